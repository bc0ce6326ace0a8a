"""The best k of a stream of scored nodes, in a heap that keeps its worst on top. Lower nodes win ties."""

import numpy as np

from slingdb.compiling.integers import int64
from slingdb.compiling.jit import inlined


@inlined
def is_worse(score: float, node: int, other_score: float, other_node: int) -> bool:
    return score < other_score or (score == other_score and node > other_node)


@inlined
def _sift_down(nodes: np.ndarray, scores: np.ndarray, size: int, place: int) -> None:
    """Restore the order of the heap, from `place` downwards."""
    node, score = nodes[place], scores[place]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and is_worse(scores[child + 1], nodes[child + 1], scores[child], nodes[child]):
            child += 1
        if not is_worse(scores[child], nodes[child], score, node):
            break
        nodes[place], scores[place] = nodes[child], scores[child]
        place = child
    nodes[place], scores[place] = node, score


@inlined
def _make_heap(nodes: np.ndarray, scores: np.ndarray, size: int) -> None:
    for place in range(size // 2 - 1, -1, -1):
        _sift_down(nodes, scores, size, place)


@inlined
def offer(nodes: np.ndarray, scores: np.ndarray, size: int, k: int, node: int, score: float) -> int:
    """Add a node if it is among the best `k`, and return the new size. A full heap has its worst at 0."""
    if size < k:
        nodes[size], scores[size] = node, score
        if size + 1 == k:
            _make_heap(nodes, scores, k)
        return size + 1
    if is_worse(scores[0], nodes[0], score, node):
        nodes[0], scores[0] = node, score
        _sift_down(nodes, scores, k, int64(0))
    return size


@inlined
def sort_best_first(nodes: np.ndarray, scores: np.ndarray, size: int) -> None:
    _make_heap(nodes, scores, size)
    for last in range(size - 1, 0, -1):
        nodes[0], nodes[last] = nodes[last], nodes[0]
        scores[0], scores[last] = scores[last], scores[0]
        _sift_down(nodes, scores, last, int64(0))
