"""Change one byte of an index, and ask it every kind of query."""

import functools
import mmap
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import slingdb
from slingdb.storage.btree import read_tree
from tools.robustness.trials import Ending, Tally, in_child, plain, random_edges

_RIGHT, _REFUSED = _TOLERATED = "right answer", "CorruptIndexError"
_WRONG, _ERROR, _MISSED, _CRASH, _HANG = _FAILING = (
    "wrong answer",
    "other error",
    "missed by verify",
    "crash",
    "hang",
)
_NODES, _SECONDS = 150, 20
_HEADER_BYTES = 16

Query = Callable[[slingdb.Index], Any]


def _queries(nodes: list[Any]) -> dict[str, Query]:
    """Together they read every record and every label."""
    few, shifted = nodes[:: len(nodes) // 10], nodes[1:] + nodes[:1]
    starts = [*few, slingdb.Basket(few), slingdb.NewNode(few)]
    return {
        "pair, before the kernels": lambda index: list(map(index.pair, nodes, shifted)),
        "info": lambda index: index.info,
        "nodes": lambda index: list(index.nodes),
        "in": lambda index: [node in index for node in [*nodes, "nobody", -1]],
        "in_degrees": lambda index: index.in_degrees(nodes),
        "pairs": lambda index: index.pairs(nodes, shifted),
        "pair": lambda index: list(map(index.pair, nodes, shifted)),
        "matrix": lambda index: index.matrix(few, nodes),
        "source": lambda index: list(map(index.source, starts)),
        "refine": lambda index: [index.source(few[0], refine=True), index.top_k(few[1], refine=True)],
        "top_k": lambda index: list(map(index.top_k, starts)),
        "popularity": lambda index: [index.top_k(u, exclude_neighbors=True, popularity=0.5) for u in few],
        "recommend": lambda index: list(map(index.recommend, few)),
        "explain": lambda index: list(map(index.explain, few, shifted)),
        "similar_pairs": lambda index: list(index.similar_pairs(3, nodes=few)),
    }


class _Subject:
    """An index and its right answers. It is open only in children, so each maps the files anew."""

    def __init__(self, path: Path) -> None:
        self.path, self.files = path, sorted(file for file in path.rglob("*") if file.is_file())
        with slingdb.open(path) as index:
            self._queries = _queries(list(index.nodes))
            self._right = {name: plain(query(index)) for name, query in self._queries.items()}
        slingdb.verify(path)

    def _outcome_of(self, name: str, open_index: Callable[[], slingdb.Index]) -> str:
        try:
            return _RIGHT if plain(self._queries[name](open_index())) == self._right[name] else _WRONG
        except slingdb.CorruptIndexError:
            return _REFUSED
        except Exception as error:
            return f"{_ERROR}\t{error!r}"

    def worst_outcome(self) -> str:
        """The outcome, then a tab and what is known about it."""
        open_once = functools.cache(lambda: slingdb.open(self.path))
        outcomes = [f"{self._outcome_of(name, open_once)}\t{name}" for name in self._queries]
        try:
            slingdb.verify(self.path)
            outcomes.append(f"{_MISSED}\t")
        except slingdb.CorruptIndexError:
            pass
        except Exception as error:
            outcomes.append(f"{_ERROR}\t{error!r}\tverify")
        order = [_WRONG, _ERROR, _MISSED, _REFUSED, _RIGHT]
        return min(outcomes, key=lambda outcome: order.index(outcome.partition("\t")[0]))


def _subjects(folder: Path, rng: np.random.Generator) -> list[_Subject]:
    edges = [(3 * u, 3 * v) for u, v in random_edges(rng, _NODES, 2 * _NODES)]  # with gaps between labels
    named = [(f"né{u}", f"né{v}") for u, v in edges]
    slingdb.build(edges, folder / "integers").close()
    slingdb.build(named, folder / "text", compact=True, enhance=True).close()
    slingdb.build([(*edge, rng.lognormal()) for edge in edges], folder / "weighted", weight=True).close()
    islands = [(f"a{u}", f"b{u}") for u in range(10 * _NODES)]  # they keep the overlay from being folded
    slingdb.build(named + islands, folder / "updated", eps=0.003).close()
    slingdb.update(folder / "updated", add=[(named[0][0], "new")], remove=islands[-1:]).close()
    slingdb.build([(*edge, 2.0) for edge in named + islands], folder / "patched", weight=True).close()
    for source, target in islands[:3]:
        slingdb.update(folder / "patched", add=[(source, "b9", 1.0), (target, f"{target}+", 3.0)]).close()
    return [_Subject(path) for path in sorted(folder.iterdir())]


def _classify(ending: Ending) -> tuple[str, str]:
    if ending.was_stopped:
        return _HANG, ""
    if ending.status == 0:
        outcome, _, detail = ending.result.partition("\t")
        return outcome, detail
    innermost = next((line for line in ending.stderr.splitlines() if line.startswith("  File")), "")
    return _CRASH, f"status {ending.status} {innermost}"


def _flip(file: Path, offset: int, mask: int) -> None:
    with file.open("r+b") as opened:
        os.pwrite(opened.fileno(), bytes([os.pread(opened.fileno(), 1, offset)[0] ^ mask]), offset)


def _page_size(file: Path) -> int:
    with file.open("rb") as opened, mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ) as mapping:
        return read_tree(mapping).page_size


def change_bytes(folder: Path, rng: np.random.Generator, count: int, *, in_headers: bool) -> Tally:
    """Each file is as likely as another. `in_headers` aims at the first bytes of LMDB's pages instead."""
    tally, subjects = Tally(_TOLERATED, _FAILING), _subjects(folder, rng)
    for trial in range(count):
        subject = subjects[trial % len(subjects)]
        files = [file for file in subject.files if file.suffix == ".mdb" or not in_headers]
        size = (file := files[rng.integers(len(files))]).stat().st_size
        offset, mask = int(rng.integers(size)), int(rng.integers(1, 256))
        if in_headers:
            page = _page_size(file)
            offset = int(rng.integers(size // page) * page + rng.integers(_HEADER_BYTES))
        _flip(file, offset, mask)
        outcome, detail = _classify(in_child(subject.worst_outcome, _SECONDS))
        _flip(file, offset, mask)
        tally.add(outcome, f"{subject.path.name}/{file.name}, byte {offset} ^ {mask}: {detail}")
    return tally
