"""Reading the names that a user gives: from a mapping, a frame, or a file whose rows start with an ID."""

import csv
import io
import itertools
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from slingdb.core.label_text import label_text
from slingdb.errors import InputError
from slingdb.support import checks
from slingdb.support.text import excerpt

_TITLE_HEADINGS = ("title", "name", r"\w+_title(?::\w+)?|title:\w+", r"\w+_name(?::\w+)?|name:\w+")


class NameTable(NamedTuple):
    source: str  # for messages
    heading: str  # of the IDs. In a text file, the first ID, since that may be a heading.
    ids: list[str]
    names: list[str]  # none is blank


def _title_column(header: list[str]) -> int:
    """The second, unless its heading is not that of a title and a later one is."""
    headings = [re.sub(r"(?<=[a-z])(?=[A-Z])", "_", cell.strip()).lower() for cell in header]
    if len(headings) < 3 or re.search("title|name|label", headings[1]):
        return 1
    for pattern in _TITLE_HEADINGS:
        for column, heading in enumerate(headings[2:], 2):
            if re.fullmatch(pattern, heading):
                return column
    return 1


def _table(source: str, heading: object, rows: Iterable[tuple[Any, Any]]) -> NameTable:
    table = NameTable(source, str(heading), [], [])
    for key, name in rows:
        if key is not None and not _is_blank(name):
            table.ids.append(label_text(key))
            table.names.append(label_text(name))
    return table


def _is_blank(name: object) -> bool:
    if isinstance(name, str):
        return not name.strip()
    return name is None or str(name) in ("nan", "<NA>", "NaT")


def _text_rows(text: str) -> Iterator[list[str]]:
    text = re.sub(r"\A\s*sep=.\s", "", text)
    top = [line for line in text[: 1 << 16].splitlines()[:50] if line.strip()]
    # An ID holds no delimiter, so the one that ends the first field of most rows is it.
    matches = (re.match(r'\s*(?:"[^"]*"|[^\t,;|]*?)\s*?(\t|::|[,;|])', line) for line in top)
    firsts = Counter(match[1] for match in matches if match)
    delimiter, count = firsts.most_common(1)[0] if firsts else ("", 0)
    lines = (match[0] for match in re.finditer(r"[^\r\n]+", text))
    if not delimiter or 2 * count < len(top):
        return (line.split(None, 1) for line in lines)
    if delimiter == "::":
        return (line.split("::") for line in lines)
    has_stray_quote = delimiter == "\t" and text.count('"') % 2
    quoting: Any = csv.QUOTE_NONE if has_stray_quote else csv.QUOTE_MINIMAL
    file = io.StringIO(text, newline="")
    # Strict, since a quote that never closes would make one name of all the rows after it.
    is_strict = bool(text.count('"') % 2)
    return csv.reader(file, delimiter=delimiter, quoting=quoting, skipinitialspace=True, strict=is_strict)


def _from_text(path: Path) -> NameTable:
    from slingdb.reading.lines import read_text

    rows = (row for row in _text_rows(read_text(path)) if len(row) > 1)
    try:
        first = next(rows, None)
        if first is None:
            raise InputError(f"{path} needs an ID and a title on each row")
        has_row_numbers = len(first) > 2 and not first[0]  # the unnamed index of pandas
        ids = 1 if has_row_numbers else 0
        titles = ids + _title_column(first[ids:])
        whole = (row for row in itertools.chain([first], rows) if len(row) > titles)
        return _table(
            str(path), first[ids].strip(), ((row[ids].strip(), row[titles].strip()) for row in whole)
        )
    except csv.Error as error:
        raise InputError(f"{path} cannot be read as a table: {error}") from None


def _from_parquet(path: Path) -> NameTable:
    import pyarrow as pa
    import pyarrow.parquet

    try:
        table = pyarrow.parquet.read_table(path)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} cannot be read as Parquet: {excerpt(str(error))}") from None
    # pandas writes a named index after the other columns.
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    named = [name for name in index if isinstance(name, str) and not name.startswith("__index_level_")]
    headings = list(dict.fromkeys(named + table.column_names))
    return _from_columns(str(path), headings, [table[name] for name in headings])


def _from_columns(source: str, headings: list[Any], columns: list[Any]) -> NameTable:
    if len(columns) < 2:
        raise InputError(f"{source} needs a column of IDs, and then one of titles")
    chosen = (columns[0], columns[_title_column(list(map(str, headings)))])
    ids, names = (one.to_pylist() if hasattr(one, "to_pylist") else one.to_list() for one in chosen)
    return _table(source, headings[0], zip(ids, names, strict=True))


def _from_pandas(frame: Any) -> NameTable:
    if frame.ndim == 1:
        frame = frame.to_frame()
    headings = list(frame.columns)
    columns = [column for _, column in frame.items()]
    if frame.index.name is not None or len(columns) == 1:
        headings.insert(0, frame.index.name or "")
        columns.insert(0, frame.index)
    return _from_columns("names", headings, columns)


def read_names(names: Any) -> NameTable:
    if isinstance(names, str | os.PathLike):
        path = checks.path("names", names)
        return _from_parquet(path) if path.suffix.lower() == ".parquet" else _from_text(path)
    if isinstance(names, Mapping):
        return _table("names", "", names.items())
    if hasattr(names, "iloc"):
        return _from_pandas(names)
    if hasattr(names, "get_columns"):  # Polars
        return _from_columns("names", names.columns, names.get_columns())
    if hasattr(names, "column_names"):  # Arrow
        return _from_columns("names", names.column_names, names.columns)
    raise InputError(
        f"names must be a dict from IDs to titles, a frame or a file's path, not {excerpt(names)}"
    )
