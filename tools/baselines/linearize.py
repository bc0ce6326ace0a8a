"""Linearize (Maehara, Kusumoto and Kawarabayashi): estimate d from a few walks, and query by whole passes."""

import numba
import numpy as np
import scipy.sparse


@numba.njit(cache=True)
def _estimate_diagonal(
    offsets: np.ndarray, neighbors: np.ndarray, c: float, steps: int, walks: int, iterations: int, seed: int
) -> np.ndarray:
    """Gauss-Seidel on s(k, k) = 1, with each row estimated from fresh walks when it is needed."""
    np.random.seed(seed)
    size = len(offsets) - 1
    diagonal, counts, positions = np.ones(size), np.zeros(size), np.empty(walks, np.int64)
    for _ in range(iterations):
        for node in range(size):
            positions[:], alive, own, total = node, walks, 0.0, 0.0
            for step in range(steps):
                for position in positions[:alive]:
                    counts[position] += 1 / walks
                own += c**step * counts[node] ** 2
                before, alive, decay = alive, 0, c**step
                for position in positions[:before]:
                    total += decay * counts[position] ** 2 * diagonal[position]
                    counts[position] = 0.0
                    degree = offsets[position + 1] - offsets[position]
                    if degree:
                        positions[alive] = neighbors[offsets[position] + int(np.random.random() * degree)]
                        alive += 1
            diagonal[node] += (1 - total) / own
    return diagonal


@numba.njit(cache=True)
def _walk(offsets: np.ndarray, neighbors: np.ndarray, source: int, steps: int) -> np.ndarray:
    """Where a walk from `source` is after each step."""
    chances = np.zeros((steps, len(offsets) - 1))
    chances[0, source] = 1.0
    for step in range(1, steps):
        here, there = chances[step - 1], chances[step]
        for node in range(len(here)):
            if here[node] and offsets[node] < offsets[node + 1]:
                share = here[node] / (offsets[node + 1] - offsets[node])
                for neighbor in neighbors[offsets[node] : offsets[node + 1]]:
                    there[neighbor] += share
    return chances


class Linearize:
    """The defaults are the paper's T, R and L."""

    def __init__(
        self,
        adjacency: scipy.sparse.csr_array,
        c: float,
        steps: int = 11,
        walks: int = 100,
        iterations: int = 3,
    ) -> None:
        inward = adjacency.T.tocsr()
        self._rows, self._c, self._steps = (inward.indptr, inward.indices.astype(np.uint32)), c, steps
        self._average = scipy.sparse.diags_array(1 / np.maximum(np.diff(inward.indptr), 1)) @ inward
        self._diagonal = _estimate_diagonal(*self._rows, c, steps, walks, iterations, 0)
        self.bytes = self._diagonal.nbytes + sum(array.nbytes for array in self._rows)

    def pair(self, u: int, v: int) -> float:
        both = _walk(*self._rows, u, self._steps) * _walk(*self._rows, v, self._steps)
        return float(self._c ** np.arange(self._steps) @ both @ self._diagonal)

    def source(self, u: int) -> np.ndarray:
        last, *earlier = _walk(*self._rows, u, self._steps)[::-1] * self._diagonal
        for term in earlier:
            last = term + self._c * (self._average @ last)
        return last
