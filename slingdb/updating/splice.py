"""New graph arrays from the old ones and sorted changes, a range of nodes at a time."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np

from slingdb.compiling.array_types import (
    ArrayType,
    Bytes,
    Floats,
    Ints,
    ReadBytes,
    ReadFloats,
    ReadInts,
    ReadUInt32s,
    UInt32s,
)
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.jit import inlined, kernel
from slingdb.graph.adjacency import SMALLEST_CHANCE, save_small_divisors, too_heavy
from slingdb.graph.arrays import GIVEN_WEIGHTS_NAME, Graph, stored_graph
from slingdb.storage.generation import Generation
from slingdb.support.npy import ArrayWriter, map_array

_EDGES_AT_ONCE = 1 << 20
_DIVISORS_NAME = "small_divisors.npy"
_ROW_FILES = {f"{way}_{part}.npy" for way in ("in", "out") for part in ("offsets", "neighbors")}
_WEIGHT_FILES = {"in_weights.npy", "out_weights.npy", GIVEN_WEIGHTS_NAME}
_NO_KEY = 2**63 - 1
_TALLY = np.dtype([(name, np.int64) for name in ("added", "existing", "removed", "missing", "self_loops")])
_Tallies = Annotated[np.ndarray, ArrayType(_TALLY, True)]


class Changes(NamedTuple):
    """Distinct edges in one direction, each as `row << 32 | neighbour`, ascending."""

    removed: ReadInts
    added: ReadInts
    weights: ReadFloats  # of those added; empty without weights


class Adjacency(NamedTuple):
    offsets: ReadInts
    neighbors: ReadUInt32s
    weights: ReadFloats


class _NewRows(NamedTuple):
    """An `Adjacency` that kernels may write to."""

    offsets: Ints
    neighbors: UInt32s
    weights: Floats


class Spliced(NamedTuple):
    graph: Graph
    changed: np.ndarray  # the nodes whose in-edges changed
    tally: dict[str, int]
    unchanged_files: list[str]  # which were not written


class UnknownScale(Exception):
    """A weight was added to a row of which only the shares are known."""

    def __init__(self, node: int) -> None:
        self.node = node


@inlined
def _key_at(keys: np.ndarray, position: int) -> int:
    return keys[position] if position < len(keys) else _NO_KEY


@inlined
def _place_in_row(rows: Adjacency, row: int, neighbor: int) -> int:
    """The first edge of the row whose neighbour is not lower, or else the row's end."""
    low = rows.offsets[row]
    high = rows.offsets[row + 1]
    while low < high:
        middle = (low + high) >> 1
        if rows.neighbors[middle] < neighbor:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _merge_row(
    old: Adjacency,
    node: int,
    changes: Changes,
    at: tuple[int, int, int],
    out: _NewRows,
    tally: np.void,
    undirected: bool,
) -> tuple[int, int, int, bool]:
    """Moves `at` on: the next removal, addition and free place. Also returns whether the row changed."""
    removal, addition, used = at
    is_changed = False
    old_end = len(old.offsets) - 1
    edge = old.offsets[min(node, old_end)]
    stop = old.offsets[min(node + 1, old_end)]
    while True:
        present = node << 32 | old.neighbors[edge] if edge < stop else _NO_KEY
        key = min(present, _key_at(changes.removed, removal), _key_at(changes.added, addition))
        if key >> 32 != node:
            return removal, addition, used, is_changed
        neighbor = key & 0xFFFFFFFF
        count = 0 if undirected and neighbor > node else 1  # an undirected edge counts once
        exists = key == present
        weight = 0.0
        if exists:
            if len(old.weights):
                weight = old.weights[edge]
            if neighbor == node:
                tally["self_loops"] -= 1
            edge += 1
        if key == _key_at(changes.removed, removal):
            if exists:
                tally["removed"] += count
                is_changed = True
            else:
                tally["missing"] += count
            exists = False
            weight = 0.0
            removal += 1
        if key == _key_at(changes.added, addition):
            if exists:
                tally["existing"] += count
            else:
                tally["added"] += count
                is_changed = True
            if len(changes.weights):
                weight = np.nan if weight < 0 else weight + changes.weights[addition]
                is_changed = True
            exists = True
            addition += 1
        if exists:
            if neighbor == node:
                tally["self_loops"] += 1
            out.neighbors[used] = neighbor
            if len(out.weights):
                out.weights[used] = weight
            used += 1


@kernel
def _splice_range(
    old: Adjacency,
    first: int,
    changes: Changes,
    out: _NewRows,
    is_changed: Bytes,
    tally: _Tallies,
    undirected: bool,
) -> None:
    removal = int64(0)
    addition = int64(0)
    used = int64(0)
    end = first + len(out.offsets) - 1
    old_end = len(old.offsets) - 1
    node = first
    while node < end:
        next_key = min(_key_at(changes.removed, removal), _key_at(changes.added, addition))
        next_changed = min(next_key >> 32, end)
        start = old.offsets[min(node, old_end)]
        stop = old.offsets[min(next_changed, old_end)]
        for same in range(node, next_changed):
            out.offsets[same + 1 - first] = used + old.offsets[min(same + 1, old_end)] - start
        for i in range(uint64(stop - start)):
            out.neighbors[uint64(used) + i] = old.neighbors[uint64(start) + i]
        if len(old.weights):
            for i in range(stop - start):
                out.weights[used + i] = old.weights[start + i]
        used += stop - start
        node = next_changed
        if node < end:
            removal, addition, used, differs = _merge_row(
                old, node, changes, (removal, addition, used), out, tally[0], undirected
            )
            is_changed[node] |= differs
            node += 1
            out.offsets[node - first] = used


@kernel
def _count_present(rows: Adjacency, keys: ReadInts) -> int:
    count = 0
    for key in keys:
        row = key >> 32
        if row < len(rows.offsets) - 1:
            place = _place_in_row(rows, row, key & 0xFFFFFFFF)
            if place < rows.offsets[row + 1] and rows.neighbors[place] == key & 0xFFFFFFFF:
                count += 1
    return count


@kernel
def _share_weights(rows: Adjacency, chances: Floats) -> int:
    """Returns the first row that has no finite shares, or -1."""
    for row in range(len(rows.offsets) - 1):
        weights = rows.weights[rows.offsets[row] : rows.offsets[row + 1]]
        total = sum_of_sizes = 0.0
        lowest = highest = 0.0
        for weight in weights:
            total += weight
            sum_of_sizes += abs(weight)
            lowest = min(lowest, weight)
            highest = max(highest, weight)
        if not sum_of_sizes < np.inf or lowest < 0 < highest:
            return row
        for i in range(len(weights)):
            chances[rows.offsets[row] + i] = max(weights[i] / total, SMALLEST_CHANCE)
    return -1


@kernel
def _copy_chances(
    inward: Adjacency, is_changed: ReadBytes, first: int, outward: Adjacency, chances: Floats
) -> None:
    """Give each out-edge into a changed node the chance that it has as an in-edge."""
    for row in range(len(outward.offsets) - 1):
        for edge in range(outward.offsets[row], outward.offsets[row + 1]):
            head = outward.neighbors[edge]
            if is_changed[head]:
                chances[edge] = inward.weights[_place_in_row(inward, int64(head), first + row)]


def _pieces(
    old: Adjacency, changes: Changes, is_changed: np.ndarray, tally: np.ndarray, undirected: bool
) -> Iterator[tuple[int, Adjacency]]:
    """The first node and the new rows of consecutive ranges."""
    node_count = len(is_changed)
    old_count = len(old.offsets) - 1
    is_weighted = len(old.weights) > 0 or len(changes.weights) > 0
    old_cuts = old.offsets.searchsorted(np.arange(0, old.offsets[-1], _EDGES_AT_ONCE))
    added_cuts = changes.added[::_EDGES_AT_ONCE] >> 32
    cuts = np.unique(np.concatenate((old_cuts, added_cuts, (0, node_count))))
    for first, end in itertools.pairwise(cuts.tolist()):
        key_bounds = (first << 32, end << 32)
        removals = slice(*changes.removed.searchsorted(key_bounds))
        additions = slice(*changes.added.searchsorted(key_bounds))
        some = Changes(changes.removed[removals], changes.added[additions], changes.weights[additions])
        if end <= old_count and not len(some.removed) and not len(some.added):
            edges = slice(old.offsets[first], old.offsets[end])
            offsets = old.offsets[first : end + 1] - edges.start
            yield first, Adjacency(offsets, old.neighbors[edges], old.weights[edges])
            continue
        room = old.offsets[min(end, old_count)] - old.offsets[min(first, old_count)] + len(some.added)
        out = _NewRows(
            np.zeros(end - first + 1, np.int64),
            np.empty(room, np.uint32),
            np.empty(room if is_weighted else 0),
        )
        _splice_range(old, first, some, out, is_changed, tally, undirected)
        yield first, Adjacency(out.offsets, out.neighbors[: out.offsets[-1]], out.weights[: out.offsets[-1]])


class _GraphFiles:
    """The new graph's arrays. Those that did not change are not written, and are read from the old graph."""

    def __init__(self, old: Generation, folder: Path, unchanged: set[str]) -> None:
        self._old = old
        self._folder = folder
        self._unchanged = unchanged

    def read(self, name: str) -> np.ndarray:
        return self._old.array(name) if name in self._unchanged else map_array(self._folder / name)

    @contextlib.contextmanager
    def appending(self, name: str, dtype: type) -> Iterator[Callable[[np.ndarray], None]]:
        if name in self._unchanged:
            yield lambda piece: None
        else:
            with ArrayWriter(self._folder / name, dtype) as file:
                yield file.append

    @contextlib.contextmanager
    def appending_rows(self, way: str) -> Iterator[Callable[[Adjacency], None]]:
        with (
            self.appending(f"{way}_offsets.npy", np.int64) as append_offsets,
            self.appending(f"{way}_neighbors.npy", np.uint32) as append_neighbors,
            self.appending(f"{way}_weights.npy", np.float64) as append_weights,
        ):
            append_offsets(np.zeros(1))
            written = 0

            def append(rows: Adjacency) -> None:
                nonlocal written
                append_offsets(rows.offsets[1:] + written)
                append_neighbors(rows.neighbors)
                append_weights(rows.weights)
                written += len(rows.neighbors)

            yield append


def _chances(first: int, rows: Adjacency) -> np.ndarray:
    chances = np.empty_like(rows.weights)
    if not len(chances):
        return chances
    row = _share_weights(rows, chances)
    if row >= 0:
        if (rows.weights[rows.offsets[row] : rows.offsets[row + 1]] > 0).all():
            raise too_heavy()
        raise UnknownScale(first + row)
    return chances


def _old_rows(old: Generation, way: str) -> Adjacency:
    return Adjacency(*(old.array(f"{way}_{part}.npy") for part in Adjacency._fields))


def _unchanged_files(old: Generation, inward: Changes, node_count: int) -> set[str]:
    rows = _old_rows(old, "in")
    is_weighted = len(rows.weights) > 0 or len(inward.weights) > 0
    removes = _count_present(rows, inward.removed)
    adds = len(inward.added) - _count_present(rows, inward.added)
    has_same_nodes = node_count == old.manifest.shape.node_count
    unchanged = set()
    if has_same_nodes and not adds and not removes:
        unchanged |= _ROW_FILES | {_DIVISORS_NAME}
    if has_same_nodes and len(rows.weights):  # they are all 1
        unchanged.add(_DIVISORS_NAME)
    if not is_weighted or not (removes or len(inward.added)):
        unchanged |= _WEIGHT_FILES
    return unchanged & old.manifest.files.keys()


def _write_inward(
    old: Generation, changes: Changes, files: _GraphFiles, is_changed: np.ndarray
) -> dict[str, int]:
    """Marks the nodes whose in-edges change, and returns the tally."""
    undirected = old.manifest.input["direction"] == "undirected"
    tally = np.zeros(1, _TALLY)
    old_rows = _old_rows(old, "in")._replace(weights=old.given_weights)
    with (
        files.appending_rows("in") as append,
        files.appending(GIVEN_WEIGHTS_NAME, np.float64) as append_given,
    ):
        for first, rows in _pieces(old_rows, changes, is_changed, tally, undirected):
            append_given(rows.weights)
            append(rows._replace(weights=_chances(first, rows)))
    return dict(zip(_TALLY.names or (), tally.item(), strict=True))


def _write_outward(old: Generation, changes: Changes, files: _GraphFiles, is_changed: np.ndarray) -> None:
    """With weights, the in-edges must have been written."""
    unused = np.zeros(len(is_changed), np.uint8), np.zeros(1, _TALLY)
    inward = None
    with files.appending_rows("out") as append:
        for first, rows in _pieces(_old_rows(old, "out"), changes, *unused, undirected=False):
            if not len(rows.weights):
                append(rows)
                continue
            inward = inward or Adjacency(*(files.read(f"in_{part}.npy") for part in Adjacency._fields))
            chances = rows.weights.copy()
            _copy_chances(inward, is_changed, first, rows, chances)
            append(rows._replace(weights=chances))


def splice(
    old: Generation, inward: Changes, outward: Changes, node_count: int, folder: Path, threads: int
) -> Spliced:
    """Write those graph arrays that change into `folder`, for `node_count` nodes."""
    unchanged = _unchanged_files(old, inward, node_count)
    files = _GraphFiles(old, folder, unchanged)
    is_changed = np.zeros(node_count, np.uint8)
    is_weighted = len(old.given_weights) > 0 or len(inward.weights) > 0
    with ThreadPoolExecutor(1) as pool:
        writing = None
        if threads > 1 and not is_weighted:
            writing = pool.submit(_write_outward, old, outward, files, is_changed)
        tally = _write_inward(old, inward, files, is_changed)
        if _DIVISORS_NAME not in unchanged:
            save_small_divisors(folder, files.read("in_offsets.npy"), weighted=is_weighted)
        if writing is None:
            _write_outward(old, outward, files, is_changed)
        else:
            writing.result()
    graph = stored_graph(files.read)
    return Spliced(graph, np.flatnonzero(is_changed), tally, sorted(unchanged))
