"""Recognise tables that hold a graph in another layout than one edge a row."""

import itertools
import re
from collections.abc import Sequence

from slingdb.core.messages import Message, Notice, Option, warning
from slingdb.errors import InputError
from slingdb.reading.fields import is_number
from slingdb.reading.options import ReadOptions
from slingdb.reading.sniffing.column_names import has_endpoints, paired_names
from slingdb.reading.sniffing.column_values import FEW, TextRows

_WIDEST = 20  # no edge list without a header has more columns of numbers
_ROWS_TRIED = 200
_FLAGS = {"True": "1", "False": "0"}
_PLACES = (slice(0, 1), slice(1, 2), slice(2, None))


def _numbers(rows: TextRows) -> list[list[float]]:
    """Return the first rows, with 0 for an empty cell. Empty unless they are a rectangle of numbers."""
    cells = [[_FLAGS.get(cell, cell) for cell in row[: 5 * _WIDEST]] for row in rows[:_ROWS_TRIED]]
    if len(set(map(len, cells))) > 1 or not all(not cell or is_number(cell) for row in cells for cell in row):
        return []
    return [[float(cell or 0) for cell in row] for row in cells]


def _is_sparse(values: list[list[float]]) -> bool:
    """Read as edges, these rows would join 0 and 1 alone, or 0 to itself again and again."""
    if not values or len(values) * len(values[0]) < 8 or len(values[0]) < 3:
        return False
    cells = [cell for row in values for cell in row]
    if set(cells) <= {0, 1}:
        return True
    zeros = [sum(not row[i] for row in values) / len(values) for i in range(3)]
    return min(zeros) >= 0.3 and cells.count(0) > 0.5 * len(cells) and len(values) > 2 < len(values[0]) - 1


def is_square_matrix(rows: TextRows) -> bool:
    if len(rows) < 3 or len(rows[0]) < 3:
        return False
    values = _numbers(rows)
    if not values or len(values) != len(values[0]):
        return False
    is_symmetric = values == [list(column) for column in zip(*values, strict=True)]
    return is_symmetric or not any(row[i] for i, row in enumerate(values))


def is_matrix(header: Sequence[str] | None, rows: TextRows) -> bool:
    if header is None and len(rows[0]) < 3:
        return False
    if header is not None and (has_endpoints(header) or paired_names(header, directed_only=True)):
        return False
    if header is not None and len(header) > 3 and [row[0] for row in rows[:3]] == list(header[1:4]):
        return True
    values = _numbers(rows)
    if _is_sparse(values) or (header is None and values and len(values[0]) > _WIDEST):
        return True
    if values and len(values[0]) > 3 and all(cell % 1 for cell in values[0] + values[-1]):
        return True
    has_row_names = len({row[0] for row in rows}) == len(rows) > 1
    body = _numbers([row[1:] for row in rows]) if has_row_names else []
    if header is not None and not header[0] and not values and body:  # two columns are enough here
        return len(body[0]) > 3 or _is_sparse(body) or {cell for row in body for cell in row} <= {0, 1}
    return _is_sparse(body) and len({row[0] for row in body}) > 1


def is_edge_index(rows: TextRows) -> bool:
    """Whether there are two long rows, of sources and of targets, perhaps under their positions."""
    if len(rows) == 3 and list(rows[0]) == list(map(str, range(len(rows[0])))):
        rows = rows[1:]
    row_names = [row[0] for row in rows[:2] if row[0].isalpha()]
    if len(rows) > 1 and has_endpoints(row_names):
        return len(rows) <= 3 < len(rows[0]) and all(map(is_number, [*rows[0][1:], *rows[1][1:]]))
    if len(rows) == 3 and len(rows[2]) > 5 and all(map(is_number, rows[2])):  # and a row of weights
        rows = rows[:2]
    if len(rows) != 2 or not 4 <= len(rows[0]) == len(rows[1]):
        return False
    pairs = [(u, v) for u, v in zip(*rows, strict=True) if u != v]
    shared = len({u for u, _ in pairs} & {v for _, v in pairs})
    cells = [*rows[0], *rows[1]]
    if all(re.fullmatch(r"[0-9]+(?:\.0+(?:e\+00)?)?|[0-9]\.[0-9]+e\+[0-9]+", cell) for cell in cells):
        return len(pairs) > 6 or (shared > 1 and len(pairs) > 3)
    return shared > 1 and len(pairs) > 3 and not any(map(is_number, cells))


def layout_error(name: str, layout: str) -> InputError:
    shape = "an adjacency matrix" if layout == "matrix" else "a row of sources above a row of targets"
    problem = f"{name} looks like {shape}, not a list of edges. Read it with "
    otherwise = ". If each row is an edge, name its two ends with "
    return InputError(Message(problem, Option("layout", layout), otherwise, Option("columns")))


def _has_one_vocabulary(lists: TextRows, share: float) -> bool:
    """Whether the labels of the first place, of the second, and of those further on also come elsewhere."""
    firsts, seconds, later = ([item for row in lists for item in row[place]] for place in _PLACES)
    places = (firsts, {*seconds, *later}), (seconds, {*firsts, *later}), (later, {*firsts, *seconds})
    for own, others in places:
        if len({*own}) < 2 or sum(item in others for item in own) < share * len(own):
            return False
    return True


def warn_if_baskets(rows: TextRows, options: ReadOptions) -> Notice | None:
    """Warn of rows that list any number of labels of one kind. Raise if they cannot be edges at all."""
    if max(map(len, rows), default=0) < 3:
        return None
    lists = [list(itertools.takewhile(bool, row)) for row in rows]
    if any(any(row[len(filled) :]) for row, filled in zip(rows, lists, strict=True)):
        return None
    lengths = set(map(len, lists))
    if len(lengths) > 2:
        tails = [row[1:] for row in lists]  # a list may start with its ID or its size
        has_many_widths = len(set(map(len, rows))) > 3
        are_lists = has_many_widths or _has_one_vocabulary(lists, 0.2) or _has_one_vocabulary(tails, 0.2)
    else:  # weights and times are numbers, which may equal labels by chance
        has_numbers = any(is_number(item) for row in lists[:100] for item in row[2:])
        are_lists = not has_numbers and _has_one_vocabulary(lists, 0.5)
    if not are_lists:
        return None
    advice = Message("If each row is a basket of items, give ", Option("layout", "baskets"))
    if not options.is_known_table and (min(lengths) < 2 or len(set(map(len, rows))) > 2):
        raise InputError(Message(f"{options.name} has rows of many lengths, so they are not edges. ", advice))
    fact = "Further columns hold the same labels as the first two, and only those two were read. "
    return warning(fact, advice, ". If not, name the two ends with ", Option("columns"), ".")


def is_small_update(rows: TextRows, options: ReadOptions) -> bool:
    """Whether these are a few rows as wide as the build's. They may look like anything by chance."""
    width = options.inherited.width
    return 0 < len(rows) < FEW and all(len(row) == width and len(row) <= 4 for row in rows)


def refuse_other_layouts(header: Sequence[str] | None, rows: TextRows, name: str) -> None:
    is_unnamed = header is None or all(cell.isdigit() for cell in header[1:])
    if is_unnamed and is_edge_index(rows):
        raise layout_error(name, "edge_index")
    if rows and is_matrix(header, rows):
        raise layout_error(name, "matrix")
