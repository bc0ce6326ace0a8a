"""The record that describes a file format, and what its reader yields: batches, facts and notices."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, NamedTuple, Protocol

from slingdb.core.edges import Edge, EdgeBatch, NodeBatch, NodeLabel
from slingdb.core.messages import Notice
from slingdb.reading.lines import Line, LineCursor, Sample
from slingdb.reading.options import ReadOptions
from slingdb.reading.sniffing.decision import Decision, FirstRow


class Facts(NamedTuple):
    """What a reader found out about its input. It sets only the fields that it knows."""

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
        fields = zip(self, later, Facts(), strict=True)
        return Facts._make(old if new == unset else new for old, new, unset in fields)


class RowBatch(NamedTuple):
    """Rows of a table whose first cells are IDs, with all their cells."""

    header: Sequence[str] | None
    rows: Sequence[Sequence[Any]]


Metadata = Facts | Notice
Parsed = Iterator[EdgeBatch | NodeBatch | RowBatch | Metadata]


def metadata_of(decision: Decision) -> Iterator[Metadata]:
    yield Facts(decision=decision, header=decision.header, first_row=decision.first_row)
    if decision.columns.weight is not None:
        yield Facts(weight=decision.title(decision.columns.weight))
    if decision.unused_weight is not None:
        yield Facts(unused_weight=decision.title(decision.unused_weight))
    yield from decision.notices


class RowParser(Protocol):
    """Parses lines one by one, as a feed needs."""

    decision: Decision

    def read_rows(self, lines: LineCursor) -> Iterator[tuple[Line, Sequence[NodeLabel | Edge]]]: ...

    def metadata(self) -> Iterator[Metadata]: ...


class Format(NamedTuple):
    """A file format: how it is read, how it is recognised, and what it can hold."""

    read: Callable[[Any, ReadOptions], Parsed]
    # What `read` gets: `Text` in whole lines, `Text` that is cut anywhere, or a binary file.
    takes: Literal["lines", "document", "bytes"] = "lines"
    # Any of these four recognises a file. The content is tried before the extension.
    magic: bytes | None = None
    signature: str | None = None  # a pattern for the start of the text, below any comments if it has lines
    recognises: Callable[[Sample, str], bool] | None = None  # from the first lines and the extension
    suffixes: tuple[str, ...] = ()
    has_columns: bool = False
    has_weights: bool = True
    lists_nodes: bool = False  # then they are distinct, and cannot be given sides
    is_untyped: bool = False  # whether 1.0 may be the integer 1
    limits_filler: bool = False  # whether `read` calls `limit_filler` itself, since such lines mean something
    row_parser: Callable[[Sample, ReadOptions], RowParser | None] | None = None  # if a feed may have it
    name: str = ""  # from `FORMAT_MODULES`

    @property
    def facts(self) -> Facts:
        return Facts(self.name, has_cells=self.has_columns or self.is_untyped, is_untyped=self.is_untyped)
