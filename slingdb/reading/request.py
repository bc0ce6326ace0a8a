"""Everything that the user said about how to read a graph."""

from collections.abc import Sequence
from typing import NamedTuple

from slingdb.edges import Reading, Weight


class Request(NamedTuple):
    """None leaves a matter to be decided from the data."""

    weight: Weight = None
    columns: Sequence[str | int] | None = None
    layout: str | None = None
    format: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    encoding: str | None = None
    first_part: Reading | None = None  # how the first of several files was read

    @property
    def is_told(self) -> bool:
        """Whether the user has said that this is a table of edges, whatever it looks like."""
        return self.columns is not None or self.format is not None
