"""Scored nodes and pairs."""

import itertools
from collections.abc import Generator, Sequence
from typing import Any, NamedTuple

import numpy as np

from slingdb.labels.sides import have_integer_ids
from slingdb.rendering.html_tables import html_columns
from slingdb.results.frames import AsFrame
from slingdb.results.labelled import Label, Labelled, warn_of_both_sides


class _Ranking(NamedTuple):
    nodes: list[Label]
    scores: np.ndarray


class _Pairs(NamedTuple):
    sources: list[Label]
    targets: list[Label]
    scores: np.ndarray


class _WithColumnSides(Labelled):
    # The sides that a whole job's sources and targets may be on, so that all its batches agree on a type.
    _column_sides: tuple[Sequence[str], Sequence[str]] = ((), ())


class TopK(AsFrame, Labelled, _Ranking):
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

    @property
    def names(self) -> list[str | None]:
        """The name of each node.

        Returns:
            A list, with None for a node that has no name.

        >>> import slingdb
        >>> sales = [(1, 10), (1, 20), (2, 20)]
        >>> index = slingdb.build(sales, bipartite=("user", "item"), names={10: "Tea", 20: "Jam"})
        >>> index.top_k("item:10").names
        ['Jam']
        """
        return self._names_of(self.nodes)

    @property
    def ids(self) -> list[Label]:
        """The nodes as the input had them, without their side.

        Returns:
            A list. It holds integers if every ID on that side is one.

        >>> import slingdb
        >>> sales = [(1, 10), (1, 20), (2, 20)]
        >>> index = slingdb.build(sales, bipartite=("user", "item"), names={10: "Tea", 20: "Jam"})
        >>> index.top_k("item:10").ids
        [20]
        """
        return self._ids_of(self.nodes)

    def _columns(self, ids: bool) -> dict[str, Any]:
        columns = {"node": self.nodes, "score": self.scores}
        if ids:
            columns["node"] = self.ids
        if self._names is not None:
            columns["name"] = self.names
        return columns

    def _for_json(self, *, names: bool, ids: bool) -> dict[str, Any]:
        columns = self._asdict()
        if names:
            columns["names"] = self.names
        if ids:
            columns["ids"] = self.ids
        return columns

    def _frame_columns(self, ids: bool) -> dict[str, Any]:
        if ids:
            self._warn_if_sides_are_mixed(self.nodes)
        return self._columns(ids)

    def _repr_html_(self) -> str:
        return html_columns(self._columns(ids=False))


class PairBatch(AsFrame, _WithColumnSides, _Pairs):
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

    @property
    def names(self) -> tuple[list[str | None], list[str | None]]:
        """The names of the sources, and those of the targets.

        Returns:
            Two lists, with None for a node that has no name.

        >>> import slingdb
        >>> sales = [(1, 10), (1, 20), (2, 20)]
        >>> index = slingdb.build(sales, bipartite=("user", "item"), names={10: "Tea", 20: "Jam"})
        >>> next(index.similar_pairs(min_score=0.1)).names
        (['Tea'], ['Jam'])
        """
        return self._names_of(self.sources), self._names_of(self.targets)

    @property
    def ids(self) -> tuple[list[Label], list[Label]]:
        """The sources, and the targets, as the input had them.

        Returns:
            Two lists, as from `TopK.ids`.

        >>> import slingdb
        >>> sales = [(1, 10), (1, 20), (2, 20)]
        >>> index = slingdb.build(sales, bipartite=("user", "item"), names={10: "Tea", 20: "Jam"})
        >>> next(index.similar_pairs(min_score=0.1)).ids
        ([10], [20])
        """
        source_sides, target_sides = self._column_sides
        return self._ids_of(self.sources, source_sides), self._ids_of(self.targets, target_sides)

    def _columns(self, ids: bool) -> dict[str, Any]:
        columns = {"source": self.sources, "target": self.targets, "score": self.scores}
        if ids:
            columns["source"], columns["target"] = self.ids
        if self._names is not None:
            columns["source_name"], columns["target_name"] = self.names
        return columns

    def _frame_columns(self, ids: bool) -> dict[str, Any]:
        if ids:
            self._warn_if_sides_are_mixed(self.sources)
        return self._columns(ids)

    def _repr_html_(self) -> str:
        return html_columns(self._columns(ids=False))


class PairBatches(AsFrame, Generator[PairBatch, None, None]):
    """A generator of batches, which can also put all that it has left into one frame.

    `Index.similar_pairs` and `Index.recommendations` return one. It gives each `PairBatch` once, and the
    index must stay open meanwhile.

    >>> import slingdb
    >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
    >>> sum(len(batch.scores) for batch in index.similar_pairs(k=1))
    2
    """

    def __init__(
        self,
        batches: Generator[PairBatch, None, None],
        empty: PairBatch,
        *,
        text_labels: bool,
        job: Any = None,
    ) -> None:
        """Wrap `batches`. `empty` is a batch of no pairs, with the same names and sides as the others."""
        self._batches = batches
        self._empty = empty
        self._text_labels = text_labels
        self._job = job  # for an export, which can ask it for some parts only

    def send(self, value: None) -> PairBatch:
        return self._batches.send(value)

    def throw(self, *error: Any) -> PairBatch:  # type: ignore[override]
        return self._batches.throw(*error)

    def _empty_columns(self, ids: bool) -> dict[str, Any]:
        """Return empty columns with the types of a full result."""
        columns = self._empty._columns(ids)
        integer_sides = self._empty._integer_sides
        for heading, sides in zip(("source", "target"), self._empty._column_sides, strict=True):
            is_text = self._text_labels
            if ids and integer_sides is not None:
                is_text = not have_integer_ids(sides, integer_sides)
            columns[heading] = np.array([], str if is_text else np.int64)
        return columns

    def _frame_columns(self, ids: bool) -> dict[str, Any]:
        batches = list(self)
        if not batches:
            return self._empty_columns(ids)
        sources, targets, scores = zip(*batches, strict=True)
        whole = self._empty._replace(
            sources=list(itertools.chain(*sources)),
            targets=list(itertools.chain(*targets)),
            scores=np.concatenate(scores),
        )
        if whole._names is not None:
            names = (item for batch in batches for item in (batch._names or {}).items())
            whole._names = dict(names)
        return whole._frame_columns(ids)

    def _warn_if_ids_are_mixed(self) -> None:
        sides, _ = self._empty._column_sides
        if len(sides) > 1:
            warn_of_both_sides(sides)
