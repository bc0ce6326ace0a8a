"""SimRank of one pair from its definition by random walks: an estimate that shares nothing with slingdb."""

import numpy as np
import scipy.sparse


def estimate_pair(
    inward: scipy.sparse.csr_array, u: int, v: int, c: float, walks: int, seed: int
) -> tuple[float, float]:
    """The mean of c ** (steps to the first meeting), and the half-width of its 99.9% confidence interval.

    Row y of `inward` lists the in-neighbours of y.
    """
    rng, offsets = np.random.default_rng(seed), inward.indptr
    positions, total, squares, weight = np.tile([[u], [v]], walks), 0.0, 0.0, 1.0
    while positions.size and weight > 1e-7:
        positions = positions[:, (offsets[positions + 1] > offsets[positions]).all(axis=0)]
        positions = inward.indices[rng.integers(offsets[positions], offsets[positions + 1])]
        met, weight = positions[0] == positions[1], weight * c
        total, squares = total + weight * met.sum(), squares + weight**2 * met.sum()
        positions = positions[:, ~met]
    mean = total / walks
    return mean, 3.29 * (max(squares / walks - mean**2, 0) / walks) ** 0.5
