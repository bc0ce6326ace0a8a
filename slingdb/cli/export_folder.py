"""An export to a folder of Parquet parts, which resumes after a kill.

Each part records in its metadata what it was made from. Every other file here is empty, since Polars would
take it for a part.
"""

import contextlib
import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet
import xxhash

from slingdb.compiling.digests import package_digest
from slingdb.errors import InputError, ResourceError
from slingdb.jobs import Job
from slingdb.remote.locks import locked
from slingdb.rendering.table_files import write_parquet
from slingdb.support.atomic_files import PARTIAL_NAME, new_file
from slingdb.support.disk import explaining_os_errors, sync_folder
from slingdb.support.progress import notify
from slingdb.support.text import counted, excerpt

_COMPLETE_NAME = "_SUCCESS"
_LOCK_NAME = ".slingdb-export-lock"
_PART_NAME = re.compile(r"part-\d+-of-\d+\.parquet")
_ORIGIN_KEY = "slingdb"
_USUAL_PARTS = 64
_FEWEST_SOURCES = 512  # in a part
_MOST_SOURCES = 1 << 16


def _origin(job: Job, ids: bool) -> dict[str, str]:
    """Describe all that decides the rows, under the names by which a message tells what differs."""

    def text(value: object) -> str:
        return xxhash.xxh3_128_hexdigest(value.tobytes()) if isinstance(value, np.ndarray) else repr(value)

    options = job.selection._asdict() | (job.voting._asdict() if job.voting else {})
    options |= {"recommend": job.voting is not None, "nodes or --side": job.sources, "ids": ids}
    options["top"] = options.pop("k")
    return {
        "generation of the index": job.open_session().generation.manifest.generation,
        "version of slingdb": package_digest(),
        **{"--" + name.replace("_", "-"): text(value) for name, value in options.items()},
    }


def _parts(sources: np.ndarray) -> dict[str, np.ndarray]:
    """Cut the sources into parts, by file name. The cuts do not depend on the machine or the cluster."""
    size = min(max(-(-len(sources) // _USUAL_PARTS), _FEWEST_SOURCES), _MOST_SOURCES)
    parts = np.split(sources, range(size, len(sources), size))
    return {f"part-{number:05}-of-{len(parts):05}.parquet": part for number, part in enumerate(parts)}


def _rows_in(part: Path, origin: dict[str, str]) -> int:
    """Count the rows of a part, and refuse it unless this same export wrote it."""
    try:
        facts: Any = pyarrow.parquet.read_metadata(part)
        theirs = json.loads((facts.metadata or {})[_ORIGIN_KEY.encode()])
    except (KeyError, ValueError):
        raise InputError(
            f"{part} is damaged, or is not from an export. Move it away, or choose another folder"
        ) from None
    differences = [name for name in origin if theirs.get(name) != origin[name]]
    if differences:
        if not differences[0].startswith("--"):  # nodes may have other numbers, so options cannot be compared
            del differences[1:]
        raise InputError(
            f"{part.parent} holds an export with another {', '.join(differences)}, and the two must not be "
            "mixed. Delete that folder, or choose another"
        )
    return facts.num_rows


def _finished_parts(folder: Path, origin: dict[str, str]) -> dict[str, int]:
    """Return the number of rows in each part that is there. Any file that is not ours is an error."""
    names = sorted(os.listdir(folder))
    for name in names:
        is_marker = name == _COMPLETE_NAME and not (folder / name).stat().st_size
        if not (
            is_marker or name == _LOCK_NAME or _PART_NAME.fullmatch(name) or PARTIAL_NAME.fullmatch(name)
        ):
            raise InputError(
                f"{folder} holds other files, such as {excerpt(name)}. Choose a new or empty folder"
            )
    return {name: _rows_in(folder / name, origin) for name in filter(_PART_NAME.fullmatch, names)}


def write_parts(folder: Path, job: Job, *, ids: bool) -> int:
    """Write the parts that the folder lacks. Returns the number of pairs in all parts."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"cannot export into {folder}: it is a file. Choose a new or empty folder")
    origin = _origin(job, ids)
    metadata = {_ORIGIN_KEY: json.dumps(origin)}
    parts = _parts(job.sources)
    with explaining_os_errors("write to", folder), contextlib.ExitStack() as stack:
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / _LOCK_NAME).exists():
            _finished_parts(folder, origin)  # a folder that is refused does not even get a lock
        try:
            stack.enter_context(locked(folder / _LOCK_NAME, wait=False, mode=0o666))
        except BlockingIOError:
            raise ResourceError(f"another export is writing to {folder}. Wait for it, or stop it") from None
        stack.callback((folder / _LOCK_NAME).unlink, missing_ok=True)
        rows = _finished_parts(folder, origin)
        if rows:
            notify(f"Found {len(rows):,} of {counted(len(parts), 'part')} already done.")
        for name in filter(PARTIAL_NAME.fullmatch, os.listdir(folder)):
            (folder / name).unlink()
        missing = {name: part for name, part in parts.items() if name not in rows}
        if missing:
            (folder / _COMPLETE_NAME).unlink(missing_ok=True)
            results = stack.enter_context(contextlib.closing(job.in_parts(list(missing.values()))))
            for name, batches in zip(missing, results, strict=True):
                columns = (batch._columns(ids) for batch in batches)
                with new_file(folder / name) as file:
                    rows[name] = write_parquet(file, batches._empty_columns(ids), columns, metadata)
        sync_folder(folder)  # so that after a power cut the marker cannot be there without a part
        (folder / _COMPLETE_NAME).touch()
        sync_folder(folder)
    return sum(rows.values())
