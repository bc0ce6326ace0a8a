"""Hitting probabilities from a walk on the graph, at a finer threshold than the records have."""

from typing import NamedTuple

from slingdb.compiling.array_types import Floats, Ints, ReadFloats, ReadInts
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.jit import brief_kernel, inlined, kernel
from slingdb.graph.arrays import Graph
from slingdb.walks.frontier import Frontier, add_to, divisor
from slingdb.walks.passes import (
    EDGES_PER_CALL,
    EVERY_NODE,
    Scratch,
    frontier_after_pass,
    inward,
    outward,
    send,
)

# Nothing smaller is sent on, so that no product with a weight underflows.
_SMALLEST = 1e-150
_UNIT = 2.0**-62  # of a pass: all the probability together is at most 1


class WalkThresholds(NamedTuple):
    """The thresholds of a walk. Each is compared with a value at step l, times `sqrt(c) ** l`."""

    listed: float  # smaller hitting probabilities are not listed
    share: float  # a node is not left if each of its in-edges would get less
    tail: float  # the walk ends when no more than this is left in all


class Hits(NamedTuple):
    """Hitting probabilities in ascending order of step, with keys as in a record."""

    keys: Ints
    values: Floats


@inlined
def mass_at(keys: ReadInts, values: ReadFloats, bits: int, step: int) -> float:
    """The sum of the values at one step."""
    total = 0.0
    for i in range(uint64(len(keys))):
        if keys[i] >> bits > step:
            break
        total += values[i] * (keys[i] >> bits == step)
    return total


@brief_kernel
def share_lost(keys: ReadInts, values: ReadFloats, bits: int, c: float) -> float:
    """The share of the second step's probability that these entries lack."""
    return 1 - mass_at(keys, values, bits, 2) / c


@inlined
def _list(frontier: Frontier, node: int, key: int, least: float, out: Hits, used: int) -> int:
    if frontier.sums[node] > least:
        out.keys[uint64(used)], out.values[uint64(used)] = key | int64(node), frontier.sums[node]
        return used + 1
    return used


@inlined
def _depart(graph: Graph, frontier: Frontier, touched: int, root_c: float, least: float) -> tuple[int, float]:
    """Keep the nodes worth leaving, each with what it gives an in-edge. Also returns all the mass."""
    candidates = uint64(0)
    size = uint64(0)
    mass = 0.0
    # Both loops count without a branch, as `keep_above` does.
    for node in frontier.touched[:touched]:
        value = frontier.sums[node]
        frontier.sums[node] = 0.0
        frontier.nodes[candidates], frontier.values[candidates] = node, value
        mass += value
        candidates += uint64(value > least * graph.small_divisors[node])
    for i in range(candidates):
        node, value = frontier.nodes[i], frontier.values[i]
        degree = graph.in_ends[node] - graph.in_starts[node]
        frontier.nodes[size], frontier.values[size] = node, value * root_c / divisor(graph, node)
        size += uint64((degree > 0) & (value > least * degree))
    return int64(size), mass


@inlined
def _depart_from_any(graph: Graph, scratch: Scratch, root_c: float, least: float) -> tuple[int, float]:
    """Keep the nodes worth leaving after a whole pass. The loop has no branch, so it vectorises."""
    sums = scratch.frontier.sums
    whole = scratch.whole
    starts, ends = graph.in_starts, graph.in_ends
    size = int64(0)
    edges = int64(0)
    mass = int64(0)
    most_divisor = 1 if len(graph.in_weights) else len(starts)
    for node in range(uint64(len(starts))):
        value = sums[node] * (1 / _UNIT)
        degree = ends[node] - starts[node]
        is_kept = int64((degree > 0) & (sums[node] > least * degree))  # negated, a mask of all bits or none
        sums[node] = 0.0
        whole[node] = int64(value * root_c / max(min(degree, most_divisor), 1)) & -is_kept
        size += is_kept
        edges += degree & -is_kept
        mass += int64(value)
    return frontier_after_pass(inward(graph), scratch, size, edges, _UNIT), mass * _UNIT


@kernel
def walk_forward(
    graph: Graph,
    bits: int,
    root_c: float,
    thresholds: WalkThresholds,
    scratch: Scratch,
    out: Hits,
    at: tuple[int, int, int, bool],
) -> tuple[int, int, int, bool]:
    """Walk on from `at`: the step, the frontier's size, the entries in `out`, and whether it is the start.

    At the start, `out` holds where the walk is. It is over when the frontier is empty, and pauses when `out`
    might not hold another step.
    """
    step, size, used, is_start = at
    frontier = scratch.frontier
    work = 0
    if is_start:
        for i in range(used):
            add_to(frontier, i, out.keys[i] & ((1 << bits) - 1), out.values[i])
        size = _depart(graph, frontier, used, root_c, _SMALLEST)[0]
    while size and work < EDGES_PER_CALL and used + len(frontier.sums) <= len(out.keys):
        touched, edges = send(inward(graph), outward(graph), scratch, size, _UNIT)
        step += 1
        work += edges
        decay = root_c**step
        listed = thresholds.listed / decay
        least = max(thresholds.share / (decay * root_c), _SMALLEST)
        if touched == EVERY_NODE:
            for node in range(uint64(len(graph.small_divisors))):
                used = _list(frontier, node, step << bits, listed, out, used)
            size, mass = _depart_from_any(graph, scratch, root_c, least)
        else:
            for near in frontier.touched[:touched]:
                used = _list(frontier, near, step << bits, listed, out, used)
            size, mass = _depart(graph, frontier, touched, root_c, least)
        if mass * decay <= thresholds.tail:
            size = 0
    return step, size, used, False
