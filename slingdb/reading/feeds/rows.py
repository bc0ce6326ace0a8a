"""Lines to rows under one decision. Each row knows its lines, so that a feed can be resumed."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from slingdb.errors import InputError
from slingdb.reading.findings import Reading
from slingdb.reading.formats.declarations import honour_declarations
from slingdb.reading.formats.delimited import TableParser
from slingdb.reading.formats.konect import refusing_deletions
from slingdb.reading.lines import Block, Line, LineCursor, Sample
from slingdb.reading.options import ReadOptions
from slingdb.reading.row_batches import Edge, NodeLabel
from slingdb.reading.sniffing.decision import Decision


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
    """A bad row ends them: `fault` then says why, and the rows before it are still given."""

    def __init__(self, decision: Decision, sample: Sample, options: ReadOptions) -> None:
        self.decision = decision
        self.sample = sample
        self.reading = Reading(options, delimiter=decision.dialect.delimiter)
        honour_declarations(sample, self.reading)
        self.reading.follow(decision)
        self.parser = TableParser(decision, None, self.reading)
        self.fault: InputError | None = None
        self._unfinished: list[Line] = []
        self._may_delete = options.format is None and sample.lines[0].text.lstrip().startswith("%")

    def _row(self, line: Line, found: Sequence[NodeLabel | Edge]) -> FeedRow:
        data = line.text.encode()
        if self._may_delete:
            next(refusing_deletions(self.sample, iter([Block(line.number, data)]), self.reading.name))
        return FeedRow(line.number, line.number + len(data.splitlines()) - 1, found)

    def rows(self, lines: list[Line], *, is_whole: bool) -> list[FeedRow]:
        lines = [line for line in self._unfinished + lines if line.number >= self.decision.first_line]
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
