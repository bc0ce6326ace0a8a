"""What a reader yields: batches, and between them what it finds out about its input."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from slingdb.core.edges import EdgeBatch, NodeBatch
from slingdb.core.messages import Notice
from slingdb.reading.sniffing.decision import Decision, FirstRow


class Facts(NamedTuple):
    """A reader sets only the fields that it knows."""

    format: str = ""
    has_cells: bool = False  # whether labels are cells of a table, where NULL is a missing value
    is_untyped: bool = False  # whether numbers are only text, so that 1.0 may be the integer 1
    compression: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decision: Decision | None = None  # for a table of edges
    header: Sequence[str] | None = None
    first_row: FirstRow | None = None
    undirected: bool = False
    bipartite: bool = False
    weight: str | int | None = None
    unused_weight: str | int | None = None
    baskets: int = 0

    def merged(self, later: "Facts") -> "Facts":
        return Facts._make(
            old if new == unset else new for old, new, unset in zip(self, later, Facts(), strict=True)
        )


class RowBatch(NamedTuple):
    """Rows of a table of titles, with all their cells."""

    header: Sequence[str] | None
    rows: Sequence[Sequence[Any]]


Finding = Facts | Notice
Parsed = Iterator[EdgeBatch | NodeBatch | RowBatch | Finding]


def findings_of(decision: Decision) -> Iterator[Finding]:
    weight, unused = (
        None if position is None else decision.title(position)
        for position in (decision.columns.weight, decision.unused_weight)
    )
    yield Facts(decision=decision, header=decision.header, first_row=decision.first_row)
    yield Facts(weight=weight, unused_weight=unused)
    yield from decision.notices
