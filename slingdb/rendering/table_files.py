"""Batches of columns as TSV, CSV, JSON Lines or Parquet."""

import functools
import json
import re
from collections.abc import Callable, Iterable
from typing import Any, BinaryIO

import numpy as np

from slingdb.support.progress import notify
from slingdb.support.text import counted

Columns = dict[str, Any]  # by heading. Writers also get a set of empty ones, which tell the types.

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_ROWS_PER_GROUP = 1 << 17


def _is_text(empty_column: Any) -> bool:
    return not isinstance(empty_column, np.ndarray) or empty_column.dtype.kind == "U"


def _quoted(label: str | None, needs_quotes: re.Pattern[str]) -> str:
    if label is None:
        return ""
    return '"' + label.replace('"', '""') + '"' if needs_quotes.search(label) else label


def _write_lines(
    file: BinaryIO, empty: Columns, batches: Iterable[Columns], line: str, show: Callable[[Any], str]
) -> int:
    """Write each row by the template `line`, with its cells of text formatted by `show`."""
    shows = [show if _is_text(column) else repr for column in empty.values()]
    count = 0
    for columns in batches:
        cells = map(map, shows, (columns | {"score": columns["score"].tolist()}).values())
        file.write("".join(map(line.format, *cells)).encode())
        count += len(columns["score"])
    return count


def _write_delimited(
    file: BinaryIO, empty: Columns, batches: Iterable[Columns], delimiter: str, show: Callable[[Any], str]
) -> int:
    file.write(delimiter.join(empty).encode() + b"\n")
    return _write_lines(file, empty, batches, delimiter.join(["{}"] * len(empty)) + "\n", show)


def _write_tsv(file: BinaryIO, empty: Columns, batches: Iterable[Columns]) -> int:
    show = functools.partial(_quoted, needs_quotes=re.compile(r'[\t\r\n"]|^[\s#%]|\s$'))
    return _write_delimited(file, empty, batches, "\t", show)


def _write_csv(file: BinaryIO, empty: Columns, batches: Iterable[Columns]) -> int:
    # Semicolons and tabs are quoted too: some spreadsheets split on them, and a formula could follow.
    needs_quotes = re.compile(r'[,;\t\r\n"]|^[\s#%]|\s$')
    escaped = 0

    def show(label: str | None) -> str:
        nonlocal escaped
        if label and _FORMULA.match(label) and not _NEGATIVE_NUMBER.fullmatch(label):
            label = "'" + label
            escaped += 1
        return _quoted(label, needs_quotes)

    count = _write_delimited(file, empty, batches, ",", show)
    if escaped:
        noun = "cell" if "source_name" in empty else "label"
        notify(
            f"Put an apostrophe before {counted(escaped, noun)} that a spreadsheet would run as a "
            "formula. For exact labels, export .tsv, .jsonl or .parquet."
        )
    return count


def _write_json_lines(file: BinaryIO, empty: Columns, batches: Iterable[Columns]) -> int:
    fields = ", ".join(f'"{heading}": {{}}' for heading in empty)
    return _write_lines(file, empty, batches, "{{" + fields + "}}\n", json.dumps)


def write_parquet(
    file: BinaryIO, empty: Columns, batches: Iterable[Columns], metadata: dict[str, str] | None = None
) -> int:
    import pyarrow as pa
    import pyarrow.parquet

    types = (pa.string() if _is_text(one) else pa.from_numpy_dtype(one.dtype) for one in empty.values())
    schema = pa.schema(zip(empty, types, strict=True), metadata)
    count = written = 0
    with pyarrow.parquet.ParquetWriter(file, schema) as writer:
        group = []
        for columns in batches:
            group.append(pa.record_batch(list(columns.values()), schema))
            count += len(columns["score"])
            if count - written >= _ROWS_PER_GROUP:
                writer.write_table(pa.Table.from_batches(group))
                group = []
                written = count
        writer.write_table(pa.Table.from_batches(group, schema))
    return count


# Each returns the number of rows.
WRITERS: dict[str, Callable[[BinaryIO, Columns, Iterable[Columns]], int]] = {
    "tsv": _write_tsv,
    "csv": _write_csv,
    "jsonl": _write_json_lines,
    "parquet": write_parquet,
}
