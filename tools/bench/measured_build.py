"""Build or update in a process of its own, and report stage times, peak memory and peak temporary disk."""

import contextlib
import json
import logging
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import slingdb
from tools.bench.yardsticks import peak_private_bytes


class Measured(NamedTuple):
    seconds: float
    stages: dict[str, float]
    private_bytes: int
    temporary_bytes: int  # the most that the folder held during the build


def _folder_bytes(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with contextlib.suppress(FileNotFoundError):
                total += os.stat(os.path.join(parent, name)).st_size
    return total


def measured_build(edges: Path, index: Path, **options: Any) -> Measured:
    report, disk, next_look = index.with_suffix(".json"), [0], [0.0]

    def watch() -> None:
        if (started := time.monotonic()) >= next_look[0]:
            disk[0] = max(disk[0], _folder_bytes(index))
            next_look[0] = started + max(0.2, 100 * (time.monotonic() - started))  # at most 1% of a core

    command = [sys.executable, "-m", __name__, edges, index, report, json.dumps(options)]
    memory = peak_private_bytes(command, watch)
    stages = json.loads(report.read_text())
    return Measured(stages.pop("total"), stages, memory, disk[0])


def measured_update(changes: Path, index: Path) -> Measured:
    """`changes` is an .npz file of the edges to add and those to remove."""
    return measured_build(changes, index, threads=2)


class _StageTimes(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.seconds: dict[Any, Any] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.DEBUG and isinstance(record.args, tuple):
            self.seconds[record.args[0]] = record.args[1]


def _build(edges: str, index: str, report: str, options: str) -> None:
    with tempfile.TemporaryDirectory() as tiny:  # loads the kernels
        slingdb.build([(0, 1), (0, 2)], tiny).close()
        slingdb.update(tiny, [(1, 2)]).close()
    logging.getLogger("slingdb").addHandler(stages := _StageTimes())
    logging.getLogger("slingdb").setLevel(logging.DEBUG)
    started = time.perf_counter()
    if edges.endswith(".npz"):
        slingdb.update(index, *np.load(edges).values(), **json.loads(options)).close()
    else:
        slingdb.build(edges, index, overwrite=True, **json.loads(options)).close()
    Path(report).write_text(json.dumps(stages.seconds | {"total": time.perf_counter() - started}))


if __name__ == "__main__":
    _build(*sys.argv[1:])
