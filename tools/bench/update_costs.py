"""What updates cost: on a big index beside another version, and on small ones at their worst.

The big index is never changed. Updates go to a copy of it beside it, which is made of hard links.
"""

import argparse
import contextlib
import mmap
import os
import resource
import shutil
import statistics
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import psutil

import slingdb
from slingdb.storage.generation import open_generation
from slingdb.storage.manifest import read_manifest
from slingdb.support.npy import map_file
from slingdb.updating import costs
from tools.bench.contender import ROOT, Contender, contender
from tools.bench.copies import linked_copy
from tools.bench.updating import random_changes, stored_inward
from tools.bench.yardsticks import seconds, timed

_THREADS = 2
# The bytes of a value in each patched array that queries read.
_QUERIED = {"in_offsets.npy": 8, "out_offsets.npy": 8, "d.npy": 8, "layers.npy": 1, "small_divisors.npy": 1}
# For each graph, whether it is undirected.
_GRAPHS = {
    "ca-GrQc": True,
    "as20000102": True,
    "wiki-Vote": False,
    "email-Enron": True,
    "web-NotreDame": False,
}


class Changes:
    """Random changes to the graph that an index had at first, by label."""

    def __init__(self, path: Path) -> None:
        generation = open_generation(path)
        self._labels = generation.labels
        self._inward = stored_inward(generation.graph)
        self._rng = np.random.default_rng(0)

    def _named(self, parts: list[np.ndarray]) -> list[np.ndarray]:
        return [np.array(self._labels.take(part.ravel().astype(np.int64))).reshape(-1, 2) for part in parts]

    def many(self, count: int) -> list[np.ndarray]:
        return self._named(random_changes(self._inward, count, self._rng))

    def single_edges(self, count: int) -> Iterator[list[np.ndarray]]:
        """Additions and removals in turn. Each changes the graph: no edge that is there is added."""
        while count:
            add, remove = random_changes(self._inward, 2, self._rng)
            [[tail, head]] = add
            if not self._inward[head, tail]:
                yield self._named([add, remove[:0]] if count % 2 else [add[:0], remove])
                count -= 1


def _update(path: Path, add: Any = None, remove: Any = None) -> tuple[float, dict[str, Any]]:
    done, took = timed(lambda: slingdb.update(path, add, remove, threads=_THREADS).info.last_update)
    return took, done or {}


@contextlib.contextmanager
def _held_in_page_cache(path: Path) -> Iterator[None]:
    """Mapped pages are the last that a system drops."""
    mappings = [map_file(file) for file in path.glob("generation-*/*")]
    for mapping in mappings:
        np.frombuffer(mapping, np.uint8)[:: mmap.PAGESIZE].sum()
    yield


def _patched_bytes(path: Path) -> int:
    """The size of the pages that a reader must patch, in the arrays that queries read."""
    patches = open_generation(path).patches
    return sum(
        costs.private_bytes(patches[name].indices, item_bytes) * (2 if "offsets" in name else 1)
        for name, item_bytes in _QUERIED.items()
        if name in patches
    )


def _single_edges(index: Path, edits: list[list[np.ndarray]], theirs: Contender, largest: Path) -> None:
    """One long run, with an edge of the other version now and then. Leaves the `largest` patch there."""
    ours, others, written, new_bytes = [], [], [], []
    most_bytes = 0.0
    with linked_copy(index) as path, linked_copy(index) as other:
        _update(path, *edits[0])  # loads the kernels, and checks the files
        theirs.update(other, *edits[0], threads=_THREADS)
        faults = resource.getrusage(resource.RUSAGE_SELF).ru_majflt
        for number, edit in enumerate(edits[1:]):
            before = set(read_manifest(path).files.values())
            blocks = resource.getrusage(resource.RUSAGE_SELF).ru_oublock
            ours.append(_update(path, *edit)[0])
            written.append(512 * (resource.getrusage(resource.RUSAGE_SELF).ru_oublock - blocks))
            new_bytes.append(sum(file.size for file in set(read_manifest(path).files.values()) - before))
            if (size := _patched_bytes(path)) > 1.01 * most_bytes:
                most_bytes = size
                shutil.rmtree(largest, ignore_errors=True)
                shutil.copytree(path, largest, copy_function=os.link)
            if number % max(len(edits) // 11, 1) == 0:
                others.append(theirs.update(other, *edit, threads=_THREADS))
        faults = resource.getrusage(resource.RUSAGE_SELF).ru_majflt - faults
    mine, their = statistics.median(ours), statistics.median(others)
    print(f"One edge, median of {len(ours):,}: {mine * 1e3:.1f} ms, 1/{their / mine:.0f} of {their:.2f} s")
    print(f"  Mean {statistics.mean(ours) * 1e3:.1f} ms, with {faults / len(ours):.1f} pages read from disk")
    print(f"  Bytes written, mean: {statistics.mean(written) / 1e6:.2f} MB")
    print(f"  Bytes in new files, median: {statistics.median(new_bytes) / 1e6:.2f} MB", flush=True)


def _batches(index: Path, changes: Changes, theirs: Contender) -> None:
    with linked_copy(index) as path, linked_copy(index) as other:
        times = [
            (_update(path, *edit)[0], theirs.update(other, *edit, threads=_THREADS))
            for edit in map(changes.many, (2, 1000, 1000, 1000))
        ]
    mine, their = np.median(times[1:], axis=0)
    print(f"1,000 edges, median of 3: {mine:.2f} s, {mine / their:.2f} of {their:.2f} s", flush=True)


def _query_ratios(first: Contender, second: Contender, labels: list[Any]) -> str:
    ratios = []
    for method, columns in (
        ("pair", (labels, labels[::-1])),
        ("top_k", (labels[:300],)),
        ("source", (labels[:20],)),
    ):
        rounds = [first.total(method, *columns) / second.total(method, *columns) for _ in range(8)]
        ratios.append(f"`{method}` {statistics.median(rounds[1:]):.2f}")
    return ", ".join(ratios)


def _private_memory(path: Path) -> int:
    """What a reader takes for itself when it opens all the arrays that queries read."""
    process = psutil.Process()
    before = process.memory_info()
    generation = open_generation(path)
    arrays = generation.graph, generation.corrections, generation.records
    after = process.memory_info()
    del arrays
    return (after.rss - after.shared) - (before.rss - before.shared)


def _queries(index: Path, largest: Path, edits: Iterator[list[np.ndarray]], theirs: Contender) -> None:
    with slingdb.open(index) as fresh:
        labels = [fresh.nodes[rank] for rank in np.random.default_rng(1).integers(len(fresh), size=20_000)]
    with linked_copy(largest) as folded, contender(None) as first, contender(None) as second:
        with mock.patch.object(costs, "_LARGEST_PATCH", 0):
            while _patched_bytes(folded):
                _update(folded, *next(edits))
        first.open(largest)
        second.open(folded)
        print(f"The largest patch, over folded: {_query_ratios(first, second, labels)}")
        print(f"  Private memory: {(_private_memory(largest) - _private_memory(folded)) / 1e6:.1f} MB")
        first.open(index)
        theirs.open(index)
        print(f"A fresh index, over the other version: {_query_ratios(first, theirs, labels)}", flush=True)


def beside_a_revision(index: Path, revision: str, edges: int) -> None:
    changes = Changes(index)
    with (
        contender(revision) as theirs,
        _held_in_page_cache(index),
        tempfile.TemporaryDirectory(dir=index.resolve().parent) as folder,
    ):
        _batches(index, changes, theirs)
        _single_edges(index, list(changes.single_edges(edges + 1)), theirs, Path(folder) / "largest")
        _queries(index, Path(folder) / "largest", changes.single_edges(100), theirs)


def at_their_worst(file: Path, undirected: bool, path: Path) -> None:
    """Ever larger updates of a fresh index, until two in a row have built it again."""
    options: dict[str, Any] = {"undirected": undirected, "overwrite": True, "threads": _THREADS}
    build = seconds(lambda: slingdb.build(file, path, **options).close(), 3)
    changes = Changes(path)
    shares = {}
    rebuilds = 0
    size = 2
    while rebuilds < 2:
        edit = changes.many(size)
        runs = []
        for _ in range(3 if build < 2 else 1):
            with linked_copy(path) as copy:
                runs.append(_update(copy, *edit))
        shares[size] = statistics.median(took for took, _ in runs) / build
        rebuilds = rebuilds + 1 if runs[0][1]["rebuilt"] else 0
        size *= 2
    listed = ", ".join(f"{size:,}: {share:.2f}" for size, share in shares.items())
    print(f"{file.name}, at worst {max(shares.values()):.2f} of a build of {build:.2f} s. By edges: {listed}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--index", type=Path, help="a big index")
    parser.add_argument("--against", metavar="REVISION", help="or a folder: the version to time beside it")
    parser.add_argument("--edges", type=int, default=2000, help="how many single edges (default: 2000)")
    parser.add_argument("--graphs", nargs="*", default=list(_GRAPHS), choices=list(_GRAPHS))
    parser.add_argument("--folder", type=Path, default=ROOT.parent / "shared" / "graphs")
    arguments = parser.parse_args()
    if (arguments.index is None) != (arguments.against is None):
        parser.error("--index and --against go together")
    warnings.simplefilter("ignore", slingdb.InputWarning)
    if arguments.index:
        beside_a_revision(arguments.index, arguments.against, arguments.edges)
    files = [arguments.folder / f"{name}.txt.gz" for name in arguments.graphs]
    with tempfile.TemporaryDirectory() as folder:
        for name, file in zip(arguments.graphs, files, strict=True):
            at_their_worst(file, _GRAPHS[name], Path(folder) / name)


if __name__ == "__main__":
    main()
