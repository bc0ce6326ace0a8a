"""The names file of a stream, which is read again when it changes."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from slingdb.errors import SlingError
from slingdb.labels.name_matching import match_names, titles_by_label
from slingdb.labels.name_tables import NameTable, read_names
from slingdb.storage.generation import open_generation


class WatchedNames:
    def __init__(self, path: Path, folder: Path, warn: Callable[[str], None]) -> None:
        self._path = path
        self._folder = folder
        self._warn = warn
        self.titles: dict[str, str] = {}  # by label, for the nodes that are yet to come
        self._version = self._version_on_disk()
        self._unmatched: NameTable | None = read_names(path)

    def _version_on_disk(self) -> tuple[int, ...] | None:
        with contextlib.suppress(OSError):
            status = self._path.stat()
            return status.st_ino, status.st_size, status.st_mtime_ns
        return None

    def changes(self) -> NameTable | None:
        """Return the table, if it is newly read and has names that the index lacks."""
        table, self._unmatched = self._unmatched, None
        version = self._version_on_disk()
        if version != self._version:
            self._version = version
            try:
                table = read_names(self._path)
            except (SlingError, OSError) as error:  # it may be half written
                self._warn(f"The names stay as they were until the file changes again: {error}")
        if table is None:
            return None
        current = open_generation(self._folder)
        labels, report = current.labels, current.manifest.input
        self.titles = titles_by_label(table, labels, report, self._warn)
        nodes, names = match_names(table, labels, report, self._warn, labels)
        return None if labels.names_of(nodes) == names else table
