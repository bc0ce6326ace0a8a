"""One step of a walk, by the cheapest of three ways.

A small frontier lists the nodes that it touches. A larger one does not, and all sums are scanned after it.
The largest are gathered by a whole pass over the reversed edges.
"""

from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import LANES, Ints, ReadFloats, ReadInts, ReadUInt32s
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.intrinsics import fill_lanes, lanes_above, prefetch, trailing_zeros
from slingdb.compiling.jit import inlined
from slingdb.graph.arrays import Graph
from slingdb.walks.frontier import Adjacency, Frontier, spread_along

# In place of the size of a frontier: its values are in `whole`. Or of touched nodes: any may have a sum.
EVERY_NODE = -1
# A kernel returns after about this many edges, so that Ctrl-C is seen.
EDGES_PER_CALL = 50_000_000
_CHUNK = 2048
# What a row and an edge cost a frontier, and a node costs a pass, in edges of a pass.
_ROW = 10
_EDGE = 1.5
_PASS_NODE = 1
# A frontier stops listing what it touches when it has this many edges for each node of the graph.
_MOST_LISTED = 0.25


class Scratch(NamedTuple):
    """All that one query needs. Only the pages that it touches take memory."""

    frontier: Frontier
    whole: Ints  # the frontier's values by node, in fixed point
    running: Ints


class Direction(NamedTuple):
    """An `Adjacency`, with the other fields of `Graph` that a whole pass needs."""

    starts: ReadInts
    ends: ReadInts
    neighbors: ReadUInt32s
    weights: ReadFloats
    stored_offsets: ReadInts
    patched: ReadInts
    edge_count: int


def new_scratch(frontier: Frontier) -> Scratch:
    return Scratch(frontier, np.empty(len(frontier.sums), np.int64), np.empty(_CHUNK + 1, np.int64))


@inlined
def inward(graph: Graph) -> Direction:
    rows = graph.in_starts, graph.in_ends, graph.in_neighbors, graph.in_weights
    return Direction(*rows, graph.in_stored_offsets, graph.in_patched, graph.edge_count)


@inlined
def outward(graph: Graph) -> Direction:
    rows = graph.out_starts, graph.out_ends, graph.out_neighbors, graph.out_weights
    return Direction(*rows, graph.out_stored_offsets, graph.out_patched, graph.edge_count)


@inlined
def _sum_plain_rows(rows: Direction, scratch: Scratch, unit: float) -> None:
    """Sum each row as a difference of running totals: exact in integers, with no branch at a row's end."""
    whole = scratch.whole
    running = scratch.running
    sums = scratch.frontier.sums
    offsets = rows.stored_offsets
    node_count = uint64(len(offsets) - 1)
    edge_count = offsets[node_count]
    node = uint64(0)
    total = int64(0)
    before = int64(0)
    for start in range(0, edge_count, _CHUNK):
        stop = min(start + _CHUNK, edge_count)
        running[0] = total
        neighbors = rows.neighbors[start:stop]
        for i in range(uint64(len(neighbors))):
            total += whole[neighbors[i]]  # may wrap round, which the differences undo
            running[i + uint64(1)] = total
        while node < node_count and offsets[node + uint64(1)] <= stop:
            after = running[uint64(offsets[node + uint64(1)] - start)]
            sums[node] = (after - before) * unit
            before = after
            node += uint64(1)
    for patched in rows.patched:
        total = int64(0)
        for edge in range(uint64(rows.starts[patched]), uint64(rows.ends[patched])):
            total += whole[rows.neighbors[edge]]
        sums[patched] = total * unit


@inlined
def _sum_weighted_rows(rows: Direction, scratch: Scratch, unit: float) -> None:
    for node in range(len(rows.starts)):
        total = 0.0
        for edge in range(uint64(rows.starts[node]), uint64(rows.ends[node])):
            total += scratch.whole[rows.neighbors[edge]] * rows.weights[edge]
        scratch.frontier.sums[node] = total * unit


@inlined
def is_pass_cheaper(rows: Direction, size: int, edges: int) -> bool:
    return _EDGE * edges + _ROW * size > rows.edge_count + _PASS_NODE * (len(rows.starts) + 1)


@inlined
def _is_large(rows: Direction, frontier: Frontier, size: int) -> tuple[bool, int]:
    edges = int64(0)
    if not is_pass_cheaper(rows, size, edges):  # else the rows alone decide it
        for node in frontier.nodes[:size]:
            edges += rows.ends[node] - rows.starts[node]
    return is_pass_cheaper(rows, size, edges), edges


@inlined
def _scatter(rows: Direction, frontier: Frontier, size: int) -> None:
    starts, ends, neighbors = rows.starts, rows.ends, rows.neighbors
    sums = frontier.sums
    for i in range(uint64(size)):
        prefetch(neighbors, starts[frontier.nodes[min(i + uint64(4), uint64(size - 1))]])
        node, value = frontier.nodes[i], frontier.values[i]
        edges = range(uint64(starts[node]), uint64(ends[node]))
        if len(rows.weights):
            for edge in edges:
                sums[neighbors[edge]] += value * rows.weights[edge]
        else:
            for edge in edges:
                sums[neighbors[edge]] += value


@inlined
def scan_above(graph: Graph, frontier: Frontier, least: float) -> int:
    """Clear all sums, and put in the frontier those above `least` times their small divisor."""
    sums = frontier.sums
    found = uint64(0)
    in_lanes = len(graph.small_divisors) // (4 * LANES) * (4 * LANES)
    for start in range(0, in_lanes, 4 * LANES):
        flags = uint64(0)
        for lane in range(0, 4 * LANES, LANES):
            flags |= lanes_above(sums, graph.small_divisors, start + lane, least) << uint64(lane)
        while flags:
            node = uint64(start) + trailing_zeros(flags)
            flags &= flags - uint64(1)
            frontier.nodes[found], frontier.values[found] = node, sums[node]
            found += uint64(1)
        for lane in range(0, 4 * LANES, LANES):
            fill_lanes(sums, start + lane, 0.0)
    for last in range(in_lanes, len(graph.small_divisors)):
        frontier.nodes[found], frontier.values[found] = last, sums[last]
        sums[last] = 0.0
        # No branch, as in `keep_above`.
        found += uint64(frontier.values[found] > least * graph.small_divisors[last])
    return int64(found)


@inlined
def take_sum(frontier: Frontier, touched: int, i: int) -> tuple[int, float]:
    """Read and clear the i-th touched node's sum. For `EVERY_NODE`, `scan_above` must have listed them."""
    if touched == EVERY_NODE:
        return frontier.nodes[i], frontier.values[i]
    node = frontier.touched[i]
    total = frontier.sums[node]
    frontier.sums[node] = 0.0
    return node, total


@inlined
def send(along: Direction, against: Direction, scratch: Scratch, size: int, unit: float) -> tuple[int, int]:
    """Send the frontier's values along its rows into the sums. `against` has the same edges, reversed.

    A pass rounds values down to multiples of `unit`, of which no row may add up to 2 ** 63. Returns the
    number of touched nodes or `EVERY_NODE`, and the edges that were read.
    """
    frontier = scratch.frontier
    whole = scratch.whole
    if size != EVERY_NODE:
        is_large, edges = _is_large(along, frontier, size)
        if not is_large and edges < _MOST_LISTED * (len(along.starts) + 1):
            rows = Adjacency(along.starts, along.ends, along.neighbors, along.weights)
            return spread_along(rows, frontier, size), edges
        if not is_large:
            _scatter(along, frontier, size)
            return int64(EVERY_NODE), edges
        for node in range(uint64(len(whole))):
            whole[node] = 0
        for i in range(uint64(size)):
            whole[frontier.nodes[i]] = int64(frontier.values[i] * (1 / unit))
    if len(against.weights):
        _sum_weighted_rows(against, scratch, unit)
    else:
        _sum_plain_rows(against, scratch, unit)
    return int64(EVERY_NODE), along.edge_count


@inlined
def was_pass(graph: Graph, edges: int) -> bool:
    return edges == graph.edge_count


@inlined
def frontier_after_pass(along: Direction, scratch: Scratch, size: int, edges: int, unit: float) -> int:
    """List the `size` values of `whole`, whose rows have `edges`, unless another pass is cheaper."""
    if size and is_pass_cheaper(along, size, edges):
        return int64(EVERY_NODE)
    frontier = scratch.frontier
    listed = uint64(0)
    scanned = len(along.starts) if size else 0
    for node in range(uint64(scanned)):
        frontier.nodes[listed] = node
        listed += uint64(scratch.whole[node] != 0)  # no branch, as in `keep_above`
    for i in range(listed):
        frontier.values[i] = scratch.whole[frontier.nodes[i]] * unit
    return int64(listed)
