"""The decision about an edge list in text: its delimiter, its header and its first edge, then its columns."""

import itertools
import re
from collections.abc import Iterator

from slingdb.core.messages import Message, Notice, Option, note, warning
from slingdb.errors import InputError
from slingdb.reading.edge_file import WHITESPACE, Dialect
from slingdb.reading.fields import Row, is_number, masked, split_rows, try_split
from slingdb.reading.lines import Line, Sample, is_marked, line_error
from slingdb.reading.options import TITLES, EarlierColumns, ReadOptions
from slingdb.reading.sniffing.column_names import OPERATIONS, paired_names
from slingdb.reading.sniffing.column_values import Cells
from slingdb.reading.sniffing.columns import choose_columns
from slingdb.reading.sniffing.decision import Decision, MarkedRows
from slingdb.reading.sniffing.delimiters import find_delimiter
from slingdb.reading.sniffing.header_row import TableTop, check_first_row, has_names, split_top
from slingdb.reading.sniffing.other_formats import refuse_other_formats
from slingdb.reading.sniffing.other_layouts import is_small_update, warn_if_baskets
from slingdb.support.text import counted, excerpt

_EXCEL_DELIMITER = re.compile(r'"?sep=(.)"?[\r\n]')


def looks_like_an_edge(line: Line, decision: Decision) -> bool:
    fields = try_split(masked(line.text, decision.dialect), decision.dialect.delimiter)
    return len(fields) == decision.width and not re.match(r"\s*[#%]+(?:\s|$)", line.text)


def sample_rows(sample: Sample, options: ReadOptions) -> tuple[Dialect, list[Row]]:
    """Choose the delimiter, and split the sample by it."""
    lines = sample.without_comments()
    if options.layout == TITLES:
        lines = [line for line in sample.lines if not re.match(r"[#%]+\s", line.text)] or sample.lines
    lines = lines or [line for line in sample.lines if re.match(r"#\w+\W+\w+\s*$", line.text)]
    delimiter = options.delimiter
    excel = _EXCEL_DELIMITER.match(lines[0].text) if lines else None
    if excel:
        delimiter = delimiter or excel[1]
        lines = lines[1:]
    rows: list[Row] = []
    if not lines:
        return Dialect(), rows
    dialect = Dialect(delimiter or find_delimiter(lines, options), options.quoting)
    try:
        rows.extend(split_rows(lines, dialect, options.name, tails=True, is_comment=lambda _: False))
    except InputError:  # if the sample just ends inside a quote, all is well; if not, parsing will tell
        if not rows and options.layout != TITLES:
            raise
    return dialect, rows


def _commented_header(sample: Sample, first: Row, delimiter: str, options: ReadOptions) -> list[str] | None:
    """Return the names in the comment just above the edges, as in `# FromNodeId ToNodeId`."""
    for line in [line for line in sample.lines if line.number < first.line.number][-1:]:
        names = try_split(line.text.lstrip("#% \t"), delimiter)
        is_named = has_names(names, options) or (delimiter != WHITESPACE and paired_names(names))
        if is_marked(line) and len(names) == len(first.fields) and is_named:
            return names
    return None


def _marked_rows(top: TableTop, delimiter: str, lines: list[Line]) -> MarkedRows:
    if top.edges and all(is_number(row.fields[0]) for row in top.edges[:100]):
        return MarkedRows.COMMENTS
    seconds = (field for line in lines if "#" in line.text for field in try_split(line.text, delimiter)[1:2])
    has_hashtags = any(re.match(r"#\w", field) for field in seconds)
    return MarkedRows.EDGES if top.header or has_hashtags or delimiter != WHITESPACE else MarkedRows.UNCLEAR


def _first_line(sample: Sample, top: TableTop, decision: Decision) -> int:
    if top.header is not None:
        return top.header.line.number + len(top.header.line.text.encode().splitlines())
    start = top.edges[0].line.number
    if decision.marked_rows is MarkedRows.COMMENTS or decision.header is not None:
        return start
    marked = (line.number for line in sample.lines if is_marked(line) and looks_like_an_edge(line, decision))
    return min([start, *marked])


def _top_of_part(rows: list[Row], first_part: EarlierColumns, options: ReadOptions) -> TableTop:
    """Split the top of a later part. It has the header of the first or none, as it may be cut anywhere."""
    for position, row in enumerate(rows[:10] if first_part.header else ()):
        if sorted(row.fields) == sorted(first_part.header or ()) or has_names(row.fields, options):
            return TableTop(rows[:position], row, rows[position + 1 :])
    top = split_top(rows, options._replace(columns=None))
    if top.header or options.header is False:
        return top
    if first_part.header and rows[0].fields[0].lower() in ("id", "node", "name", "label"):
        advice = "Give only the files of edges"
        raise line_error(options.name, rows[0].line, "this is a list of nodes", advice)
    return TableTop([], None, rows)


def _notices_of_top(top: TableTop, is_whole: bool, options: ReadOptions) -> Iterator[Notice]:
    """Tell of skipped lines, with a warning if one may have been an edge."""
    for title in top.titles:
        text = title.line.text.strip()
        if top.header is None:
            is_certain = is_whole if text.isdigit() else len(title.fields) < 2
        else:
            has_edge_shape = len(title.fields) == len(top.header.fields) and all(title.fields)
            is_certain = not has_edge_shape or top.titles[-1].line.number < top.header.line.number - 1
        kind = "count" if text.isdigit() else "title"
        yield Notice(f"Line {title.line.number} was skipped as a {kind}: {excerpt(text)}.", not is_certain)
    if options.first_part and options.first_part.header and not top.header and options.header is not False:
        yield warning("Some parts lack the header of the first, and were read as if they had it.")


def _warn_if_quotes_were_kept(top: TableTop, decision: Decision) -> Iterator[Notice]:
    labels = [row.fields[i] for row in top.edges for i in decision.columns[:2] if i < len(row.fields)]
    quoted = [label for label in labels if len(label) > 1 and label[0] == label[-1] == '"']
    if decision.dialect.quoting == "none" and 4 * len(quoted) > len(labels):
        fact = f"Labels such as {excerpt(quoted[0])} kept their quotes, because of "
        yield warning(fact, Option("quoting", "none"), ".")
    escaped = [label for label in quoted if '\\"' in label]
    if decision.dialect.quoting is None and escaped:
        fact = f"Labels such as {excerpt(escaped[0])} kept their backslashes. To undo those, give "
        yield warning(fact, Option("quoting", "backslash"), ".")


def _removes(row: Row, options: ReadOptions) -> bool | None:
    """Whether a row removes its edge, by the `op` at a given position. None if it has none there."""
    position = int(str(options.op)) if str(options.op).isdecimal() else len(row.fields)
    return OPERATIONS.get(row.fields[position].lower()) if position < len(row.fields) else None


def _width(header: list[str] | None, top: TableTop, rows: list[Row], options: ReadOptions) -> int:
    full = [row for row in top.edges if not _removes(row, options)] or top.edges  # others may lack a weight
    widths = [len(row.fields) for row in full[:100]]
    width = len(header) if header else max(widths, key=widths.count)
    if width < 2:
        warn_if_baskets([row.fields for row in rows], options)
        narrow = next(row for row in rows if len(row.fields) < 2)
        advice = Message("If it has them, give ", Option("delimiter"))
        raise line_error(options.name, narrow.line, "an edge needs two fields", advice)
    if options.first_part and width != options.first_part.width:
        problem = f"this part has {counted(width, 'column')}, and the first has {options.first_part.width}"
        raise line_error(options.name, rows[0].line, problem)
    return width


def _header(sample: Sample, top: TableTop, dialect: Dialect, options: ReadOptions) -> list[str] | None:
    if top.header:
        return top.header.fields
    if options.first_part and options.first_part.header:
        return list(options.first_part.header)
    if options.header is False:
        return None
    return _commented_header(sample, top.edges[0], dialect.delimiter, options)


def sniff_text(sample: Sample, options: ReadOptions) -> Decision | None:
    """Choose how to read an edge list. Return None if it has no rows."""
    dialect, rows = sample_rows(sample, options)
    if not rows:
        return None
    if options.header is None and _removes(rows[0], options) is not None:
        options = options._replace(header=False)
    first_part = options.first_part
    top = _top_of_part(rows, first_part, options) if first_part else split_top(rows, options, sample.is_whole)
    header = _header(sample, top, dialect, options)
    is_edges = options.is_known_table or is_small_update([row.fields for row in top.edges], options)
    if top.header is None and not is_edges:
        refuse_other_formats(top.edges, sample.is_whole, options.name)
    width = _width(header, top, rows, options)
    has_tails = any(row.tail and len(row.fields) >= width for row in top.edges)
    cells = Cells(header, [row.fields for row in top.edges], width)
    decision = choose_columns(cells, options._replace(weight=None) if has_tails else options)._replace(
        dialect=dialect,
        has_header_row=top.header is not None,
        is_ragged=options._replace(op=None).is_known_table and top.header is None and not first_part,
        marked_rows=_marked_rows(top, dialect.delimiter, sample.lines),
        tail_weight=options.weight if has_tails else None,
    )
    first_row = None
    row_notices: list[Notice] = []
    if options.header is None and (header is None or top.header):
        first_row, row_notices = check_first_row(top, decision.columns[:2], sample.is_whole)
    notices = [*_notices_of_top(top, sample.is_whole, options), *decision.notices]
    notices += itertools.chain(() if first_part else row_notices, _warn_if_quotes_were_kept(top, decision))
    has_unexplained = width > 2 and decision.unused_weight is None and options.weight is None
    if header is None and has_unexplained and not options.is_known_table and decision.columns[:2] == (0, 1):
        fact = f"The file has {width} columns and the first two were read. Others need "
        notices.append(note(fact, Option("columns"), "."))
    first_line = _first_line(sample, top, decision)
    return decision._replace(notices=tuple(notices), first_row=first_row, first_line=first_line)
