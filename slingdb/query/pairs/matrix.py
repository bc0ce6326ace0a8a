"""Scores of many rows against many columns, through inverted lists of the columns' entries."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import (
    FloatRows,
    Floats,
    Ints,
    ReadInts,
    UInt32s,
)
from slingdb.compiling.integers import uint64
from slingdb.compiling.jit import kernel
from slingdb.walks.entries import Entries


class InvertedLists(NamedTuple):
    """For each distinct key, the columns that have it and their values times d."""

    keys: Ints
    offsets: Ints
    columns: UInt32s
    values: Floats


def invert(batches: Iterable[Entries], corrections: np.ndarray, bits: int) -> InvertedLists:
    parts = [
        (np.diff(offsets), keys[: offsets[-1]], values[: offsets[-1]]) for offsets, keys, values in batches
    ]
    counts, keys, values = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(keys)
    keys = keys[order]
    columns = np.repeat(np.arange(len(counts), dtype=np.uint32), counts)[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    values = values[order] * corrections[keys & ((1 << bits) - 1)]
    # A last key that matches nothing gives every search a place to end.
    return InvertedLists(np.append(keys[starts], 2**63 - 1), np.append(starts, len(keys)), columns, values)


@kernel
def _add_products(rows: Entries, places: ReadInts, lists: InvertedLists, out: FloatRows) -> None:
    for row in range(len(out)):
        scores = out[row]
        for i in range(rows.offsets[row], rows.offsets[row + 1]):
            place = places[i]
            value = rows.values[i]
            if lists.keys[place] == rows.keys[i]:
                for j in range(uint64(lists.offsets[place]), uint64(lists.offsets[place + 1])):
                    scores[lists.columns[j]] += value * lists.values[j]


def score_rows(rows: Entries, lists: InvertedLists, out: np.ndarray) -> None:
    """Add the scores of each row against every column to `out`."""
    places = lists.keys.searchsorted(rows.keys[: rows.offsets[-1]])
    _add_products(rows, places, lists, out)
