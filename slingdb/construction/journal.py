"""The log of finished tasks, which lets a build resume."""

import contextlib
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import msgpack

from slingdb.construction.job import Checksums
from slingdb.errors import ResourceError
from slingdb.storage.checksums import checksum_of

_JOURNAL_NAME = "journal"


class Journal:
    """Logs each task's result and files. Nothing is synced: a resumed build checks the files' checksums."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        """Carry on in `folder` if it holds intact work of the same build, and otherwise empty it."""
        self._folder = folder
        self.results: dict[str, Any] = {}
        try:
            events = self._intact_events(fingerprint)
        except OSError as error:  # it may pass, and hours of work should not go because of it
            raise ResourceError(
                f"cannot read the work of an earlier build in {folder}: {error.strerror}. Run the build "
                "again to resume, or delete that folder to start afresh"
            ) from error
        if events is None:
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(exist_ok=True)
            self.results = {}
            events = [fingerprint]
        # Written anew, since a kill may have left half an event at the end.
        (folder / "journal.new").write_bytes(b"".join(map(msgpack.packb, events)))
        (folder / "journal.new").replace(folder / _JOURNAL_NAME)

    def _intact_events(self, fingerprint: str) -> list[Any] | None:
        with contextlib.suppress(FileNotFoundError, ValueError, TypeError, msgpack.UnpackException):
            with (self._folder / _JOURNAL_NAME).open("rb") as file:
                events = list(msgpack.Unpacker(file))
            if events[:1] != [fingerprint]:
                return None
            checksums: Checksums = {}
            for task, result, written, deleted in events[1:]:
                checksums |= written
                for name in deleted:
                    checksums.pop(name, None)
                if task is not None:
                    self.results[task] = result
            if all(checksum_of(self._folder / name) == checksum for name, checksum in checksums.items()):
                for path in self._folder.iterdir():
                    if path.name not in checksums and path.name != _JOURNAL_NAME:
                        path.unlink()
                return events
        return None

    def _append(self, *event: Any) -> None:
        with (self._folder / _JOURNAL_NAME).open("ab") as file:
            file.write(msgpack.packb(event))

    def add_result(self, task: str, result: Any, written: Checksums) -> None:
        self._append(task, result, written, [])

    def delete_files(self, files: Iterable[str]) -> None:
        """Delete files that no unfinished task needs."""
        deleted = list(files)
        self._append(None, None, {}, deleted)
        for name in deleted:
            (self._folder / name).unlink(missing_ok=True)
