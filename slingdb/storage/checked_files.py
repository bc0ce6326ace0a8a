"""Checking every byte of generations, without reading again what this process or another has read."""

import contextlib
import fcntl
import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from slingdb.errors import CorruptIndexError
from slingdb.storage.checksums import FileId, check_file, mismatch
from slingdb.storage.manifest import Manifest
from slingdb.support.disk import explaining_os_errors

_FILES_REMEMBERED = 256

# By a file's identity, with the most recently seen last: None if it is intact. If it is damaged, the time of
# its last change, since a repair may keep all the rest.
Verdicts = dict[str, int | None]


def _check_once(path: Path, file_id: FileId, verdicts: Verdicts) -> None:
    status = path.stat()
    identity = f"{status.st_dev} {status.st_ino} {status.st_mtime_ns} {file_id.size} {file_id.checksum.hex()}"
    if verdicts.get(identity) == status.st_ctime_ns:
        raise mismatch(path)
    is_intact = identity in verdicts and verdicts.pop(identity) is None
    if not is_intact:
        try:
            check_file(path, file_id, every_byte=True)
        except CorruptIndexError:
            if path.exists():  # or else it was deleted, which says nothing of its other names
                verdicts[identity] = status.st_ctime_ns
            raise
    verdicts[identity] = None
    while len(verdicts) > _FILES_REMEMBERED:
        del verdicts[next(iter(verdicts))]


class CheckedFiles:
    """The files that have matched their checksums. A hard link to one of them is the same file."""

    def __init__(self) -> None:
        self._known: Verdicts = {}

    @contextlib.contextmanager
    def _verdicts(self) -> Iterator[Verdicts]:
        yield self._known

    def check(self, folder: Path, manifest: Manifest, names: Iterable[str] | None = None) -> None:
        """Raise `CorruptIndexError` unless these files of a generation, or else all of them, are intact."""
        generation = folder / manifest.generation
        file_ids = {
            generation / name: manifest.files[name] for name in (manifest.files if names is None else names)
        }
        with explaining_os_errors("read", folder):
            for path, file_id in file_ids.items():  # a copy that is still under way fails here, at no cost
                check_file(path, file_id, every_byte=False)
            for path, file_id in file_ids.items():
                with self._verdicts() as verdicts:
                    _check_once(path, file_id, verdicts)

    def forget(self) -> None:
        """Have the next check read everything."""
        with self._verdicts() as verdicts:
            verdicts.clear()


def _nameless_file() -> IO[bytes]:
    """Open a temporary file, in memory if possible, since a container may have nowhere to write."""
    with contextlib.suppress(AttributeError, OSError):
        return os.fdopen(os.memfd_create("slingdb-checks"), "r+b", buffering=0)
    with contextlib.suppress(OSError):
        return tempfile.TemporaryFile(buffering=0)
    return tempfile.TemporaryFile(buffering=0, dir="/dev/shm")


class SharedCheckedFiles(CheckedFiles):
    """`CheckedFiles` that forked processes share: one reads a file, and the others wait.

    The system frees the lock of a process that dies, and the next one then reads that file.
    """

    def __init__(self) -> None:
        self._file = _nameless_file()

    def _load(self) -> Verdicts:
        self._file.seek(0)
        try:
            return json.loads(self._file.read())
        except ValueError:  # empty, or its writer was killed
            return {}

    def _save(self, verdicts: Verdicts) -> None:
        self._file.seek(0)
        self._file.truncate()
        self._file.write(json.dumps(verdicts).encode())

    @contextlib.contextmanager
    def _verdicts(self) -> Iterator[Verdicts]:
        with contextlib.ExitStack() as afterwards:
            fcntl.lockf(self._file, fcntl.LOCK_EX)
            afterwards.callback(fcntl.lockf, self._file, fcntl.LOCK_UN)
            verdicts = self._load()
            afterwards.callback(self._save, verdicts)
            yield verdicts
