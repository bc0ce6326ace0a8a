"""A step of a build's push without weights, in 32 bits a node.

Values are whole quanta, so their sums are exact in any order, and the entries are those of `spread`.
"""

from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import LANES, UInt32s
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.intrinsics import copy_lanes, fill_lanes, prefetch
from slingdb.compiling.jit import inlined
from slingdb.graph.arrays import Graph
from slingdb.walks.frontier import NODES_IN_CACHE, Frontier, divisor

# A cell holds a node's sum above its small divisor, so that a visit touches one place in memory.
_DIVISOR_BITS = 8
_DIVISOR_MASK = (1 << _DIVISOR_BITS) - 1
_LARGEST_SUM = (1 << 32 - _DIVISOR_BITS) - 1
_QUEUED = 2048
_AHEAD = 64
_ROWS_AHEAD = 16
_EDGES_IN_CACHE = 2_000_000


class Narrow(NamedTuple):
    cells: UInt32s  # empty with weights
    receivers: UInt32s  # a queue of edges, so that the loop over them has no row ends to mispredict
    amounts: UInt32s


def new_narrow(graph: Graph) -> Narrow:
    cell_count = 0 if len(graph.in_weights) else len(graph.small_divisors)
    cells = graph.small_divisors[:cell_count].astype(np.uint32)
    receivers, amounts = np.zeros((2, _QUEUED + LANES + _AHEAD), np.uint32)
    return Narrow(cells, receivers, amounts)


@inlined
def _prefetch_row(graph: Graph, node: int) -> None:
    if len(graph.out_neighbors) > _EDGES_IN_CACHE:
        for line in range(3):
            prefetch(graph.out_neighbors, graph.out_starts[node] + line * LANES)


@inlined
def fits(graph: Graph, narrow: Narrow, frontier: Frontier, size: int) -> bool:
    """Whether no sum can outgrow its cell. Also starts fetching the first rows."""
    total = 0
    for i in range(uint64(size)):
        total += int64(frontier.values[i])
    for node in frontier.nodes[: min(size, _ROWS_AHEAD)]:
        _prefetch_row(graph, node)
    return len(narrow.cells) > 0 and total <= _LARGEST_SUM


@inlined
def _deliver(narrow: Narrow, queued: int, listed: np.ndarray, touched: int) -> int:
    cells = narrow.cells
    is_far = len(cells) > NODES_IN_CACHE
    for i in range(uint64(queued)):
        if is_far:
            prefetch(cells, narrow.receivers[i + uint64(_AHEAD)])
        node = narrow.receivers[i]
        before = cells[node]
        cells[node] = before + narrow.amounts[i]
        listed[uint64(touched)] = node
        touched += before <= _DIVISOR_MASK  # no branch: a first visit cannot be predicted
    return touched


@inlined
def spread_narrow(graph: Graph, frontier: Frontier, size: int, narrow: Narrow) -> int:
    offsets, neighbors = graph.out_stored_offsets, graph.out_neighbors
    nodes = frontier.nodes
    queued = int64(0)
    touched = int64(0)
    for i in range(uint64(size)):
        _prefetch_row(graph, nodes[min(i + uint64(_ROWS_AHEAD), uint64(size - 1))])
        edge, end = offsets[nodes[i]], offsets[nodes[i] + uint64(1)]
        amount = np.uint32(int64(frontier.values[i]) << _DIVISOR_BITS)
        while True:
            count = min(end - edge, LANES)
            if edge + LANES <= len(neighbors):
                copy_lanes(narrow.receivers, queued, neighbors, edge)
            else:
                for lane in range(count):
                    narrow.receivers[queued + lane] = neighbors[edge + lane]
            fill_lanes(narrow.amounts, queued, amount)
            edge += count
            queued += count
            if queued >= _QUEUED:
                touched = _deliver(narrow, queued, frontier.touched, touched)
                queued = int64(0)
            if edge == end:
                break
    return _deliver(narrow, queued, frontier.touched, touched)


@inlined
def keep_narrow_above(
    graph: Graph, frontier: Frontier, touched: int, narrow: Narrow, root_c: float, threshold: float
) -> int:
    """Like `keep_above`, after `spread_narrow`. For the same reason, both loops count without a branch."""
    candidates = uint64(0)
    least_sum = uint64(min(threshold / root_c, _LARGEST_SUM)) << uint64(_DIVISOR_BITS)
    for i in range(uint64(touched)):
        node = frontier.touched[i]
        cell = uint64(narrow.cells[node])
        small = cell & uint64(_DIVISOR_MASK)
        narrow.cells[node] = small
        frontier.nodes[candidates] = node
        frontier.touched[candidates] = cell
        candidates += uint64(cell > least_sum * small)
    size = uint64(0)
    for i in range(candidates):
        node = frontier.nodes[i]
        cell = int64(frontier.touched[i])
        prefetch(graph.out_starts, node)
        small = cell & _DIVISOR_MASK
        value = (cell >> _DIVISOR_BITS) * root_c / (small if small < 255 else divisor(graph, node))
        frontier.nodes[size], frontier.values[size] = node, value
        size += uint64(value > threshold)
    return int64(size)
