"""A graph in several files, as Spark and DuckDB write it. The first part decides how all are read."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path, PurePath

from slingdb.core.edges import Batches, EdgeBatch
from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading.detection import suffix_of
from slingdb.reading.files import TABLES, read_file
from slingdb.reading.findings import Reading
from slingdb.reading.options import ReadOptions
from slingdb.reading.remote_files import RemoteFile
from slingdb.reading.sniffing.column_names import has_endpoints
from slingdb.reading.sniffing.decision import Notice
from slingdb.support.text import counted, excerpt

_DELTA_LOG = "_delta_log"
_MARKER = re.compile(
    r"[._].*|.*(?:\.(?:crc|md5|sha\d*)|\$folder\$)|(?:md5|sha\d*)sums?|readme(?:\..*)?", re.I
)


def is_marker(name: str) -> bool:
    return _MARKER.fullmatch(name) is not None


def parts_among(folder: object, within: Sequence[PurePath]) -> list[PurePath]:
    """`within` are the folder's files, relative to it."""
    if any(path.parts[0] == _DELTA_LOG for path in within):
        raise InputError(
            f"{folder} is a Delta table, whose files may hold deleted rows. Export it as Parquet"
        )
    parts = [path for path in sorted(within) if not any(map(is_marker, path.parts))]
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


def _in_folder(folder: Path) -> list[Path]:
    found = (path for path in folder.rglob("*") if path.is_file() or path.name == _DELTA_LOG)
    return [folder / part for part in parts_among(folder, [path.relative_to(folder) for path in found])]


def find_parts(path: Path) -> list[Path]:
    """The files of a folder or a pattern. A file whose name looks like a pattern is just that file."""
    if path.is_dir():
        return _in_folder(path)
    if path.exists() or not re.search(r"[*?[]", str(path)):
        return [path]
    found = [Path(name) for name in sorted(glob.glob(str(path), recursive=True))]
    is_deep = "**" in str(path)  # then the files within a folder are matched themselves
    matches = [one for one in found if not is_marker(one.name) and not (is_deep and one.is_dir())]
    return [part for match in matches for part in find_parts(match)] or [path]


def _check_alike(first: Reading, part: Reading) -> None:
    # A file that was cut into parts declares its direction only at the top.
    may_be_silent = part.format in TABLES and not part.undirected
    has_direction = may_be_silent or part.undirected == first.undirected
    if part.format != first.format or not has_direction or part.bipartite > first.bipartite:
        raise InputError(
            f"{part.name} differs from {first.name} in format or direction, so they are not one graph"
        )


def _doubt_repeated_top(first: Reading, batch: EdgeBatch, reading: Reading) -> None:
    """An edge that opens each part is a header."""
    if first.first_row is None or first.first_row.source.isdigit() or not len(batch.sources):
        return
    if {batch.sources[0].as_py(), batch.targets[0].as_py()} == {*first.first_row[:2]}:
        reading.warn(first.first_row.notice)


def _doubt_partitions(parts: Sequence[Path | RemoteFile], first: Reading, reading: Reading) -> None:
    paths = (part.pure_path if isinstance(part, RemoteFile) else part for part in parts)
    keys = {path.parent.name.partition("=")[0] for path in paths if "=" in path.parent.name}
    header = first.decision and first.decision.header
    if keys and first.options.columns is None and not has_endpoints(header or ()):
        fact = f"The parts are split by {excerpt(min(keys))}, which is read only if the files hold it too. "
        reading.warn(Message(fact, "To confirm the source and the target, give ", Option("columns"), "."))


def read_parts(parts: Sequence[Path | RemoteFile], options: ReadOptions, reading: Reading) -> Batches:
    first = None
    for number, path in enumerate(parts):
        first_basket = reading.options.first_basket + reading.baskets
        part = Reading(options._replace(name=str(path), first_basket=first_basket))
        is_empty = True
        for batch in read_file(path, part.options, part):
            if isinstance(batch, EdgeBatch):
                batch = batch._replace(part=number)
                if first is not None and is_empty:
                    _doubt_repeated_top(first, batch, reading)
            is_empty = False
            yield batch
        reading.baskets += part.baskets
        reading.tell(*map(Notice._make, part.notices.items()))
        if is_empty:
            continue
        if first is not None:
            _check_alike(first, part)
            continue
        first = part
        if part.decision is not None:
            options = options._replace(
                first_part=part.decision.as_earlier_columns(), delimiter=part.delimiter
            )
    if first is not None:
        reading.take_after(first)
        reading.note(f"Read {counted(len(parts), 'part')}.")
        _doubt_partitions(parts, first, reading)
