"""New graph arrays from the old ones and sorted changes, a range of nodes at a time."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np

from slingdb.compiling.arrays import ArrayType, Bytes, Floats, Ints, ReadBytes, ReadFloats, ReadInts, UInt32s
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.jit import inlined, kernel
from slingdb.graph.adjacency import SMALLEST_CHANCE, save_small_divisors, too_heavy
from slingdb.graph.arrays import GIVEN_WEIGHTS_NAME, Graph, map_graph
from slingdb.storage.generation import Generation
from slingdb.support.npy import ArrayWriter, map_array
from slingdb.walks.frontier import Adjacency

_EDGES_AT_ONCE = 1 << 20
_NO_KEY = 2**63 - 1
_TALLY = np.dtype([(name, np.int64) for name in ("added", "existing", "removed", "missing", "self_loops")])
_Tallies = Annotated[np.ndarray, ArrayType(_TALLY, True)]


class Changes(NamedTuple):
    """Distinct edges in one direction, each as `row << 32 | neighbour`, ascending."""

    removed: ReadInts
    added: ReadInts
    weights: ReadFloats  # of those added; empty without weights


class _NewRows(NamedTuple):
    """An `Adjacency` that kernels may write to."""

    offsets: Ints
    neighbors: UInt32s
    weights: Floats


class Spliced(NamedTuple):
    graph: Graph
    changed: np.ndarray  # the nodes whose in-edges changed
    tally: dict[str, int]


class UnknownScale(Exception):
    """A weight was added to a row of which only the shares are known."""

    def __init__(self, node: int) -> None:
        self.node = node


@inlined
def _key_at(keys: np.ndarray, position: int) -> int:
    return keys[position] if position < len(keys) else _NO_KEY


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
def _copy_chances(inward: Adjacency, is_changed: ReadBytes, first: int, outward: _NewRows) -> None:
    """Give each out-edge into a changed node the chance that it has as an in-edge."""
    for row in range(len(outward.offsets) - 1):
        for edge in range(outward.offsets[row], outward.offsets[row + 1]):
            head = outward.neighbors[edge]
            if is_changed[head]:
                low = inward.offsets[head]
                high = inward.offsets[head + uint64(1)] - 1
                while low < high:
                    middle = (low + high) >> 1
                    if inward.neighbors[middle] < first + row:
                        low = middle + 1
                    else:
                        high = middle
                outward.weights[edge] = inward.weights[low]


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
        room = old.offsets[min(end, old_count)] - old.offsets[min(first, old_count)] + len(some.added)
        out = _NewRows(
            np.zeros(end - first + 1, np.int64),
            np.empty(room, np.uint32),
            np.empty(room if is_weighted else 0),
        )
        _splice_range(old, first, some, out, is_changed, tally, undirected)
        yield first, Adjacency(out.offsets, out.neighbors[: out.offsets[-1]], out.weights[: out.offsets[-1]])


@contextlib.contextmanager
def _row_files(prefix: Path) -> Iterator[Callable[[Adjacency], None]]:
    with (
        ArrayWriter(Path(f"{prefix}_offsets.npy"), np.int64) as offsets,
        ArrayWriter(Path(f"{prefix}_neighbors.npy"), np.uint32) as neighbors,
        ArrayWriter(Path(f"{prefix}_weights.npy"), np.float64) as weights,
    ):
        offsets.append(np.zeros(1))
        written = 0

        def write(rows: Adjacency) -> None:
            nonlocal written
            offsets.append(rows.offsets[1:] + written)
            neighbors.append(rows.neighbors)
            weights.append(rows.weights)
            written += len(rows.neighbors)

        yield write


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


def splice(old: Generation, inward: Changes, outward: Changes, node_count: int, folder: Path) -> Spliced:
    """Write the graph arrays of `node_count` nodes into `folder`."""
    graph = old.graph
    undirected = old.manifest.input["direction"] == "undirected"
    is_changed = np.zeros(node_count, np.uint8)
    tally = np.zeros(1, _TALLY)
    with _row_files(folder / "in") as write, ArrayWriter(folder / GIVEN_WEIGHTS_NAME, np.float64) as given:
        old_rows = Adjacency(graph.in_offsets, graph.in_neighbors, old.given_weights)
        for first, rows in _pieces(old_rows, inward, is_changed, tally, undirected):
            given.append(rows.weights)
            write(rows._replace(weights=_chances(first, rows)))
    new_rows = Adjacency(*(map_array(folder / f"in_{name}.npy") for name in Adjacency._fields))
    save_small_divisors(folder, new_rows.offsets, weighted=len(new_rows.weights) > 0)
    with _row_files(folder / "out") as write:
        old_rows = Adjacency(graph.out_offsets, graph.out_neighbors, graph.out_weights)
        for first, rows in _pieces(old_rows, outward, np.zeros_like(is_changed), tally.copy(), undirected):
            if len(rows.weights):
                _copy_chances(new_rows, is_changed, first, _NewRows(*rows))
            write(rows)
    counts = dict(zip(_TALLY.names or (), tally.item(), strict=True))
    return Spliced(map_graph(folder), np.flatnonzero(is_changed), counts)
