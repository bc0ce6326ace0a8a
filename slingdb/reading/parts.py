"""A graph in several files, as Spark and DuckDB write it. The first part decides how all are read."""

import dataclasses
import glob
import re
from collections.abc import Sequence
from pathlib import Path

from slingdb.edges import Batches, Reading
from slingdb.errors import InputError
from slingdb.reading.deciding.names import has_endpoints
from slingdb.reading.detection import suffix_of
from slingdb.reading.files import TABLES, read_file
from slingdb.reading.request import Request
from slingdb.support.text import counted, excerpt

_MARKER = re.compile(
    r"[._].*|.*(?:\.(?:crc|md5|sha\d*)|\$folder\$)|(?:md5|sha\d*)sums?|readme(?:\..*)?", re.I
)


def _in_folder(folder: Path) -> list[Path]:
    if (folder / "_delta_log").is_dir():
        raise InputError(
            f"{folder} is a Delta table, whose files may hold deleted rows. Export it as Parquet"
        )
    parts = [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file() and not any(map(_MARKER.fullmatch, path.relative_to(folder).parts))
    ]
    kinds = {re.sub(r"\d+", "", suffix_of(part.name)).rstrip("."): part for part in parts}
    if len(kinds) != 1:
        holds = "files of several kinds, such as " + ", ".join(
            excerpt(one.name) for one in [*kinds.values()][:2]
        )
        raise InputError(
            f"{folder} is a folder that holds {holds if parts else 'no files'}. Give one file, or a quoted "
            "pattern such as 'part-*.csv'"
        )
    return parts


def find_parts(path: Path) -> list[Path]:
    """The files of a folder or a pattern. A file whose name looks like a pattern is just that file."""
    if path.is_dir():
        return _in_folder(path)
    if path.exists() or not re.search(r"[*?[]", str(path)):
        return [path]
    found = [Path(name) for name in sorted(glob.glob(str(path), recursive=True))]
    is_deep = "**" in str(path)  # then the files within a folder are matched themselves
    matches = [one for one in found if not _MARKER.fullmatch(one.name) and not (is_deep and one.is_dir())]
    return [part for match in matches for part in find_parts(match)] or [path]


def _following(first: Reading, request: Request) -> Request:
    """The options that repeat the decision about the first part."""
    if first.columns is None:
        return request
    columns: Sequence[str | int] = first.columns
    if first.header and columns[0] == columns[1]:  # as in LDBC's Person.id|Person.id
        columns = [i for i, name in enumerate(first.header) if name in columns][:2]
    weight = request.weight if first.weight is None or request.weight is not True else first.weight
    return request._replace(
        columns=request.columns or columns, delimiter=first.delimiter, weight=weight, first_part=first
    )


def _check_alike(first: Reading, part: Reading) -> None:
    # A file that was cut into parts declares its direction only at the top.
    may_be_silent = part.format in TABLES and not part.undirected
    has_direction = may_be_silent or part.undirected == first.undirected
    if part.format != first.format or not has_direction or part.bipartite > first.bipartite:
        raise InputError(
            f"{part.name} differs from {first.name} in format or direction, so they are not one graph"
        )


def read_parts(parts: Sequence[Path], request: Request, reading: Reading) -> Batches:
    first, is_bipartite = None, reading.bipartite
    for path in parts:
        part = Reading(str(path), "edgelist", bipartite=is_bipartite, sides=reading.sides)
        is_empty = True
        for batch in read_file(path, request if first is None else _following(first, request), part):
            is_empty = False
            yield batch
        if first is not None and not is_empty:
            _check_alike(first, part)
        elif not is_empty:
            first = part
        for note in part.notes:
            (reading.warn if note in part.warnings else reading.note)(note)
    if first is None:
        return
    for field in dataclasses.fields(first):
        if field.name not in ("name", "notes", "warnings", "count_parallel"):
            setattr(reading, field.name, getattr(first, field.name))
    reading.note(f"Read {counted(len(parts), 'part')}.")
    keys = {part.parent.name.partition("=")[0] for part in parts if "=" in part.parent.name}
    if keys and request.columns is None and not has_endpoints(first.header or ()):
        reading.warn(
            f"The parts are split by {excerpt(min(keys))}, which is read only if the files hold it too. "
            "To confirm the source and the target, give --columns."
        )
