"""The file of a stream's bad rows: a line of JSON for each, with its `line`, `cause` and `text`."""

import contextlib
import json
from collections.abc import Iterable
from pathlib import Path

from slingdb.reading.feeds.rows import FeedRow
from slingdb.support.disk import explaining_os_errors, sync


class Rejects:
    """Rows are written before their batch is published, so a kill loses none.

    A resumed stream passes its position as `resumed_at`, and then writes no row again that is there.
    """

    def __init__(self, path: Path, resumed_at: int | None) -> None:
        self._path = path
        self._written: set[tuple[int, str]] = set()  # those of the rows that may yet come
        self._append("")  # so that a wrong path shows at once
        if path.is_file():
            with explaining_os_errors("read", path):
                self._read_back(resumed_at)

    def _read_back(self, resumed_at: int | None) -> None:
        line = b"\n"
        with self._path.open("rb") as file:
            for line in file:
                with contextlib.suppress(ValueError, TypeError, KeyError):
                    entry = json.loads(line)
                    if resumed_at is not None and entry["line"] > resumed_at:
                        self._written.add((entry["line"], entry["text"]))
        if not line.endswith(b"\n"):  # a write was cut short
            self._append("\n")

    def _append(self, text: str) -> None:
        with explaining_os_errors("write to", self._path), self._path.open("a") as file:
            print(text, end="", file=file, flush=True)
            if self._path.is_file():
                sync(file.fileno())

    def write(self, rows: Iterable[FeedRow]) -> None:
        new = [row for row in rows if (row.first_line, row.text) not in self._written]
        entries = ({"line": row.first_line, "cause": row.fault, "text": row.text} for row in new)
        self._append("".join(json.dumps(entry) + "\n" for entry in entries))
        self._written.update((row.first_line, row.text) for row in new)

    def forget_up_to(self, line: int) -> None:
        self._written = {one for one in self._written if one[0] > line}
