"""Tell titles and a header from the first edges."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from slingdb.core.messages import Message, Notice, Option, note, warning
from slingdb.reading.fields import Row, is_number
from slingdb.reading.options import ReadOptions
from slingdb.reading.sniffing.column_names import has_endpoints, noun, paired_names
from slingdb.reading.sniffing.column_values import Column
from slingdb.reading.sniffing.decision import FirstRow
from slingdb.support.text import excerpt

_MOST_TITLE_ROWS = 10
_TRAITS = (r"\d", r"^\D*$", "[@/:]", "^[^_]*$", "^[A-Z]", "^[a-z]", "^[^a-z]*$")
_NO_VALUE = re.compile("|na|n/a|nan|null|none|inf|-|\\?", re.IGNORECASE)

COLUMN_NAME = re.compile(
    r"(?i:[a-z_ ]+[_ ]id|(?:column|col|field|id|node)[_ ]?[0-9]|[uv]s?"
    r"|parent|child|user|item|artist|head|tail)"
    r"|[A-Za-z]+[a-z]I[Dd]|V[12]|\w+:(?:token|float|int|long|string)(?:_seq)?"
)


class TableTop(NamedTuple):
    titles: list[Row]
    header: Row | None
    edges: list[Row]
    is_unsure: bool = False  # whether the header is one only because it would be an odd edge


def _numeric_columns(rows: list[Row], width: int) -> list[bool]:
    padded = [row.fields[:100] + [""] * 100 for row in rows[:100]]
    return [i < 100 and Column([fields[i] for fields in padded]).is_numeric for i in range(width)]


def _labels(rows: Iterable[Row]) -> set[str]:
    return {field for row in rows for field in row.fields[:2]}


def has_names(fields: list[str], options: ReadOptions) -> bool:
    """Whether the fields include the columns that the user or the build named, or well-known ones."""
    given = (*(options.columns or ()), options.op or 0)
    asked = {str(name).casefold() for name in given if not str(name).isdigit()}
    first_part = options.first_part or options.inherited
    for titles in (first_part.columns, options.inherited.columns, options.sides):
        known = list(map(str, titles or ()))
        # Digits count, so that the edge `user7,film9` is not taken for the header `user,film`.
        if known and not any(map(is_number, known)) and set(map(noun, known)) <= set(map(noun, fields)):
            return True
    is_paired = paired_names(fields, directed_only=True) and not any(map(is_number, fields))
    return bool(is_paired or (asked and asked <= set(map(str.casefold, fields)))) or has_endpoints(fields)


def _stem(label: str) -> str:
    """Return what the labels of a series have in common: `user1` and `user27`, or `a` and `b`."""
    return re.sub(r"\d+", "0", label) if len(label) > 1 else ""


def _is_of_a_series(fields: list[str], below: list[Row]) -> bool:
    """Whether the first two fields are numbered like labels further down, as in `user1,user2`."""
    if any(_stem(field) == field for field in fields[:2]):
        return False
    others = _labels(other for other in below if other.fields != fields)
    return all(_stem(field) in map(_stem, others) for field in fields[:2])


def _is_count(row: Row, below: list[Row], is_whole: bool) -> bool:
    """Whether a lone number counts the edges or the nodes under it."""
    if len(row.fields) > 1 or not re.fullmatch("[0-9]{1,12}", row.fields[0]) or len(below) < 2:
        return False
    counts = len(below), len(_labels(below))
    is_regular = len({len(other.fields) for other in below}) == 1 < len(below[0].fields)
    return is_regular and (int(row.fields[0]) in counts if is_whole else int(row.fields[0]) >= min(counts))


def _is_text_above_numbers(row: Row, below: list[Row]) -> bool:
    if not row.fields[0] and len(row.fields) > 2:  # pandas leaves its index unnamed
        return all(other.fields[0] for other in below)
    below = [other for other in below if other.fields != row.fields]
    if any(map(is_number, row.fields)) or _labels(below).intersection(row.fields[:2]):
        return False
    for position, name in enumerate(row.fields[:10]):  # or above lists
        cells = [other.fields[position] for other in below[:100] if position < len(other.fields)]
        if name[:1].isalpha() and len(cells) > 1 and Column(cells).mostly(r"(?s)\[(?:[]\d'\"].*)", 0.99):
            return True
    above_numbers = itertools.compress(row.fields, _numeric_columns(below, len(row.fields)))
    return not all(map(_NO_VALUE.fullmatch, above_numbers))


def _is_named_like_columns(row: Row, below: list[Row]) -> bool:
    """Whether a row above text has names that no node is likely to have, and that no later edge has."""
    names = row.fields[:2]
    labels = _labels(below)
    if not below or labels.intersection(names):
        return False
    is_from_pandas = names == ["0", "1"] and not any(map(is_number, labels))
    is_named = all(map(COLUMN_NAME.fullmatch, names)) or row.fields[:3:2] == ["head", "tail"]
    return is_from_pandas or (is_named and not _is_of_a_series(row.fields, below))


def _traits(label: str) -> set[str]:
    marks = {pattern for pattern in _TRAITS if re.search(pattern, label)}
    return marks | {f"{len(label)} characters"} if len(label) > 1 else marks


def _looks_unlike_labels(row: Row, below: list[Row], is_whole: bool) -> bool:
    """Whether a row's first two fields come nowhere else, and each lacks a trait of all labels below it."""
    names = row.fields[:2]
    below = [other for other in below if other.fields != row.fields]
    labels = _labels(below) - {""}
    if len(labels) < 8 or {*map(str.casefold, names)} & {*map(str.casefold, labels)}:
        return False
    are_words = all(re.fullmatch(r"[^\W\d][\w .-]{0,39}", name) for name in names)
    if not are_words or _is_of_a_series(row.fields, below):
        return False
    lacking = []
    for position, name in enumerate(names):
        column = {other.fields[position] for other in below if other.fields[position:]}
        lacking.append(len(set.intersection(*map(_traits, column - {""} or {name})) - _traits(name)))
    return min(lacking) > 0 and (is_whole or max(lacking) > 1)  # the rest of a long file may yet repeat them


def _with_row_names(row: Row, below: list[Row], width: int) -> Row:
    """Add an empty name to a header of R's, which has none for the column of row names."""
    counts_up = all(other.fields[0] == str(number) for number, other in enumerate(below[:100], 1))
    is_short = len(row.fields) == width - 1 >= 2 and not any(map(is_number, row.fields))
    if is_short and counts_up and row.line.text[0] == '"':
        return row._replace(fields=["", *row.fields])
    return row


def split_top(rows: list[Row], options: ReadOptions, is_whole: bool = False) -> TableTop:
    if not options.header and _is_count(rows[0], rows[1:], is_whole):
        return TableTop(rows[:1], None, rows[1:])
    if options.header is False:
        return TableTop([], None, rows)
    width = Counter(len(row.fields) for row in reversed(rows)).most_common(1)[0][0]
    full_rows = 0
    for position, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        below = rows[position + 1 :]
        row = _with_row_names(row, below, width)
        is_label = not options.header and _is_of_a_series(row.fields, below)
        is_the_builds = row.fields == list(options.inherited.header or ()) and not position
        if is_the_builds or (has_names(row.fields, options) and not is_label):
            return TableTop(rows[:position], row, below)
        if sum(map(bool, row.fields)) < 2 or len(row.fields) != width:
            if all(is_number(field) for field in row.fields[:2] if field):
                break  # a broken edge, not a title
            continue
        stands_apart = position > 0 and row.line.number > rows[position - 1].line.number + 1
        if (not full_rows or stands_apart) and (
            options.header or _is_text_above_numbers(row, below) or _is_named_like_columns(row, below)
        ):
            if not options.header and below and has_names(below[0].fields, options):
                continue  # the upper row of a header of two
            return TableTop(rows[:position], row, below)
        if is_number(row.fields[0]) and is_number(row.fields[1]):
            is_numeric = all(_numeric_columns(rows[position:], 2))
            start = position if is_numeric and not full_rows else 0
            return TableTop(rows[:start], None, rows[start:])
        if not full_rows and _looks_unlike_labels(row, below, is_whole):
            return TableTop(rows[:position], row, below, is_unsure=True)
        # Odd rows that share a label with those below are broken edges.
        if stands_apart and not full_rows and _labels(rows[:position]) & _labels(rows[position:]) <= {""}:
            return TableTop(rows[:position], None, rows[position:])  # a title, and an empty row under it
        full_rows += 1
        if full_rows > 1:  # one row of the right width can still be a title
            break
    return TableTop([], rows[0], rows[1:]) if options.header else TableTop([], None, rows)


def _could_be_names(fields: list[str], ends: list[str], below: list[Row], labels: set[str]) -> bool:
    if any(map(is_number, fields)) or labels.intersection(ends):
        return False
    if all(len(end) == 1 for end in ends):  # `a,b` belongs with `c,d`, but `v,w` does not
        letters = [label for label in labels if len(label) == 1]
        return all(abs(ord(end) - ord(letter)) > 1 for end in ends for letter in letters)
    return not _is_of_a_series(fields, below)


def check_first_row(
    top: TableTop, endpoints: Sequence[int], is_whole: bool
) -> tuple[FirstRow | None, list[Notice]]:
    """Check the guess about the first row: does its text come again?"""
    first, *rest = [top.header, *top.edges] if top.header else top.edges
    rest = [row for row in rest if row.fields != first.fields and len(row.fields) > max(endpoints)]
    if len(rest) < 2 or len(first.fields) <= max(endpoints):
        return None, []
    source, target = (first.fields[i] for i in endpoints)
    labels = {row.fields[i] for row in rest for i in endpoints}
    opening = f"The first row, {excerpt(first.line.text.strip())}, was "
    yes = Option("header", True)
    no = Option("header", False)
    if top.header:
        if not (top.is_unsure or {source, target} <= labels):
            return None, []
        why = "since it looks unlike the labels" if top.is_unsure else "but its names come again as labels"
        fact = f"taken for a header, {why}. If it is an edge give "
        return None, [warning(opening, fact, no, ", and if not give ", yes, ".")]
    notice = Message(opening, "read as an edge. If it is not one give ", yes, ", else ", no, ".")
    first_row = FirstRow(source, target, notice)
    are_counts = is_whole and not top.titles and first.fields == [str(len(labels)), str(len(rest))]
    if are_counts or _could_be_names(first.fields, [source, target], rest, labels):
        return first_row, [note(notice)]
    could_be_counts = source.isdigit() and target.isdigit() and not top.titles
    return (first_row if could_be_counts else None), []
