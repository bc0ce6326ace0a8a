"""For each node, an interval that holds its residual. Updates read only the records of those that grow wide.

The ends are whole units, rounded outwards. Node k has its lower end at `2 * k`, and its upper end after it.
"""

from typing import Annotated

import numpy as np

from slingdb.compiling.array_types import ArrayType
from slingdb.core.budget import Budget

UNITS_A_TAU = 32_000
Intervals = Annotated[np.ndarray, ArrayType("int16", True)]


def interval_unit(budget: Budget) -> float:
    return budget.tau / UNITS_A_TAU


def intervals_around(self_scores: np.ndarray, budget: Budget) -> np.ndarray:
    """The narrowest intervals, for self-scores that have passed `check_corrections`."""
    units = self_scores - 1
    units /= interval_unit(budget)
    units.clip(-UNITS_A_TAU, UNITS_A_TAU, out=units)  # dividing may have rounded one past the end
    intervals = np.empty(2 * len(units), np.int16)
    np.floor(units, out=intervals[0::2], casting="unsafe")
    np.ceil(units, out=intervals[1::2], casting="unsafe")
    return intervals
