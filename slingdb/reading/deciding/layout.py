"""Edge lists: work out the shape of the table from its first lines, then read it."""

import itertools
import re
from collections.abc import Iterator

from slingdb.edges import EdgeBatch, Reading, Weight
from slingdb.errors import InputError
from slingdb.reading.deciding.columns import choose_columns
from slingdb.reading.deciding.delimiters import find_delimiter
from slingdb.reading.deciding.headers import Top, has_names, numeric_columns, split_top
from slingdb.reading.deciding.lookalikes import note_doubts, refuse_labelled_matrix, refuse_lookalikes
from slingdb.reading.edge_file import WHITESPACE, EdgeFile
from slingdb.reading.fields import Row, is_marked, is_number, split_rows, try_split
from slingdb.reading.formats.delimited import MarkedRows, Table, looks_like_an_edge, read_table
from slingdb.reading.lines import Block, Line, LineCursor, Sample, from_line, line_error, lines_of
from slingdb.support.text import excerpt

_UNDIRECTED = re.compile(
    r"[#%\s]+(?:kind:\s*)?(?:sym|symmetric|undirected)\b(?!\W*(?:no|false|0)\s*$|.*\b(?:removed|dropped)\b)",
    re.IGNORECASE,
)
_BIPARTITE = re.compile(r"\s*%\s*(?:bip|bipartite)\b", re.IGNORECASE)
_EXCEL_DELIMITER = re.compile(r'"?sep=(.)"?[\r\n]')


def honour_declarations(sample: Sample, reading: Reading) -> None:
    for line in itertools.takewhile(is_marked, sample.lines):
        reading.undirected |= bool(_UNDIRECTED.match(line.text))
        reading.bipartite |= bool(_BIPARTITE.match(line.text))


def _sample_rows(lines: list[Line], delimiter: str, name: str) -> list[Row]:
    rows: list[Row] = []
    try:
        rows.extend(split_rows(LineCursor(lines), delimiter, name, tails=True, is_comment=lambda line: False))
    except InputError:  # if the sample just ends inside a quote, all is well; if not, reading will tell
        if not rows:
            raise
    return rows


def _commented_header(sample: Sample, first: Row, delimiter: str, file: EdgeFile) -> list[str] | None:
    """Names in the comment just above the edges, as in `# FromNodeId ToNodeId`."""
    for line in [line for line in sample.lines if line.number < first.line.number][-1:]:
        names = try_split(line.text.lstrip("#% \t"), delimiter)
        if is_marked(line) and len(names) == len(first.fields) and has_names(names, file):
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
    return min(
        [
            start,
            *(line.number for line in sample.lines if is_marked(line) and looks_like_an_edge(line, table)),
        ]
    )


def _describe_table(
    sample: Sample, file: EdgeFile, weight: Weight, reading: Reading
) -> tuple[Table, int] | None:
    """The table's shape and the line where its edges start, or None if the file has only comments."""
    lines = [line for line in sample.lines if not is_marked(line)]
    lines = lines or [line for line in sample.lines if re.match(r"#\w+\W+\w+\s*$", line.text)]
    excel = _EXCEL_DELIMITER.match(lines[0].text) if lines else None
    if not (lines := lines[bool(excel) :]):
        return None
    delimiter = reading.delimiter = (
        file.delimiter or (excel and excel[1]) or find_delimiter(lines, reading.name)
    )
    if not (rows := _sample_rows(lines, delimiter, reading.name)):
        return None
    top = split_top(rows, file)
    for title in top.titles:
        reading.note(f"Line {title.line.number} was skipped as a title: {excerpt(title.line.text.strip())}.")
    header = top.header.fields if top.header else None
    if top.header is None and file.header is not False:
        header = _commented_header(sample, top.edges[0], delimiter, file)
    is_told = file.columns is not None or file.format is not None
    if top.header is None and not is_told:
        refuse_lookalikes(top.edges, sample.is_whole, reading.name)
    if header is None and file.header is None and file.columns is None:
        note_doubts(top.edges, sample.is_whole, reading)
    if header is not None and not is_told:
        refuse_labelled_matrix(header, top.edges, reading.name)
    widths = [len(row.fields) for row in top.edges]
    width = len(header) if header else max(widths[:100], key=widths[:100].count)
    if width < 2:
        narrow = next(row for row in rows if len(row.fields) < 2)
        advice = "Give --delimiter : --columns 0,2" if "::" in narrow.line.text else "Is --delimiter needed?"
        raise line_error(reading.name, narrow.line, "an edge needs two fields", advice)
    has_tails = any(row.tail and len(row.fields) >= width for row in top.edges)
    examples, numeric = [row.fields for row in top.edges], numeric_columns(top.edges, width)
    columns = choose_columns(header, examples, file.columns, None if has_tails else weight, numeric, reading)
    if header is None and width > 2 and not is_told and reading.unused_weight is None and weight is None:
        reading.note(f"The file has {width} columns and the first two were read. Others need --columns.")
    table = Table(
        delimiter,
        width,
        columns,
        header=top.header,
        is_ragged=is_told and top.header is None,
        marked_rows=_marked_rows(top, delimiter, sample.lines),
        tail_weight=weight if has_tails else None,
    )
    return table, _first_line(sample, top, table, header is not None)


def read_edge_list(
    sample: Sample, blocks: Iterator[Block], file: EdgeFile, weight: Weight, reading: Reading
) -> Iterator[EdgeBatch]:
    honour_declarations(sample, reading)
    if described := _describe_table(sample, file, weight, reading):
        table, first_line = described
        yield from read_table(from_line(blocks, first_line), table, reading)
    elif not sample.is_whole:
        stray = next((line for line in lines_of(blocks) if line.text.strip() and not is_marked(line)), None)
        if stray is not None:
            raise line_error(
                reading.name, stray, "the first edge comes after too many comments", "Remove them"
            )
