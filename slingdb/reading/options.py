"""Everything that the user said about how to read a graph."""

from collections.abc import Sequence
from typing import NamedTuple

from slingdb.core.edges import Weight


class EarlierColumns(NamedTuple):
    """What an earlier reading chose. It stands in for a guess wherever the input is like that one."""

    columns: Sequence[str | int] | None = None  # their names, or their positions if there was no header
    weight: str | int | None = None
    header: Sequence[str] | None = None
    positions: Sequence[int] | None = None
    width: int | None = None
    sides: Sequence[str] | None = None
    format: str | None = None


class ReadOptions(NamedTuple):
    """None leaves a matter to be decided from the data."""

    name: str = "the graph"  # of the input, for messages
    weight: Weight = None
    columns: Sequence[str | int] | None = None
    layout: str | None = None
    sides: tuple[str, str] | None = None
    count_parallel: bool = False
    skip_missing: bool = False
    min_weight: float | None = None
    may_lack_weights: bool = False  # for an update, which only inherits `min_weight`
    format: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    encoding: str | None = None
    quoting: str | None = None
    inherited: EarlierColumns = EarlierColumns()  # of the build, in an update
    first_part: EarlierColumns | None = None  # of the first of several files, in the others
    first_basket: int = 0

    @property
    def is_known_table(self) -> bool:
        """Whether the user, or the first part, has said that this is a table of edges."""
        return self.columns is not None or self.format is not None or self.first_part is not None

    @property
    def takes_negatives(self) -> bool:
        """Whether parsers pass negative weights on, to be left out later."""
        return self.min_weight is not None
