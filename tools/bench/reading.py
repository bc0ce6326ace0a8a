"""Processor time to read each kind of input, beside a revision: `python -m tools.bench.reading REV`."""

import argparse
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tools.bench.contender import contender

_NODES = 300  # so few that a build does little but read


def _inputs(folder: Path) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Yield the title of each input, its graph, and the options of its build."""

    def saved(name: str, text: str) -> Path:
        (folder / name).write_text(text)
        return folder / name

    pairs = list(map(tuple, np.random.default_rng(0).integers(_NODES, size=(100_000, 2)).tolist()))
    rows = [f"n{u},n{v},{u % 5 + 1}\n" for u, v in pairs]
    lists = (f"{u} {' '.join(str(v) for v in range(_NODES) if v != u)}\n" for u in range(_NODES))
    titles = "id,title\n" + "".join(f"{i},Film number {i}\n" for i in range(100_000))
    yield "big edge list", saved("big.txt", "".join(f"{u}\t{v}\n" for u, v in pairs) * 15), {}
    yield "weighted CSV", saved("big.csv", "from,to,weight\n" + "".join(rows) * 10), {"weight": True}
    yield "small CSV", saved("small.csv", "a,b,stars\n" + "".join(rows[:1000])), {}
    yield "CSV, row by row", saved("odd.txt", "".join(f"{u} {v} {{}}\n" for u, v in pairs[:40_000])), {}
    yield "adjacency list", saved("graph.adjlist", "".join(lists)), {}
    yield "Python pairs", pairs, {}
    yield "names", pairs[:1000], {"names": saved("names.csv", titles)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision")
    parser.add_argument("--rounds", type=int, default=15)
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        contender(None) as ours,
        contender(arguments.revision) as theirs,
    ):
        for title, graph, options in _inputs(Path(folder)):
            turns = [
                [side.read(graph, **options) for side in (ours, theirs)] for _ in range(arguments.rounds)
            ]
            ratio = statistics.median(mine / other for mine, other in turns)
            print(f"{title}: {ratio:.2f} of {1000 * min(other for _, other in turns):.0f} ms", flush=True)


if __name__ == "__main__":
    main()
