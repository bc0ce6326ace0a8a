"""Tell titles and a header from the first edges."""

import re
from collections import Counter
from typing import NamedTuple

from slingdb.reading.deciding.columns import named_endpoints
from slingdb.reading.edge_file import EdgeFile
from slingdb.reading.fields import Row, is_number

_MOST_TITLE_ROWS = 10
_NO_VALUE = re.compile("|na|n/a|nan|null|none|inf|-|\\?", re.IGNORECASE)

_COLUMN_NAME = re.compile(
    r"(?i:[a-z_ ]+[_ ]id|(?:column|col|field)[_ ]?[0-9]|[uv]s?|parent|child|user|item|artist|head|tail)"
    r"|[A-Za-z]+[a-z]I[Dd]|V[12]"
)


class Top(NamedTuple):
    titles: list[Row]
    header: Row | None
    edges: list[Row]


def numeric_columns(rows: list[Row], width: int) -> list[bool]:
    """A few stray labels or broken rows do not change what a column is."""
    counts = Counter(
        i
        for row in rows[:100]
        for i, field in enumerate(row.fields[:100])
        if is_number(field.replace(",", "."))
    )
    return [counts[i] > 0.7 * min(len(rows), 100) for i in range(width)]


def has_names(fields: list[str], file: EdgeFile) -> bool:
    """Whether the fields include the columns that the user named, or well-known ones."""
    asked = {str(name).casefold() for name in file.columns or () if not str(name).isdigit()}
    return bool(asked and asked <= set(map(str.casefold, fields))) or named_endpoints(fields) is not None


def _is_text_above_numbers(row: Row, below: list[Row]) -> bool:
    if not row.fields[0] and len(row.fields) > 2:  # pandas leaves its index unnamed
        return all(other.fields[0] for other in below)
    below = [other for other in below if other.fields != row.fields]
    labels = {field for other in below for field in other.fields[:2]}
    if any(map(is_number, row.fields)) or labels.intersection(row.fields[:2]):
        return False
    numeric = numeric_columns(below, len(row.fields))
    return any(
        is_numeric and not _NO_VALUE.fullmatch(name)
        for is_numeric, name in zip(numeric, row.fields, strict=True)
    )


def _is_named_like_columns(row: Row, below: list[Row]) -> bool:
    """For a header above text: names that no node is likely to have, and that no later edge has."""
    names, labels = row.fields[:2], {field for other in below for field in other.fields[:2]}
    if not below or labels.intersection(names):
        return False
    is_from_pandas = names == ["0", "1"] and not any(map(is_number, labels))
    return is_from_pandas or all(map(_COLUMN_NAME.fullmatch, names))


def _with_row_names(row: Row, below: list[Row], width: int) -> Row:
    """R leaves the column of row names out of the header altogether."""
    counts_up = all(other.fields[0] == str(number) for number, other in enumerate(below[:100], 1))
    is_short = len(row.fields) == width - 1 >= 2 and not any(map(is_number, row.fields))
    return (
        row._replace(fields=["", *row.fields]) if is_short and counts_up and row.line.text[0] == '"' else row
    )


def split_top(rows: list[Row], file: EdgeFile) -> Top:
    if file.header is False:
        return Top([], None, rows)
    width = Counter(len(row.fields) for row in reversed(rows)).most_common(1)[0][0]
    full_rows = 0
    for position, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        below = rows[position + 1 :]
        row = _with_row_names(row, below, width)
        if has_names(row.fields, file):
            return Top(rows[:position], row, below)
        if sum(map(bool, row.fields)) < 2 or len(row.fields) != width:
            if all(is_number(field) for field in row.fields[:2] if field):
                break  # a broken edge, not a title
            continue
        stands_apart = position > 0 and row.line.number > rows[position - 1].line.number + 1
        if (not full_rows or stands_apart) and (
            file.header or _is_text_above_numbers(row, below) or _is_named_like_columns(row, below)
        ):
            if not file.header and below and has_names(below[0].fields, file):
                continue  # the upper row of a header of two
            return Top(rows[:position], row, below)
        if is_number(row.fields[0]) and is_number(row.fields[1]):
            is_numeric = all(numeric_columns(rows[position:], 2))
            start = position if is_numeric and not full_rows else 0
            return Top(rows[:start], None, rows[start:])
        if (full_rows := full_rows + 1) > 1:  # one row of the right width can still be a title
            break
    return Top([], rows[0], rows[1:]) if file.header else Top([], None, rows)
