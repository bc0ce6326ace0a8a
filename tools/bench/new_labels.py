"""What a new label costs a big index with integer labels, and the same index with text labels.

The index is never changed. Updates go to copies of it beside it, which are made of hard links.
"""

import argparse
import os
import shutil
import statistics
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

import slingdb
from slingdb.core.edges import string_buffers
from slingdb.labels.patches import LABEL_PATCH, most_patched
from slingdb.labels.stored import save_text_labels
from slingdb.storage.checksums import append_checksum
from slingdb.storage.generation import open_generation
from slingdb.storage.publishing import publish
from tools.bench.contender import Contender, contender
from tools.bench.yardsticks import seconds

_EDGES = 9
_ROUNDS = 7


def _linked(path: Path, name: str, folder: Path) -> Path:
    return shutil.copytree(path, folder / name, copy_function=os.link)


def _relabel_as_text(path: Path) -> None:
    """Give each node the label `page/` and then its rank in nine digits, which keeps the order."""
    old = open_generation(path)
    staging = _linked(old.folder, "staging", path)
    (staging / "labels.npy").unlink()
    texts = pa.array([f"page/{rank:09}" for rank in range(len(old.labels))], pa.large_string())
    save_text_labels(staging, *string_buffers(texts))
    files = {
        file.name: old.manifest.files.get(file.name) or append_checksum(file) for file in staging.iterdir()
    }
    publish(path, staging, old.manifest._replace(files=files, text_labels=True))


def _new_edges(path: Path, count: int, seed: int) -> list[tuple[Any, Any]]:
    """Edges from old nodes to new ones. New text labels fall among the old, and new integers after them."""
    with slingdb.open(path) as index:
        labels: Any = index.nodes
        sources, beside = (
            labels[row] for row in np.random.default_rng(seed).integers(len(index), size=(2, count))
        )
        if index.info.labels == "text":
            return [
                (source, f"{label}/{seed}/{i}")
                for i, (source, label) in enumerate(zip(sources, beside, strict=True))
            ]
        return [(source, labels[-1] + 1 + i) for i, source in enumerate(sources)]


def _updates(path: Path, folder: Path, ours: Contender, theirs: Contender) -> None:
    copies = [(ours, _linked(path, "ours", folder)), (theirs, _linked(path, "theirs", folder))]
    edges = _new_edges(path, _EDGES + 1, 0)
    times = [[one.update(copy, [edge], None, threads=2) for one, copy in copies] for edge in edges]
    new, old = np.median(times[1:], axis=0)  # the first loads the kernels, and checks the files
    print(f"  One edge with a new label, median: {new:.3f} s, 1/{old / new:.0f} of {old:.2f} s", flush=True)
    for _, copy in copies:
        shutil.rmtree(copy)


def _queries(path: Path, folder: Path) -> None:
    """With the largest label patch, over the same index once one more label has folded it."""
    patched = _linked(path, "patched", folder)
    count = most_patched(len(slingdb.open(path)))
    index = slingdb.update(patched, _new_edges(path, count, 1))
    folded = _linked(patched, "folded", folder)
    whole = slingdb.update(folded, _new_edges(patched, 1, 2))
    assert LABEL_PATCH in open_generation(patched).manifest.files
    assert LABEL_PATCH not in open_generation(folded).manifest.files
    labels = [
        index.nodes[rank] for rank in np.random.default_rng(3).integers(len(index), size=20_000).tolist()
    ]
    queries: dict[str, Callable[[slingdb.Index], object]] = {
        "pair": lambda one: list(map(one.pair, labels, labels[1:])),
        "top_k": lambda one: list(map(one.top_k, labels[:200])),
        "source": lambda one: [one.source(label)[0] for label in labels[:20]],
    }
    for name, query in queries.items():
        ratios = [seconds(partial(query, index)) / seconds(partial(query, whole)) for _ in range(_ROUNDS + 1)]
        print(
            f"  {name} with {count:,} new labels, over folded: {statistics.median(ratios[1:]):.2f}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=Path)
    parser.add_argument("--against", metavar="REVISION", help="time updates beside it, and not queries")
    parser.add_argument("--labels", nargs="*", default=["integer", "text"], choices=["integer", "text"])
    arguments = parser.parse_args()
    for kind in arguments.labels:
        print(f"{kind.capitalize()} labels", flush=True)
        with tempfile.TemporaryDirectory(dir=arguments.index.resolve().parent) as name:
            folder = Path(name)
            path = _linked(arguments.index, "index", folder)
            if kind == "text":
                _relabel_as_text(path)
            if arguments.against:
                with contender(None) as ours, contender(arguments.against) as theirs:
                    _updates(path, folder, ours, theirs)
            else:
                _queries(path, folder)


if __name__ == "__main__":
    main()
