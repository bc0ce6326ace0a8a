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
    """Nodes and their scores, best first.

    Attributes:
        nodes: A list of labels.
        scores: A NumPy array, with a score for each.

    >>> import slingdb
    >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
    >>> top = index.top_k("tea")
    >>> top.nodes, top.scores.round(2).tolist()
    (['jam'], [0.3])
    """

    nodes: list[Label]
    scores: np.ndarray

    def to_pandas(self) -> "pandas.DataFrame":
        """A frame with the columns `node` and `score`.

        Returns:
            A `pandas.DataFrame`.

        Raises:
            MissingExtraError: pandas is not installed.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> index.top_k("tea").to_pandas().shape
        (1, 2)
        """
        return _frame("pandas", ("node", "score"), (self.nodes or np.array([], object), self.scores))

    def to_polars(self) -> "polars.DataFrame":
        """A frame with the columns `node` and `score`.

        Returns:
            A `polars.DataFrame`.

        Raises:
            MissingExtraError: Polars is not installed.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> index.top_k("tea").to_polars().shape
        (1, 2)
        """
        return _frame("polars", ("node", "score"), self)

    def _repr_html_(self) -> str:
        return html_table(("node", "score"), zip(*self, strict=True), len(self.nodes))


class PairBatch(NamedTuple):
    """Scored pairs, as three columns of equal length.

    Attributes:
        sources: The label that each pair was found for.
        targets: The label that was found.
        scores: A NumPy array, with a score for each pair.

    >>> import slingdb
    >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
    >>> batch = next(index.similar_pairs(min_score=0.1))
    >>> batch.sources, batch.targets, batch.scores.round(2).tolist()
    (['jam'], ['tea'], [0.3])
    """

    sources: list[Label]
    targets: list[Label]
    scores: np.ndarray

    def to_pandas(self) -> "pandas.DataFrame":
        """A frame with the columns `source`, `target` and `score`.

        Returns:
            A `pandas.DataFrame`.

        Raises:
            MissingExtraError: pandas is not installed.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> next(index.similar_pairs(min_score=0.1)).to_pandas().shape
        (1, 3)
        """
        return _frame("pandas", _PAIR_COLUMNS, self)

    def to_polars(self) -> "polars.DataFrame":
        """A frame with the columns `source`, `target` and `score`.

        Returns:
            A `polars.DataFrame`.

        Raises:
            MissingExtraError: Polars is not installed.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> next(index.similar_pairs(min_score=0.1)).to_polars().shape
        (1, 3)
        """
        return _frame("polars", _PAIR_COLUMNS, self)

    def _repr_html_(self) -> str:
        return html_table(_PAIR_COLUMNS, zip(*self, strict=True), len(self.scores))


class PairBatches(Generator[PairBatch, None, None]):
    """A generator of batches, which can also put all that it has left into one frame.

    `Index.similar_pairs` and `Index.recommendations` return one. It gives each `PairBatch` once, and the
    index must stay open meanwhile.

    >>> import slingdb
    >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
    >>> sum(len(batch.scores) for batch in index.similar_pairs(k=1))
    2
    """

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
        """A frame with the columns `source`, `target` and `score`, even if there are no pairs.

        Returns:
            A `pandas.DataFrame`.

        Raises:
            MissingExtraError: pandas is not installed.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> index.similar_pairs(k=1).to_pandas().shape
        (2, 3)
        """
        return _frame("pandas", _PAIR_COLUMNS, self._columns())

    def to_polars(self) -> "polars.DataFrame":
        """A frame with the columns `source`, `target` and `score`, even if there are no pairs.

        Returns:
            A `polars.DataFrame`.

        Raises:
            MissingExtraError: Polars is not installed.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> index.similar_pairs(k=1).to_polars().shape
        (2, 3)
        """
        return _frame("polars", _PAIR_COLUMNS, self._columns())


class Meeting(NamedTuple):
    """A node that both walks may be at after `step` steps, and what that adds to the score.

    Attributes:
        node: Its label.
        step: How many edges each walk has gone back along.
        contribution: What it adds to the score.

    >>> import slingdb
    >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
    >>> meeting = index.explain("tea", "jam").meetings[0]
    >>> meeting.node, meeting.step, round(meeting.contribution, 2)
    ('ann', 1, 0.3)
    """

    node: Label
    step: int
    contribution: float


class Explanation(NamedTuple):
    """A score, taken apart: the contributions of `meetings`, plus `remainder`, add up to it.

    Attributes:
        score: The score of the two nodes.
        meetings: A list of `Meeting`, from the one that adds most.
        remainder: What the meetings that are not listed add.
        reason: Why the score is 0, or else None.

    >>> import slingdb
    >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
    >>> explanation = index.explain("tea", "jam")
    >>> round(explanation.score, 2), len(explanation.meetings), explanation.reason
    (0.3, 1, None)
    """

    score: float
    meetings: list[Meeting]
    remainder: float
    reason: str | None

    def _repr_html_(self) -> str:
        note = f"The score is {self.score:.4g}. {self.reason or ''}".strip()
        return html_table(Meeting._fields if self.meetings else (), self.meetings, len(self.meetings), note)


class Estimate(NamedTuple):
    """What a build would give and need. The first two are counted, and the next three come from a sample.

    Attributes:
        nodes: The number of nodes.
        edges: The number of distinct directed edges.
        entries: How many probabilities the index would store.
        bytes: Its size on disk.
        temporary_bytes: The space that the build would need for temporary files.
        input: How the graph was read, as in `Info`.

    >>> import slingdb
    >>> slingdb.estimate([(0, 1), (0, 2)]).nodes
    3
    """

    nodes: int
    edges: int
    entries: int
    bytes: int
    temporary_bytes: int
    input: dict[str, Any]


class Verification(NamedTuple):
    """What `verify` found: the files and bytes that it checked, and the bound that holds.

    Attributes:
        files: How many files were checked.
        bytes: Their total size.
        residual: The furthest from 1 that the records put any node's score with itself.
        guarantee: The error bound, in words.

    >>> import slingdb
    >>> likes = [("ann", "tea"), ("ann", "jam"), ("bob", "jam")]
    >>> slingdb.build(likes, "likes.sling", overwrite=True).close()
    >>> slingdb.verify("likes.sling").residual < 0.01
    True
    """

    files: int
    bytes: int
    residual: float
    guarantee: str


@dataclass(frozen=True, kw_only=True)
class Info:
    """Facts about an index, from `Index.info`.

    Attributes:
        nodes: The number of nodes.
        edges: The number of distinct directed edges.
        entries: How many probabilities the index holds, counting the implied one of step 0 for each node.
        bytes: The size on disk.
        c: The decay factor.
        eps: The most that any score may differ from exact SimRank.
        theta: The threshold for storing a probability.
        eps_d: The error allowed in a sampled correction. None if the corrections were solved for.
        delta: The chance that the bound fails. 0 if the corrections were solved for.
        guarantee: The error bound, in words.
        correction: "solve", "adaptive" or "sample".
        seed: The seed of a sampled correction, or None.
        compact, enhance: As given to `build`.
        weighted: Whether the edges have weights.
        labels: "integer" or "text".
        input: How the graph was read. A dict with the keys `format`, `compression`, `encoding`, `delimiter`,
            `header`, `columns`, `positions` (of the two columns), `width`, `layout`, `quoting`, `direction`,
            `reverse`, `bipartite`, `sides`, `count_parallel`, `weight`, `unused_weight`, `duplicates`,
            `self_loops`, `zero_weights`, `nodes_without_in_edges`, `skip_missing`, `min_weight`,
            `skipped_missing`, `skipped_light`, `first_edges` and `notes`.
        generation: The name of this state of the index, which follows from its content.
        format_version: The version of the format on disk.
        last_update: None, or a dict of what the last update did, such as `added`, `removed` and `new_nodes`.

    >>> import slingdb
    >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
    >>> index.info.nodes, index.info.labels, index.info.input["format"]
    (4, 'text', 'pairs')
    """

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
