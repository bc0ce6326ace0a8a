"""What queries return. Labels come in lists, and scores in NumPy arrays."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


class TopK(NamedTuple):
    """Nodes and their scores, best first. `pandas.DataFrame(top._asdict())` makes a frame."""

    nodes: list[Any]
    scores: np.ndarray


class PairBatch(NamedTuple):
    """Scored pairs, as three columns of equal length."""

    sources: list[Any]
    targets: list[Any]
    scores: np.ndarray


class Meeting(NamedTuple):
    """A node that both walks may be at after `step` steps, and what that adds to the score."""

    node: Any
    step: int
    contribution: float


class Explanation(NamedTuple):
    """A score, taken apart: the contributions of `meetings`, plus `remainder`, add up to it.

    `reason` says why the score is 0, and is None otherwise.
    """

    score: float
    meetings: list[Meeting]
    remainder: float
    reason: str | None


class Verification(NamedTuple):
    """What `verify` found: the files and bytes that it checked, and the bound that holds."""

    files: int
    bytes: int
    residual: float
    guarantee: str


@dataclass(frozen=True, kw_only=True)
class Info:
    """Facts about an index. docs/queries.md describes each one."""

    nodes: int
    edges: int
    entries: int
    bytes: int
    c: float
    eps: float
    theta: float
    eps_d: float | None
    delta: float
    guarantee: str
    correction: str
    seed: int | None
    compact: bool
    enhance: bool
    weighted: bool
    labels: str
    input: dict[str, Any]
    generation: str
    format_version: int
    last_update: dict[str, Any] | None = None
