"""One pass over all entries, to compute A d. The first pass also sets aside A's few large values."""

import contextlib
import secrets
from typing import NamedTuple

import numpy as np

from slingdb.construction.job import Job
from slingdb.construction.segments import Segment, map_segment
from slingdb.corrections.self_scores import LargeValues, SelfScoreReader
from slingdb.support.npy import ArrayWriter, map_array
from slingdb.support.ranges import fixed_ranges

_PARTS = {"offsets": np.int64, "targets": np.uint32, "squares": np.float64}


class LargeValueFiles(NamedTuple):
    """The files of a sparse matrix: the squares of the large values of consecutive nodes."""

    name: str
    first_node: int

    def mapped(self, job: Job) -> LargeValues:
        return LargeValues(*(map_array(job.scratch / f"{self.name}.{part}") for part in _PARTS))


def sweep_task(
    job: Job, segments: list[Segment], corrections_name: str, keep_large: bool
) -> tuple[np.ndarray, LargeValueFiles]:
    """The rows of A d for the nodes of consecutive segments, and where their large values went."""
    job.check_running()
    corrections = map_array(job.scratch / corrections_name)
    reader = SelfScoreReader(job.expansion())
    large = LargeValueFiles(f"large-{secrets.token_hex(8)}", segments[0].first_node)
    self_scores = np.empty(sum(segment.nodes for segment in segments))
    kept = 0
    with contextlib.ExitStack() as stack:
        if keep_large:
            offsets, targets, squares = (
                stack.enter_context(ArrayWriter(job.scratch / f"{large.name}.{part}", dtype))
                for part, dtype in _PARTS.items()
            )
            offsets.append(np.zeros(1))
        for segment in segments:
            packed = map_segment(job, segment)
            records = packed.records
            for start, stop in fixed_ranges(segment.nodes, reader.batch_nodes):
                if job.compact:  # the only kind whose work the size of a segment does not bound
                    job.check_running()
                nodes = np.arange(segment.first_node + start, segment.first_node + stop)
                scores, values = reader.read(nodes, records[start:stop], corrections, keep_large=keep_large)
                self_scores[nodes - large.first_node] = scores
                if keep_large:
                    offsets.append(values.offsets[1:] + kept)
                    targets.append(values.targets)
                    squares.append(values.squares)
                    kept += len(values.targets)
            del packed  # not before now: it keeps the addresses valid
    return self_scores, large
