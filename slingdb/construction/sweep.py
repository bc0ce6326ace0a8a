"""One pass over all entries, to compute A d. The first pass also sets aside A's few large values."""

import contextlib
import secrets
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import uint64

from slingdb.construction.job import Job
from slingdb.construction.segments import Segment, map_segment
from slingdb.corrections.rows import self_scores
from slingdb.storage.records import Packed
from slingdb.support.jit import kernel
from slingdb.support.npy import ArrayWriter, map_array
from slingdb.support.ranges import fixed_ranges
from slingdb.walks.entries import Entries
from slingdb.walks.frontier import new_frontier
from slingdb.walks.products import sum_rows

# About 3% of the entries are above this, and their squares make up nearly all of A.
_LARGE = 0.02
_PARTS = {"offsets": np.int64, "targets": np.uint32, "squares": np.float64}


class LargeRows(NamedTuple):
    """The files of a sparse matrix: the squares of the large values of consecutive nodes."""

    name: str
    first_node: int

    def multiply(self, job: Job, vector: np.ndarray, out: np.ndarray) -> None:
        offsets, targets, squares = (map_array(job.scratch / f"{self.name}.{part}") for part in _PARTS)
        sum_rows(offsets, targets, squares, False, vector, out[self.first_node :][: len(offsets) - 1])


@kernel
def _keep_large(entries: Entries, bits: int) -> int:
    """In place, leave only the targets and squares of the large values. Returns how many there are."""
    start = kept = 0
    for index in range(1, len(entries.offsets)):
        for i in range(uint64(start), uint64(entries.offsets[index])):
            value = entries.values[i]
            entries.keys[uint64(kept)] = entries.keys[i] & ((1 << bits) - 1)
            entries.values[uint64(kept)] = value * value
            kept += value > _LARGE
        start, entries.offsets[index] = entries.offsets[index], kept
    return kept


def _entry_batches(job: Job, segments: list[Segment]) -> Iterator[tuple[int, Entries]]:
    expansion = job.expansion()
    frontier = new_frontier(job.layout.node_count * (job.compact or job.enhance))
    for segment in segments:
        data, offsets = map_segment(job, segment)
        for start, stop in fixed_ranges(segment.nodes, expansion.batch_nodes):
            if job.compact:  # the only kind whose work the size of a segment does not bound
                job.check_running()
            nodes = np.arange(segment.first_node + start, segment.first_node + stop)
            yield int(nodes[0]), expansion.entries(nodes, Packed(data, offsets[start : stop + 1]), frontier)


def sweep_task(
    job: Job, segments: list[Segment], corrections_name: str, keep_large: bool
) -> tuple[np.ndarray, LargeRows]:
    """The rows of A d for the nodes of consecutive segments, and where their large values went."""
    job.check_running()
    corrections, bits = map_array(job.scratch / corrections_name), job.layout.target_bits
    large = LargeRows(f"large-{secrets.token_hex(8)}", segments[0].first_node)
    rows, kept = np.empty(sum(segment.nodes for segment in segments)), 0
    with contextlib.ExitStack() as stack:
        if keep_large:
            offsets, targets, squares = (
                stack.enter_context(ArrayWriter(job.scratch / f"{large.name}.{part}", dtype))
                for part, dtype in _PARTS.items()
            )
            offsets.append(np.zeros(1))
        for first, entries in _entry_batches(job, segments):
            out = rows[first - large.first_node :][: len(entries.offsets) - 1]
            self_scores(entries, first, corrections, bits, out)
            if keep_large:
                count = _keep_large(entries, bits)
                offsets.append(entries.offsets[1:] + kept)
                targets.append(entries.keys[:count])
                squares.append(entries.values[:count])
                kept += count
    return rows, large
