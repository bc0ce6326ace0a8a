"""One step of a sparse walk over the graph: what Algorithms 2, 5 and 6 have in common."""

from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import Floats, ReadFloats, ReadInts, ReadUInt32s, UInt32s
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.intrinsics import prefetch
from slingdb.compiling.jit import inlined, kernel
from slingdb.core.budget import FIRST_STEP_SHARE, QUANTA_PER_THETA
from slingdb.graph.arrays import Graph

# Kernels index with unsigned numbers in their inner loops, which spares Numba's test for negative indices.

# Beyond this many nodes the sums outgrow the cache, and fetching them ahead pays for itself.
NODES_IN_CACHE = 400_000
FRONTIER_BYTES = 24  # a node


class Frontier(NamedTuple):
    """Scratch for one thread. `sums` is all zeros between steps, so a step costs what it touches."""

    nodes: UInt32s
    values: Floats
    touched: UInt32s
    sums: Floats


class Adjacency(NamedTuple):
    """The edges in one direction."""

    starts: ReadInts
    ends: ReadInts
    neighbors: ReadUInt32s
    weights: ReadFloats


def new_frontier(node_count: int) -> Frontier:
    size = node_count + 1  # appending without a branch writes one slot ahead
    return Frontier(np.empty(size, np.uint32), np.empty(size), np.empty(size, np.uint32), np.zeros(size))


@inlined
def least_quanta(step: int) -> float:
    """A record keeps the hitting probabilities above this."""
    return QUANTA_PER_THETA * (FIRST_STEP_SHARE if step == 1 else 1.0)


@inlined
def divisor(graph: Graph, node: int) -> int:
    """What the weight of each in-edge of `node` is still to be divided by."""
    if len(graph.in_weights):
        return 1
    return max(graph.in_ends[uint64(node)] - graph.in_starts[uint64(node)], 1)


@inlined
def add_to(frontier: Frontier, touched: int, node: int, amount: float) -> int:
    """Add a positive amount to a node's sum. Returns the new number of touched nodes."""
    before = frontier.sums[uint64(node)]
    frontier.sums[uint64(node)] = before + amount
    frontier.touched[uint64(touched)] = node
    return touched + (before == 0.0)  # no branch: this is the innermost loop of every walk


@inlined
def add_to_row(
    frontier: Frontier,
    touched: int,
    neighbors: np.ndarray,
    weights: np.ndarray,
    row: tuple[int, int],
    amount: float,
) -> int:
    """Add `amount`, times the edge's weight if there are weights, to each neighbour in a row."""
    edges = range(uint64(row[0]), uint64(row[1]))
    if len(weights):
        for edge in edges:
            touched = add_to(frontier, touched, neighbors[edge], amount * weights[edge])
    else:
        for edge in edges:
            touched = add_to(frontier, touched, neighbors[edge], amount)
    return touched


@inlined
def spread_along(rows: Adjacency, frontier: Frontier, size: int) -> int:
    """Send the frontier's values along its rows. Returns the number of touched nodes."""
    touched = int64(0)
    starts, ends = rows.starts, rows.ends
    nodes = frontier.nodes
    for i in range(size):
        ahead = nodes[uint64(min(i + 8, size - 1))]
        prefetch(starts, ahead)
        prefetch(ends, ahead)
        prefetch(rows.neighbors, starts[nodes[uint64(min(i + 3, size - 1))]])
        if len(frontier.sums) > NODES_IN_CACHE and i + 1 < size:
            for edge in range(starts[nodes[i + 1]], ends[nodes[i + 1]]):
                prefetch(frontier.sums, rows.neighbors[uint64(edge)])
        row = starts[nodes[i]], ends[nodes[i]]
        touched = add_to_row(frontier, touched, rows.neighbors, rows.weights, row, frontier.values[i])
    return touched


@kernel
def spread_once(rows: Adjacency, frontier: Frontier, size: int) -> int:
    """`spread_along`, for Python to call."""
    return spread_along(rows, frontier, size)


@inlined
def spread(graph: Graph, frontier: Frontier, size: int) -> int:
    """Send the frontier's values along its out-edges."""
    rows = Adjacency(graph.out_starts, graph.out_ends, graph.out_neighbors, graph.out_weights)
    return spread_along(rows, frontier, size)


@inlined
def keep_above(graph: Graph, frontier: Frontier, touched: int, root_c: float, threshold: float) -> int:
    """Turn the sums into the next frontier, without those at or below `threshold`. Returns its size."""
    candidates = int64(0)
    least_sum = threshold / root_c
    for i in range(touched):
        if len(frontier.sums) > NODES_IN_CACHE:
            prefetch(graph.small_divisors, frontier.touched[min(i + 24, touched - 1)])
        node = frontier.touched[i]
        total = frontier.sums[node]
        frontier.sums[node] = 0.0
        # No branch, since it would be mispredicted: every node is written, and only a candidate is counted.
        frontier.nodes[uint64(candidates)] = node
        frontier.values[uint64(candidates)] = total
        candidates += total >= least_sum * graph.small_divisors[node]
    return keep_candidates_above(graph, frontier, candidates, root_c, threshold)


@inlined
def keep_candidates_above(
    graph: Graph, frontier: Frontier, candidates: int, root_c: float, threshold: float
) -> int:
    """Turn the sums in `values` into probabilities, and keep those above `threshold`. Returns how many."""
    size = 0
    for i in range(candidates):
        node = frontier.nodes[i]
        small = graph.small_divisors[node]
        value = frontier.values[i] * root_c / (small if small < 255 else divisor(graph, node))
        frontier.nodes[uint64(size)] = node
        frontier.values[uint64(size)] = value
        size += value > threshold  # no branch, as in `keep_above`
    return size
