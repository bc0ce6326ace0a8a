"""An update's new files: sealed while the work goes on, or linked if they did not change."""

from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Self

import numpy as np

from slingdb.storage.checksums import FileId, append_checksum, remove_checksum, reuse
from slingdb.storage.generation import Generation
from slingdb.support.npy import save_array

_THREADS = 4  # they mostly wait for the disk


def _save_sealed(path: Path, array: np.ndarray) -> FileId:
    save_array(path, array)
    return append_checksum(path)


class StagedFiles:
    def __init__(self, old: Generation, folder: Path) -> None:
        self._old = old
        self._folder = folder
        self._pool = ThreadPoolExecutor(_THREADS)
        self._sealing: dict[str, Future[FileId]] = {}
        self._linked: dict[str, FileId] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def seal_written(self) -> None:
        """Start on every file that has appeared in the folder. They must be complete."""
        for path in sorted(self._folder.iterdir()):
            if path.name not in self._sealing and path.name not in self._linked:
                self._sealing[path.name] = self._pool.submit(append_checksum, path)

    def unseal(self) -> None:
        """Leave the files as they were written, for a rebuild."""
        for name, sealing in self._sealing.items():
            if not sealing.cancel():
                sealing.result()
                remove_checksum(self._folder / name)

    def link(self, names: Iterable[str]) -> None:
        for name in names:
            reuse(self._old.folder / name, self._folder / name)
            self._linked[name] = self._old.manifest.files[name]

    def save(self, name: str, array: np.ndarray) -> None:
        if name in self._old.manifest.files and np.array_equal(array, self._old.array(name)):
            self.link([name])
        else:
            self._sealing[name] = self._pool.submit(_save_sealed, self._folder / name, array)

    def seals(self) -> dict[str, FileId]:
        """Waits until every file is on the disk."""
        return self._linked | {name: sealing.result() for name, sealing in self._sealing.items()}
