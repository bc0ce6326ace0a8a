"""Lines to rows under one decision. Each row knows its lines, so that a feed can be resumed."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from slingdb.core.edges import Edge, NodeLabel
from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading.fields import OPEN_QUOTE
from slingdb.reading.formats.konect import refusing_deletions
from slingdb.reading.line_decoder import NOT_TEXT
from slingdb.reading.lines import Block, Line, LineCursor, Sample
from slingdb.reading.options import ReadOptions
from slingdb.reading.reader_types import Format, RowParser

_MOST_QUOTED_LINES = 100  # where bad rows are set aside, or a stray quote would hold up the feed for long


class FeedRow(NamedTuple):
    first_line: int
    last_line: int
    text: str
    found: Sequence[NodeLabel | Edge]
    fault: str | None = None  # why it is set aside


class _Unfinished(Exception):
    """A quoted field runs on into a line that has not come."""


class _Cursor(LineCursor):
    """The row that is being read has the lines from `start` to `stop`."""

    def __init__(self, lines: list[Line], most_lines: float, *, is_whole: bool) -> None:
        self.lines = lines
        self.start = self.stop = 0
        self._most_lines = most_lines
        self._is_whole = is_whole

    def __iter__(self) -> Iterator[Line]:
        while self.stop < len(self.lines):
            self.start = self.stop
            self.stop += 1
            yield self.lines[self.start]

    def run_on(self) -> Line | None:
        is_at_end = self.stop == len(self.lines)
        if self.stop - self.start >= self._most_lines or (is_at_end and self._is_whole):
            return None
        if is_at_end:
            raise _Unfinished
        self.stop += 1
        return self.lines[self.stop - 1]

    def row(self, found: Sequence[NodeLabel | Edge], fault: str | None = None) -> FeedRow:
        lines = self.lines[self.start : self.stop]
        return FeedRow(lines[0].number, lines[-1].number, "".join(line.text for line in lines), found, fault)


class RowReader:
    """Parses lines into rows. With `rejects` a bad one is set aside. Without, it ends them with a `fault`."""

    def __init__(
        self, kind: Format, parser: RowParser, sample: Sample, options: ReadOptions, *, rejects: bool
    ) -> None:
        self.format = kind
        self.parser = parser
        self.sample = sample
        self._name = options.name
        self._rejects = rejects
        self.fault: InputError | None = None
        self.unfinished: list[Line] = []
        self._may_delete = options.format is None and sample.lines[0].text.lstrip().startswith("%")

    def _checked(self, row: FeedRow) -> FeedRow:
        if self._rejects and NOT_TEXT in row.text:
            usual = Message("UTF-8 unless ", Option("encoding"), " names it")
            fault = Message("the line is not text in the feed's encoding, which is ", usual)
            return row._replace(text=row.text.replace(NOT_TEXT, ""), found=(), fault=fault)
        if self._may_delete and not row.fault:
            block = Block(row.first_line, row.text.encode())
            next(refusing_deletions(self.sample, iter([block]), self._name))
        return row

    def _after_fault(self, cursor: _Cursor, error: InputError) -> FeedRow:
        if OPEN_QUOTE in error.with_flags:
            cursor.stop = cursor.start + 1  # the lines that it swallowed are rows of their own
            decision = self.parser.decision
            if decision.width - 1 not in decision.columns:  # in an unused last field, it does no harm
                number, text = cursor.lines[cursor.start]
                closed = LineCursor([Line(number, text.rstrip("\r\n") + '"')])
                with contextlib.suppress(InputError, StopIteration):
                    return cursor.row(next(self.parser.read_rows(closed))[1])
        place = f"{self._name}, line {cursor.lines[cursor.start].number}: "
        return cursor.row((), error.with_flags.removeprefix(place))

    def rows(self, lines: list[Line], after: int, *, is_whole: bool) -> list[FeedRow]:
        """Return the rows that these lines complete, leaving out those up to the line `after`."""
        first = max(self.parser.decision.first_line, after + 1)
        lines = [line for line in self.unfinished + lines if line.number >= first]
        cursor = _Cursor(lines, _MOST_QUOTED_LINES if self._rejects else math.inf, is_whole=is_whole)
        self.unfinished = []
        rows: list[FeedRow] = []
        while cursor.stop < len(lines):
            try:
                rows.extend(self._checked(cursor.row(found)) for _, found in self.parser.read_rows(cursor))
            except _Unfinished:
                self.unfinished = lines[cursor.start :]
            except InputError as error:
                if not self._rejects:
                    self.fault = error
                    break
                rows.append(self._checked(self._after_fault(cursor, error)))
        return rows
