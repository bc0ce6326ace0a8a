"""The paper's measures of accuracy, from a method's matrix of scores and the exact one."""

from collections.abc import Sequence

import numpy as np

GROUPS = {"0.1 to 1": (0.1, 1.1), "0.01 to 0.1": (0.01, 0.1), "under 0.01": (-1.0, 0.01)}
_TIE = 1e-6


def best_pairs(scores: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """The `k` unordered pairs of different nodes that score highest, best first."""
    flat = np.nan_to_num(np.triu(scores, 1), copy=False).ravel()
    # Partitioning is slow among equal values, and most scores are 0.
    positive = np.flatnonzero(flat > 0)
    best = (
        positive[np.argpartition(-flat[positive], min(k, len(positive) - 1))[:k]]
        if len(positive)
        else positive
    )
    return np.divmod(best[np.argsort(-flat[best], kind="stable")], len(scores))


def accuracy(scores: np.ndarray, exact: np.ndarray, ks: Sequence[int]) -> dict[str, float]:
    """Pairs whose score is NaN were not computed, and are left out. A tie at the cut counts as right."""
    errors = np.abs(scores - exact)
    np.fill_diagonal(errors, np.nan)
    known = ~np.isnan(errors)
    figures = {"largest error": float(np.nanmax(errors))}
    for name, (low, high) in GROUPS.items():
        if (members := known & (low <= exact) & (exact < high)).any():
            figures[f"mean error, {name}"] = float(errors[members].mean(dtype=np.float64))
    truth, found = exact[best_pairs(exact, max(ks))], exact[best_pairs(scores, max(ks))]
    for k in (k for k in ks if k <= len(truth)):
        figures[f"precision at {k}"] = float(np.count_nonzero(found[:k] >= truth[k - 1] - _TIE) / k)
    return figures
