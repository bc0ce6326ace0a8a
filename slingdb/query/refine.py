"""Refined scores: walk from the source with nothing dropped, and come back the same way."""

import numpy as np

from slingdb.accuracy import Budget
from slingdb.walks.products import Transitions


def refined_scores(
    transitions: Transitions, corrections: np.ndarray, budget: Budget, source: int
) -> np.ndarray:
    """The sum over steps l of c^l P^l (d * where a walk from `source` is after l steps)."""
    # The steps take the memory. Single precision loses under 1e-7, which `refine_steps` leaves room for.
    precision = np.float32 if budget.eps >= 1e-4 else np.float64
    steps = np.empty((budget.refine_steps, len(corrections)), precision)
    chances = np.zeros(len(corrections))
    chances[source] = 1.0
    for step in steps:
        chances = transitions.walk(chances, budget.c)
        np.multiply(chances, corrections, out=step, casting="same_kind")
    scores = np.zeros(len(corrections))
    for step in steps[::-1]:
        scores += step
        scores = transitions.average(scores)
    return scores
