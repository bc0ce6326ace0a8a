"""Random pairs of backward walks, from a generator that depends on the seed and the node alone."""

import numpy as np

from slingdb.compiling.array_types import Floats, ReadFloats
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.jit import inlined, kernel
from slingdb.graph.arrays import Graph

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@inlined
def _mix(bits: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = (bits ^ (bits >> uint64(30))) * _MULTIPLIERS[0]
    bits = (bits ^ (bits >> uint64(27))) * _MULTIPLIERS[1]
    return bits ^ (bits >> uint64(31))


@inlined
def draw(state: np.uint64) -> tuple[np.uint64, float]:
    """The next state, and a uniform number from 0 up to 1."""
    state += _INCREMENT
    return state, int64(_mix(state) >> uint64(11)) / 2.0**53


@inlined
def first_state(seed: int, node: int, stream: int) -> np.uint64:
    return _mix(_mix(_mix(uint64(seed) + _INCREMENT) + uint64(node)) + uint64(stream))


@inlined
def pick_in_neighbor(graph: Graph, cumulative: np.ndarray, node: int, uniform: float) -> int:
    """A random in-neighbour, or -1 if there is none."""
    low, high = graph.in_starts[uint64(node)], graph.in_ends[uint64(node)]
    if low == high:
        return -1
    if not len(cumulative):
        return int64(graph.in_neighbors[uint64(low + int64(uniform * (high - low)))])
    while low < high - 1:
        middle = (low + high - 1) >> 1
        if cumulative[middle] <= uniform:
            low = middle + 1
        else:
            high = middle + 1
    return int64(graph.in_neighbors[low])


@kernel
def accumulate_weights(graph: Graph, first: int, end: int, out: Floats) -> None:
    """Running sums of the in-weights within each row of a range of nodes."""
    for node in range(first, end):
        total = 0.0
        for edge in range(graph.in_starts[node], graph.in_ends[node]):
            total += graph.in_weights[edge]
            out[edge - graph.in_starts[first]] = total


@kernel
def count_meetings(
    graph: Graph, cumulative: ReadFloats, c: float, node: int, seed: int, stream: int, pairs: int
) -> int:
    """Of `pairs` pairs of walks from random in-neighbours of `node`, how many start apart and then meet."""
    state = first_state(seed, node, stream)
    meetings = 0
    for _ in range(pairs):
        one, other = node, node
        steps = 0
        while True:
            state, uniform = draw(state)
            one = pick_in_neighbor(graph, cumulative, one, uniform)
            state, uniform = draw(state)
            other = pick_in_neighbor(graph, cumulative, other, uniform)
            if one < 0 or other < 0:
                break
            if one == other:
                if steps > 0:
                    meetings += 1
                break
            # Each walk goes on with chance sqrt(c), and they can meet only if both do.
            state, uniform = draw(state)
            if uniform >= c:
                break
            steps += 1
    return meetings
