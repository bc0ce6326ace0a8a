"""The result of `Index.evaluate`: a table of settings and baselines, and what follows from it."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from slingdb.rendering.html_tables import html_columns, html_paragraph
from slingdb.support.extras import import_extra
from slingdb.support.text import counted

if TYPE_CHECKING:
    import pandas

    from slingdb.evaluating.comparison import Comparison, Trial

_COMMANDS = {"top_k": "top", "recommend": "recommend"}
_ERRORS_APART = 2  # a smaller difference may well be chance


class _Row(NamedTuple):
    method: str
    ndcg: float
    ndcg_error: float
    recall: float
    coverage: float


def _standard_error(values: np.ndarray) -> float:
    return float(values.std(ddof=1)) / math.sqrt(len(values)) if len(values) > 1 else math.nan


def _arguments(options: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}".replace("'", '"') for name, value in options.items())


def _flags(options: dict[str, Any]) -> str:
    words = []
    for name, value in options.items():
        words.append(f"--{name.replace('_', '-')}")
        if value is not True:
            words.append(str(value))
    return " ".join(words)


def _method(trial: "Trial") -> str:
    if trial.options is None:
        return f"{trial.name} (baseline)"
    return f"{trial.name}({_arguments(trial.options)})"


def _is_within_error(better: "Trial", worse: "Trial") -> bool:
    """Both ranked for the same sources, so the error is that of their differences."""
    differences = better.ndcgs - worse.ndcgs
    return not abs(differences.mean()) > _ERRORS_APART * _standard_error(differences)


def _verdict(best: "Trial", second: "Trial", baseline: "Trial") -> str:
    lead = best.ndcgs.mean() - baseline.ndcgs.mean()
    if lead < 0:
        verdict = f"A baseline wins: {baseline.name} is {-lead:.3f} ahead of the best setting"
    else:
        verdict = f"The best setting is {lead:.3f} ahead of the best baseline, {baseline.name}"
    if _is_within_error(best, baseline):
        verdict += ", but that difference is within the error"
    if _is_within_error(best, second):
        verdict += ". The two best settings are within the error of each other"
    return f"{verdict}."


class Evaluation:
    """How well each setting, and each baseline, predicts held-out edges. It prints as a table.

    Attributes:
        query: The method of `Index` that did best: "recommend", or without sides also "top_k".
        best: Its best settings, as a dict of keyword arguments. A baseline may have done better still.
        unused: How many held-out edges could not be used, as a dict from the reason to the count.

    >>> import slingdb
    >>> likes = [("ann", "tea"), ("ann", "jam"), ("bob", "jam"), ("eve", "rye")]
    >>> index = slingdb.build(likes, bipartite=("user", "item"))
    >>> result = index.evaluate([("bob", "tea"), ("joe", "tea")])
    >>> result.unused
    {'with a source that is not in the index': 1}
    >>> index.recommend("user:bob", **result.best).nodes
    ['item:tea']
    """

    query: str
    best: dict[str, Any]
    unused: dict[str, int]

    def __init__(self, comparison: "Comparison") -> None:
        trials, k, used, unused, without_in_edges = comparison
        trials = sorted(trials, key=lambda trial: -trial.ndcgs.mean())
        best, second, *_ = (trial for trial in trials if trial.options is not None)
        baseline = next(trial for trial in trials if trial.options is None)
        self.query = best.name
        self.best = dict(best.options or {})
        self.unused = unused
        self._rows = [
            _Row(_method(one), float(one.ndcgs.mean()), _standard_error(one.ndcgs), one.recall, one.coverage)
            for one in trials
        ]
        sources = counted(len(best.ndcgs), "source")
        self._opening = [f"Lists of {k} for {sources}, against their {counted(used, 'held-out edge')}."]
        self._opening += [f"Not used: {counted(count, 'edge')} {reason}." for reason, count in unused.items()]
        if without_in_edges:
            self._opening.append(
                f"SimRank can list nothing for the {counted(without_in_edges, 'source')} with no in-edges. "
                "In an undirected index, every source has some."
            )
        self._closing = [
            _verdict(best, second, baseline),
            f"Python:  index.{self.query}(node, {_arguments({'k': k} | self.best)})",
            f"Command: slingdb {_COMMANDS[self.query]} INDEX NODE -k {k} {_flags(self.best)}".rstrip(),
        ]

    def _columns(self) -> dict[str, list[Any]]:
        return {field: [getattr(row, field) for row in self._rows] for field in _Row._fields}

    def _for_json(self) -> dict[str, Any]:
        """For JSON, which cannot hold the NaN that is the error of a single source."""
        rows = [row._asdict() for row in self._rows]
        for row in rows:
            if math.isnan(row["ndcg_error"]):
                row["ndcg_error"] = None
        verdict = self._closing[0]
        return {
            "rows": rows,
            "query": self.query,
            "best": self.best,
            "unused": self.unused,
            "verdict": verdict,
        }

    def to_pandas(self) -> "pandas.DataFrame":
        """The table, from the highest NDCG down.

        Returns:
            A `pandas.DataFrame` with the columns `method`, `ndcg`, `ndcg_error` (its standard error),
                `recall` and `coverage` (the share of all possible targets that some list holds).

        Raises:
            MissingExtraError: pandas is not installed.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")], bipartite=True)
        >>> index.evaluate([("bob", "tea")]).to_pandas().ndcg.tolist()[0]
        1.0
        """
        return import_extra("pandas", "pandas", "to_pandas").DataFrame(self._columns())

    def __repr__(self) -> str:
        width = max(len(row.method) for row in self._rows)
        table = [f"{'Method':<{width}}   NDCG   Error  Recall  Coverage"]
        for method, ndcg, error, recall, coverage in self._rows:
            table.append(f"{method:<{width}}  {ndcg:.3f}  {error:6.3f}  {recall:6.3f}  {coverage:8.3f}")
        return "\n".join([*self._opening, "", *table, "", *self._closing])

    def _repr_html_(self) -> str:
        opening, closing = ("".join(map(html_paragraph, lines)) for lines in (self._opening, self._closing))
        return opening + html_columns(self._columns()) + closing
