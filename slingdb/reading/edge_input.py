"""The end of every reader: leave out rows as asked, and collect what the reader found."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slingdb.core.edges import Batches, EdgeBatch, NodeBatch
from slingdb.core.label_text import DEFAULT_SIDES, MISSING_MARKERS
from slingdb.core.messages import Message, Notice, Notices, Option, note, warning
from slingdb.errors import InputError
from slingdb.reading.options import ReadOptions
from slingdb.reading.reader_types import Facts, Parsed, RowBatch
from slingdb.support.text import counted, excerpt

_EDGES_SHOWN = 3
_CHARACTERS_SHOWN = 200


def _are_missing(labels: pa.Array) -> np.ndarray:
    return pc.is_in(labels, pa.array(["", *MISSING_MARKERS], labels.type)).to_numpy(zero_copy_only=False)


class EdgeInput:
    """An input's batches, to be gone through once. Its facts and notices are complete after that."""

    def __init__(self, parsed: Parsed, options: ReadOptions) -> None:
        self._parsed = parsed
        self.options = options
        self.facts = Facts(bipartite=options.sides is not None)
        self.notices = Notices()
        self.first_edges: list[list[str]] = []
        self._missing_labels: Counter[str] = Counter()  # rows left out, by what stood for the label
        self._missing_weights = 0
        self.skipped_light = 0

    @property
    def sides(self) -> tuple[str, str] | None:
        return (self.options.sides or DEFAULT_SIDES) if self.facts.bipartite else None

    @property
    def skipped_missing(self) -> int:
        return self._missing_labels.total() + self._missing_weights

    def _without_missing(self, batch: EdgeBatch) -> EdgeBatch:
        lacks_source = _are_missing(batch.sources)
        lacks_target = _are_missing(batch.targets) & ~lacks_source
        self._missing_labels.update(batch.sources.filter(lacks_source).to_pylist())
        self._missing_labels.update(batch.targets.filter(lacks_target).to_pylist())
        batch = batch.only(~(lacks_source | lacks_target))
        if batch.weights is None:
            return batch
        lacks_weight = np.isnan(batch.weights)
        self._missing_weights += int(np.count_nonzero(lacks_weight))
        return batch.only(~lacks_weight)

    def _filtered(self, batch: EdgeBatch) -> EdgeBatch:
        options = self.options
        has_least = options.min_weight is not None and not options.may_lack_weights
        needs_weights = options.weight is not None or has_least
        if options.op is not None and needs_weights and batch.weights is None and not np.all(batch.removes):
            problem = f"{options.name}: a row adds an edge, but no column has weights. Name one with "
            raise InputError(Message(problem, Option("weight")))
        if options.skip_missing:
            batch = self._without_missing(batch)
        if options.min_weight is not None and batch.weights is not None:
            is_heavy = batch.weights >= options.min_weight
            self.skipped_light += int(np.count_nonzero(~is_heavy))
            batch = batch.only(is_heavy)
        for row in range(min(_EDGES_SHOWN - len(self.first_edges), len(batch.sources))):
            ends = batch.sources[row], batch.targets[row]
            self.first_edges.append([end.as_py()[:_CHARACTERS_SHOWN] for end in ends])
        if options.count_parallel:  # the weights of parallel edges add up, so a weight of 1 counts them
            return batch._replace(weights=np.ones(len(batch.sources)))
        return batch._replace(weights=None) if options.weight is None else batch

    def describe_left_out(self) -> Iterator[str]:
        if missing := self._missing_labels:
            kinds = (excerpt(marker) if marker else "empty" for marker in sorted(missing))
            yield f"Left out {counted(missing.total(), 'row')} with a missing label ({', '.join(kinds)})."
        if self._missing_weights:
            yield f"Left out {counted(self._missing_weights, 'row')} with a missing weight."
        if self.skipped_light:
            rows = counted(self.skipped_light, "row")
            yield f"Left out {rows} with a weight under {self.options.min_weight:g}."

    def _warn_if_code_was_lost(self) -> None:
        """Warn if `NA` was left out from among codes of two letters, where it may be Namibia."""
        ends = zip(*self.first_edges, strict=True)
        has_codes = any(all(re.fullmatch("[A-Z]{2}", one) for one in end) for end in ends)
        if self._missing_labels["NA"] and has_codes:
            fact = "Rows with 'NA' were left out, though other labels are such codes. If it is a node, "
            cure = "remove the rows that lack a label, and leave out "
            self.notices.add(warning(fact, cure, Option("skip_missing", True), "."))

    def _batches(self) -> Iterator[EdgeBatch | NodeBatch | RowBatch]:
        """Yield the reader's batches, and keep the facts and notices that come between them."""
        for found in self._parsed:
            if isinstance(found, Facts):
                self.facts = self.facts.merged(found)
            elif isinstance(found, Notice):
                self.notices.add(found)
            else:
                yield found

    def rows(self) -> Iterator[RowBatch]:
        """Yield the rows of a table from `read_id_table`."""
        for batch in self._batches():
            if not isinstance(batch, RowBatch):
                raise InputError(f"{self.options.name} holds a graph, and not a table of IDs")
            yield batch

    def __iter__(self) -> Batches:
        try:
            for batch in self._batches():
                if isinstance(batch, EdgeBatch):
                    yield self._filtered(batch)
                elif isinstance(batch, NodeBatch):
                    if self.options.skip_missing:
                        batch = batch._replace(labels=batch.labels.filter(~_are_missing(batch.labels)))
                    yield batch
        except InputError as error:
            # A bad row may only show that the wrong columns were chosen, and then its own cure is none.
            for notice in self.facts.decision.notices if self.facts.decision else ():
                if notice.is_warning:
                    raise InputError(Message(error.args[0], ". ", notice.text)) from None
            raise
        self._warn_if_code_was_lost()
        self.notices.add(*map(note, self.describe_left_out()))
