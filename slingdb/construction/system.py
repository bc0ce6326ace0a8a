"""The system A d = 1 of a build, swept by tasks."""

import secrets

import numpy as np

from slingdb.construction.job import Job
from slingdb.construction.segments import Segment
from slingdb.construction.sweep import LargeRows, sweep_task
from slingdb.construction.tasks import TaskRunner
from slingdb.corrections.solve import check_corrections, solve
from slingdb.support.npy import save_array
from slingdb.support.progress import Advance
from slingdb.support.ranges import offsets_of, ranges_within
from slingdb.walks.products import Transitions


class _System:
    """The matrix A, whose entries are on disk."""

    def __init__(self, job: Job, segments: list[Segment], runner: TaskRunner) -> None:
        self._job, self._runner = job, runner
        work = offsets_of(
            np.array([segment.size + 1000 * job.compact * segment.nodes for segment in segments])
        )
        share = min(max(work[-1] / (4 * runner.threads), 1 << 21), 1 << 26)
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

    def multiply_large(self, vector: np.ndarray, out: np.ndarray) -> None:
        for large in self._large:
            large.multiply(self._job, vector, out)


def solve_corrections(job: Job, segments: list[Segment], runner: TaskRunner, advance: Advance) -> np.ndarray:
    budget, system = job.budget, _System(job, segments, runner)
    corrections = 1 - budget.c * Transitions(job.expansion().graph).coincide(np.ones(job.shape.node_count))
    check_corrections(corrections, solve(system, corrections, budget, budget.tau, advance), budget)
    return corrections
