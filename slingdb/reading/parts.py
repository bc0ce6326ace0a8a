"""A graph in several files, as Spark and DuckDB write it. The first part decides how all are read."""

import glob
import re
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath

from slingdb.core.edges import EdgeBatch
from slingdb.core.messages import Notice, Option, note, warning
from slingdb.errors import InputError
from slingdb.reading.detection import all_formats, suffix_of
from slingdb.reading.edge_file import RemoteFile
from slingdb.reading.files import read_file
from slingdb.reading.options import ReadOptions
from slingdb.reading.reader_types import Facts, Parsed
from slingdb.reading.sniffing.column_names import has_endpoints
from slingdb.reading.sniffing.decision import FirstRow
from slingdb.support.text import counted, excerpt

Parts = Sequence[Path | RemoteFile]
_DELTA_LOG = "_delta_log"
_MARKER = re.compile(
    r"[._].*|.*(?:\.(?:crc|md5|sha\d*)|\$folder\$)|(?:md5|sha\d*)sums?|readme(?:\..*)?", re.I
)


def is_marker(name: str) -> bool:
    return _MARKER.fullmatch(name) is not None


def parts_among(folder: object, within: Sequence[PurePath]) -> list[PurePath]:
    """Choose the parts among a folder's files, which are given relative to it."""
    if any(path.parts[0] == _DELTA_LOG for path in within):
        problem = f"{folder} is a Delta table, whose files may hold deleted rows"
        raise InputError(f"{problem}. Export it as Parquet")
    parts = [path for path in sorted(within) if not any(map(is_marker, path.parts))]
    kinds = {re.sub(r"\d+", "", suffix_of(part.name)).rstrip("."): part for part in parts}
    if len(kinds) != 1:
        examples = ", ".join(excerpt(one.name) for one in [*kinds.values()][:2])
        holds = f"files of several kinds, such as {examples}" if parts else "no files"
        cure = "Give one file, or a quoted pattern such as 'part-*.csv'"
        raise InputError(f"{folder} is a folder that holds {holds}. {cure}")
    return parts


def find_parts(path: Path) -> list[Path]:
    """Return the files of a folder or a pattern. A file whose name looks like a pattern is just that file."""
    if path.is_dir():
        within = (one.relative_to(path) for one in path.rglob("*") if one.is_file() or one.name == _DELTA_LOG)
        return [path / part for part in parts_among(path, list(within))]
    if path.exists() or not re.search(r"[*?[]", str(path)):
        return [path]
    found = [Path(name) for name in sorted(glob.glob(str(path), recursive=True))]
    is_deep = "**" in str(path)  # then the files within a folder are matched themselves
    matches = [one for one in found if not is_marker(one.name) and not (is_deep and one.is_dir())]
    return [part for match in matches for part in find_parts(match)] or [path]


def _check_alike(first: Facts, part: Facts, first_name: str, name: str) -> None:
    # A file that was cut into parts declares its direction only at the top.
    may_be_silent = all_formats()[part.format].has_columns and not part.undirected
    has_direction = may_be_silent or part.undirected == first.undirected
    if part.format != first.format or not has_direction or part.bipartite > first.bipartite:
        problem = f"{name} differs from {first_name} in format or direction"
        raise InputError(f"{problem}, so they are not one graph")


def _warn_if_top_repeats(row: FirstRow | None, batch: EdgeBatch) -> Iterator[Notice]:
    """Warn if a later part starts with the first part's first edge, which is then a header."""
    if row and not row.source.isdigit() and len(batch.sources):
        ends = {batch.sources[0].as_py(), batch.targets[0].as_py()}
        if ends == {row.source, row.target}:
            yield warning(row.notice)


def _warn_if_partitioned(parts: Parts, first: Facts, options: ReadOptions) -> Iterator[Notice]:
    folders = {PurePath(str(part)).parent.name for part in parts}
    keys = {name.partition("=")[0] for name in folders if "=" in name}
    header = first.decision and first.decision.header
    if keys and options.columns is None and not has_endpoints(header or ()):
        fact = f"The parts are split by {excerpt(min(keys))}, which is read only if the files hold it too. "
        yield warning(fact, "To confirm the source and the target, give ", Option("columns"), ".")


def read_parts(parts: Parts, options: ReadOptions) -> Parsed:
    first = None
    for number, path in enumerate(parts):
        facts = Facts(bipartite=options.sides is not None)
        is_empty = True
        for found in read_file(path, options._replace(name=str(path))):
            if isinstance(found, Facts):
                facts = facts.merged(found)
                continue
            if isinstance(found, EdgeBatch):
                found = found._replace(part=number)
                if first is not None and is_empty:
                    yield from _warn_if_top_repeats(first.first_row, found)
            is_empty &= isinstance(found, Notice)
            yield found
        options = options._replace(first_basket=options.first_basket + facts.baskets)
        if first is None and not is_empty:
            first = facts
            first_name = str(path)
            if facts.decision is not None:
                chosen = facts.decision.as_earlier_columns()
                options = options._replace(first_part=chosen, delimiter=facts.delimiter)
        elif first is not None and not is_empty:
            _check_alike(first, facts, first_name, str(path))
    if first is not None:
        yield first
        yield note(f"Read {counted(len(parts), 'part')}.")
        yield from _warn_if_partitioned(parts, first, options)
