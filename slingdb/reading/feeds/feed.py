"""The rows of a feed that wait to be published.

A file is decided from a full sample, for which a feed cannot wait. So the decision is made from the first
lines, and held against the sample as that fills. One that would read a published row otherwise ends the feed.
"""

import dataclasses
from collections import Counter

from slingdb.core.edges import Batches
from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading.dispatch import with_file_options
from slingdb.reading.edge_file import EdgeFile
from slingdb.reading.feeds.first_lines import (
    LINES_TO_BE_SURE,
    ROWS_TO_TELL_A_HEADER,
    IndexHints,
    decide_feed,
    reason_to_wait,
    refuse_other_formats,
)
from slingdb.reading.feeds.rows import FeedRow, RowReader
from slingdb.reading.findings import Reading
from slingdb.reading.line_decoder import Arrivals, format_error
from slingdb.reading.lines import SAMPLE_BYTES, Block, Line, Sample, take_sample
from slingdb.reading.options import ReadOptions
from slingdb.reading.row_batches import mixed_batches
from slingdb.reading.row_filters import screen

NAME = "standard input"
_MOST_TOP_LINES = 10_000  # or a feed that is mostly comments would be read again and again
_BYTES_PER_EDGE = 500  # as Python's objects, without the text of its labels


class Feed:
    def __init__(self, file: EdgeFile, options: ReadOptions, index: IndexHints) -> None:
        self._request = with_file_options(file, options)._replace(name=NAME)
        if file.format not in (None, "edgelist"):
            raise format_error(NAME, str(file.format))
        self._index = index
        self._text_reading = Reading(self._request)
        self._arrivals = Arrivals(self._text_reading)
        self._reader: RowReader | None = None
        self._top: list[Line] | None = []  # every line, until the sample is full
        self._published_top: list[FeedRow] = []
        self._text_bytes = 0
        self._extra_edges = 0
        self.rows: list[FeedRow] = []
        self.fault: InputError | None = None  # what ended the feed, after `rows`
        self.doubt: str | None = None  # why lines are held back until more come
        self.published_rows = 0
        self.published_lines = 0

    @property
    def waiting_bytes(self) -> int:
        """About how much memory `rows` takes."""
        if not self.rows:
            return 0
        return self._text_bytes + (len(self.rows) + self._extra_edges) * _BYTES_PER_EDGE

    @property
    def is_within_a_line(self) -> bool:
        return self._arrivals.is_within_a_line

    @property
    def top_lines(self) -> int:
        """How many lines of header, titles and comments come before the first row."""
        return self._reader.decision.first_line - 1 if self._reader else 0

    def _accept(self, reader: RowReader, rows: list[FeedRow]) -> None:
        self._reader = reader
        self.rows += rows
        self._extra_edges += sum(len(row.found) - 1 for row in rows)
        self.fault = reader.fault

    def _misread(self) -> InputError:
        fact = f"{NAME}: later lines show that the first were misread, and those are in the index already. "
        flags = Message(Option("delimiter"), ", ", Option("columns"), ", and ", Option("header", True))
        cure = Message("Remove their edges, and say how to read the feed with ", flags, " or ")
        return InputError(Message(fact, cure, Option("header", False)))

    def _read_top(self, top: list[Line], sample: Sample, *, is_final: bool, is_whole: bool) -> None:
        decision = decide_feed(sample, self._request)
        if decision is None:
            if is_final and not is_whole and not self._arrivals.fault:
                raise InputError(f"{NAME}: too many comments come before the first edge. Remove them")
            return
        published = self._published_top
        if not (is_final or published):
            self.doubt = reason_to_wait(sample, decision, self._request, self._index)
            if self.doubt:
                return
        reader = RowReader(decision, sample, self._request)
        rows = reader.rows(top, is_whole=is_whole)
        if rows[: len(published)] != published:
            raise self._misread()
        if reader.fault and not rows and len(sample.lines) < ROWS_TO_TELL_A_HEADER:
            raise reader.fault  # it may yet turn out to be a title or a count
        self._accept(reader, rows[len(published) :])

    def _stop_at_bad_row(self, top: list[Line], *, is_whole: bool) -> None:
        """Bad rows can sway a sample, so they are looked for with the decision in force."""
        if self._reader is None or not self._published_top:
            return
        reader = RowReader(self._reader.decision, self._reader.sample, self._request)
        rows = reader.rows(top, is_whole=is_whole)
        if reader.fault:
            self._accept(reader, rows[len(self._published_top) :])

    def _decide(self, top: list[Line], *, is_whole: bool) -> None:
        data = "".join(line.text for line in top).encode()
        sample, _ = take_sample(iter([Block(1, data)]))
        is_full = not sample.is_whole or len(data) >= SAMPLE_BYTES
        is_full |= self._reader is not None and len(top) >= _MOST_TOP_LINES
        is_final = is_full or is_whole or self._arrivals.fault is not None
        sample = sample._replace(is_whole=is_whole and not is_full)
        self.rows = []
        self.doubt = None
        self._extra_edges = 0
        if sample.lines:
            refuse_other_formats(sample, self._request)
        try:
            self._read_top(top, sample, is_final=is_final, is_whole=is_whole)
        except InputError as error:
            self._stop_at_bad_row(top, is_whole=is_whole)
            is_within_quotes = data.count(b'"') % 2 == 1
            if is_final or (len(sample.lines) >= LINES_TO_BE_SURE and not is_within_quotes):
                self.fault = self.fault or error
            elif not self.fault:
                self.doubt = error.with_flags
        if is_full:
            self._top = None

    def take(self, data: bytes, *, is_last: bool = False, is_whole: bool = False) -> None:
        """After the last bytes, a feed is whole if it came to its end and was not cut off."""
        lines = self._arrivals.lines(data, is_last=is_last, is_whole=is_whole)
        is_whole = is_whole and self._arrivals.fault is None
        self._text_bytes += len(data)
        if self._top is None:
            assert self._reader is not None
            self._accept(self._reader, self._reader.rows(lines, is_whole=is_whole))
        elif lines or is_whole or self._arrivals.fault:
            self._top += lines
            try:
                self._decide(self._top, is_whole=is_whole)
            except InputError as error:
                self.fault = error
        self.fault = self.fault or self._arrivals.fault

    def read(self, count: int) -> tuple[Reading, Batches]:
        """The first `count` rows, as `read_graph` would give them."""
        assert self._reader is not None
        decision = self._reader.decision
        if decision.tail_weight is not None:
            self._reader.parser.attributes.finish()
        notices = self._reader.reading.notices | self._text_reading.notices
        reading = dataclasses.replace(
            self._reader.reading, notices=notices, missing=Counter(), first_edges=[]
        )
        if self.published_rows:  # these doubts are about the top of an input, or all of it
            reading.first_row = None
            reading.decision = decision._replace(deferred_warnings=())
        found = (one for row in self.rows[:count] for one in row.found)
        is_weighted = decision.columns.weight is not None or decision.tail_weight is not None
        return reading, screen(mixed_batches(found, is_weighted), reading)

    def mark_published(self, count: int) -> None:
        if self._top is not None:
            self._published_top += self.rows[:count]
        self.published_rows += count
        self.published_lines = self.rows[count - 1].last_line
        del self.rows[:count]
        if not self.rows:
            self._text_bytes = 0
            self._extra_edges = 0
