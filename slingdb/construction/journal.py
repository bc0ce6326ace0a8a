"""The record of finished tasks that lets a build resume."""

import contextlib
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import msgpack

from slingdb.construction.job import Receipts
from slingdb.errors import ResourceError
from slingdb.storage.checksums import checksum_of

_JOURNAL_NAME = "journal"


class Journal:
    """Nothing is synced. Instead, files are checked against their receipts before they are trusted."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        """Carry on in `folder` if it holds sound work of the same build, and otherwise empty it."""
        self._folder = folder
        self.results: dict[str, Any] = {}
        try:
            events = self._sound_events(fingerprint)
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

    def _sound_events(self, fingerprint: str) -> list[Any] | None:
        with contextlib.suppress(FileNotFoundError, ValueError, TypeError, msgpack.UnpackException):
            with (self._folder / _JOURNAL_NAME).open("rb") as file:
                events = list(msgpack.Unpacker(file))
            if events[:1] != [fingerprint]:
                return None
            receipts: Receipts = {}
            for task, result, written, released in events[1:]:
                receipts |= written
                for name in released:
                    receipts.pop(name, None)
                if task is not None:
                    self.results[task] = result
            if all(checksum_of(self._folder / name) == checksum for name, checksum in receipts.items()):
                for path in self._folder.iterdir():
                    if path.name not in receipts and path.name != _JOURNAL_NAME:
                        path.unlink()
                return events
        return None

    def _append(self, *event: Any) -> None:
        with (self._folder / _JOURNAL_NAME).open("ab") as file:
            file.write(msgpack.packb(event))

    def record(self, task: str, result: Any, written: Receipts) -> None:
        self._append(task, result, written, [])

    def release(self, files: Iterable[str]) -> None:
        """Delete files that no unfinished task needs."""
        released = list(files)
        self._append(None, None, {}, released)
        for name in released:
            (self._folder / name).unlink(missing_ok=True)
