"""Section 5.2: which nodes leave out steps 1 and 2, and Algorithm 5, which computes them exactly."""

import math

import numpy as np

from slingdb.compiling.array_types import Ints, ReadInts
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.intrinsics import prefetch
from slingdb.compiling.jit import inlined, kernel
from slingdb.core.budget import Budget
from slingdb.graph.arrays import Graph
from slingdb.walks.entries import Entries, RecordShape, new_entries
from slingdb.walks.frontier import Frontier, add_to_row, divisor

_GAMMA = 10


@inlined
def _eta(graph: Graph, node: int, limit: float) -> int:
    """The in-edges of a node and of its in-neighbours, or 0 if they are more than `limit`."""
    eta = graph.in_ends[node] - graph.in_starts[node]
    if eta <= limit:
        for neighbor in graph.in_neighbors[graph.in_starts[node] : graph.in_ends[node]]:
            eta += graph.in_ends[neighbor] - graph.in_starts[neighbor]
    return eta if eta <= limit else 0


@kernel
def _measure(graph: Graph, nodes: ReadInts, limit: float, etas: Ints) -> int:
    total = 0
    for i in range(len(nodes)):
        etas[i] = _eta(graph, nodes[i], limit)
        total += min(etas[i], 2 * len(graph.in_starts))
    return total


def leaves_out_steps(graph: Graph, nodes: np.ndarray, budget: Budget) -> np.ndarray:
    etas = np.empty(len(nodes), np.int64)
    _measure(graph, nodes, _GAMMA / budget.theta, etas)
    return etas > 0


@inlined
def _append_two_steps(
    graph: Graph, node: int, root_c: float, bits: int, frontier: Frontier, out: Entries, used: int
) -> int:
    touched = int64(0)
    first, last = graph.in_starts[node], graph.in_ends[node]
    for edge in range(first, last):
        prefetch(graph.in_neighbors, graph.in_starts[graph.in_neighbors[min(edge + 3, last - 1)]])
        neighbor = graph.in_neighbors[edge]
        chance = root_c * (graph.in_weights[edge] if len(graph.in_weights) else 1 / (last - first))
        out.keys[used], out.values[used] = 1 << bits | neighbor, chance
        used += 1
        row = graph.in_starts[neighbor], graph.in_ends[neighbor]
        amount = chance * root_c / divisor(graph, neighbor)
        touched = add_to_row(frontier, touched, graph.in_neighbors, graph.in_weights, row, amount)
    for i in range(touched):
        target = frontier.touched[i]
        out.keys[uint64(used + i)] = 2 << bits | target
        out.values[uint64(used + i)] = frontier.sums[target]
        frontier.sums[target] = 0.0
    return used + touched


@kernel
def _restore(
    graph: Graph,
    nodes: ReadInts,
    etas: ReadInts,
    stored: Entries,
    root_c: float,
    bits: int,
    frontier: Frontier,
    out: Entries,
) -> None:
    used = int64(0)
    for index in range(len(nodes)):
        if etas[index]:
            used = _append_two_steps(graph, nodes[index], root_c, bits, frontier, out, used)
        for i in range(uint64(stored.offsets[index]), uint64(stored.offsets[index + 1])):
            out.keys[uint64(used)], out.values[uint64(used)] = stored.keys[i], stored.values[i]
            used += 1
        out.offsets[index + 1] = used


def restore_two_steps(
    graph: Graph, nodes: np.ndarray, stored: Entries, budget: Budget, shape: RecordShape, frontier: Frontier
) -> Entries:
    """The stored entries, with steps 1 and 2 put back for the nodes that left them out."""
    etas = np.empty(len(nodes), np.int64)
    most_restored = _measure(graph, nodes, _GAMMA / budget.theta, etas)
    out = new_entries(len(nodes), len(stored.keys) + most_restored)
    _restore(graph, nodes, etas, stored, math.sqrt(budget.c), shape.target_bits, frontier, out)
    return out
