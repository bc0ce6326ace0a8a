"""Scored pairs to standard output, or to a file that appears only when it is complete."""

import contextlib
import functools
import gzip
import json
import os
import re
import secrets
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from slingdb.cli.output import print_rows
from slingdb.errors import InputError
from slingdb.results import PairBatch
from slingdb.support.disk import explaining_os_errors, sync_folder
from slingdb.support.progress import notify
from slingdb.support.text import counted, excerpt

_COLUMNS = ("source", "target", "score")
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_ROWS_PER_GROUP = 1 << 17


def _quoted(label: str, needs_quotes: re.Pattern[str]) -> str:
    return '"' + label.replace('"', '""') + '"' if needs_quotes.search(label) else label


def _write_lines(file: BinaryIO, batches: Iterable[PairBatch], line: str, show: Callable[[Any], str]) -> None:
    for sources, targets, scores in batches:
        lines = map(line.format, map(show, sources), map(show, targets), scores.tolist())
        file.write("".join(lines).encode())


def _write_tsv(file: BinaryIO, batches: Iterable[PairBatch], text_labels: bool) -> None:
    file.write("\t".join(_COLUMNS).encode() + b"\n")
    show = functools.partial(_quoted, needs_quotes=re.compile(r'[\t\r\n"]|^[\s#%]|\s$'))
    _write_lines(file, batches, "{}\t{}\t{!r}\n", show if text_labels else str)


def _write_csv(file: BinaryIO, batches: Iterable[PairBatch], text_labels: bool) -> None:
    # Semicolons and tabs are quoted too: some spreadsheets split on them, and a formula could follow.
    needs_quotes = re.compile(r'[,;\t\r\n"]|^[\s#%]|\s$')
    defused = 0

    def show(label: str) -> str:
        nonlocal defused
        if _FORMULA.match(label) and not _NEGATIVE_NUMBER.fullmatch(label):
            label = "'" + label
            defused += 1
        return _quoted(label, needs_quotes)

    file.write(",".join(_COLUMNS).encode() + b"\n")
    _write_lines(file, batches, "{},{},{!r}\n", show if text_labels else str)
    if defused:
        notify(
            f"Put an apostrophe before {counted(defused, 'label')} that a spreadsheet would run as a "
            "formula. For exact labels, export .tsv, .jsonl or .parquet."
        )


def _write_json_lines(file: BinaryIO, batches: Iterable[PairBatch], text_labels: bool) -> None:
    line = '{{"source": {}, "target": {}, "score": {!r}}}\n'
    _write_lines(file, batches, line, json.dumps if text_labels else str)


def _write_parquet(file: BinaryIO, batches: Iterable[PairBatch], text_labels: bool) -> None:
    import pyarrow as pa
    import pyarrow.parquet

    label = pa.string() if text_labels else pa.int64()
    schema = pa.schema(zip(_COLUMNS, (label, label, pa.float64()), strict=True))
    with pyarrow.parquet.ParquetWriter(file, schema) as writer:
        group = []
        rows = 0
        for batch in batches:
            group.append(pa.record_batch(list(batch), schema))
            rows += len(batch.scores)
            if rows >= _ROWS_PER_GROUP:
                writer.write_table(pa.Table.from_batches(group))
                group = []
                rows = 0
        writer.write_table(pa.Table.from_batches(group, schema))


WRITERS = {"tsv": _write_tsv, "csv": _write_csv, "jsonl": _write_json_lines, "parquet": _write_parquet}


@contextlib.contextmanager
def _deleted_at_the_end(path: Path) -> Iterator[None]:
    """Also when a signal ends the process, which would skip a `finally`."""

    def delete_and_die(number: int, _: object) -> None:
        path.unlink(missing_ok=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
        os._exit(128 + number)  # the first process of a container survives that

    fatal = [one for one in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(one) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, delete_and_die)
    try:
        yield
    finally:
        path.unlink(missing_ok=True)
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


@contextlib.contextmanager
def _whole_file(path: Path) -> Iterator[BinaryIO]:
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise InputError(f"cannot write {path}: it must be a file, in a folder that exists")
    partial = path.with_name(f".slingdb-{secrets.token_hex(4)}.partial")
    with explaining_os_errors("write", path), _deleted_at_the_end(partial):
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
        sync_folder(path.parent)


def write_pairs(path: Path, batches: Iterable[PairBatch], kind: str | None, *, text_labels: bool) -> int:
    """Write in the format `kind`, or else the one that the extension names. Returns the number of pairs."""
    is_piped = str(path) == "-"
    name = path.name.lower()
    kind = kind or ("tsv" if is_piped else name.removesuffix(".gz").rpartition(".")[2])
    if kind not in WRITERS:
        endings = ", ".join(f".{one}" for one in WRITERS)
        raise InputError(
            f"cannot tell the format of {excerpt(path.name)}: end it with {endings}, or give --format"
        )
    count = 0

    def counting() -> Iterator[PairBatch]:
        nonlocal count
        for batch in batches:
            count += len(batch.scores)
            yield batch

    if is_piped and sys.stdout.isatty() and kind != "jsonl":  # a terminal would obey control characters
        print_rows(_COLUMNS, (row for batch in counting() for row in zip(*batch, strict=True)))
        return count
    with contextlib.ExitStack() as stack:
        file: Any = sys.stdout.buffer if is_piped else stack.enter_context(_whole_file(path))
        if name.endswith(".gz"):
            file = stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0))
        WRITERS[kind](file, counting(), text_labels)
    return count
