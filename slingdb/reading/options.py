"""The frozen options that every reader takes."""

from collections.abc import Sequence
from typing import NamedTuple

# None: unweighted. True: the usual column or attribute. Otherwise its name, or its position from 0.
Weight = bool | str | int | None
TITLES = "titles"  # a layout that only `read_id_table` asks for: rows of an ID and text


class EarlierColumns(NamedTuple):
    """What a build or a first part chose. It replaces a guess wherever the input is like that one."""

    columns: Sequence[str | int] | None = None  # their names, or their positions if there was no header
    weight: str | int | None = None
    header: Sequence[str] | None = None
    positions: Sequence[int] | None = None
    width: int | None = None
    sides: Sequence[str] | None = None
    format: str | None = None
    split: str | None = None


class ReadOptions(NamedTuple):
    """How to read an input. None leaves a matter to be decided from the data."""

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
    split: str | None = None  # the character between the items of a list in a cell
    only_tables: bool = False  # whether lines of text are a table, whatever they look like
    removes: bool = False  # whether the edges are to be removed
    op: str | int | None = None  # the column that says of each row whether it adds or removes

    @property
    def is_known_table(self) -> bool:
        """Whether the user, or the first part, has said that this is a table of edges."""
        return bool(self.columns or self.format or self.first_part or self.only_tables) or self.op is not None

    @property
    def needs_a_table(self) -> bool:
        """Whether an option was given that only a table can obey."""
        return bool(self.columns or self.layout) or self.op is not None or self.split != self.inherited.split

    @property
    def takes_negatives(self) -> bool:
        """Whether parsers pass negative weights on, to be left out later."""
        return self.min_weight is not None
