"""What names cost an index, and how long a search of them takes: `python -m tools.bench.names [COUNT]`."""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import slingdb

_WORDS = [
    "the",
    "a",
    "green",
    "Blue",
    "STEEL",
    "kettle",
    "lamp",
    "Café",
    "return",
    "night",
    "of",
    "deluxe",
    "set",
    "for",
    "garden",
    "Édition",
]
_SEARCHES = ("e", "the", "green kettle", "CAFE", "ettl", "no such thing", "the the the the x", "kettle gren")


def _show(what: str, work: Callable[[], object]) -> None:
    started = time.perf_counter()
    work()
    print(f"{what}: {1000 * (time.perf_counter() - started):,.1f} ms", flush=True)


def _first_pair(path: Path) -> None:
    slingdb.open(path).pair(1, 3)


def _first_search(path: Path, text: str) -> None:
    slingdb.open(path).find(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=5_000_000, help="how many nodes")
    count = parser.parse_args().count // 2 * 2
    choices = np.random.default_rng(0).integers(len(_WORDS), size=(count, 4), dtype=np.uint8)
    names = {node: f"{' '.join(_WORDS[word] for word in row)} {node}" for node, row in enumerate(choices)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder)
        slingdb.build(np.arange(count).reshape(-1, 2), path, eps=0.5).pair(1, 3)
        _show("open and pair, without names", partial(_first_pair, path))
        _show(f"storing {count:,} names", partial(slingdb.update, path, names=names))
        _show("open and pair, with names", partial(_first_pair, path))
        for text in _SEARCHES:
            _show(f"open and find {text!r}", partial(_first_search, path, text))


if __name__ == "__main__":
    main()
