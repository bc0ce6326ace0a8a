"""Edge lists in text, such as CSV.

PyArrow parses each block. A block with anything unusual in it is read again row by row, which either
makes sense of it or names the line. The two ways agree on every block that PyArrow is trusted with.
"""

import ast
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from slingdb.core.edges import Batches, Edge, EdgeBatch, NodeLabel
from slingdb.core.messages import Message, Notice, Notices, Option, note, warning
from slingdb.reading.column_batches import arrow_batch
from slingdb.reading.edge_file import COLONS, WHITESPACE, Dialect
from slingdb.reading.fields import PADDING, QUOTING_ADVICE, Row, masked, quote_advice, split_rows, try_split
from slingdb.reading.formats.konect import refusing_deletions
from slingdb.reading.formats.layouts import read_text_layout
from slingdb.reading.lines import (
    Block,
    Line,
    LineCursor,
    Sample,
    Text,
    from_line,
    is_marked,
    line_error,
    lines_of,
)
from slingdb.reading.options import TITLES, ReadOptions
from slingdb.reading.reader_types import Facts, Format, Metadata, Parsed, RowBatch, metadata_of
from slingdb.reading.row_batches import REMOVAL, Attributes, batched, row_edges
from slingdb.reading.sniffing.decision import Columns, Decision, MarkedRows
from slingdb.reading.sniffing.declarations import declared_in
from slingdb.reading.sniffing.text_table import looks_like_an_edge, sample_rows, sniff_text
from slingdb.reading.values import BadValue, checked_direction, checked_index, checked_operation, row_weight
from slingdb.support.text import counted

_Arrays = dict[int, pa.Array]  # by the position of their column
_ZERO = r"[+-]?(?:0+\.?0*|\.0+)(?:[eEdD][+-]?[0-9]+)?"


class MatrixRules(NamedTuple):
    """What the rows of a Matrix Market file must be like."""

    limits: tuple[int, int]  # labels are numbers from 1 up to these
    value_columns: tuple[int, ...]  # if given, a row weighs 0 where these are all zero, and else 1


def _has_plain_quotes(data: bytes, delimiter: str) -> bool:
    """Whether each quote wraps a whole field on one line, and no other field is padded."""
    stop = f"\\x{ord(delimiter):02x}"
    edge = f'[^"\\r\\n \\t\\xa0{stop}]'
    inside = f'[^"\\r\\n{stop}]'
    field = f'"(?:[^"\\r\\n]|"")*"|(?:{edge}(?:{inside}*{edge})?)?'
    whole = pa.array([data], pa.large_binary()).view(pa.large_string())
    return pc.match_substring_regex(whole, f"\\A(?:(?:{field})[{stop}\\r\\n])*\\z")[0].as_py()


def _single_spaced(data: bytes) -> bytes:
    data = data.replace(b"\t", b" ").replace(b"\r", b"\n")
    while b"  " in data:
        data = data.replace(b"  ", b" ")
    return data.replace(b" \n", b"\n").replace(b"\n ", b"\n").removeprefix(b" ")


def _in_one_piece(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()  # which always copies


def _parse(data: bytes, delimiter: str, table: Decision, all_columns: bool = False) -> _Arrays | None:
    is_spaced = table.dialect.delimiter == WHITESPACE
    has_quotes = b'"' in data and table.dialect.quoting != "none"
    needed = sorted({0, *(i for i in table.columns if i is not None)})
    wanted = range(table.width) if is_spaced or all_columns else needed
    names = [str(i) for i in range(table.width)]
    try:
        parsed = pyarrow.csv.read_csv(
            pa.py_buffer(data),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char='"' if has_quotes else False),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=list(map(str, wanted)),
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = {int(name): _in_one_piece(parsed[name]) for name in parsed.column_names}
    if is_spaced and any(pc.min(pc.binary_length(column)).as_py() == 0 for column in columns.values()):
        return None  # a run of spaces was taken for empty fields
    return columns


def _parse_block(data: bytes, table: Decision, *, all_columns: bool = False) -> _Arrays | None:
    """Return the needed columns, trimmed, if the block is regular."""
    delimiter, quoting = table.dialect
    if quoting == "backslash" and b"\\" in data:
        return None
    if delimiter == COLONS:  # PyArrow takes only one character
        if b'"' in data or b"\x1f" in data:
            return None
        data = data.replace(b"::", b"\x1f")
        delimiter = "\x1f"
    is_spaced = delimiter == WHITESPACE
    has_quotes = b'"' in data and quoting != "none"
    if has_quotes and (is_spaced or not _has_plain_quotes(data, delimiter)):
        return None
    if is_spaced:
        has_tabs = b"\t" in data
        is_mixed = has_tabs and b" " in data
        columns = None if is_mixed else _parse(data, "\t" if has_tabs else " ", table)
        columns = columns or _parse(_single_spaced(data), " ", table)
    else:
        columns = _parse(data, delimiter, table, all_columns)
    padding = b"\xa0" if is_spaced else b" \t\xa0".replace(delimiter.encode(), b"")
    if columns and not has_quotes and any(byte in data for byte in padding):
        columns = {i: pc.utf8_trim(column, PADDING) for i, column in columns.items()}
    return columns


def _is_within(labels: pa.Array, limit: int) -> bool:
    if not pc.all(pc.ascii_is_decimal(labels)).as_py() or pc.max(pc.binary_length(labels)).as_py() > 18:
        return False
    return pc.min(labels).as_py() >= "1" and pc.max(labels.cast(pa.int64())).as_py() <= limit


def _needs_a_closer_look(data: bytes, table: Decision) -> bool:
    if table.tail_weight is not None or table.list_end is not None:
        return True
    if table.has_header_row and table.header and table.header[-1].encode() in data:
        return True
    if not table.has_header_row and b"{" in data and re.search(rb"\{['}]", data):
        return True
    return b"#" in data and re.search(rb"[ \t]#\s", data) is not None


class TableParser:
    def __init__(
        self, table: Decision, options: ReadOptions, declared: Facts, rules: MatrixRules | None = None
    ) -> None:
        self.decision = table
        self._options = options
        self._facts = declared
        self._rules = rules
        self._notices = Notices()
        self._value_columns = rules.value_columns if rules else ()
        self._needed = 1 + max(i for i in table.columns if i is not None)
        self._decimal_marks: set[str] = set()  # in the weights so far, whichever way they were read
        self._has_joined_rows = False
        self._attributes = Attributes(table.tail_weight, options)

    def read_quickly(self, data: bytes) -> EdgeBatch | None:
        table = self.decision
        if _needs_a_closer_look(data, table):
            return None
        columns = _parse_block(data, table)
        if not columns or not len(columns[0]):
            return None
        if (b"#" in data or b"%" in data) and pc.any(pc.match_substring_regex(columns[0], "^[#%]")).as_py():
            return None
        parts = [None if i is None else columns[i] for i in table.columns]
        if (batch := arrow_batch(parts, self._options)) is None:
            return None
        if self._rules and not all(map(_is_within, batch[:2], self._rules.limits)):
            return None
        if self._value_columns:
            zeros = [pc.match_substring_regex(columns[i], f"^{_ZERO}$") for i in self._value_columns]
            are_zero = np.all(zeros, axis=0)
            return batch._replace(weights=np.where(are_zero, 0.0, 1.0))
        if table.dialect.delimiter == ";" and parts[2] and pc.any(pc.match_substring(parts[2], ".")).as_py():
            if "," in self._decimal_marks:
                return None
            self._decimal_marks.add(".")
        return batch

    def _is_comment(self, line: Line) -> bool:
        if self.decision.marked_rows is MarkedRows.COMMENTS or not looks_like_an_edge(line, self.decision):
            return True
        if self.decision.marked_rows is MarkedRows.UNCLEAR:
            advice = "Put a space after the mark for a comment, or quote the label for an edge"
            raise line_error(self._options.name, line, "this could be a comment or an edge", advice)
        fact = "Rows that start with # or % and have the shape of an edge were read as edges."
        self._notices.add(warning(fact))
        return False

    def _check_width(self, fields: list[str]) -> None:
        width = self._needed if self.decision.is_ragged else self.decision.width
        if len(fields) < width or (any(fields[width:]) and not self.decision.is_ragged):
            raise BadValue(f"the row has {counted(len(fields), 'field')} where {width} are expected")

    def _warn_if_rows_were_joined(self, row: Row) -> None:
        """Warn if two stray quotes made one field of lines that each look like a row."""
        lines = re.split(r"\r\n?|\n", row.line.text.rstrip("\r\n"))
        plain = Dialect(self.decision.dialect.delimiter, "none")
        widths = {len(try_split(masked(text, plain), plain.delimiter)) for text in lines if text}
        if len(lines) > 1 and widths == {self.decision.width} and not self._has_joined_rows:
            self._has_joined_rows = True
            fact = f"A quote on line {row.line.number} joined {len(lines)} lines that look like rows. "
            self._notices.add(warning(fact, QUOTING_ADVICE, "."))

    def _weight(self, row: Row) -> float:
        if self._value_columns:
            return float(not all(re.fullmatch(_ZERO, row.fields[i]) for i in self._value_columns))
        if (column := self.decision.columns.weight) is not None:
            text = row.fields[column]
            if self.decision.dialect.delimiter != ";":
                return row_weight(text, self._options)
            marks = self._decimal_marks | ({".", ","} & set(text))
            if len(marks) > 1:
                raise BadValue("the weights have both points and commas, so one may separate thousands")
            weight = row_weight(text.replace(",", "."), self._options)
            self._decimal_marks = marks  # not those of a bad row, after which a stream may go on
            return weight
        if self.decision.tail_weight is None:
            if row.tail and "'weight'" in row.tail:
                self._facts = self._facts._replace(unused_weight="weight")
            return 1.0
        return self._attributes.weight_of(_parse_tail(row.tail or "{}"))

    def _rest(self, row: Row, removes: bool) -> tuple[float, bool]:
        direction = self.decision.columns.direction
        weight = REMOVAL if removes else self._weight(row)
        return weight, direction is not None and checked_direction(row.fields[direction])

    def _edges(self, row: Row) -> Sequence[NodeLabel | Edge]:
        table = self.decision
        if row.tail and table.has_header_row and len(row.fields) == table.width - 1:
            row = Row(row.line, [*row.fields, row.tail])  # the header gives the braces a column of their own
        op = table.columns.op
        removes = op is not None and op < len(row.fields) and checked_operation(row.fields[op])
        if removes and max(table.columns[:2]) < len(row.fields) == table.width - 1:
            row = row._replace(fields=[*row.fields, ""])  # it needs no weight
        self._check_width(row.fields)
        ends = row.fields[table.columns.source], row.fields[table.columns.target]
        for label, limit in zip(ends, self._rules.limits, strict=True) if self._rules else ():
            checked_index(label, limit, "an index")
        return row_edges(ends, table.list_end, lambda: self._rest(row, removes), self._options, removes)

    def read_rows(self, lines: LineCursor) -> Iterator[tuple[Line, Sequence[NodeLabel | Edge]]]:
        table = self.decision
        name = self._options.name
        header = list(table.header or ()) if table.has_header_row else None
        for row in split_rows(lines, table.dialect, name, tails=True, is_comment=self._is_comment):
            if row.fields == header:
                self._notices.add(note("The header is repeated further down, and was skipped there."))
                continue
            if row.spans_lines:
                self._warn_if_rows_were_joined(row)
            try:
                yield row.line, self._edges(row)
            except BadValue as fault:
                raise line_error(name, row.line, fault.text, self._advice(row)) from None

    def read(self, blocks: Iterator[Block]) -> Batches:
        table = self.decision
        blocks = from_line(blocks, table.first_line)
        for block in blocks:
            if (batch := self.read_quickly(block.data)) is not None:
                yield batch
            else:
                rows = self.read_rows(LineCursor(lines_of([block]), blocks))
                found = itertools.chain.from_iterable(found for _, found in rows)
                yield from batched(found, table.has_weights or bool(self._value_columns))

    def metadata(self) -> Iterator[Metadata]:
        """Yield the decision, and what the rows so far have shown."""
        yield self._facts
        yield from metadata_of(self.decision)
        yield from map(Notice._make, self._notices.items())
        if self.decision.tail_weight is not None:
            yield from self._attributes.metadata()

    def _advice(self, row: Row) -> str:
        if len(row.fields) == self.decision.width or self._rules:
            return ""
        if row.spans_lines or '\\"' in row.line.text:
            return quote_advice(row.line, self.decision.dialect)
        if len(row.fields) < 2:
            return ""
        if self.decision.has_header_row:
            return "A field that contains the delimiter needs quotes"
        quote = "Quote a label that contains the delimiter. For baskets give "
        lists = Message(Option("layout", "baskets"), ", for an adjacency list ", Option("format", "adjlist"))
        return Message(quote, lists, ", and to pick two of the fields ", Option("columns"))


def _parse_tail(tail: str) -> dict:
    try:
        attributes = ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", tail))
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        attributes = None
    if not isinstance(attributes, dict):
        raise BadValue("the attributes in braces cannot be read")
    return attributes


def _edge_parser(sample: Sample, options: ReadOptions) -> TableParser | None:
    if (decision := sniff_text(sample, options)) is None:
        return None
    return TableParser(decision, options, declared_in(sample)._replace(delimiter=decision.dialect.delimiter))


def _read_titles(text: Text, options: ReadOptions) -> Iterator[RowBatch]:
    """Read rows of any width, among which `#` starts no comment: a hashtag may have a title."""
    dialect, top = sample_rows(text.sample, options)
    if dialect.delimiter == WHITESPACE:  # the title is the rest of the line
        yield RowBatch(None, [line.text.strip().split(None, 1) for line in text.lines()])
        return
    blocks = from_line(text.blocks, top[0].line.number if top else 1)
    if dialect.delimiter in ("\t", COLONS) and not dialect.quoting:  # such files may have stray quotes
        whole = list(blocks)
        blocks = iter(whole)
        if dialect.delimiter == COLONS or sum(block.data.count(b'"') for block in whole) % 2:
            dialect = dialect._replace(quoting="none")
    table = Decision(Columns(0, 1), max([2, *(len(row.fields) for row in top)]), dialect=dialect)
    for block in blocks:
        if columns := _parse_block(block.data, table, all_columns=True):
            yield RowBatch(None, list(zip(*(column.to_pylist() for column in columns.values()), strict=True)))
        else:
            lines = LineCursor(lines_of([block]), blocks)
            rows = split_rows(lines, dialect, options.name, is_comment=lambda _: False)
            yield RowBatch(None, [row.fields for row in rows])


def read_edge_list(text: Text, options: ReadOptions) -> Parsed:
    sample, blocks = text
    if options.layout:
        yield from (_read_titles if options.layout == TITLES else read_text_layout)(text, options)
    elif parser := _edge_parser(sample, options):
        yield from metadata_of(parser.decision)  # they may explain a bad row
        yield from parser.read(blocks if options.format else refusing_deletions(sample, blocks, options.name))
        yield from parser.metadata()
    elif not sample.is_whole:
        stray = next((line for line in lines_of(blocks) if line.text.strip() and not is_marked(line)), None)
        if stray is not None:
            problem = "the first edge comes after too many comments"
            raise line_error(options.name, stray, problem, "Remove them")


EDGELIST = Format(read_edge_list, has_columns=True, is_untyped=True, row_parser=_edge_parser)
