"""Scored pairs to standard output, or to a file that appears only when it is complete."""

import contextlib
import gzip
import itertools
import sys
from pathlib import Path
from typing import Any

from slingdb.cli.output import print_rows
from slingdb.errors import InputError
from slingdb.rendering.table_files import WRITERS
from slingdb.results import PairBatches
from slingdb.support.atomic_files import whole_file
from slingdb.support.text import excerpt


def write_pairs(path: Path, batches: PairBatches, kind: str | None, *, ids: bool) -> int:
    """Write in the format `kind`, or else the one that the extension names. Returns the number of pairs."""
    is_piped = str(path) == "-"
    name = path.name.lower()
    kind = kind or ("tsv" if is_piped else name.removesuffix(".gz").rpartition(".")[2])
    if kind not in WRITERS:
        endings = ", ".join(f".{one}" for one in WRITERS)
        raise InputError(
            f"cannot tell the format of {excerpt(path.name)}: end it with {endings}, or give --format. "
            "For a folder of Parquet parts, end it with /"
        )
    empty = batches._empty_columns(ids)
    columns = (batch._columns(ids) for batch in batches)
    if is_piped and sys.stdout.isatty() and kind != "jsonl":  # a terminal would obey control characters
        rows = (row for one in columns for row in zip(*one.values(), strict=True))
        counter = itertools.count()
        print_rows(list(empty), (row for row, _ in zip(rows, counter, strict=False)))
        return next(counter)
    with contextlib.ExitStack() as stack:
        file: Any = sys.stdout.buffer if is_piped else stack.enter_context(whole_file(path))
        if name.endswith(".gz"):
            file = stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0))
        return WRITERS[kind](file, empty, columns)
