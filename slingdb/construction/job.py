"""The settings that every task of a build gets, and the files that a task writes."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
import xxhash

from slingdb.construction.work_folder import check_visible
from slingdb.core.budget import Budget
from slingdb.graph.arrays import Graph, map_graph
from slingdb.storage.expansion import Expansion
from slingdb.support.lazy import lazy
from slingdb.walks.entries import RecordShape

# The files that a task wrote, by name, with their checksums.
Checksums = dict[str, bytes]


class Staging:
    """The folder of the new generation. Tasks in one process share the mapping of its graph."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return Staging, (self.folder,)

    @lazy
    def graph(self) -> Graph:
        return map_graph(self.folder)


class Job(NamedTuple):
    staging: Staging
    scratch: Path  # the tasks' files
    token: Path
    budget: Budget
    shape: RecordShape
    compact: bool
    enhance: bool
    capacity: int  # the entries that a task may hold at once
    entry_width: int  # in a run
    block_bits: int  # runs group their entries by source >> block_bits
    band_count: int

    def check_running(self) -> None:
        check_visible(self.token)

    def expansion(self) -> Expansion:
        return Expansion(self.staging.graph, self.budget, self.shape, self.compact, self.enhance)


class OutputFile:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.digest = xxhash.xxh3_128()

    def write(self, array: np.ndarray) -> None:
        data = array.view(np.uint8).data
        self._file.write(data)
        self.digest.update(data)


@contextlib.contextmanager
def output_file(job: Job, name: str, checksums: Checksums) -> Iterator[OutputFile]:
    """A file that appears only when complete, so that a task is safe to run twice, even at once."""
    partial = job.scratch / f"{name}.{secrets.token_hex(4)}.partial"
    try:
        with partial.open("wb") as file:
            output = OutputFile(file)
            yield output
        job.check_running()
        os.replace(partial, job.scratch / name)
    finally:
        partial.unlink(missing_ok=True)
    checksums[name] = output.digest.digest()
