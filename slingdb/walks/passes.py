"""A step of a walk that is sparse while its frontier is small, and a whole pass once it is not."""

from typing import NamedTuple

import numpy as np
from numba import int64
from numpy import uint64

from slingdb.graph.arrays import Graph
from slingdb.support.jit import inlined
from slingdb.walks.frontier import Frontier, Rows, spread_along

# In place of a number of touched nodes: any node may have a sum.
EVERY_NODE = -1
# A kernel returns after about this many edges, so that Ctrl-C is seen.
EDGES_PER_CALL = 50_000_000
_CHUNK = 2048
# What a sparse step costs for an edge and for a node, and a pass for a node, in edges of a pass.
_SPARSE_EDGE, _SPARSE_NODE, _PASS_NODE = 6, 24, 4


class Scratch(NamedTuple):
    """All that one query needs. Only the pages that it touches take memory."""

    frontier: Frontier
    whole: np.ndarray  # the frontier's values by node, in fixed point; all zeros between steps
    running: np.ndarray


def new_scratch(frontier: Frontier) -> Scratch:
    return Scratch(frontier, np.zeros(len(frontier.sums), np.int64), np.empty(_CHUNK + 1, np.int64))


@inlined
def inward(graph: Graph) -> Rows:
    return Rows(graph.in_offsets, graph.in_neighbors, graph.in_weights)


@inlined
def outward(graph: Graph) -> Rows:
    return Rows(graph.out_offsets, graph.out_neighbors, graph.out_weights)


@inlined
def _sum_plain_rows(rows: Rows, scratch: Scratch, unit: float) -> None:
    """A row's sum is a difference of running totals. That is exact in integers, and no branch ends a row."""
    whole, running, sums = scratch.whole, scratch.running, scratch.frontier.sums
    node, node_count, edge_count = uint64(0), uint64(len(rows.offsets) - 1), len(rows.neighbors)
    total = before = int64(0)
    for start in range(0, edge_count, _CHUNK):
        stop, running[0] = min(start + _CHUNK, edge_count), total
        neighbors = rows.neighbors[start:stop]
        for i in range(uint64(len(neighbors))):
            total += whole[neighbors[i]]  # may wrap round, which the differences undo
            running[i + uint64(1)] = total
        while node < node_count and rows.offsets[node + uint64(1)] <= stop:
            after = running[uint64(rows.offsets[node + uint64(1)] - start)]
            sums[node], before = (after - before) * unit, after
            node += uint64(1)


@inlined
def _sum_weighted_rows(rows: Rows, scratch: Scratch, unit: float) -> None:
    for node in range(len(rows.offsets) - 1):
        total = 0.0
        for edge in range(uint64(rows.offsets[node]), uint64(rows.offsets[node + 1])):
            total += scratch.whole[rows.neighbors[edge]] * rows.weights[edge]
        scratch.frontier.sums[node] = total * unit


@inlined
def _gather(rows: Rows, scratch: Scratch, size: int) -> None:
    """Give every node the sum of the frontier's values in its row, each rounded down by 2 ** -62 of all."""
    nodes, values = scratch.frontier.nodes[:size], scratch.frontier.values[:size]
    largest = 0.0
    for value in values:
        largest += value
    scale = 2.0**62 / largest
    for i in range(len(nodes)):
        scratch.whole[nodes[i]] = int64(values[i] * scale)
    if len(rows.weights):
        _sum_weighted_rows(rows, scratch, 1 / scale)
    else:
        _sum_plain_rows(rows, scratch, 1 / scale)
    for node in nodes:
        scratch.whole[node] = 0


@inlined
def send(along: Rows, against: Rows, scratch: Scratch, size: int) -> tuple[int, int]:
    """Send the frontier's values along its rows into the sums. `against` has the same edges, turned round.

    Returns the number of touched nodes or `EVERY_NODE`, and the edges that were read.
    """
    edges, pass_cost = int64(0), len(along.neighbors) + _PASS_NODE * len(along.offsets)
    if _SPARSE_NODE * size <= pass_cost:
        for node in scratch.frontier.nodes[:size]:
            edges += along.offsets[node + uint64(1)] - along.offsets[node]
    if _SPARSE_EDGE * edges + _SPARSE_NODE * size <= pass_cost:
        return spread_along(along, scratch.frontier, size), edges
    _gather(against, scratch, size)
    return int64(EVERY_NODE), len(along.neighbors)
