"""The linear system A d = 1 for a build's corrections, where A comes from the records in segments."""

import secrets

import numpy as np

from slingdb.construction.job import Job
from slingdb.construction.segments import Segment
from slingdb.construction.sweep import LargeValueFiles, sweep_task
from slingdb.construction.tasks import TaskRunner
from slingdb.corrections.self_scores import LargeValues
from slingdb.support.npy import save_array
from slingdb.support.ranges import offsets_of, ranges_within
from slingdb.walks.products import sum_rows


class SegmentSystem:
    """Multiplies by the matrix A, with tasks that read its values from disk."""

    def __init__(self, job: Job, segments: list[Segment], runner: TaskRunner) -> None:
        self._job = job
        self._runner = runner
        work_per_node = 1000 if job.compact else 0  # to restore the steps that were left out
        work = offsets_of(np.array([segment.size + work_per_node * segment.nodes for segment in segments]))
        share = min(max(work[-1] / (4 * runner.threads), 1 << 22), 1 << 26)
        self._groups = [segments[start:stop] for start, stop in ranges_within(work, share)]
        self._large: list[LargeValueFiles] = []
        self._held: dict[LargeValueFiles, LargeValues] = {}

    def sweep(self, corrections: np.ndarray) -> np.ndarray:
        """A times `corrections`."""
        # A new name each time, so that no worker's file cache can serve an old one.
        path = self._job.scratch / f"d-{secrets.token_hex(4)}.npy"
        save_array(path, corrections)
        is_first = not self._large
        self_scores = np.empty_like(corrections)
        tasks = [(self._job, group, path.name, is_first) for group in self._groups]
        for _, (part, large) in self._runner.run(sweep_task, tasks):
            self_scores[large.first_node :][: len(part)] = part
            if is_first:
                self._large.append(large)
                if self._job.band_count == 1:  # then all the entries would fit the memory
                    self._held[large] = LargeValues(*map(np.array, large.mapped(self._job)))
        path.unlink()
        return self_scores

    def multiply_large(self, vector: np.ndarray, out: np.ndarray) -> None:
        for large in self._large:
            # A big build has too many files to keep them mapped.
            offsets, targets, squares = self._held.get(large) or large.mapped(self._job)
            sum_rows(offsets, targets, squares, False, vector, out[large.first_node :][: len(offsets) - 1])
