"""Solve A d = 1 for the corrections, and check the residual that proves the error bound."""

import math
import secrets

import numpy as np

from slingdb.accuracy import Budget
from slingdb.construction.job import Job
from slingdb.construction.segments import Segment
from slingdb.construction.sweep import LargeRows, sweep_task
from slingdb.construction.tasks import TaskRunner
from slingdb.errors import AccuracyError
from slingdb.support.npy import save_array
from slingdb.support.progress import Advance
from slingdb.support.ranges import offsets_of, ranges_within
from slingdb.walks.products import Transitions


def _most_iterations(budget: Budget) -> int:
    """The damped iteration gains a factor of about c each time. This allows four times as many."""
    return 50 + 4 * math.ceil(math.log(budget.tau) / math.log(budget.c))


class _System:
    """The matrix A, whose entries are on disk."""

    def __init__(self, job: Job, segments: list[Segment], runner: TaskRunner) -> None:
        self._job, self._runner = job, runner
        work = offsets_of(
            np.array([segment.size + 1000 * job.compact * segment.nodes for segment in segments])
        )
        share = min(work[-1] / (4 * runner.threads), 1 << 26)
        self._groups = [segments[start:stop] for start, stop in ranges_within(work, share)]
        self._large: list[LargeRows] = []

    def sweep(self, corrections: np.ndarray) -> np.ndarray:
        """A times `corrections`."""
        # A new name each time, so that no worker's file cache can serve an old one.
        path, is_first = self._job.scratch / f"d-{secrets.token_hex(4)}.npy", not self._large
        save_array(path, corrections)
        rows = np.empty_like(corrections)
        tasks = [(self._job, group, path.name, is_first) for group in self._groups]
        for _, (part, large) in self._runner.run(sweep_task, tasks):
            rows[large.first_node :][: len(part)] = part
            if is_first:
                self._large.append(large)
        path.unlink()
        return rows

    def solve_roughly(self, residual: np.ndarray) -> np.ndarray:
        """The change in d that would remove `residual` if A had only its large values."""
        budget, remaining = self._job.budget, np.empty_like(residual)
        damping, enough = 1 - budget.c**2, max(np.abs(residual).max() / 200, budget.tau / 4)
        change = damping * residual
        for _ in range(_most_iterations(budget)):
            for large in self._large:
                large.multiply(self._job, change, remaining)
            remaining += change  # step 0
            np.subtract(residual, remaining, out=remaining)
            change += damping * remaining
            if np.abs(remaining).max() <= enough:
                break
        return change


def check_corrections(corrections: np.ndarray, rows: np.ndarray, budget: Budget) -> float:
    """Prove the bound from `rows`, which is A times `corrections`. Returns the largest residual.

    Sampled corrections cannot be proved right. For them this checks what their guarantee implies.
    """
    residual = float(np.abs(rows - 1).max())
    allowed = budget.eps if budget.eps_d else budget.tau
    if not 0 <= corrections.min() <= corrections.max() <= 1:
        raise AccuracyError("the error bound does not hold: a correction lies outside 0 to 1")
    if not residual <= allowed:
        raise AccuracyError(
            f"the error bound does not hold: the residual of the corrections is {residual:.3g}, "
            f"and at most {allowed:.3g} is allowed"
        )
    return residual


def solve_corrections(job: Job, segments: list[Segment], runner: TaskRunner, advance: Advance) -> np.ndarray:
    """A sweep reads every entry, so most of the iterating is done on the large values alone.

    Should that ever gain less than the plain damped iteration would, the plain one takes over.
    """
    budget, system = job.budget, _System(job, segments, runner)
    corrections = 1 - budget.c * Transitions(job.expansion().graph).coincide(np.ones(job.layout.node_count))
    rows, is_gaining, previous = system.sweep(corrections), True, math.inf
    for _ in range(_most_iterations(budget)):
        advance(1)
        residual = 1 - rows
        if (largest := float(np.abs(residual).max())) <= budget.tau:
            break
        is_gaining, previous = is_gaining and largest < budget.c * previous, largest
        corrections += system.solve_roughly(residual) if is_gaining else (1 - budget.c**2) * residual
        rows = system.sweep(corrections.clip(0, 1, out=corrections))
    check_corrections(corrections, rows, budget)
    return corrections
