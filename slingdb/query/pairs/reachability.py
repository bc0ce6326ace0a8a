"""Whether walks from two nodes can ever meet: that tells a true zero from a small score."""

import enum
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xxhash

from slingdb.compiling.array_types import Int32s, UInt32s
from slingdb.compiling.integers import int64
from slingdb.compiling.jit import kernel
from slingdb.graph.arrays import Graph
from slingdb.walks.frontier import Adjacency, Frontier, spread_once

_FIRST_STEPS = 8
_MOST_STEPS = 5000
_MOST_PASSES = 100


class Outcome(enum.Enum):
    CAN_MEET = enum.auto()
    NO_COMMON_ANCESTOR = enum.auto()
    OPPOSITE_SIDES = enum.auto()
    UNEQUAL_PATHS = enum.auto()
    GAVE_UP = enum.auto()


class Reachability(NamedTuple):
    outcome: Outcome
    steps: int = 0  # after which the walks can meet, or within which they cannot


@kernel
def _measure_depths(graph: Graph, start: int, queue: UInt32s, depths: Int32s) -> int:
    """Search breadth first. Any two walks to one node differ in length by a multiple of the result."""
    queue[0] = start
    depths[start] = 1
    queued = 1
    done = 0
    period = int64(0)
    while done < queued:
        node = int64(queue[done])
        done += 1
        for neighbor in graph.in_neighbors[graph.in_starts[node] : graph.in_ends[node]]:
            if not depths[neighbor]:
                queue[queued] = neighbor
                queued += 1
                depths[neighbor] = depths[node] + 1
            elif period != 1:
                period = math.gcd(period, int64(depths[node] + 1 - depths[neighbor]))
    return period


def _by_depths(graph: Graph, u: int, v: int, frontier: Frontier) -> Reachability | None:
    ours, theirs = np.zeros((2, graph.node_count), np.int32)
    our_period = _measure_depths(graph, u, frontier.nodes, ours)
    their_period = _measure_depths(graph, v, frontier.nodes, theirs)
    period = math.gcd(our_period, their_period)
    is_common = (ours > 0) & (theirs > 0)
    if not is_common.any():
        return Reachability(Outcome.NO_COMMON_ANCESTOR)
    lags = ours[is_common] - theirs[is_common]
    if not lags.all():
        return Reachability(Outcome.CAN_MEET, int(ours[is_common][lags == 0].min()) - 1)
    if period == 0 or (lags % period).all():
        return Reachability(Outcome.OPPOSITE_SIDES if period == 2 else Outcome.UNEQUAL_PATHS)
    return None


def _places(graph: Graph, node: int, frontier: Frontier) -> Iterator[np.ndarray]:
    """Every node that a walk can be at, after each step."""
    unweighted = Adjacency(graph.in_starts, graph.in_ends, graph.in_neighbors, graph.in_weights[:0])
    nodes = np.array([node])
    while True:
        frontier.nodes[: len(nodes)], frontier.values[: len(nodes)] = nodes, 1.0
        touched = spread_once(unweighted, frontier, len(nodes))
        nodes = np.sort(frontier.touched[:touched])
        frontier.sums[nodes] = 0.0
        yield nodes


def _by_steps(
    graph: Graph, u: int, v: int, frontier: Frontier, most_steps: int, most_nodes: int
) -> Reachability:
    seen = set()
    both = zip(_places(graph, u, frontier), _places(graph, v, frontier), strict=True)
    for step, (ours, theirs) in enumerate(itertools.islice(both, most_steps), 1):
        if len(np.intersect1d(ours, theirs, assume_unique=True)):
            return Reachability(Outcome.CAN_MEET, step)
        state = xxhash.xxh3_128_digest(ours.data), xxhash.xxh3_128_digest(theirs.data)
        if not len(ours) or not len(theirs) or state in seen:
            return Reachability(Outcome.UNEQUAL_PATHS)
        seen.add(state)
        most_nodes -= len(ours) + len(theirs)
        if most_nodes < 0:
            break
    return Reachability(Outcome.GAVE_UP, step)


def can_meet(graph: Graph, u: int, v: int, frontier: Frontier) -> Reachability:
    """Find whether two walks can meet. Most that do so meet soon, and depths decide nearly all the rest."""
    early = _by_steps(graph, u, v, frontier, _FIRST_STEPS, graph.node_count)
    if early.outcome is Outcome.CAN_MEET:
        return early
    by_depths = _by_depths(graph, u, v, frontier)
    if by_depths is not None:
        return by_depths
    most_nodes = _MOST_PASSES * max(graph.node_count, 100_000)
    return _by_steps(graph, u, v, frontier, _MOST_STEPS, most_nodes)
