"""The temporary folders of a build, and what becomes of them when it stops."""

import contextlib
import itertools
import os
import secrets
import shutil
import socket
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import xxhash

from slingdb.errors import AccuracyError, ResourceError
from slingdb.storage.publishing import WORK_NAME
from slingdb.support.disk import is_disk_full
from slingdb.support.threads import run_in_background

_MOST_HELD_FILES = 24


class WorkFolders(NamedTuple):
    staging: Path  # the new generation: inside the index folder, so that a rename can publish it
    reading: Path  # the edges on their way to the graph arrays
    scratch: Path  # the tasks' files, which outlive an interrupted build
    token: Path


def check_visible(*paths: Path) -> None:
    """Raise unless the paths are there. A build deletes its token file to stop its tasks."""
    for path in paths:
        if not path.exists():
            raise ResourceError(
                f"a worker on {socket.gethostname()} cannot see {path.parents[1]}: the index folder and "
                "tmp_dir must be on a file system that all workers share, under the same path"
            )


def _temporary_root(work: Path, tmp_dir: Path | None) -> Path:
    """The folder for big temporary files. The index folder names it, so the next build finds it."""
    pointer = work / "tmp_dir"
    prefix = f"slingdb-{xxhash.xxh3_64_hexdigest(os.fsencode(work))}-"
    earlier = Path(os.fsdecode(pointer.read_bytes())) if pointer.exists() else None
    if earlier is not None and earlier.name.startswith(prefix) and earlier.is_dir():
        if earlier.parent == tmp_dir:
            return earlier
        shutil.rmtree(earlier)
    if tmp_dir is None:
        return work
    shutil.rmtree(work / "scratch", ignore_errors=True)
    root = tmp_dir / (prefix + secrets.token_hex(8))
    pointer.write_bytes(os.fsencode(root))
    root.mkdir()
    return root


def _may_hold_work(scratch: Path) -> bool:
    try:
        return any(scratch.iterdir())
    except OSError as error:
        return not isinstance(error, FileNotFoundError)


def free_later(stack: contextlib.ExitStack, paths: Iterable[Path]) -> None:
    """Hold files that are about to be deleted, so that nobody need wait while their pages are freed."""
    files = contextlib.ExitStack()
    stack.callback(run_in_background, files.close)
    with contextlib.suppress(OSError):
        for path in itertools.islice(paths, _MOST_HELD_FILES):
            files.enter_context(path.open("rb", buffering=0))


@contextlib.contextmanager
def open_work_folders(folder: Path, tmp_dir: Path | None) -> Iterator[WorkFolders]:
    work = folder.resolve() / WORK_NAME
    root = work
    work.mkdir(exist_ok=True)
    may_resume = False
    try:
        root = _temporary_root(work, tmp_dir and tmp_dir.resolve())
        token = f"running-{secrets.token_hex(8)}"
        folders = WorkFolders(work / "staging", root / "reading", root / "scratch", work / token)
        for stale in work.glob("running-*"):  # stops the workers of a build that was killed
            stale.unlink()
        for fresh in (folders.staging, folders.reading):
            shutil.rmtree(fresh, ignore_errors=True)
            fresh.mkdir()
        folders.scratch.mkdir(exist_ok=True)
        folders.token.touch()
        (folders.reading / token).touch()
        yield folders
    except BaseException as error:
        # Finished tasks are kept for the next attempt, unless they are the trouble.
        is_lasting = isinstance(error, AccuracyError) or is_disk_full(error)
        may_resume = not is_lasting and _may_hold_work(root / "scratch")
        raise
    finally:
        if not may_resume:
            shutil.rmtree(root, ignore_errors=True)
            shutil.rmtree(work, ignore_errors=True)
