"""The rows of a feed that wait to be published.

A file is decided from a full sample, for which a feed cannot wait. So the decision is made from the first
lines, and held against the sample as that fills. One that would read a published row otherwise ends the feed.
"""

import contextlib
import itertools
import re
from collections.abc import Iterator

from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading.dispatch import for_parsers, with_file_options
from slingdb.reading.edge_file import EdgeFile
from slingdb.reading.edge_input import EdgeInput
from slingdb.reading.feeds.first_lines import (
    LINES_TO_BE_SURE,
    ROWS_TO_TELL_A_HEADER,
    IndexHints,
    format_of_feed,
    format_of_first_bytes,
    reason_to_wait,
)
from slingdb.reading.feeds.rows import FeedRow, RowReader
from slingdb.reading.files import decoder_metadata
from slingdb.reading.line_decoder import LineDecoder, MarkingDecoder
from slingdb.reading.lines import SAMPLE_BYTES, Block, Line, Sample, lines_of, take_sample
from slingdb.reading.options import ReadOptions
from slingdb.reading.reader_types import Facts, Parsed
from slingdb.reading.row_batches import batched

NAME = "standard input"
_MOST_TOP_LINES = 10_000  # or a feed that is mostly comments would be read again and again
_SHORTER_SAMPLES = (100, LINES_TO_BE_SURE, 5, 3, 2, 1)  # in lines
_HEAD_BYTES = 4096  # enough to tell the encoding without a whole line
_BYTES_PER_EDGE = 500  # as Python's objects, without the text of its labels


class Feed:
    def __init__(
        self, file: EdgeFile, options: ReadOptions, index: IndexHints, passed_lines: int, *, rejects: bool
    ) -> None:
        """The first `passed_lines` show only how to read the rest. With `rejects`, no bad row ends it."""
        self._passed_lines = passed_lines
        self._rejects = rejects
        self._options = with_file_options(file, options)._replace(name=NAME)
        format_of_first_bytes(b"", self._options)  # refuses a format that was named
        self._index = index
        self._head = b""  # until the encoding is known
        self._decoder: LineDecoder | None = None
        self._text_fault: InputError | None = None
        self._lines_to_sniff_again = 0
        self._reader: RowReader | None = None
        self._top: list[Line] | None = []  # every line, until the sample is full
        self._published_top: list[FeedRow] = []
        self._text_bytes = 0
        self._extra_edges = 0
        self.rows: list[FeedRow] = []
        self.fault: InputError | None = None  # what ended the feed, after `rows`
        self.hold_reason: str | None = None  # why lines are held back until more come
        self.lines_read = self.published_rows = self.rejected_rows = 0
        self.published_lines = passed_lines

    @property
    def waiting_bytes(self) -> int:
        """About how much memory `rows` takes."""
        if not self.rows:
            return 0
        return self._text_bytes + (len(self.rows) + self._extra_edges) * _BYTES_PER_EDGE

    @property
    def is_within_a_line(self) -> bool:
        return self._decoder.is_within_a_line if self._decoder else bool(self._head)

    @property
    def top_lines(self) -> int:
        """How many lines of header, titles and comments come before the first row."""
        return self._reader.parser.decision.first_line - 1 if self._reader else 0

    def _accept(self, reader: RowReader, rows: list[FeedRow]) -> None:
        self._reader = reader
        rows = [row for row in rows if row.first_line > self.published_lines]
        self.rows += rows
        self._extra_edges += sum(len(row.found) - 1 for row in rows)
        self.fault = reader.fault
        self.hold_reason = "a quote is open" if reader.unfinished else None
        if not self.rows:
            self._text_bytes = 0

    def _misread(self) -> InputError:
        fact = f"{NAME}: later lines show that the first were misread, and those are in the index already. "
        flags = Message(Option("delimiter"), ", ", Option("columns"), ", and ", Option("header", True))
        cure = Message("Remove their edges, and say how to read the feed with ", flags, " or ")
        return InputError(Message(fact, cure, Option("header", False)))

    def _open_reader(self, sample: Sample) -> RowReader | None:
        kind = format_of_feed(sample, self._options)
        parser = kind.row_parser and kind.row_parser(sample, for_parsers(self._options))
        return RowReader(kind, parser, sample, self._options, rejects=self._rejects) if parser else None

    def _reason_to_wait(self, reader: RowReader) -> str | None:
        if not reader.format.is_untyped or self._published_top:
            return None
        return reason_to_wait(reader.sample, reader.parser.decision, self._options, self._index)

    def _read_top(self, top: list[Line], sample: Sample, *, is_final: bool, is_whole: bool) -> None:
        if (reader := self._open_reader(sample) if sample.lines else None) is None:
            if is_final and not is_whole and not self._text_fault:
                raise InputError(f"{NAME}: too many comments come before the first edge. Remove them")
            return
        if not is_final and (reason := self._reason_to_wait(reader)):
            self.hold_reason = reason
            return
        rows = reader.rows(top, self._passed_lines, is_whole=is_whole)
        rejected = {row.first_line for row in self._published_top if row.fault}
        again = (row for row in rows if row.first_line <= self.published_lines)
        in_the_index = [row for row in self._published_top if not row.fault]
        if [row for row in again if row.first_line not in rejected] != in_the_index:
            raise self._misread()
        if len(sample.lines) < ROWS_TO_TELL_A_HEADER and not (is_final and self._rejects):
            # A bad first row may yet turn out to be a title or a count.
            if reader.fault and not rows:
                raise reader.fault
            if rows and rows[0].fault and not self._published_top:
                raise InputError(f"{NAME}, line {rows[0].first_line}: {rows[0].fault}")
        self._accept(reader, rows)
        if len(sample.lines) >= LINES_TO_BE_SURE:  # sniffing at every line would take quadratic time
            self._lines_to_sniff_again = len(top) * 5 // 4

    def _blame_bad_rows(self, top: list[Line], sample: Sample, *, is_whole: bool) -> bool:
        """Bad rows can sway a sample, so look for them with the decision of fewer lines, and keep that."""
        if self._reader is not None and self._published_top:
            samples = [self._reader.sample]
        elif (self._rejects or self._passed_lines) and len(sample.lines) >= ROWS_TO_TELL_A_HEADER:
            samples = [Sample(sample.lines[:count], False) for count in _SHORTER_SAMPLES]
        else:
            return False
        for shorter in samples:
            with contextlib.suppress(InputError):
                reader = self._open_reader(shorter)
                has_rows = reader and reader.parser.decision.first_line <= shorter.lines[-1].number
                if not reader or not has_rows or self._reason_to_wait(reader):
                    continue
                if any(row.fault for row in reader.rows(top, 0, is_whole=is_whole)) or reader.fault:
                    reader = self._open_reader(shorter) or reader  # that reading has left its marks
                    self._accept(reader, reader.rows(top, self._passed_lines, is_whole=is_whole))
                    return True
        return False

    def _sniff(self, top: list[Line], *, is_whole: bool) -> None:
        data = "".join(line.text for line in top).encode()
        sample, _ = take_sample(iter([Block(1, data)]), NAME)
        is_full = not sample.is_whole or len(data) >= SAMPLE_BYTES
        is_full |= self._reader is not None and len(top) >= _MOST_TOP_LINES
        is_final = is_full or is_whole or self._text_fault is not None
        sample = sample._replace(is_whole=is_whole and not is_full)
        self.rows = []
        self.hold_reason = None
        self._extra_edges = 0
        self._lines_to_sniff_again = 0
        self.fault = None
        if sample.lines and not (self._rejects and self._published_top):
            format_of_feed(sample, self._options)  # no later line makes another format fit
        try:
            self._read_top(top, sample, is_final=is_final, is_whole=is_whole)
        except InputError as error:
            is_within_quotes = data.count(b'"') % 2 == 1
            if self._blame_bad_rows(top, sample, is_whole=is_whole):
                self._lines_to_sniff_again = len(top) * 5 // 4
            elif is_final or (len(sample.lines) >= LINES_TO_BE_SURE and not is_within_quotes):
                self.fault = error
            else:
                self.hold_reason = error.with_flags
        if is_full:
            self._top = None

    def _decode(self, data: bytes, *, is_last: bool, is_whole: bool) -> Iterator[Block]:
        if self._decoder is None:
            data = self._head = self._head + data
            has_a_line = len(data) >= 4 and re.search(rb"[\r\n]", data)
            if not (has_a_line or is_last or len(data) >= _HEAD_BYTES):
                return
            format_of_first_bytes(data, self._options)
            decoder = MarkingDecoder if self._rejects else LineDecoder
            self._decoder = decoder(NAME, data[:_HEAD_BYTES], self._options.encoding)
        yield from self._decoder.blocks(data, is_last=is_last, is_whole=is_whole)

    def _take_lines(self, lines: list[Line], *, is_last: bool, is_whole: bool) -> None:
        top = self._top
        if top is not None:
            top += lines
        if top is None or (len(top) < self._lines_to_sniff_again and not is_last):
            assert self._reader is not None
            rows = self._reader.rows(lines, self._passed_lines, is_whole=is_whole)
            self._accept(self._reader, rows)
            if top is None or not (self.fault or any(row.fault for row in rows)):
                return
        if lines or is_last:
            self._sniff(top, is_whole=is_whole)

    def take(self, data: bytes, *, is_last: bool = False, is_whole: bool = False) -> None:
        """Read more bytes. After the last, a feed is whole if it came to its end and was not cut off."""
        self._text_bytes += len(data)
        lines: list[Line] = []
        try:
            lines.extend(lines_of(self._decode(data, is_last=is_last, is_whole=is_whole)))
        except InputError as error:
            self._text_fault = error
            is_last, is_whole = True, False
        self.lines_read += len(lines)
        try:
            self._take_lines(lines, is_last=is_last, is_whole=is_whole)
        except InputError as error:
            self.fault = error
        self.fault = self.fault or self._text_fault

    def _parsed(self, count: int) -> Parsed:
        assert self._reader is not None
        assert self._decoder is not None
        parser = self._reader.parser
        yield self._reader.format.facts
        for found in itertools.chain(parser.metadata(), decoder_metadata(self._decoder)):
            if isinstance(found, Facts) and found.decision and self.published_lines:
                # These checks are about the top of an input, or all of it.
                found = found._replace(first_row=None, decision=found.decision._replace(deferred_warnings=()))
            yield found
        yield from batched(
            (one for row in self.rows[:count] for one in row.found), parser.decision.has_weights
        )

    def read(self, count: int) -> EdgeInput:
        """Return the first `count` rows, as `read_graph` would."""
        return EdgeInput(self._parsed(count), self._options)

    def mark_published(self, count: int) -> None:
        if self._top is not None:
            self._published_top += self.rows[:count]
        rejected = sum(row.fault is not None for row in self.rows[:count])
        self.rejected_rows += rejected
        self.published_rows += count - rejected
        self.published_lines = self.rows[count - 1].last_line
        del self.rows[:count]
        if not self.rows:
            self._text_bytes = 0
            self._extra_edges = 0
