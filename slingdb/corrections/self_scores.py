"""The score of a node with itself, as its entries give it: one row of A d."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import int64
from numpy import uint64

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
from slingdb.support.npy import read_only
from slingdb.support.progress import Advance
from slingdb.support.ranges import fixed_ranges
from slingdb.support.threads import map_ahead
from slingdb.walks.entries import Entries, RecordShape
from slingdb.walks.frontier import new_frontier

# About 3% of the entries are above this, and their squares make up nearly all of A.
_LARGE = 0.02


class LargeValues(NamedTuple):
    """The squares of some nodes' large values, as compressed rows."""

    offsets: np.ndarray
    targets: np.ndarray
    squares: np.ndarray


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
        large.targets[uint64(kept)], large.squares[uint64(kept)] = target, square
        kept += square > least
    return total + square * corrections[uint64(target)], kept


@kernel
def _sum_entries(
    entries: Entries, corrections: np.ndarray, bits: int, large: LargeValues, out: np.ndarray
) -> None:
    mask, kept = (1 << bits) - 1, int64(0)
    for index in range(len(out)):
        total = 0.0
        for i in range(uint64(entries.offsets[index]), uint64(entries.offsets[index + 1])):
            total, kept = _add_term(
                total, entries.keys[i] & mask, entries.values[i] ** 2, corrections, large, kept, _LARGE**2
            )
        out[index] = total
        if len(large.offsets):
            large.offsets[index + 1] = kept


@kernel
def _sum_records(
    records: np.ndarray, corrections: np.ndarray, shape: RecordShape, large: LargeValues, out: np.ndarray
) -> None:
    """`_sum_entries` in quanta, straight from the encoded records, two entries at a time."""
    mask, kept, least = (1 << shape.target_bits) - 1, int64(0), (_LARGE / shape.quantum) ** 2
    last = len(corrections) - 1
    for index in range(len(records)):
        record, count = records[index], count_of(records[index])
        prefetch_record(records[min(index + 1, len(records) - 1)], 3 * count)
        address, key, even, odd = first_entry(record, count), 0, 0.0, 0.0
        for i in range(count >> 1):
            gap, value, next_gap, next_value, address = read_couple(
                address, load_byte(record + COUNT_BYTES + i)
            )
            even, kept = _add_term(
                even, min((key + gap) & mask, last), float(value) ** 2, corrections, large, kept, least
            )
            key += gap + next_gap
            odd, kept = _add_term(
                odd, min(key & mask, last), float(next_value) ** 2, corrections, large, kept, least
            )
        if count & 1:
            gap, value, address = read_entry(address, tag_of(record, count - 1))
            even, kept = _add_term(
                even, min((key + gap) & mask, last), float(value) ** 2, corrections, large, kept, least
            )
        out[index] = even + odd
        if len(large.offsets):
            large.offsets[index + 1] = kept


def _room(records: int, entries: int) -> LargeValues:
    return LargeValues(np.zeros(records, np.int64), np.empty(entries, np.uint32), np.empty(entries))


class RowReader:
    """For one thread."""

    def __init__(self, expansion: Expansion) -> None:
        self._expansion, self._is_plain = expansion, not (expansion.compact or expansion.enhance)
        self._frontier = new_frontier(0 if self._is_plain else expansion.shape.node_count)
        self.batch_nodes = expansion.batch_nodes * (8 if self._is_plain else 1)

    def read(
        self, nodes: np.ndarray, records: np.ndarray, corrections: np.ndarray, *, keep_large: bool = False
    ) -> tuple[np.ndarray, LargeValues]:
        """The rows of A d for at most `batch_nodes` nodes, and if asked their large values."""
        shape, rows, large = self._expansion.shape, np.empty(len(nodes)), _room(0, 0)
        corrections = read_only(corrections)
        if self._is_plain:
            if keep_large:
                large = _room(len(nodes) + 1, entry_offsets(records).item(-1) + 1)
            _sum_records(records, corrections, shape, large, rows)
        else:
            entries = self._expansion.entries(nodes, records, self._frontier)
            if keep_large:
                large = _room(len(nodes) + 1, entries.offsets.item(-1) + 1)
            _sum_entries(entries, corrections, shape.target_bits, large, rows)
        unit, kept = shape.quantum**2 if self._is_plain else 1.0, large.offsets[-1] if keep_large else 0
        large = LargeValues(large.offsets, large.targets[:kept].copy(), large.squares[:kept] * unit)
        return rows * unit + corrections[nodes], large


def all_rows(
    expansion: Expansion,
    find: Callable[[np.ndarray], np.ndarray],
    corrections: np.ndarray,
    threads: int,
    advance: Advance,
) -> np.ndarray:
    """A d, with `find` to give the records of nodes."""
    rows = np.empty(len(corrections))
    share = max(min(len(rows) // (8 * threads), 1 << 16), 1024)

    def read(bounds: tuple[int, int]) -> int:
        reader = RowReader(expansion)
        for start, stop in fixed_ranges(bounds[1] - bounds[0], reader.batch_nodes):
            nodes = np.arange(bounds[0] + start, bounds[0] + stop)
            rows[nodes] = reader.read(nodes, find(nodes), corrections)[0]
        return bounds[1] - bounds[0]

    deque(map(advance, map_ahead(read, fixed_ranges(len(rows), share), threads)), 0)
    return rows
