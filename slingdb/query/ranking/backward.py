"""Single source: Algorithm 6 by Horner's scheme, in one pass for each step of the source's entries."""

import math
from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import Floats, ReadFloats, ReadInts
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.intrinsics import prefetch
from slingdb.compiling.jit import inlined, kernel
from slingdb.graph.arrays import Graph
from slingdb.labels.order import Order
from slingdb.query.ranking.label_ranks import rank_of
from slingdb.walks.frontier import (
    NODES_IN_CACHE,
    Frontier,
    add_to,
    divisor,
    keep_candidates_above,
)
from slingdb.walks.passes import (
    EDGES_PER_CALL,
    EVERY_NODE,
    Scratch,
    frontier_after_pass,
    inward,
    outward,
    scan_above,
    send,
    take_sum,
    was_pass,
)

_FEW_EDGES = 1000
_INVERSES = 1 / np.maximum(np.arange(256), 1)  # of the small divisors


class PushThresholds(NamedTuple):
    """What a push drops: at step l, values up to `base * growth ** l`, or up to `least`."""

    base: float
    growth: float = 1.0
    if_cheap: float = math.inf  # the most after a step over few edges, where dropping more would save nothing
    least: float = 0.0


@inlined
def _larger(one: float, other: float) -> float:
    """`max` in one instruction, without its care for NaN."""
    return one if one > other else other


@inlined
def _keep_any_above(graph: Graph, scratch: Scratch, root_c: float, threshold: float, unit: float) -> int:
    """Keep the values above `threshold` after a whole pass. The loop has no branch, so it vectorises."""
    sums = scratch.frontier.sums
    whole = scratch.whole
    starts, ends = graph.in_starts, graph.in_ends
    out_starts, out_ends = graph.out_starts, graph.out_ends
    size = int64(0)
    edges = int64(0)
    most_divisor = 1 if len(graph.in_weights) else len(starts)
    for node in range(uint64(len(starts))):
        in_degree = ends[node] - starts[node]
        value = sums[node] * root_c / max(min(in_degree, most_divisor), 1)
        is_kept = int64(value > threshold)  # negated, it is a mask of all bits or none
        sums[node] = 0.0
        whole[node] = int64(value * (1 / unit)) & -is_kept
        size += is_kept
        edges += (out_ends[node] - out_starts[node]) & -is_kept
    return frontier_after_pass(outward(graph), scratch, size, edges, unit)


@inlined
def _keep_listed_above(
    graph: Graph, frontier: Frontier, touched: int, root_c: float, threshold: float
) -> tuple[int, float]:
    """Keep the values above `threshold`. Returns their count, and a bound on the largest one dropped.

    Nodes without out-edges are not kept, which loses nothing.
    """
    candidates = uint64(0)
    least_sum = threshold / root_c
    largest = 0.0
    for i in range(uint64(touched)):
        if len(frontier.sums) > NODES_IN_CACHE:
            prefetch(graph.small_divisors, frontier.touched[min(i + uint64(24), uint64(touched - 1))])
        node = frontier.touched[i]
        share = frontier.sums[node] * _INVERSES[graph.small_divisors[node]]
        frontier.sums[node] = 0.0
        frontier.nodes[candidates], frontier.values[candidates] = node, share
        # No branch, as in `keep_above`.
        candidates += uint64(share > least_sum)
        largest = _larger(largest, share * (share <= least_sum))
    largest *= root_c
    size = uint64(0)
    for i in range(candidates):
        node = frontier.nodes[i]
        value = frontier.values[i] * root_c
        if graph.small_divisors[node] == 255:
            value *= 255 / divisor(graph, node)
            if value <= threshold:
                largest = _larger(largest, value)
                continue
        frontier.nodes[size], frontier.values[size] = node, value
        size += uint64(graph.out_ends[node] > graph.out_starts[node])
    return int64(size), largest


@inlined
def _keep_entries_above(
    keys: ReadInts,
    values: ReadFloats,
    corrections: ReadFloats,
    bits: int,
    frontier: Frontier,
    threshold: float,
) -> tuple[int, float]:
    """Do the same for the entries of a step that got nothing from later ones, without the sums."""
    size = uint64(0)
    largest = 0.0
    for i in range(uint64(len(keys))):
        target = uint64(keys[i] & ((1 << bits) - 1))
        value = values[i] * corrections[target]
        frontier.nodes[size], frontier.values[size] = target, value
        size += uint64(value > threshold)
        largest = _larger(largest, value * (value <= threshold))
    return int64(size), largest


@inlined
def push_steps(
    graph: Graph,
    keys: ReadInts,
    values: ReadFloats,
    corrections: ReadFloats,
    bits: int,
    root_c: float,
    thresholds: PushThresholds,
    scratch: Scratch,
    at: tuple[int, int, int],
) -> tuple[int, int, int, float, int]:
    """Push entries back along the graph, from `at`: the step, the entries left and the frontier's size.

    Returns those three, the most that the dropped values can have taken from any score, and the edges read.
    Once the step is below 0, the third is the number of touched nodes. Each one's score is then its sum times
    `root_c` over its divisor, and whoever reads the sums must clear them.
    """
    step, remaining, size = at
    frontier = scratch.frontier
    work = 0
    lost = 0.0
    unit = (len(graph.in_starts) + 1) / (1 - root_c * root_c) * 2.0**-62  # no value exceeds 1 / (1 - c)
    while step >= 0 and work < EDGES_PER_CALL:
        end = remaining
        while remaining and keys[uint64(remaining - 1)] >> bits == step:
            remaining -= 1
        is_empty = not size and end - remaining < len(frontier.nodes)  # a damaged record might not fit
        touched, edges = send(outward(graph), inward(graph), scratch, size, unit)
        listed = max(touched, int64(0))
        for i in range(uint64(remaining), uint64(remaining if is_empty and step else end)):
            target = uint64(keys[i] & ((1 << bits) - 1))
            # Scaled up by what the sums will be scaled down by.
            amount = values[i] * corrections[target] * divisor(graph, target) * (1 / root_c)
            if amount > 0:
                listed = add_to(frontier, listed, target, amount)
        threshold = max(thresholds.base * thresholds.growth**step, thresholds.least)
        if edges <= _FEW_EDGES:
            threshold = min(threshold, thresholds.if_cheap)
        dropped = threshold
        if not step:
            dropped = 0.0
            size = touched if touched == EVERY_NODE else listed
        elif is_empty:
            size, dropped = _keep_entries_above(
                keys[remaining:end], values[remaining:end], corrections, bits, frontier, threshold
            )
        elif touched == EVERY_NODE and was_pass(graph, edges):
            size = _keep_any_above(graph, scratch, root_c, threshold, unit)
        elif touched == EVERY_NODE:
            candidates = scan_above(graph, frontier, threshold / root_c)
            size = keep_candidates_above(graph, frontier, candidates, root_c, threshold)
        else:
            size, dropped = _keep_listed_above(graph, frontier, listed, root_c, threshold)
        lost += dropped * root_c**step
        step -= 1
        work += edges
    return step, remaining, size, lost, work


@kernel
def push_back(
    graph: Graph,
    keys: ReadInts,
    values: ReadFloats,
    corrections: ReadFloats,
    bits: int,
    root_c: float,
    thresholds: PushThresholds,
    scratch: Scratch,
    at: tuple[int, int, int],
) -> tuple[int, int, int]:
    return push_steps(graph, keys, values, corrections, bits, root_c, thresholds, scratch, at)[:3]


@kernel
def write_scores(
    graph: Graph,
    frontier: Frontier,
    touched: int,
    root_c: float,
    most: float,
    order: Order,
    out: Floats,
    is_second: bool,
) -> None:
    """Put the scores of `push_back` into `out`, in the order of labels. A second set only raises them."""
    count = scan_above(graph, frontier, 0.0) if touched == EVERY_NODE else touched
    for i in range(uint64(count)):
        if touched != EVERY_NODE:
            ahead = frontier.touched[uint64(min(int64(i) + 16, count - 1))]
            prefetch(frontier.sums, ahead)
            prefetch(order.ranks, ahead)
        node, total = take_sum(frontier, touched, i)
        small = graph.small_divisors[node]
        rank = uint64(rank_of(order, int64(node)))
        score = min(total * root_c / (small if small < 255 else divisor(graph, node)), most)
        out[rank] = max(out[rank], score) if is_second else score
