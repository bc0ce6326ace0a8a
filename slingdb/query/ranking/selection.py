"""The options of a ranking, in terms of nodes."""

from typing import NamedTuple

import numpy as np

NO_NODES = np.empty(0, np.int64)


class Selection(NamedTuple):
    """Which of a source's scores are wanted. Without `k`, all that reach `min_score`."""

    k: int | None
    among: np.ndarray | None = None  # distinct and ascending, as is `exclude`
    exclude: np.ndarray = NO_NODES
    exclude_neighbors: bool = False
    min_score: float = 0.0
    refine: bool = False
    popularity: float = 0.0
    min_degree: int = 0
    rarity: float = 0.0
    tags: tuple[str, ...] = ()
    exclude_tags: tuple[str, ...] = ()


class Voting(NamedTuple):
    """How a recommendation is made."""

    peers: int
    method: str
