"""An external sort of edges into rows, which merges duplicates."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slingdb.graph.radix import sort_words
from slingdb.support.npy import ArrayWriter, map_array

_BYTES_PER_EDGE = 64  # keys, weights, and the temporary arrays of sorting them
_LARGEST_CHUNK = 1 << 21  # one sort cannot be interrupted, and a bigger one is no faster


class SortedEdges(NamedTuple):
    """A batch of distinct edges in ascending order. A row may go on in the next batch."""

    rows: np.ndarray
    neighbors: np.ndarray
    weights: np.ndarray | None


def _is_first_of_equals(ascending: np.ndarray) -> np.ndarray:
    is_first = np.ones(len(ascending), bool)
    np.not_equal(ascending[1:], ascending[:-1], out=is_first[1:])
    return is_first


class EdgeSorter:
    """Takes edges in any order within a `with` block, and afterwards gives them back sorted."""

    def __init__(self, scratch: Path, memory: int, weighted: bool, *, by_neighbor: bool = False) -> None:
        """`by_neighbor` promises that edges come in ascending order of neighbour."""
        self._by_neighbor = by_neighbor
        self._paths = scratch.with_suffix(".keys"), scratch.with_suffix(".weights")
        self._key_file = ArrayWriter(self._paths[0], np.int64)
        self._weight_file = ArrayWriter(self._paths[1], np.float64)
        self._weighted = weighted
        self._capacity = min(max(memory // _BYTES_PER_EDGE, 1 << 14), _LARGEST_CHUNK)
        self._keys = np.empty(self._capacity, np.int64)
        self._weights = np.empty(self._capacity if weighted else 0)
        self._held = 0
        self._chunk_ends = [0]

    def __enter__(self) -> "EdgeSorter":
        return self

    def __exit__(self, error_type: object, *error: object) -> None:
        with self._key_file, self._weight_file:
            if error_type is None:
                self._spill()
        del self._keys, self._weights

    def add(self, rows: np.ndarray, neighbors: np.ndarray, weights: np.ndarray | None) -> None:
        done = 0
        while done < len(rows):
            count = min(len(rows) - done, self._capacity - self._held)
            taken = slice(done, done + count)
            free = slice(self._held, self._held + count)
            np.left_shift(rows[taken], 32, out=self._keys[free], dtype=np.int64)
            self._keys[free] |= neighbors[taken]
            if weights is not None:
                self._weights[free] = weights[taken]
            done += count
            self._held += count
            if self._held == self._capacity:
                self._spill()

    def _spill(self) -> None:
        keys = self._keys[: self._held]
        if self._weighted:
            # Duplicates stay apart and in order until the end, so their sum does not depend on the budget.
            order = np.argsort(keys, kind="stable")
            keys = keys[order]
            self._weight_file.append(self._weights[order])
        else:
            keys = sort_words(keys, high_only=self._by_neighbor)
            keys = keys[_is_first_of_equals(keys)]
        self._key_file.append(keys)
        self._chunk_ends.append(self._chunk_ends[-1] + len(keys))
        self._held = 0

    def _batches(self, keys: np.ndarray) -> Iterator[list[slice]]:
        """For ascending ranges of keys, where each chunk holds them. A range about fits the capacity."""
        starts, ends = self._chunk_ends[:-1], self._chunk_ends[1:]
        stride = max(self._capacity // (2 * len(starts)), 1)
        samples_per_range = max(self._capacity // (2 * stride), 1)
        for limit in np.unique(np.sort(keys[::stride])[samples_per_range::samples_per_range]):
            stops = [at + int(keys[at:end].searchsorted(limit)) for at, end in zip(starts, ends, strict=True)]
            yield list(map(slice, starts, stops))
            starts = stops
        yield list(map(slice, starts, ends))

    def sorted_rows(self) -> Iterator[SortedEdges]:
        all_keys, all_weights = map(map_array, self._paths)
        for parts in self._batches(all_keys):
            keys = np.concatenate([all_keys[part] for part in parts])
            weights = None
            if not len(keys):
                continue
            if self._weighted:
                order = np.argsort(keys, kind="stable")
                keys = keys[order]
                weights = np.concatenate([all_weights[part] for part in parts])[order]
                firsts = np.flatnonzero(_is_first_of_equals(keys))
                with np.errstate(over="ignore"):
                    keys = keys[firsts]
                    weights = np.add.reduceat(weights, firsts)
            elif len(parts) > 1:
                keys = sort_words(keys, high_only=self._by_neighbor)
                keys = keys[_is_first_of_equals(keys)]
            yield SortedEdges(keys >> 32, keys.astype(np.uint32), weights)
        for path in self._paths:
            path.unlink()
