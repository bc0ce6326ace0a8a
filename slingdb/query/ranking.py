"""The best k of a list of scored nodes. Ties go to the lower node ID."""

import numpy as np
from numba import int64

from slingdb.support.jit import inlined, kernel


@inlined
def _is_worse(score: float, node: int, other_score: float, other_node: int) -> bool:
    return score < other_score or (score == other_score and node > other_node)


@inlined
def _sift_down(nodes: np.ndarray, scores: np.ndarray, size: int, place: int) -> None:
    """Mend a heap that keeps its worst on top, from `place` downwards."""
    node, score = nodes[place], scores[place]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and _is_worse(scores[child + 1], nodes[child + 1], scores[child], nodes[child]):
            child += 1
        if not _is_worse(scores[child], nodes[child], score, node):
            break
        nodes[place], scores[place], place = nodes[child], scores[child], child
    nodes[place], scores[place] = node, score


@kernel
def keep_best(nodes: np.ndarray, scores: np.ndarray, k: int, source: int, least: float, most: float) -> int:
    """Move the best `k` to the front, in no order, and return how many there are.

    `source` and scores below `least` are left out, and scores above `most` are lowered to it.
    """
    size = 0
    for i in range(len(nodes)):
        node, score = nodes[i], min(scores[i], most)
        if score < least or node == source:
            continue
        if size < k:
            nodes[size], scores[size] = node, score
            size += 1
            for place in range(k // 2 - 1 if size == k else -1, -1, -1):
                _sift_down(nodes, scores, k, place)
        elif _is_worse(scores[0], nodes[0], score, node):
            nodes[0], scores[0] = node, score
            _sift_down(nodes, scores, k, int64(0))
            least = scores[0]
    return size


def best_first(
    nodes: np.ndarray, scores: np.ndarray, k: int, source: int, least: float, most: float
) -> tuple[np.ndarray, np.ndarray]:
    """`keep_best`, sorted into new arrays. The arguments are overwritten."""
    size = keep_best(nodes, scores, k, source, least, most)
    order = np.lexsort((nodes[:size], -scores[:size]))
    return nodes[order], scores[order]
