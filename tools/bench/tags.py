"""What tags cost a big index: in a ranking, when one is replaced, and in a small update of edges.

The index is never changed. Updates go to copies of it beside it, which are made of hard links.
"""

import argparse
import os
import shutil
import statistics
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

import slingdb
from slingdb.storage.manifest import read_manifest
from tools.bench.yardsticks import seconds, timed

_OTHER_TAGS = 1000
_QUERIES = 300
_EDGES = 15


def _update(path: Path, **change: Any) -> tuple[float, int]:
    """Return the seconds of an update, and the bytes of the files that it made."""
    before = read_manifest(path).files
    index, took = timed(partial(slingdb.update, path, **change))
    index.close()
    return took, sum(
        file.size for name, file in read_manifest(path).files.items() if before.get(name) != file
    )


def _replacing(path: Path, labels: np.ndarray, build_seconds: float) -> None:
    rng = np.random.default_rng(0)
    _update(path, tags={f"shelf {i}": rng.choice(labels, 1000) for i in range(_OTHER_TAGS)})
    file = path.parent / "stock.csv"
    for form in ("dict", "file"):
        half = rng.permutation(labels)[: len(labels) // 2]
        pyarrow.csv.write_csv(pa.table({"id": half, "tag": np.full(len(half), "stock")}), file)
        took, size = _update(path, tags={"stock": half} if form == "dict" else file)
        share = f"{took / build_seconds:.1%} of a build"
        print(f"Replacing a tag of half the nodes, from a {form}: {took:.2f} s, {share}, {size:,} bytes")


def _ranking(path: Path, labels: np.ndarray) -> None:
    index = slingdb.open(path)
    sources = np.random.default_rng(1).choice(labels, _QUERIES).tolist()
    queries: list[Any] = [index.top_k, partial(index.top_k, tags=["stock"])]
    times = np.array([[seconds(partial(query, u), 3) for query in queries] for u in sources])
    for name, summary in (("median", np.median), ("mean", np.mean)):
        plain, tagged = summary(times, axis=0)
        print(f"top_k among that tag, {name}: {tagged * 1000:.2f} ms, {tagged / plain:.2f} times a plain one")


def _small_updates(tagged: Path, plain: Path, labels: np.ndarray) -> None:
    edges = np.random.default_rng(2).choice(labels, (_EDGES, 2)).tolist()
    warming = shutil.copytree(plain, plain.with_name("warming"), copy_function=os.link)
    for edge in edges:  # or the first to be timed would read the disk for the second
        _update(warming, add=[edge])
    for name, path in (("without tags", plain), (f"with {_OTHER_TAGS + 1:,} tags", tagged)):
        times, sizes = zip(*(_update(path, add=[edge]) for edge in edges), strict=True)
        print(
            f"One edge {name}, median: {statistics.median(times):.3f} s, {statistics.median(sizes):,} bytes"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=Path)
    parser.add_argument("build_seconds", type=float, help="how long its build took")
    arguments = parser.parse_args()
    labels = np.array(slingdb.open(arguments.index).nodes)
    with tempfile.TemporaryDirectory(dir=arguments.index.resolve().parent) as folder:
        tagged, plain = (
            shutil.copytree(arguments.index, Path(folder, name), copy_function=os.link) for name in "ab"
        )
        _replacing(tagged, labels, arguments.build_seconds)
        _ranking(tagged, labels)
        _small_updates(tagged, plain, labels)


if __name__ == "__main__":
    main()
