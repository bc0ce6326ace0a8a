"""Lines to rows under one decision. Each row knows its lines, so that a feed can be resumed."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from slingdb.errors import InputError
from slingdb.reading.detection import Format, RowParser
from slingdb.reading.formats.konect import refusing_deletions
from slingdb.reading.lines import Block, Line, LineCursor, Sample
from slingdb.reading.options import ReadOptions
from slingdb.reading.row_batches import Edge, NodeLabel


class FeedRow(NamedTuple):
    first_line: int
    last_line: int
    found: Sequence[NodeLabel | Edge]


class _Unfinished(Exception):
    """A quoted field runs on into a line that has not come."""


class _NotYet(Iterator[Block]):
    def __next__(self) -> Block:
        raise _Unfinished


class RowReader:
    """Parse lines into rows, stopping at the first bad one. `fault` then says why."""

    def __init__(self, kind: Format, parser: RowParser, sample: Sample, options: ReadOptions) -> None:
        self.format = kind
        self.parser = parser
        self.sample = sample
        self._name = options.name
        self.fault: InputError | None = None
        self._unfinished: list[Line] = []
        self._may_delete = options.format is None and sample.lines[0].text.lstrip().startswith("%")

    def _row(self, line: Line, found: Sequence[NodeLabel | Edge]) -> FeedRow:
        data = line.text.encode()
        if self._may_delete:
            next(refusing_deletions(self.sample, iter([Block(line.number, data)]), self._name))
        return FeedRow(line.number, line.number + len(data.splitlines()) - 1, found)

    def rows(self, lines: list[Line], *, is_whole: bool) -> list[FeedRow]:
        lines = [line for line in self._unfinished + lines if line.number >= self.parser.decision.first_line]
        self._unfinished = []
        rows: list[FeedRow] = []
        try:
            for line, found in self.parser.read_rows(LineCursor(lines, None if is_whole else _NotYet())):
                rows.append(self._row(line, found))
        except _Unfinished:
            done = rows[-1].last_line if rows else 0
            self._unfinished = [line for line in lines if line.number > done]
        except InputError as error:
            self.fault = error
        return rows
