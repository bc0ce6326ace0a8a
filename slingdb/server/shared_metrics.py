"""Each worker's samples as a file in a shared folder, which may be cleaned away at any time."""

import contextlib
import json
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

# By a series' name and then the values of its labels.
Samples = dict[tuple[str, ...], float]


class SharedMetrics:
    """Writes this worker's samples, and reads those of the others."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._unique = os.urandom(4).hex()  # a process ID may come round again
        self._written: Samples = {}

    @property
    def _own(self) -> Path:
        return self._folder / f"slingdb-{os.getpid()}-{self._unique}.json"

    def write(self, samples: Samples) -> None:
        if samples == self._written and self._own.exists():
            return
        self._folder.mkdir(0o700, parents=True, exist_ok=True)
        descriptor, partial = tempfile.mkstemp(".partial", dir=self._folder)
        try:
            with open(descriptor, "w") as file:
                file.write(json.dumps(list(samples.items())))
            os.replace(partial, self._own)
        except OSError:
            os.unlink(partial)
            raise
        self._written = samples

    def of_others(self) -> Iterator[tuple[Samples, bool]]:
        """Yield each other worker's samples, and whether it is alive."""
        import psutil

        for file in self._folder.glob("slingdb-*-*.json"):
            if file != self._own:
                with contextlib.suppress(OSError, ValueError):
                    samples = {tuple(series): value for series, value in json.loads(file.read_bytes())}
                    pid = int(file.name.split("-")[1])
                    yield samples, pid != os.getpid() and psutil.pid_exists(pid)
