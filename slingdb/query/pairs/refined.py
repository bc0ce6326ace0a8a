"""The score of a pair to within a share of itself: two walks on the graph, taken in step.

The walks carry plain probabilities, and the decay is applied to what they add. docs/proof.md has the bound.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import Ints, ReadFloats
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.jit import inlined, kernel
from slingdb.core.budget import Budget
from slingdb.graph.arrays import Graph
from slingdb.support.cancelling import stop_if_cancelled
from slingdb.walks.frontier import Adjacency, Frontier, divisor, spread_along

# Nothing smaller is sent on, so that no product with a weight underflows.
_SMALLEST = 1e-150
_UNIT = 2.0**-62  # of a pass: all of a walk's probability together is at most 1
_CHUNK = 1024
# What a node and an edge cost a walk that is held as a list, in edges of a pass.
_LISTED_NODE = 30
_LISTED_EDGE = 3


class _Walk(NamedTuple):
    """Where a walk may be, among the nodes that it can leave."""

    nodes: np.ndarray
    chances: np.ndarray
    edges: int  # that its next step reads


class _Step(NamedTuple):
    met: float  # the chance that both walks are at a node, times its correction, over all nodes
    going: float  # the chance that both can take another step


class _Shares(NamedTuple):
    """What a node gives each in-edge, in fixed point. Its two walks lie side by side, to share one fetch."""

    before: Ints
    after: Ints
    running: Ints


@kernel
def _spread(graph: Graph, frontier: Frontier, size: int) -> int:
    """Move the frontier's walk one step, and keep the nodes that it touches. Returns how many."""
    for i in range(size):
        frontier.values[i] /= divisor(graph, frontier.nodes[i])
    rows = Adjacency(graph.in_starts, graph.in_ends, graph.in_neighbors, graph.in_weights)
    touched = spread_along(rows, frontier, size)
    for i in range(touched):
        node = frontier.touched[i]
        frontier.nodes[i] = node
        frontier.values[i] = frontier.sums[node]
        frontier.sums[node] = 0.0
    return touched


@inlined
def _sum_plain_rows(graph: Graph, shares: _Shares) -> None:
    """Sum each row for both walks, as a difference of running totals."""
    before = shares.before
    after = shares.after
    running = shares.running
    one = uint64(1)
    offsets = graph.out_stored_offsets
    node_count = uint64(len(offsets) - 1)
    edge_count = offsets[node_count]
    node = uint64(0)
    first = second = int64(0)
    first_above = second_above = int64(0)
    for start in range(0, edge_count, _CHUNK):
        stop = min(start + _CHUNK, edge_count)
        neighbors = graph.out_neighbors[start:stop]
        running[0] = first
        running[1] = second
        for i in range(uint64(len(neighbors))):
            place = uint64(neighbors[i]) << one
            first += before[place]
            second += before[place + one]
            slot = (i + one) << one
            running[slot] = first
            running[slot + one] = second
        while node < node_count and offsets[node + one] <= stop:
            slot = uint64(offsets[node + one] - start) << one
            first_total, second_total = running[slot], running[slot + one]
            after[node << one] = first_total - first_above
            after[(node << one) + one] = second_total - second_above
            first_above, second_above = first_total, second_total
            node += one
    for patched in graph.out_patched:
        first = second = int64(0)
        for edge in range(uint64(graph.out_starts[patched]), uint64(graph.out_ends[patched])):
            place = uint64(graph.out_neighbors[edge]) << one
            first += before[place]
            second += before[place + one]
        after[2 * patched] = first
        after[2 * patched + 1] = second


@inlined
def _sum_weighted_rows(graph: Graph, shares: _Shares) -> None:
    one = uint64(1)
    for node in range(uint64(len(graph.out_starts))):
        first = second = 0.0
        for edge in range(uint64(graph.out_starts[node]), uint64(graph.out_ends[node])):
            place = uint64(graph.out_neighbors[edge]) << one
            first += shares.before[place] * graph.out_weights[edge]
            second += shares.before[place + one] * graph.out_weights[edge]
        shares.after[node << one] = int64(first)
        shares.after[(node << one) + one] = int64(second)


@kernel
def _pass(graph: Graph, corrections: ReadFloats, shares: _Shares) -> tuple[float, float]:
    """Move both walks one step, from `shares.before` to `shares.after`. Returns the fields of a `_Step`."""
    is_weighted = len(graph.out_weights) > 0
    if is_weighted:
        _sum_weighted_rows(graph, shares)
    else:
        _sum_plain_rows(graph, shares)
    after = shares.after
    one = uint64(1)
    most_divisor = 1 if is_weighted else len(graph.in_starts)
    met = 0.0
    first_mass = second_mass = int64(0)
    for node in range(uint64(len(corrections))):
        place = node << one
        first, second = after[place], after[place + one]
        met += corrections[node] * first * second
        degree = graph.in_ends[node] - graph.in_starts[node]
        can_leave = -int64(degree > 0)  # a mask of all bits or none, which spares a branch
        first_mass += first & can_leave
        second_mass += second & can_leave
        share = 1 / max(min(degree, most_divisor), 1)
        after[place] = int64(first * share)
        after[place + one] = int64(second * share)
    return met * _UNIT * _UNIT, (first_mass * _UNIT) * (second_mass * _UNIT)


def _walk_from(graph: Graph, nodes: np.ndarray, chances: np.ndarray) -> _Walk:
    degrees = graph.in_degrees(nodes)
    can_leave = (degrees > 0) & (chances > _SMALLEST)
    return _Walk(nodes[can_leave], chances[can_leave], int(degrees.sum()))


def _moved(graph: Graph, frontier: Frontier, walk: _Walk) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of the next step, and their chances."""
    size = len(walk.nodes)
    frontier.nodes[:size] = walk.nodes
    frontier.values[:size] = walk.chances
    size = _spread(graph, frontier, size)
    return frontier.nodes[:size].astype(np.int64), frontier.values[:size].copy()


def _is_pass_cheaper(graph: Graph, first: _Walk, second: _Walk) -> bool:
    nodes = len(first.nodes) + len(second.nodes)
    edges = first.edges + second.edges
    return _LISTED_NODE * nodes + _LISTED_EDGE * edges > graph.edge_count + graph.node_count


def _passes(graph: Graph, corrections: np.ndarray, first: _Walk, second: _Walk) -> Iterator[_Step]:
    before = np.zeros(2 * graph.node_count, np.int64)
    for lane, walk in enumerate((first, second)):
        divisors = 1 if len(graph.in_weights) else graph.in_degrees(walk.nodes)
        before[2 * walk.nodes + lane] = walk.chances / divisors / _UNIT
    shares = _Shares(before, np.zeros_like(before), np.empty(2 * (_CHUNK + 1), np.int64))
    while True:
        yield _Step(*_pass(graph, corrections, shares))
        shares = _Shares(shares.after, shares.before, shares.running)


def _steps(graph: Graph, corrections: np.ndarray, frontier: Frontier, u: int, v: int) -> Iterator[_Step]:
    """Steps 1, 2 and so on without end: from lists while the walks are narrow, and then by whole passes."""
    first = _walk_from(graph, np.array([u]), np.ones(1))
    second = _walk_from(graph, np.array([v]), np.ones(1))
    while not _is_pass_cheaper(graph, first, second):
        first_nodes, first_chances = _moved(graph, frontier, first)
        second_nodes, second_chances = _moved(graph, frontier, second)
        frontier.sums[first_nodes] = first_chances * corrections[first_nodes]
        met = (frontier.sums[second_nodes] * second_chances).sum()
        frontier.sums[first_nodes] = 0.0
        first = _walk_from(graph, first_nodes, first_chances)
        second = _walk_from(graph, second_nodes, second_chances)
        yield _Step(float(met), float(first.chances.sum() * second.chances.sum()))
    yield from _passes(graph, corrections, first, second)


def refined_score(
    graph: Graph, corrections: np.ndarray, budget: Budget, frontier: Frontier, u: int, v: int
) -> float:
    """Score two different nodes. The walks end once all that they might still add is small enough to drop."""
    score = 0.0
    decay = 1.0
    for step in _steps(graph, corrections, frontier, u, v):
        stop_if_cancelled()
        decay *= budget.c
        score += decay * step.met
        most_to_come = decay * step.going * budget.c * (1 + budget.eps)
        if most_to_come <= budget.refined_loss(score):
            break
    return score
