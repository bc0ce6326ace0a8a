"""The result of sniffing a table: a frozen value that parsers obey."""

import enum
from typing import NamedTuple

from slingdb.core.messages import Notice
from slingdb.reading.edge_file import Dialect
from slingdb.reading.options import EarlierColumns, Weight


class Columns(NamedTuple):
    source: int
    target: int
    weight: int | None = None
    direction: int | None = None  # Gephi's Type
    op: int | None = None


class DeferredWarning(NamedTuple):
    """A warning that stands if one end of the whole graph has few labels. A sorted sample cannot tell."""

    end: int  # 0 for the sources, 1 for the targets
    most_labels: int
    warning: str


class FirstRow(NamedTuple):
    """A first row that was read as an edge, but that only the whole graph can show to be one."""

    source: str
    target: str
    notice: str


class MarkedRows(enum.Enum):
    """What to make of a line like `#python,#java`, which is both a comment and an edge."""

    COMMENTS = enum.auto()
    EDGES = enum.auto()
    UNCLEAR = enum.auto()


class Decision(NamedTuple):
    columns: Columns
    width: int
    header: tuple[str, ...] | None = None
    unused_weight: int | None = None
    list_end: int | None = None  # the end whose cells hold lists of labels
    notices: tuple[Notice, ...] = ()
    deferred_warnings: tuple[DeferredWarning, ...] = ()
    # The rest is for text.
    dialect: Dialect = Dialect()
    first_line: int = 1
    has_header_row: bool = False  # or else a comment or an earlier part gave the header
    first_row: FirstRow | None = None
    is_ragged: bool = False  # whether rows may differ in width
    marked_rows: MarkedRows = MarkedRows.COMMENTS
    tail_weight: Weight = None  # the weight's name within a NetworkX tail

    def title(self, position: int) -> str | int:
        return position if self.header is None else self.header[position]

    @property
    def has_weights(self) -> bool:
        return self.columns.weight is not None or self.tail_weight is not None

    @property
    def end_titles(self) -> list[str | int]:
        return [self.title(self.columns.source), self.title(self.columns.target)]

    def as_earlier_columns(self) -> EarlierColumns:
        weight = None if self.columns.weight is None else self.title(self.columns.weight)
        return EarlierColumns(self.end_titles, weight, self.header, self.columns[:2], self.width)
