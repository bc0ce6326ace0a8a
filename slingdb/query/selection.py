"""The filters of a ranking."""

from typing import NamedTuple

import numpy as np


class Selection(NamedTuple):
    """Which of a source's scores are wanted."""

    k: int
    min_score: float = 0.0
    among: np.ndarray | None = None
    exclude: np.ndarray | None = None
