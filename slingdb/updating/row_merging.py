"""Kernels that compare the graph's rows with sorted changes, and merge the two into new rows."""

from typing import Annotated, NamedTuple

import numpy as np

from slingdb.compiling.array_types import ArrayType, Floats, Ints, ReadFloats, ReadInts, UInt32s
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.jit import inlined, kernel
from slingdb.graph.adjacency import SMALLEST_CHANCE
from slingdb.walks.frontier import Adjacency
from slingdb.walks.node_sets import NodeSet, include, is_member

_NO_KEY = 2**63 - 1
# The last two are by how many the graph's directed edges and self-loops grow.
COUNTS = np.dtype(
    [(name, np.int64) for name in ("added", "existing", "removed", "missing", "edges", "self_loops")]
)
_Counts = Annotated[np.ndarray, ArrayType(COUNTS, True)]


class Changes(NamedTuple):
    """Distinct edges in one direction, each as `row << 32 | neighbour`, ascending."""

    removed: ReadInts
    added: ReadInts
    weights: ReadFloats  # of those added; empty without weights


class NewRows(NamedTuple):
    """The rows of ascending `nodes`, end to end."""

    nodes: ReadInts
    offsets: Ints
    neighbors: UInt32s
    weights: Floats


@inlined
def _key_at(keys: np.ndarray, position: int) -> int:
    return keys[position] if position < len(keys) else _NO_KEY


@inlined
def _row(rows: Adjacency, node: int) -> tuple[int, int]:
    """Where a row starts and ends. A new node has none yet."""
    return (rows.starts[node], rows.ends[node]) if node < len(rows.starts) else (int64(0), int64(0))


@inlined
def _find_edge(rows: Adjacency, node: int, neighbor: int) -> int:
    """Where the edge is, or -1."""
    low, end = _row(rows, node)
    high = end
    while low < high:
        middle = (low + high) >> 1
        if rows.neighbors[middle] < neighbor:
            low = middle + 1
        else:
            high = middle
    return low if low < end and rows.neighbors[low] == neighbor else -1


@kernel
def count_changes(
    rows: Adjacency, changes: Changes, undirected: bool, changed: NodeSet, counts: _Counts
) -> None:
    """Count what the changes will do, and note the nodes whose rows they change."""
    total = counts[0]
    removal = addition = 0
    while removal < len(changes.removed) or addition < len(changes.added):
        key = min(_key_at(changes.removed, removal), _key_at(changes.added, addition))
        node, neighbor = key >> 32, key & 0xFFFFFFFF
        count = 0 if undirected and neighbor > node else 1  # an undirected edge counts once
        existed = exists = int64(_find_edge(rows, node, neighbor) >= 0)
        if key == _key_at(changes.removed, removal):
            total["removed"] += count * exists
            total["missing"] += count * (1 - exists)
            if exists:
                include(changed, node)
            exists = 0
            removal += 1
        if key == _key_at(changes.added, addition):
            total["existing"] += count * exists
            total["added"] += count * (1 - exists)
            if not exists or len(changes.weights):
                include(changed, node)
            exists = 1
            addition += 1
        total["edges"] += exists - existed
        if neighbor == node:
            total["self_loops"] += exists - existed


@inlined
def _merge_row(
    old: Adjacency, node: int, changes: Changes, at: tuple[int, int, int], out: NewRows
) -> tuple[int, int, int]:
    """Write one changed row. `at` is the next removal, addition and free place, and is returned moved on."""
    removal, addition, used = at
    edge, stop = _row(old, node)
    while True:
        present = node << 32 | old.neighbors[edge] if edge < stop else _NO_KEY
        key = min(present, _key_at(changes.removed, removal), _key_at(changes.added, addition))
        if key >> 32 != node:
            return removal, addition, used
        exists = key == present
        weight = old.weights[edge] if exists and len(old.weights) else 0.0
        edge += exists
        if key == _key_at(changes.removed, removal):
            exists = False
            weight = 0.0
            removal += 1
        if key == _key_at(changes.added, addition):
            if len(changes.weights):
                weight = np.nan if weight < 0 else weight + changes.weights[addition]
            exists = True
            addition += 1
        if exists:
            out.neighbors[used] = key & 0xFFFFFFFF
            if len(out.weights):
                out.weights[used] = weight
            used += 1


@kernel
def merge_rows(old: Adjacency, changes: Changes, out: NewRows) -> None:
    """Write the rows of `out.nodes` as the changes leave them."""
    removal = addition = used = int64(0)
    for index in range(len(out.nodes)):
        node = out.nodes[index]
        while _key_at(changes.removed, removal) >> 32 < node:
            removal += 1
        while _key_at(changes.added, addition) >> 32 < node:
            addition += 1
        if min(_key_at(changes.removed, removal), _key_at(changes.added, addition)) >> 32 == node:
            removal, addition, used = _merge_row(old, node, changes, (removal, addition, used), out)
        else:
            start, stop = _row(old, node)
            for i in range(uint64(stop - start)):
                out.neighbors[uint64(used) + i] = old.neighbors[uint64(start) + i]
            if len(out.weights):
                for i in range(uint64(stop - start)):
                    out.weights[uint64(used) + i] = old.weights[uint64(start) + i]
            used += stop - start
        out.offsets[index + 1] = used


@kernel
def share_weights(rows: NewRows, changed: NodeSet, old: Adjacency, chances: Floats) -> int:
    """Give each in-edge its share of its row's weights. A row that did not change keeps its `old` chances.

    Returns the index of the first row that has no finite shares, or -1.
    """
    for index in range(len(rows.nodes)):
        first = rows.offsets[index]
        weights = rows.weights[first : rows.offsets[index + 1]]
        if not is_member(changed, rows.nodes[index]):
            for i in range(len(weights)):
                chances[first + i] = old.weights[old.starts[rows.nodes[index]] + i]
            continue
        total = sum_of_sizes = 0.0
        lowest = highest = 0.0
        for weight in weights:
            total += weight
            sum_of_sizes += abs(weight)
            lowest = min(lowest, weight)
            highest = max(highest, weight)
        if not sum_of_sizes < np.inf or lowest < 0 < highest:
            return index
        for i in range(len(weights)):
            chances[first + i] = max(weights[i] / total, SMALLEST_CHANCE)
    return -1


@kernel
def copy_chances(inward: Adjacency, changed: NodeSet, outward: NewRows) -> None:
    """Give each out-edge into a changed node the chance that it has as an in-edge."""
    for index in range(len(outward.nodes)):
        for edge in range(outward.offsets[index], outward.offsets[index + 1]):
            head = int64(outward.neighbors[edge])
            if is_member(changed, head):
                outward.weights[edge] = inward.weights[_find_edge(inward, head, outward.nodes[index])]
