"""Read the names that a user gives: from a mapping, or from any table whose rows start with an ID."""

import itertools
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from slingdb.core.label_text import label_text
from slingdb.core.messages import Notices
from slingdb.errors import InputError
from slingdb.reading.edge_file import EdgeFile
from slingdb.reading.line_decoder import without_file_options
from slingdb.support import checks
from slingdb.support.text import excerpt

_TITLE_COLUMNS = ("title", "name", r"\w+_title(?::\w+)?|title:\w+", r"\w+_name(?::\w+)?|name:\w+")


class NameTable(NamedTuple):
    source: str  # for messages
    id_column: str  # its name. In a text file, the first ID, since that row may be a header.
    ids: list[str]
    names: list[Any]  # none is blank
    notices: Notices


class NodeTables(NamedTuple):
    """What a build or an update brings besides edges."""

    names: NameTable | None = None
    tags: NameTable | None = None
    split: str | None = None  # between the tags of a cell


class TableKind(NamedTuple):
    """What sets a table of names apart from one of tags."""

    argument: str
    cell: str  # what follows an ID, for messages
    as_dict: str  # likewise
    column: Callable[[NameTable, list[str], Sequence[Sequence[Any]]], int]  # by the first and the top rows
    value: Callable[[Any], Any]  # of a cell that is not text
    keeps_rows_without_ids: bool = False


def _title_column(_: NameTable, header: list[str], rows: object) -> int:
    """Choose the column of titles: the second, unless only a later one is named like titles."""
    names = [re.sub(r"(?<=[a-z])(?=[A-Z])", "_", cell.strip()).lower() for cell in header]
    if len(names) < 3 or re.search("title|name|label", names[1]):
        return 1
    for pattern in _TITLE_COLUMNS:
        for column, name in enumerate(names[2:], 2):
            if re.fullmatch(pattern, name):
                return column
    return 1


_NAMES = TableKind("names", "a title", "a dict from IDs to titles", _title_column, label_text)


def _add_rows(
    table: NameTable, kind: TableKind, rows: Iterable[Sequence[Any]], ids: int, cells: int, *, trim: bool
) -> None:
    as_text: Callable[[Any], str] = str.strip if trim else label_text
    for row in rows:
        if len(row) <= cells or is_blank(cell := row[cells]):
            continue
        has_id = not is_blank(row[ids])
        if has_id or kind.keeps_rows_without_ids:
            table.ids.append(as_text(row[ids]) if has_id else "")
            table.names.append(as_text(cell) if isinstance(cell, str) else kind.value(cell))


def is_blank(name: object) -> bool:
    if isinstance(name, str):
        return not name.strip()
    return name is None or str(name) in ("nan", "<NA>", "NaT")


def _first_full_row(rows: Sequence[Sequence[Any]]) -> Sequence[Any] | None:
    """Return the header of a text, or its first row of data. Titles and comments may stand above it."""
    wide = (row for row in rows if len(row) > 1 and not re.match(r"[#%]+\s", str(row[0])))
    top = list(itertools.islice(wide, 10))
    return next((row for row in top if sum(map(bool, row)) > 1), top[0] if top else None)


def _from_table(source: Any, kind: TableKind) -> NameTable:
    from slingdb.reading.dispatch import read_id_table

    given = read_id_table(source, kind.argument)
    table = NameTable(given.options.name, "", [], [], given.notices)
    too_narrow = f"{table.source} needs an ID and {kind.cell} on each row"
    columns = None
    for header, rows in given.rows():
        if columns is None:
            first = [str(cell).strip() for cell in header or _first_full_row(rows) or ()]
            if len(first) < 2:
                raise InputError(too_narrow)
            has_row_numbers = len(first) > 2 and not first[0] and not header  # the unnamed index of pandas
            ids = 1 if has_row_numbers else 0
            columns = ids, ids + kind.column(table, first[ids:], [row[ids:] for row in rows[:100]])
            table = table._replace(id_column=first[ids])
        _add_rows(table, kind, rows, *columns, trim=given.facts.is_untyped)
    if columns is None and (given.facts.is_untyped or not given.facts.format):
        raise InputError(too_narrow)
    return table


def is_table(source: object) -> bool:
    """Whether it is an `EdgeFile`, or a frame or a series of pandas, Polars or PyArrow."""
    marks = "iloc", "get_columns", "column_names"
    return isinstance(source, EdgeFile) or any(hasattr(source, mark) for mark in marks)


def read_table(source: Any, kind: TableKind) -> NameTable:
    if isinstance(source, str | os.PathLike):
        with without_file_options():
            return _from_table(checks.path(kind.argument, source), kind)
    if is_table(source):
        return _from_table(source.to_frame() if getattr(source, "ndim", 2) == 1 else source, kind)
    raise InputError(
        f"{kind.argument} must be {kind.as_dict}, a frame or a file's path, not {excerpt(source)}"
    )


def read_names(names: Any) -> NameTable:
    if not isinstance(names, Mapping):
        return read_table(names, _NAMES)
    table = NameTable("names", "", [], [], Notices())
    _add_rows(table, _NAMES, names.items(), 0, 1, trim=False)
    return table
