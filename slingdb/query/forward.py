"""Hitting probabilities from a walk on the graph, at a finer threshold than the records have."""

from typing import NamedTuple

import numpy as np
from numba import int64
from numpy import uint64

from slingdb.graph.arrays import Graph
from slingdb.support.jit import inlined, kernel
from slingdb.walks.frontier import Frontier, divisor
from slingdb.walks.passes import EDGES_PER_CALL, EVERY_NODE, Scratch, inward, outward, send

# Nothing smaller is sent on, so that no product with a weight underflows.
_SMALLEST = 1e-150


class Reach(NamedTuple):
    """How far a walk goes. Each is compared with a value at step l, times `sqrt(c) ** l`."""

    listed: float  # smaller hitting probabilities are not listed
    share: float  # a node is not left if each of its in-edges would get less
    tail: float  # the walk ends when no more than this is left in all


class Listing(NamedTuple):
    """Hitting probabilities in ascending order of step, with keys as in a record."""

    keys: np.ndarray
    values: np.ndarray


@inlined
def _arrive(
    graph: Graph,
    frontier: Frontier,
    touched: int,
    key: int,
    least: tuple[float, float],
    out: Listing,
    used: int,
) -> tuple[int, int, float]:
    """Turn the sums into entries and candidates to go on from. Returns both counts, and the whole mass."""
    count = len(graph.small_divisors) if touched == EVERY_NODE else touched
    candidates, mass = int64(0), 0.0
    for i in range(count):
        node = uint64(i) if touched == EVERY_NODE else uint64(frontier.touched[uint64(i)])
        value, frontier.sums[node] = frontier.sums[node], 0.0
        mass += value
        if value > least[0]:
            out.keys[uint64(used)], out.values[uint64(used)] = key | int64(node), value
            used += 1
        frontier.nodes[uint64(candidates)], frontier.values[uint64(candidates)] = node, value
        candidates += value > least[1] * graph.small_divisors[node]
    return used, candidates, mass


@inlined
def _depart(graph: Graph, frontier: Frontier, candidates: int, root_c: float, least: float) -> int:
    """Keep the nodes that are worth leaving, each with what it gives an in-edge. Returns how many."""
    size = int64(0)
    for i in range(uint64(candidates)):
        node, value = frontier.nodes[i], frontier.values[i]
        degree = graph.in_offsets[node + uint64(1)] - graph.in_offsets[node]
        frontier.nodes[uint64(size)] = node
        frontier.values[uint64(size)] = value * root_c / divisor(graph, node)
        size += (degree > 0) & (value > least * degree)
    return size


@kernel
def walk_forward(
    graph: Graph,
    bits: int,
    root_c: float,
    reach: Reach,
    scratch: Scratch,
    out: Listing,
    at: tuple[int, int, int, bool],
) -> tuple[int, int, int, bool]:
    """Go on from `at`: the step, the size of the frontier, the entries in `out`, and whether it is the start.

    The frontier holds hitting probabilities of that step. The walk is over when it is empty. It pauses
    when `out` might not hold another step.
    """
    (step, size, used, is_start), frontier, work = at, scratch.frontier, 0
    while size and work < EDGES_PER_CALL and used + len(frontier.sums) <= len(out.keys):
        decay = root_c**step
        least = _SMALLEST if is_start else max(reach.share / (decay * root_c), _SMALLEST)
        touched, edges = send(
            inward(graph), outward(graph), scratch, _depart(graph, frontier, size, root_c, least)
        )
        step, decay, work, is_start = step + 1, decay * root_c, work + edges, False
        limits = reach.listed / decay, max(reach.share / (decay * root_c), _SMALLEST)
        used, size, mass = _arrive(graph, frontier, touched, step << bits, limits, out, used)
        if mass * decay <= reach.tail:
            size = 0
    return step, size, used, is_start
