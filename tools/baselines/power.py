"""The power method of Jeh and Widom: every score, in an n-by-n matrix."""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import scipy.sparse

_STRIP = 64


@numba.njit(nogil=True, cache=True, fastmath=True, boundscheck=False)
def _average_strip(
    offsets: np.ndarray,
    neighbors: np.ndarray,
    weights: np.ndarray,
    scale: float,
    scores: np.ndarray,
    first: int,
    out: np.ndarray,
) -> None:
    """Some rows of `scale * P @ scores`, written as columns. Strips keep the writes in the cache."""
    strip = np.zeros((min(_STRIP, len(scores) - first), len(scores)), scores.dtype)
    for i in range(len(strip)):
        row, start, stop = strip[i], offsets[first + i], offsets[first + i + 1]
        for edge in range(start, stop):
            weight, source_scores = weights[edge], scores[neighbors[edge]]
            for column in range(len(row)):
                row[column] += weight * source_scores[column]
        if stop > start:
            row *= scale / weights[start:stop].sum()
    for column in range(len(scores)):
        for i in range(len(strip)):
            out[column, first + i] = strip[i, column]


def power_method(adjacency: scipy.sparse.csr_array, c: float, iterations: int = 50) -> np.ndarray:
    """Each score is at most c ** (iterations + 1) too low. Single precision halves the memory."""
    inward, size = adjacency.T.tocsr().astype(np.float32), adjacency.shape[0]
    scores, half = np.eye(size, dtype=np.float32), np.empty((size, size), np.float32)
    with ThreadPoolExecutor() as pool:
        for _ in range(iterations):
            for scale, given, out in ((1.0, scores, half), (c, half, scores)):
                strips = [
                    pool.submit(
                        _average_strip, inward.indptr, inward.indices, inward.data, scale, given, first, out
                    )
                    for first in range(0, size, _STRIP)
                ]
                for strip in strips:
                    strip.result()
            np.fill_diagonal(scores, 1)
    return scores
