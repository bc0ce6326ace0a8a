"""Solve A d = 1 for the corrections, and check the residual that proves the error bound."""

import math
from typing import Protocol

import numpy as np

from slingdb.core.budget import Budget
from slingdb.errors import AccuracyError
from slingdb.support.progress import Advance


class System(Protocol):
    """Some rows of A, whose nodes' corrections are the unknowns."""

    def sweep(self, corrections: np.ndarray) -> np.ndarray:
        """A times `corrections`, from every entry."""

    def multiply_large(self, vector: np.ndarray, out: np.ndarray) -> None:
        """The same from the large values alone, which the first sweep set aside, and without step 0."""


def _most_iterations(budget: Budget) -> int:
    """The damped iteration gains a factor of about c each time. This allows four times as many."""
    return 50 + 4 * math.ceil(math.log(budget.tau) / math.log(budget.c))


def _rough_change(system: System, residual: np.ndarray, budget: Budget, tolerance: float) -> np.ndarray:
    """The change in d that would remove `residual` if A had only its large values."""
    damping = 1 - budget.c**2
    enough = max(np.abs(residual).max() / 200, tolerance / 4)
    change = damping * residual
    remaining = np.empty_like(residual)
    for _ in range(_most_iterations(budget)):
        system.multiply_large(change, remaining)
        remaining += change  # step 0
        np.subtract(residual, remaining, out=remaining)
        change += damping * remaining
        if np.abs(remaining).max() <= enough:
            break
    return change


def check_corrections(corrections: np.ndarray, self_scores: np.ndarray, budget: Budget) -> float:
    """Prove the bound from `self_scores`, which is A times `corrections`. Returns the largest residual.

    Sampled corrections cannot be proved right. For them this checks what their guarantee implies.
    """
    residual = float(np.abs(self_scores - 1).max())
    allowed = budget.eps if budget.eps_d else budget.tau
    if not 0 <= corrections.min() <= corrections.max() <= 1:
        raise AccuracyError("the error bound does not hold: a correction lies outside 0 to 1")
    if not residual <= allowed:
        raise AccuracyError(
            f"the error bound does not hold: the residual of the corrections is {residual:.3g}, "
            f"and at most {allowed:.3g} is allowed"
        )
    return residual


def solve_system(
    system: System, corrections: np.ndarray, budget: Budget, tolerance: float, advance: Advance
) -> np.ndarray:
    """Improve `corrections` in place, and return A times them.

    A sweep reads every entry, so most of the iterating is done on the large values alone. Should that ever
    gain less than the plain damped iteration would, the plain one takes over.
    """
    self_scores = system.sweep(corrections)
    is_gaining = True
    previous = math.inf
    for _ in range(_most_iterations(budget)):
        advance(1)
        residual = 1 - self_scores
        largest = float(np.abs(residual).max())
        if largest <= tolerance:
            break
        is_gaining = is_gaining and largest < budget.c * previous
        previous = largest
        if is_gaining:
            corrections += _rough_change(system, residual, budget, tolerance)
        else:
            corrections += (1 - budget.c**2) * residual
        corrections.clip(0, 1, out=corrections)
        self_scores = system.sweep(corrections)
    return self_scores
