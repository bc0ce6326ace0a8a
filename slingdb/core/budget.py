"""The error budget: how `c` and `eps` become thresholds. The proof is in docs/proof.md."""

import functools
import math
from typing import NamedTuple

# Stored values are multiples of theta / 32. Most of them then fit one byte.
QUANTA_PER_THETA = 32
# The first step is kept down to this share of theta, which leaves room for the drift of updates.
FIRST_STEP_SHARE = 0.25
# The share of the budget that is left for floating-point rounding.
ROUNDING_RESERVE = 1e-3
SMALLEST_EPS = 1e-9
# The absolute part of the bound on refined scores.
REFINE_TAIL = 1e-6
# Of what a refined score may lack. The rest would save little, and would reorder near ties.
_SHARE_DROPPED = 0.25


class Budget(NamedTuple):
    """The parts of `eps`. A solved correction uses `tau`; a sampled one uses `eps_d`."""

    c: float
    eps: float
    theta: float  # hitting probabilities at or below this are dropped
    quantum: float  # stored values are rounded down to a multiple of this
    eps_h: float  # the most that dropping and rounding can take from a score
    tau: float  # the largest residual allowed in the solve for d
    eps_d: float  # the largest error allowed in a sampled d

    @property
    def last_step(self) -> int:
        """No hitting probability beyond this step exceeds `theta`."""
        return max(1, math.ceil(2 * math.log(self.theta) / math.log(self.c)))

    @property
    def fresh_under(self) -> float:
        """How far a record can fall short of its recurrence when it has just been computed."""
        root = math.sqrt(self.c)
        return self.theta * (FIRST_STEP_SHARE * root + self.c / (1 - root))

    @property
    def push_loss(self) -> float:
        """What a push back along the graph can lose, if it drops at `theta` in every step."""
        root = math.sqrt(self.c)
        return self.theta * root / (1 - root)

    @property
    def tapered_loss(self) -> float:
        """What the push of one node's `source` may lose: as much as the second record of a `pair` does."""
        return max(self.push_loss, self.fresh_under / (1 - self.c))

    @property
    def taper(self) -> float:
        """By this factor that push's threshold can grow from step to step, starting from `theta`."""
        return max(1 / math.sqrt(self.c) - self.theta / self.tapered_loss, 1.0)

    def push_slack(self, *, has_drift: bool) -> float:
        """All that is left of `eps` for a push from one node's record."""
        drift = most_drift(self) if has_drift else 0.0
        under = (self.fresh_under + drift) / (1 - self.c)
        low = self.tau + 2 * drift / (1 - self.c)
        return self.eps - self.eps_h * ROUNDING_RESERVE - under - self.c * low

    def worst_error(self, under: float, over: float, residual: float) -> float:
        """The bound on every query, from how far any record falls short of its recurrence or exceeds it."""
        under /= 1 - self.c
        over /= 1 - self.c
        # How far a node's score with itself can be off, each way.
        low = residual + 2 * over
        high = residual + 2 * under
        return max(
            under + max(under, self.tapered_loss) + self.c * low,
            2 * over + self.c * high,
            under + self.push_loss + low,
            over + high,
        )

    def refined_loss(self, least_score: float) -> float:
        """What a walk may drop, if scores of `least_score` and more are to be within `eps` of themselves."""
        relative = self.eps - self.tau - (self.eps_d + 2 * most_drift(self)) / (1 - self.c)
        absolute = min(REFINE_TAIL, self.eps / 100)
        return 0.9 * (absolute + _SHARE_DROPPED * relative * least_score / (1 + self.eps))


@functools.cache
def most_drift(budget: Budget) -> float:
    """How far a record may drift from its recurrence before an update must compute it again."""
    fresh = budget.fresh_under
    allowed = budget.eps - budget.eps_h * ROUNDING_RESERVE
    if budget.eps_d:
        return 0.0
    for share in range(64, 0, -1):
        drift = budget.theta * share / 128
        if budget.worst_error(fresh + drift, drift, budget.tau) <= allowed:
            return drift
    return 0.0


def split_budget(c: float, eps: float, *, sampled: bool) -> Budget:
    """Share `eps` between the hitting probabilities and the corrections."""
    if sampled:
        # Theorem 1 of the paper, with half for each of its two terms.
        tau = 0.0
        eps_d = eps * (1 - c) / 2
        eps_h = eps / 2
    else:
        # The cap keeps the solution for d positive.
        tau = eps / 50
        eps_d = 0.0
        eps_h = min(eps - tau, (1 - c) / c)
    root = math.sqrt(c)
    loss_per_theta = 2 * root / (1 - root) * (1 / (1 - c) + 1 / QUANTA_PER_THETA)
    theta = eps_h * (1 - ROUNDING_RESERVE) / loss_per_theta
    return Budget(c, eps, theta, theta / QUANTA_PER_THETA, eps_h, tau, eps_d)
