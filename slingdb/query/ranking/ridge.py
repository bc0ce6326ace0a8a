"""Weights for peers that are fitted together, so that peers who are nearly the same share one vote.

`G[i, j]` is the number of in-neighbours that peers i and j share, and `g[i]` the number that peer i shares
with the start. The weights solve `(G + 10 * diag(G)) w = g`.
"""

import numpy as np

from slingdb.compiling.array_types import Floats, ReadFloats, ReadInts, ReadUInt32s
from slingdb.compiling.integers import uint64
from slingdb.compiling.jit import inlined, kernel
from slingdb.graph.arrays import Graph
from slingdb.support.cancelling import stop_if_cancelled
from slingdb.walks.frontier import Frontier

_RIDGE = 10
_DEGREE_POWER = 0.15  # a total is divided by this power of its node's out-degree
_TOLERANCE = 1e-8
_MOST_ROUNDS = 1000  # the ridge makes the system so well conditioned that a dozen are usual


@inlined
def _in_edges(graph: Graph, node: int) -> range:
    return range(uint64(graph.in_starts[node]), uint64(graph.in_ends[node]))


@inlined
def _scatter(graph: Graph, peers: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    for i in range(len(peers)):
        weight = weights[i]
        for edge in _in_edges(graph, peers[i]):
            node = graph.in_neighbors[edge]
            sums[node] += weight


@inlined
def _gather(graph: Graph, peers: np.ndarray, sums: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(peers)):
        total = 0.0
        for edge in _in_edges(graph, peers[i]):
            node = graph.in_neighbors[edge]
            total += sums[node]
        out[i] = total


@kernel
def _count_shared(graph: Graph, peers: ReadUInt32s, own: ReadInts, sums: Floats, out: Floats) -> None:
    for node in own:
        sums[node] = 1.0
    _gather(graph, peers, sums, out)
    for node in own:
        sums[node] = 0.0


@kernel
def _times_shared(graph: Graph, peers: ReadUInt32s, vector: ReadFloats, sums: Floats, out: Floats) -> None:
    """G times a vector, by way of the in-neighbours, so that G is never held."""
    _scatter(graph, peers, vector, sums)
    _gather(graph, peers, sums, out)
    for peer in peers:
        for edge in _in_edges(graph, peer):
            node = graph.in_neighbors[edge]
            sums[node] = 0.0


@kernel
def count_weighted_votes(graph: Graph, peers: ReadUInt32s, weights: ReadFloats, frontier: Frontier) -> int:
    """Leave the totals that are positive in the sums, and return the number of touched nodes."""
    _scatter(graph, peers, weights, frontier.sums)
    touched = 0
    for peer in peers:
        for edge in _in_edges(graph, peer):
            node = graph.in_neighbors[edge]
            if frontier.sums[node] > 0:
                frontier.touched[touched], frontier.values[touched] = node, frontier.sums[node]
                touched += 1
            frontier.sums[node] = 0.0
    for i in range(touched):
        voted = frontier.touched[i]
        degree = graph.out_ends[voted] - graph.out_starts[voted]
        frontier.sums[voted] = frontier.values[i] / degree**_DEGREE_POWER
    return touched


def ridge_weights(graph: Graph, peers: np.ndarray, own: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """Fit the weights by conjugate gradients. `own` are the start's in-neighbours, and `sums` is zeroed."""
    degrees = graph.in_degrees(peers).astype(np.float64)
    weights = np.zeros(len(peers))
    product = np.empty(len(peers))
    residual = np.empty(len(peers))
    _count_shared(graph, peers, own, sums, residual)
    direction = residual / degrees
    error = residual @ direction
    small_enough = error * _TOLERANCE**2
    for _ in range(_MOST_ROUNDS):
        if error <= small_enough:
            break
        stop_if_cancelled()
        _times_shared(graph, peers, direction, sums, product)
        product += _RIDGE * degrees * direction
        length = error / (direction @ product)
        weights += length * direction
        residual -= length * product
        scaled = residual / degrees
        last_error = error
        error = residual @ scaled
        direction = scaled + error / last_error * direction
    return weights
