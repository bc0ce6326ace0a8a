"""What queries return. Labels come in lists, and scores in NumPy arrays."""

import itertools
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from slingdb.rendering.html_tables import html_table
from slingdb.support.extras import import_extra

if TYPE_CHECKING:
    import pandas
    import polars

# An int or a str. Only the index knows which, so a union would make every caller narrow every label.
Label: TypeAlias = Any

_PAIR_COLUMNS = ("source", "target", "score")


def _frame(library: str, headings: Sequence[str], columns: Sequence[Any]) -> Any:
    module = import_extra(library, library, f"to_{library}")
    return module.DataFrame(dict(zip(headings, columns, strict=True)))


class TopK(NamedTuple):
    """Nodes and their scores, best first."""

    nodes: list[Label]
    scores: np.ndarray

    def to_pandas(self) -> "pandas.DataFrame":
        """A frame with the columns `node` and `score`."""
        return _frame("pandas", ("node", "score"), (self.nodes or np.array([], object), self.scores))

    def to_polars(self) -> "polars.DataFrame":
        """A frame with the columns `node` and `score`."""
        return _frame("polars", ("node", "score"), self)

    def _repr_html_(self) -> str:
        return html_table(("node", "score"), zip(*self, strict=True), len(self.nodes))


class PairBatch(NamedTuple):
    """Scored pairs, as three columns of equal length."""

    sources: list[Label]
    targets: list[Label]
    scores: np.ndarray

    def to_pandas(self) -> "pandas.DataFrame":
        """A frame with the columns `source`, `target` and `score`."""
        return _frame("pandas", _PAIR_COLUMNS, self)

    def to_polars(self) -> "polars.DataFrame":
        """A frame with the columns `source`, `target` and `score`."""
        return _frame("polars", _PAIR_COLUMNS, self)

    def _repr_html_(self) -> str:
        return html_table(_PAIR_COLUMNS, zip(*self, strict=True), len(self.scores))


class PairBatches(Generator[PairBatch, None, None]):
    """A generator of batches, which can also put all that it has left into one frame."""

    def __init__(self, batches: Generator[PairBatch, None, None], *, text_labels: bool) -> None:
        self._batches = batches
        self._no_labels = np.array([], str if text_labels else np.int64)

    def send(self, value: None) -> PairBatch:
        return self._batches.send(value)

    def throw(self, *error: Any) -> PairBatch:  # type: ignore[override]
        return self._batches.throw(*error)

    def _columns(self) -> Sequence[Any]:
        batches = list(self)
        if not batches:
            return self._no_labels, self._no_labels, np.empty(0)
        sources, targets, scores = zip(*batches, strict=True)
        return list(itertools.chain(*sources)), list(itertools.chain(*targets)), np.concatenate(scores)

    def to_pandas(self) -> "pandas.DataFrame":
        """A frame with the columns `source`, `target` and `score`, even if there are no pairs."""
        return _frame("pandas", _PAIR_COLUMNS, self._columns())

    def to_polars(self) -> "polars.DataFrame":
        """A frame with the columns `source`, `target` and `score`, even if there are no pairs."""
        return _frame("polars", _PAIR_COLUMNS, self._columns())


class Meeting(NamedTuple):
    """A node that both walks may be at after `step` steps, and what that adds to the score."""

    node: Label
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

    def _repr_html_(self) -> str:
        note = f"The score is {self.score:.4g}. {self.reason or ''}".strip()
        return html_table(Meeting._fields if self.meetings else (), self.meetings, len(self.meetings), note)


class Estimate(NamedTuple):
    """What a build would give and need. The first two are counted, and the next three come from a sample."""

    nodes: int
    edges: int
    entries: int
    bytes: int
    temporary_bytes: int
    input: dict[str, Any]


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
