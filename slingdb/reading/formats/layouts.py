"""Tables that are said to be a dense matrix, a row of sources above one of targets, or baskets."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from slingdb.core.edges import Items
from slingdb.core.messages import Message, Option, note, warning
from slingdb.errors import InputError
from slingdb.reading.fields import is_number, split_rows
from slingdb.reading.formats.baskets import could_be_titles, names_the_places, read_baskets
from slingdb.reading.lines import Text, from_line, lines_of
from slingdb.reading.options import TITLES, ReadOptions
from slingdb.reading.reader_types import Facts, Parsed, RowBatch
from slingdb.reading.row_batches import batched, node_batch
from slingdb.reading.sniffing.column_names import named_endpoints
from slingdb.reading.sniffing.declarations import declared_in
from slingdb.reading.sniffing.text_table import sample_rows
from slingdb.reading.values import BadValue, checked_label, checked_weight, edge_ends, row_weight
from slingdb.support.text import counted, excerpt

_ROWS_TRIED = 1000
_TOTALS = ("total", "totals", "grand total", "sum", "all")


def _is_value(cell: Any) -> bool:
    return not isinstance(cell, str) or not cell or is_number(cell)


def _is_header(row: list[str], below: list[list[str]]) -> bool:
    """Whether the first row of a matrix has text, an empty corner, or the positions of the columns."""
    is_short = bool(below) and len(row) == len(below[0]) - 1
    is_numbered = len(row) > 2 and len(below) + 1 != len(row) and row == list(map(str, range(len(row))))
    has_corner = not is_number(row[0]) and len(row) == len(set(row)) > 2 and {*row[1:]} - {"0", "1"}
    return bool(is_short or is_numbered or has_corner or not all(map(_is_value, row[1:])))


def _has_row_names(header: Sequence[str] | None, rows: list[Sequence[Any]]) -> bool:
    firsts = [row[0] for row in rows]
    if not all(map(_is_value, firsts)):
        return True
    if header is None or (len(header) == len(rows[0]) == len(rows) and header[0]):
        return False
    return len(header) < len(rows[0]) or not header[0] or len(set(map(str, firsts))) == len(rows) > 2


def _cell_weight(cell: Any, options: ReadOptions) -> float:
    if cell is None or (isinstance(cell, str) and not cell) or cell != cell:
        return 0.0
    if options.weight is not None:
        return row_weight(cell, options)
    return float(checked_weight(cell, may_be_negative=True) != 0)


def _read_matrix(header: Sequence[str] | None, rows: Iterator[Sequence[Any]], options: ReadOptions) -> Parsed:
    """Read edges from rows to columns. Rows and columns without names are numbered from 0."""
    if not (top := list(itertools.islice(rows, _ROWS_TRIED))):
        return
    start = 1 if _has_row_names(header, top) else 0  # the first column of values
    width = len(top[0])
    if header is not None and len(header) not in (width, width - start):
        raise BadValue(f"the header has {counted(len(header), 'name')} for rows of {width} fields")
    if header is not None and not all(header[start - width :]):
        raise BadValue("a column of the matrix has no name. Remove any titles and empty columns")
    targets = list(map(checked_label, range(width - start) if header is None else header[start - width :]))
    borrows_names = header is not None and not start and len(top) == min(width, _ROWS_TRIED)
    sources: list[str] = []

    def edges() -> Items:
        for i, row in enumerate(itertools.chain(top, rows)):
            try:
                if len(row) != width:
                    raise BadValue(f"it has {counted(len(row), 'field')} where {width} are expected")
                unnamed = targets[i] if borrows_names and i < width else i
                sources.append(checked_label(row[0] if start else unnamed))
                for target, cell in zip(targets, row[start:], strict=True):
                    if weight := _cell_weight(cell, options):
                        yield sources[-1], target, weight, False
            except BadValue as fault:
                raise BadValue(f"row {i} of the matrix (counting from 0): ", fault.text) from None

    yield from batched(edges(), options.weight is not None)
    for labels in (sources, targets):
        if len(set(labels)) < len(labels):
            twice = next(label for i, label in enumerate(labels) if label in labels[:i])
            raise BadValue(f"two rows or two columns of the matrix are named {excerpt(twice)}")
    if any(labels[-1].lower() in _TOTALS for labels in (sources, targets) if labels):
        yield warning("The last row or column of the matrix is named like a total, and was read as a node.")
    yield Facts(header=header, bipartite=set(sources) != set(targets))
    yield Facts(weight=None if options.weight is None else "values")
    if start and header is not None and header[0] and all(map(_is_value, sources)):
        yield note(f"The first column, {excerpt(header[0])}, was read as the names of the rows.")
    yield node_batch(sources)
    yield node_batch(targets, right=True)


def _read_edge_index(rows: Iterator[Sequence[Any]], options: ReadOptions) -> Parsed:
    wanted = 2 if options.weight is None else 3
    top = list(itertools.islice(rows, 4))
    named = next(named_endpoints([str(row[0]) for row in top]), None)
    if named and str(top[0][0]).isalpha():
        top = [top[i][1:] for i in dict.fromkeys([*named, *range(len(top))])]
    if not wanted <= len(top) <= 3 or len(set(map(len, top))) > 1:
        problem = ", as given, takes equally long rows of sources, targets and any weights"
        raise BadValue(Option("layout", "edge_index"), problem)
    weights: Iterable[float] = itertools.repeat(1.0)
    if options.weight is not None:
        weights = (row_weight(cell, options) for cell in top[2])
        yield Facts(weight=2)
    elif len(top) == 3:
        yield Facts(unused_weight=2)
    rows_read = zip(top[0], top[1], weights, strict=False)
    edges = ((*edge_ends(source, target, options), weight, False) for source, target, weight in rows_read)
    yield from batched(edges, wanted == 3)


def read_layout(header: Sequence[str] | None, rows: Iterator[Sequence[Any]], options: ReadOptions) -> Parsed:
    try:
        if options.layout == "matrix":
            yield from _read_matrix(header, rows, options)
        elif options.layout == "baskets":
            yield from read_baskets(rows, options)
        elif options.layout == TITLES:
            yield RowBatch(header, list(rows))
        else:
            yield from _read_edge_index(rows, options)
    except BadValue as fault:
        raise InputError(Message(f"{options.name}: ", fault.text)) from None


def _has_header(first: list[str], below: list[list[str]], options: ReadOptions) -> bool:
    if options.layout == "matrix":
        return _is_header(first, below)
    if options.layout == "baskets":
        return names_the_places(first, below)
    return len(below) > 1 and first == list(map(str, range(len(first))))


def read_text_layout(text: Text, options: ReadOptions) -> Parsed:
    dialect, top = sample_rows(text.sample, options)
    if not top:
        return
    yield declared_in(text.sample)._replace(delimiter=dialect.delimiter)
    lines = lines_of(from_line(text.blocks, top[0].line.number))
    rows = (row.fields for row in split_rows(lines, dialect, options.name))
    first = top[0].fields
    below = [row.fields for row in top[1:]]
    if not any(row[-1] for row in (first, *below)) and not all(map(_is_value, first)):
        # Under a header, a last column without a name is only a delimiter at the end of each line.
        rows = (row if row[-1] else row[:-1] for row in rows)
    has_header = _has_header(first, below, options) if options.header is None else options.header
    if options.layout == "baskets":
        opening = f"The first row, {excerpt(top[0].line.text.strip())}, was "
        if has_header:
            yield note(f"{opening}taken for a header.")
        elif options.header is None and could_be_titles(first, below):
            cure = Message(Option("header", True), ", else ", Option("header", False), ".")
            yield warning(opening, "read as a basket. If it holds titles give ", cure)
    header = next(rows) if has_header else None
    yield from read_layout(header, rows, options._replace(header=has_header))
