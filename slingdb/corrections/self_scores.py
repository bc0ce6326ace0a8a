"""The score of a node with itself, as its entries give it: one row of A d."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import Floats, Ints, ReadFloats, ReadInts, UInt32s
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.intrinsics import load_byte
from slingdb.compiling.jit import inlined, kernel
from slingdb.storage.expansion import Expansion
from slingdb.storage.record_kernels import (
    count_of,
    entry_offsets,
    first_entry,
    prefetch_record,
    read_couple,
    read_entry,
    tag_of,
)
from slingdb.storage.records import COUNT_BYTES
from slingdb.support.progress import Advance
from slingdb.support.ranges import fixed_ranges
from slingdb.support.threads import map_ahead
from slingdb.walks.entries import Entries, RecordShape
from slingdb.walks.frontier import new_frontier

# About 3% of the entries are above this, and their squares make up nearly all of A.
_LARGE = 0.02

Finder = Callable[[np.ndarray], np.ndarray]  # from nodes to their records


class LargeValues(NamedTuple):
    """The squares of some nodes' large values, as compressed rows."""

    offsets: Ints
    targets: UInt32s
    squares: Floats


@inlined
def _add_term(
    total: float,
    target: int,
    square: float,
    corrections: np.ndarray,
    large: LargeValues,
    kept: int,
    least: float,
) -> tuple[float, int]:
    if len(large.offsets):
        large.targets[uint64(kept)] = target
        large.squares[uint64(kept)] = square
        kept += square > least  # no branch to mispredict: the next square overwrites a small one
    return total + square * corrections[uint64(target)], kept


@kernel
def _sum_entries(
    entries: Entries, corrections: ReadFloats, bits: int, large: LargeValues, out: Floats
) -> None:
    mask = (1 << bits) - 1
    kept = int64(0)
    for index in range(len(out)):
        total = 0.0
        for i in range(uint64(entries.offsets[index]), uint64(entries.offsets[index + 1])):
            target = entries.keys[i] & mask
            total, kept = _add_term(
                total, target, entries.values[i] ** 2, corrections, large, kept, _LARGE**2
            )
        out[index] = total
        if len(large.offsets):
            large.offsets[index + 1] = kept


@inlined
def _sum_each_record(
    records: ReadInts, corrections: ReadFloats, shape: RecordShape, large: LargeValues, out: Floats
) -> None:
    """`_sum_entries` in quanta, straight from the encoded records, two entries at a time."""
    mask = (1 << shape.target_bits) - 1
    least = (_LARGE / shape.quantum) ** 2
    last = len(corrections) - 1
    kept = int64(0)
    for index in range(len(records)):
        record = records[index]
        count = count_of(record)
        prefetch_record(records[min(index + 1, len(records) - 1)], 3 * count)
        address = first_entry(record, count)
        key = 0
        even = odd = 0.0
        for i in range(count >> 1):
            tags = load_byte(record + COUNT_BYTES + i)
            gap, value, next_gap, next_value, address = read_couple(address, tags)
            target = min((key + gap) & mask, last)
            even, kept = _add_term(even, target, float(value) ** 2, corrections, large, kept, least)
            key += gap + next_gap
            target = min(key & mask, last)
            odd, kept = _add_term(odd, target, float(next_value) ** 2, corrections, large, kept, least)
        if count & 1:
            gap, value, address = read_entry(address, tag_of(record, count - 1))
            target = min((key + gap) & mask, last)
            even, kept = _add_term(even, target, float(value) ** 2, corrections, large, kept, least)
        out[index] = even + odd
        if len(large.offsets):
            large.offsets[index + 1] = kept


@kernel
def _sum_records(
    records: ReadInts, corrections: ReadFloats, shape: RecordShape, large: LargeValues, out: Floats
) -> None:
    if len(large.offsets):
        _sum_each_record(records, corrections, shape, large, out)
    else:  # compiled apart, without the work for large values
        none = LargeValues(large.offsets[:0], large.targets, large.squares)
        _sum_each_record(records, corrections, shape, none, out)


def _new_large_values(records: int, entries: int) -> LargeValues:
    return LargeValues(np.zeros(records, np.int64), np.empty(entries, np.uint32), np.empty(entries))


class SelfScoreReader:
    """Computes self-scores from records. It has scratch of its own, so it is for one thread."""

    def __init__(self, expansion: Expansion) -> None:
        self._expansion = expansion
        self._is_plain = not (expansion.compact or expansion.enhance)
        self._frontier = new_frontier(0 if self._is_plain else expansion.shape.node_count)
        self.batch_nodes = expansion.batch_nodes * (8 if self._is_plain else 1)

    def read(
        self, nodes: np.ndarray, records: np.ndarray, corrections: np.ndarray, *, keep_large: bool = False
    ) -> tuple[np.ndarray, LargeValues]:
        """The rows of A d for at most `batch_nodes` nodes, and if asked their large values."""
        shape = self._expansion.shape
        sums = np.empty(len(nodes))
        large = _new_large_values(0, 0)
        if self._is_plain:
            if keep_large:
                large = _new_large_values(len(nodes) + 1, entry_offsets(records).item(-1) + 1)
            _sum_records(records, corrections, shape, large, sums)
            unit = shape.quantum**2
        else:
            entries = self._expansion.entries(nodes, records, self._frontier)
            if keep_large:
                large = _new_large_values(len(nodes) + 1, entries.offsets.item(-1) + 1)
            _sum_entries(entries, corrections, shape.target_bits, large, sums)
            unit = 1.0
        kept = large.offsets[-1] if keep_large else 0
        large = LargeValues(large.offsets, large.targets[:kept].copy(), large.squares[:kept] * unit)
        return sums * unit + corrections[nodes], large


def all_self_scores(
    expansion: Expansion, find: Finder, corrections: np.ndarray, threads: int, advance: Advance
) -> np.ndarray:
    """Return every node's score with itself, A d. `find` gives the records of nodes."""
    node_count = len(corrections)
    self_scores = np.empty(node_count)
    share = max(min(node_count // (8 * threads), 1 << 16), 1024)

    def read(bounds: tuple[int, int]) -> int:
        first, end = bounds
        reader = SelfScoreReader(expansion)
        for start, stop in fixed_ranges(end - first, reader.batch_nodes):
            nodes = np.arange(first + start, first + stop)
            self_scores[nodes] = reader.read(nodes, find(nodes), corrections)[0]
        return end - first

    for count in map_ahead(read, fixed_ranges(node_count, share), threads):
        advance(count)
    return self_scores
