"""Read a table whose shape is known.

PyArrow parses each block. A block with anything unusual in it is read again row by row, which either
makes sense of it or names the line. The two ways agree on every block that PyArrow is trusted with.
"""

import ast
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from slingdb.edges import EdgeBatch, Reading
from slingdb.reading.arrays import arrow_batch
from slingdb.reading.deciding.layout import MarkedRows, Table, decide_table, looks_like_an_edge
from slingdb.reading.edge_file import COLONS, WHITESPACE
from slingdb.reading.fields import PADDING, Row, is_marked, split_rows
from slingdb.reading.lines import Block, Line, LineCursor, Sample, from_line, line_error, lines_of
from slingdb.reading.request import Request
from slingdb.reading.rows import (
    Attributes,
    BadValue,
    Edge,
    checked_direction,
    checked_label,
    checked_weight,
    edge_batches,
)
from slingdb.support.text import counted

_ZERO = r"[+-]?(?:0+\.?0*|\.0+)(?:[eEdD][+-]?[0-9]+)?"


def _has_plain_quotes(data: bytes, delimiter: str) -> bool:
    """Whether each quote wraps a whole field on one line, and no other field is padded."""
    stop = f"\\x{ord(delimiter):02x}"
    edge, inside = f'[^"\\r\\n \\t\\xa0{stop}]', f'[^"\\r\\n{stop}]'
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


def _parse(data: bytes, delimiter: str, table: Table) -> dict[int, pa.Array] | None:
    is_spaced = table.delimiter == WHITESPACE
    wanted = range(table.width) if is_spaced else sorted({0, *table.columns} - {None})  # type: ignore[type-var]
    names = [str(i) for i in range(table.width)]
    try:
        parsed = pyarrow.csv.read_csv(
            pa.py_buffer(data),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char='"' if b'"' in data else False),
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


def _parse_block(data: bytes, table: Table) -> dict[int, pa.Array] | None:
    """The needed columns, trimmed, if the block is regular."""
    if table.delimiter == COLONS:  # PyArrow takes only one character
        if b'"' in data or b"\x1f" in data:
            return None
        data, table = data.replace(b"::", b"\x1f"), table._replace(delimiter="\x1f")
    is_spaced, has_quotes = table.delimiter == WHITESPACE, b'"' in data
    if has_quotes and (is_spaced or not _has_plain_quotes(data, table.delimiter)):
        return None
    if is_spaced:
        columns = (
            None if b" " in data and b"\t" in data else _parse(data, "\t" if b"\t" in data else " ", table)
        )
        columns = columns or _parse(_single_spaced(data), " ", table)
    else:
        columns = _parse(data, table.delimiter, table)
    padding = b"\xa0" if is_spaced else b" \t\xa0".replace(table.delimiter.encode(), b"")
    if columns and not has_quotes and any(byte in data for byte in padding):
        columns = {i: pc.utf8_trim(column, PADDING) for i, column in columns.items()}
    return columns


def _is_within(labels: pa.Array, limit: int) -> bool:
    if not pc.all(pc.ascii_is_decimal(labels)).as_py() or pc.max(pc.binary_length(labels)).as_py() > 18:
        return False
    return pc.min(labels).as_py() >= "1" and pc.max(labels.cast(pa.int64())).as_py() <= limit


def _is_zero(values: pa.Array) -> np.ndarray:
    return pc.match_substring_regex(values, f"^{_ZERO}$").to_numpy(zero_copy_only=False)


def _read_quickly(data: bytes, table: Table, decimal_marks: set[str]) -> EdgeBatch | None:
    if table.tail_weight is not None or (table.header and table.header.fields[-1].encode() in data):
        return None
    if table.header is None and b"{" in data and re.search(rb"\{['}]", data):
        return None
    if b"#" in data and re.search(rb"[ \t]#\s", data):
        return None
    if not (columns := _parse_block(data, table)) or not len(columns[0]):
        return None
    if (b"#" in data or b"%" in data) and pc.any(pc.match_substring_regex(columns[0], "^[#%]")).as_py():
        return None
    batch = arrow_batch(*(None if i is None else columns[i] for i in table.columns))
    if batch and table.limits and not all(map(_is_within, batch[:2], table.limits)):
        return None
    if batch and table.entry_columns:
        return batch._replace(
            weights=1.0 - np.all([_is_zero(columns[i]) for i in table.entry_columns], axis=0)
        )
    weights = columns[table.columns.weight] if table.columns.weight is not None else None
    if batch and table.delimiter == ";" and weights and pc.any(pc.match_substring(weights, ".")).as_py():
        if "," in decimal_marks:
            return None
        decimal_marks.add(".")
    return batch


class _RowReader:
    def __init__(self, table: Table, reading: Reading) -> None:
        self._table, self._reading = table, reading
        self.attributes = Attributes(table.tail_weight, reading)
        self.decimal_marks: set[str] = set()  # in the weights so far, whichever way they were read
        self._needed = 1 + max(i for i in table.columns if i is not None)

    def _is_comment(self, line: Line) -> bool:
        if self._table.marked_rows is MarkedRows.COMMENTS or not looks_like_an_edge(line, self._table):
            return True
        if self._table.marked_rows is MarkedRows.UNCLEAR:
            advice = "Put a space after the mark for a comment, or quote the label for an edge"
            raise line_error(self._reading.name, line, "this could be a comment or an edge", advice)
        self._reading.warn("Rows that start with # or % and have the shape of an edge were read as edges.")
        return False

    def _check_width(self, fields: list[str]) -> None:
        width = self._needed if self._table.is_ragged else self._table.width
        if len(fields) < width or (any(fields[width:]) and not self._table.is_ragged):
            raise BadValue(f"the row has {counted(len(fields), 'field')} where {width} are expected")

    def _weight(self, row: Row) -> float:
        if self._table.entry_columns:
            return float(not all(re.fullmatch(_ZERO, row.fields[i]) for i in self._table.entry_columns))
        if (column := self._table.columns.weight) is not None:
            text = row.fields[column]
            if self._table.delimiter != ";":
                return checked_weight(text)
            self.decimal_marks |= {".", ","} & set(text)
            if len(self.decimal_marks) > 1:
                raise BadValue("the weights have both points and commas, so one may separate thousands")
            return checked_weight(text.replace(",", "."))
        if self._table.tail_weight is None:
            if row.tail and "'weight'" in row.tail:
                self._reading.unused_weight = "weight"
            return 1.0
        return self.attributes.weight_of(_parse_tail(row.tail or "{}"))

    def _edge(self, row: Row) -> Edge:
        if row.tail and self._table.header and len(row.fields) == self._table.width - 1:
            row = Row(row.line, [*row.fields, row.tail])  # the header gives the braces a column of their own
        self._check_width(row.fields)
        source, target, _, direction = self._table.columns
        labels = checked_label(row.fields[source]), checked_label(row.fields[target])
        for label, limit in zip(labels, self._table.limits or (), strict=False):
            if not re.fullmatch("[1-9][0-9]{0,17}", label) or int(label) > limit:
                raise BadValue(f"an index is not a number from 1 to {limit}")
        return *labels, self._weight(row), direction is not None and checked_direction(row.fields[direction])

    def edges(self, lines: LineCursor) -> Iterator[Edge]:
        table, name = self._table, self._reading.name
        for row in split_rows(lines, table.delimiter, name, tails=True, is_comment=self._is_comment):
            if table.header is not None and row.fields == table.header.fields:
                self._reading.note("The header is repeated further down, and was skipped there.")
                continue
            try:
                yield self._edge(row)
            except BadValue as fault:
                raise line_error(name, row.line, str(fault), self._advice(row)) from None

    def _advice(self, row: Row) -> str:
        if len(row.fields) == self._table.width or self._table.limits or len(row.fields) < 2:
            return ""
        if self._table.header:
            return "A field that contains the delimiter needs quotes"
        return (
            "Quote a label that contains the delimiter. For an adjacency list give --format adjlist, "
            "and to pick two of the fields give --columns"
        )


def _parse_tail(tail: str) -> dict:
    try:
        attributes = ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", tail))
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        attributes = None
    if not isinstance(attributes, dict):
        raise BadValue("the attributes in braces cannot be read")
    return attributes


def read_table(blocks: Iterator[Block], table: Table, reading: Reading) -> Iterator[EdgeBatch]:
    slow = _RowReader(table, reading)
    is_weighted = (
        table.columns.weight is not None or table.tail_weight is not None or bool(table.entry_columns)
    )
    blocks = from_line(blocks, table.first_line)
    for block in blocks:
        if (batch := _read_quickly(block.data, table, slow.decimal_marks)) is not None:
            yield batch
        else:
            yield from edge_batches(slow.edges(LineCursor(lines_of([block]), blocks)), is_weighted)
    if table.tail_weight is not None:
        slow.attributes.finish()


def read_edge_list(
    sample: Sample, blocks: Iterator[Block], request: Request, reading: Reading
) -> Iterator[EdgeBatch]:
    if table := decide_table(sample, request, reading):
        yield from read_table(blocks, table, reading)
    elif not sample.is_whole:
        stray = next((line for line in lines_of(blocks) if line.text.strip() and not is_marked(line)), None)
        if stray is not None:
            raise line_error(
                reading.name, stray, "the first edge comes after too many comments", "Remove them"
            )
