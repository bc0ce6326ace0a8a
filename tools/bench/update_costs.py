"""What updates cost: on a big index beside its build, beside a revision, and at their worst.

The big index is never changed. Updates go to a copy of it beside it, which is made of hard links.
"""

import argparse
import contextlib
import os
import shutil
import statistics
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import slingdb
from slingdb.storage.generation import open_generation
from tools.bench.contender import ROOT, contender
from tools.bench.updating import random_changes, stored_inward
from tools.bench.yardsticks import seconds, timed

_THREADS = 2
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


@contextlib.contextmanager
def _linked_copy(path: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(dir=path.resolve().parent) as folder:
        yield shutil.copytree(path, Path(folder) / "index", copy_function=os.link)


def _update(path: Path, add: Any = None, remove: Any = None) -> tuple[float, dict[str, Any]]:
    done, took = timed(lambda: slingdb.update(path, add, remove, threads=_THREADS).info.last_update)
    return took, done or {}


def _read_into_page_cache(path: Path) -> None:
    for name in path.glob("generation-*/*"):
        with name.open("rb") as file:
            while file.read(1 << 24):
                pass


def beside_a_build(index: Path, build_seconds: float) -> None:
    changes = Changes(index)
    nodes = len(slingdb.open(index))
    with _linked_copy(index) as path:
        took, done = _update(path, *changes.many(2))  # also loads the kernels
        print(f"The first update: {took:.2f} s, reading {done['records_read']:,} records", flush=True)
        for name, edits in (
            ("One edge", list(changes.single_edges(21))),
            ("1,000 edges", [changes.many(1000) for _ in range(3)]),
        ):
            runs: list[tuple[float, dict[str, Any]]] = []
            for edit in edits:
                if not runs or len(edit[0]) > 1:
                    _read_into_page_cache(path)
                runs.append(_update(path, *edit))
            took = statistics.median(took for took, _ in runs)
            read = statistics.median(done["records_read"] for _, done in runs)
            print(
                f"{name}, median of {len(runs)}: {took:.2f} s, 1/{build_seconds / took:.0f} of a build, "
                f"reading {read / nodes:.3%} of the records",
                flush=True,
            )


def beside_a_revision(file: Path, revision: str, folder: Path) -> None:
    paths = folder / "ours", folder / "theirs"
    with contender(None) as ours, contender(revision) as theirs:
        contenders = list(zip((ours, theirs), paths, strict=True))
        for one, path in contenders:
            one.build(file, path, threads=_THREADS)
        times = [
            [one.update(path, *edit, threads=_THREADS) for one, path in contenders]
            for edit in Changes(paths[0]).single_edges(42)
        ]
    new, old = np.median(times[1:], axis=0)  # the first loads the kernels
    print(f"One edge on {file.name}, median: {new:.3f} s, {new / old:.2f} of {revision}'s {old:.3f} s")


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
            with _linked_copy(path) as copy:
                runs.append(_update(copy, *edit))
        shares[size] = statistics.median(took for took, _ in runs) / build
        rebuilds = rebuilds + 1 if runs[0][1]["rebuilt"] else 0
        size *= 2
    listed = ", ".join(f"{size:,}: {share:.2f}" for size, share in shares.items())
    print(f"{file.name}, at worst {max(shares.values()):.2f} of a build of {build:.2f} s. By edges: {listed}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--index", type=Path, help="a big index")
    parser.add_argument("--build-seconds", type=float, help="how long its build took")
    parser.add_argument("--against", metavar="REVISION", help="compare one edge on the last of the graphs")
    parser.add_argument("--graphs", nargs="*", default=list(_GRAPHS), choices=list(_GRAPHS))
    parser.add_argument("--folder", type=Path, default=ROOT.parent / "shared" / "graphs")
    arguments = parser.parse_args()
    if (arguments.index is None) != (arguments.build_seconds is None):
        parser.error("--index and --build-seconds go together")
    warnings.simplefilter("ignore", slingdb.InputWarning)
    if arguments.index:
        beside_a_build(arguments.index, arguments.build_seconds)
    files = [arguments.folder / f"{name}.txt.gz" for name in arguments.graphs]
    with tempfile.TemporaryDirectory() as folder:
        if arguments.against and files:
            beside_a_revision(files[-1], arguments.against, Path(folder))
        for name, file in zip(arguments.graphs, files, strict=True):
            at_their_worst(file, _GRAPHS[name], Path(folder) / name)


if __name__ == "__main__":
    main()
