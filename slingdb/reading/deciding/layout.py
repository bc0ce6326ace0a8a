"""The one decision about an edge list: from its first lines to a `Table` that the parser obeys."""

import enum
import itertools
import re
from typing import NamedTuple

from slingdb.edges import Reading, Weight
from slingdb.errors import InputError
from slingdb.reading.deciding.columns import Cells, Columns, choose_columns
from slingdb.reading.deciding.delimiters import find_delimiter
from slingdb.reading.deciding.headers import Top, has_names, note_first_row, split_top
from slingdb.reading.deciding.lookalikes import refuse_lookalikes
from slingdb.reading.deciding.names import paired_names
from slingdb.reading.edge_file import WHITESPACE
from slingdb.reading.fields import Row, is_marked, is_number, split_rows, try_split
from slingdb.reading.lines import Line, LineCursor, Sample, line_error
from slingdb.reading.request import Request
from slingdb.support.text import counted, excerpt

_UNDIRECTED = re.compile(
    r"[#%\s]+(?:kind:\s*)?(?:sym|symmetric|undirected)\b(?!\W*(?:no|false|0)\s*$|.*\b(?:removed|dropped)\b)",
    re.IGNORECASE,
)
_BIPARTITE = re.compile(r"\s*%\s*(?:bip|bipartite)\b", re.IGNORECASE)
_EXCEL_DELIMITER = re.compile(r'"?sep=(.)"?[\r\n]')


class MarkedRows(enum.Enum):
    """What to make of a line like `#python,#java`, which is both a comment and an edge."""

    COMMENTS = enum.auto()
    EDGES = enum.auto()
    UNCLEAR = enum.auto()


class Table(NamedTuple):
    delimiter: str
    width: int
    columns: Columns
    first_line: int = 1
    header: Row | None = None
    is_ragged: bool = False  # whether rows may differ in width
    marked_rows: MarkedRows = MarkedRows.COMMENTS
    tail_weight: Weight = None  # the weight's name within a NetworkX tail
    limits: tuple[int, int] | None = None  # if labels must be numbers from 1 up to these
    entry_columns: tuple[int, ...] = ()  # if given, a row weighs 0 where these are all zero, and else 1


def looks_like_an_edge(line: Line, table: Table) -> bool:
    fields = try_split(line.text, table.delimiter)
    return len(fields) == table.width and not re.match(r"\s*[#%]+(?:\s|$)", line.text)


def honour_declarations(sample: Sample, reading: Reading) -> None:
    for line in itertools.takewhile(is_marked, sample.lines):
        reading.undirected |= bool(_UNDIRECTED.match(line.text))
        reading.bipartite |= bool(_BIPARTITE.match(line.text))


def sample_rows(sample: Sample, request: Request, reading: Reading) -> list[Row]:
    """Settle `reading.delimiter`, and split the sample by it."""
    lines = [line for line in sample.lines if not is_marked(line)]
    lines = lines or [line for line in sample.lines if re.match(r"#\w+\W+\w+\s*$", line.text)]
    excel = _EXCEL_DELIMITER.match(lines[0].text) if lines else None
    rows: list[Row] = []
    if not (lines := lines[bool(excel) :]):
        return rows
    reading.delimiter = request.delimiter or (excel and excel[1]) or find_delimiter(lines, reading.name)
    cursor = LineCursor(lines)
    try:
        rows.extend(
            split_rows(cursor, reading.delimiter, reading.name, tails=True, is_comment=lambda _: False)
        )
    except InputError:  # if the sample just ends inside a quote, all is well; if not, parsing will tell
        if not rows:
            raise
    return rows


def _commented_header(sample: Sample, first: Row, delimiter: str, request: Request) -> list[str] | None:
    """Names in the comment just above the edges, as in `# FromNodeId ToNodeId`."""
    for line in [line for line in sample.lines if line.number < first.line.number][-1:]:
        names = try_split(line.text.lstrip("#% \t"), delimiter)
        is_named = has_names(names, request) or (delimiter != WHITESPACE and paired_names(names))
        if is_marked(line) and len(names) == len(first.fields) and is_named:
            return names
    return None


def _marked_rows(top: Top, delimiter: str, lines: list[Line]) -> MarkedRows:
    if top.edges and all(is_number(row.fields[0]) for row in top.edges[:100]):
        return MarkedRows.COMMENTS
    seconds = (field for line in lines for field in try_split(line.text, delimiter)[1:2] if "#" in line.text)
    has_hashtags = any(re.match(r"#\w", field) for field in seconds)
    return MarkedRows.EDGES if top.header or has_hashtags or delimiter != WHITESPACE else MarkedRows.UNCLEAR


def _first_line(sample: Sample, top: Top, table: Table, has_commented_header: bool) -> int:
    if top.header is not None:
        return top.header.line.number + len(top.header.line.text.encode().splitlines())
    start = top.edges[0].line.number
    if table.marked_rows is MarkedRows.COMMENTS or has_commented_header:
        return start
    marked = (line.number for line in sample.lines if is_marked(line) and looks_like_an_edge(line, table))
    return min([start, *marked])


def _top_of_part(rows: list[Row], first_part: Reading, request: Request, reading: Reading) -> Top:
    """A later part has the header of the first, or none: a file may have been cut at any line."""
    for position, row in enumerate(rows[:10]):
        if first_part.header and (
            sorted(row.fields) == sorted(first_part.header) or has_names(row.fields, request)
        ):
            return Top(rows[:position], row, rows[position + 1 :])
    top = split_top(rows, request._replace(columns=None))
    if top.header or request.header is False:
        return top
    if first_part.header and rows[0].fields[0].lower() in ("id", "node", "name", "label"):
        raise line_error(
            reading.name, rows[0].line, "this is a list of nodes", "Give only the files of edges"
        )
    if first_part.header:
        reading.warn("Some parts lack the header of the first, and were read as if they had it.")
    elif (first := first_part.first_row) and {*first[:2]} <= {*rows[0].fields} and not first.source.isdigit():
        reading.warn(first.notice)
    return Top([], None, rows)


def _note_titles(top: Top, is_whole: bool, reading: Reading) -> None:
    """A skipped line is cause for doubt if it may have been an edge."""
    for title in top.titles:
        text = title.line.text.strip()
        if top.header is None:
            is_certain = is_whole if text.isdigit() else len(title.fields) < 2
        else:
            has_edge_shape = len(title.fields) == len(top.header.fields) and all(title.fields)
            is_certain = not has_edge_shape or top.titles[-1].line.number < top.header.line.number - 1
        kind = "count" if text.isdigit() else "title"
        tell = reading.note if is_certain else reading.warn
        tell(f"Line {title.line.number} was skipped as a {kind}: {excerpt(text)}.")


def _width(header: list[str] | None, top: Top, rows: list[Row], request: Request, name: str) -> int:
    widths = [len(row.fields) for row in top.edges[:100]]
    width = len(header) if header else max(widths, key=widths.count)
    if width < 2:
        narrow = next(row for row in rows if len(row.fields) < 2)
        raise line_error(name, narrow.line, "an edge needs two fields", "If it has them, give --delimiter")
    if request.first_part and width != request.first_part.width:
        problem = f"this part has {counted(width, 'column')}, and the first has {request.first_part.width}"
        raise line_error(name, rows[0].line, problem)
    return width


def decide_table(sample: Sample, request: Request, reading: Reading) -> Table | None:
    """None if the sample has only comments."""
    honour_declarations(sample, reading)
    if not (rows := sample_rows(sample, request, reading)):
        return None
    delimiter, first_part = str(reading.delimiter), request.first_part
    top = (
        _top_of_part(rows, first_part, request, reading)
        if first_part
        else split_top(rows, request, sample.is_whole)
    )
    _note_titles(top, sample.is_whole, reading)
    header = top.header.fields if top.header else first_part.header if first_part else None
    if header is None and request.header is not False:
        header = _commented_header(sample, top.edges[0], delimiter, request)
    if top.header is None and not request.is_told:
        refuse_lookalikes(top.edges, sample.is_whole, reading.name)
    width = _width(header, top, rows, request, reading.name)
    has_tails = any(row.tail and len(row.fields) >= width for row in top.edges)
    cells = Cells(header, [row.fields for row in top.edges], width)
    columns = choose_columns(cells, request._replace(weight=None) if has_tails else request, reading)
    if request.header is None and not first_part and (header is None or top.header):
        note_first_row(top, (columns.source, columns.target), sample.is_whole, reading)
    is_unexplained = reading.unused_weight is None and request.weight is None and columns[:2] == (0, 1)
    if header is None and width > 2 and not request.is_told and is_unexplained:
        reading.note(f"The file has {width} columns and the first two were read. Others need --columns.")
    table = Table(
        delimiter,
        width,
        columns,
        header=top.header,
        is_ragged=request.is_told and top.header is None and not first_part,
        marked_rows=_marked_rows(top, delimiter, sample.lines),
        tail_weight=request.weight if has_tails else None,
    )
    return table._replace(
        first_line=_first_line(sample, top, table, top.header is None and header is not None)
    )
