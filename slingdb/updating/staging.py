"""The files of an update: new ones, which get their checksums while the work goes on, and links."""

from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Self

from slingdb.storage.checksums import FileId, append_checksum, remove_checksum, reuse
from slingdb.storage.generation import Generation

_THREADS = 4  # they mostly wait for the disk


class StagedFiles:
    def __init__(self, old: Generation, folder: Path) -> None:
        self._old = old
        self._folder = folder
        self._pool = ThreadPoolExecutor(_THREADS)
        self._written: dict[str, Future[FileId]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def start_checksums(self) -> None:
        """Start on every file that has appeared in the folder. They must be complete."""
        for path in sorted(self._folder.iterdir()):
            if path.name not in self._written:
                self._written[path.name] = self._pool.submit(append_checksum, path)

    def remove_checksums(self) -> None:
        """Leave the files as they were written, for a rebuild."""
        for name, checksum in self._written.items():
            if not checksum.cancel():
                checksum.result()
                remove_checksum(self._folder / name)

    def finish(self, kept: Iterable[str]) -> dict[str, FileId]:
        """Link those of the old files in `kept` that were not written, and wait until all are on the disk."""
        self.start_checksums()
        old_files = self._old.manifest.files
        files = {name: old_files[name] for name in kept if name not in self._written}
        for name in files:
            reuse(self._old.folder / name, self._folder / name)
        for name, checksum in self._written.items():
            files[name] = checksum.result()
            if files[name] == old_files.get(name):  # as a link, no reader has to check it again
                (self._folder / name).unlink()
                reuse(self._old.folder / name, self._folder / name)
        return files
