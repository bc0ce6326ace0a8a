"""Benchmarks of updates. Half of the changed edges are removed, and half close a random triangle."""

import functools
import statistics
import warnings
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

import slingdb
from slingdb.graph.arrays import Graph
from slingdb.support.ranges import offsets_of
from tools.baselines.power import power_method
from tools.bench.subject import Figure, Subject
from tools.bench.yardsticks import seconds, timed

SIZES = (1, 10, 100, 1000, 10_000, 100_000)


def stored_inward(graph: Graph) -> scipy.sparse.csr_array:
    """An index's own graph, between positions. A row lists in-neighbours."""
    degrees = graph.in_ends - graph.in_starts
    offsets = offsets_of(degrees)
    neighbors = graph.in_neighbors
    if len(graph.in_patched):
        neighbors = neighbors[np.arange(offsets[-1]) + np.repeat(graph.in_starts - offsets[:-1], degrees)]
    if offsets[-1] < 2**31:  # SciPy would otherwise copy the neighbours, to make them as wide
        offsets = offsets.astype(np.int32)
    rows = np.ones(len(neighbors), bool), neighbors.view(np.int32), offsets
    return scipy.sparse.csr_array(rows, (graph.node_count, graph.node_count))


def random_changes(inward: scipy.sparse.csr_array, count: int, rng: np.random.Generator) -> list[np.ndarray]:
    """The edges to add and to remove, between positions. A row of `inward` lists in-neighbours."""
    places = rng.integers(inward.nnz, size=count)
    heads, tails = inward.indptr.searchsorted(places, "right") - 1, inward.indices[places]
    degrees = np.diff(inward.indptr)[tails]
    further = inward.indices[
        np.minimum(inward.indptr[tails] + (rng.random(count) * degrees).astype(int), inward.nnz - 1)
    ]
    return [np.column_stack((further, heads))[count // 2 :], np.column_stack((tails, heads))[: count // 2]]


def timed_update(
    path: Path, add: np.ndarray, remove: np.ndarray, **options: Any
) -> tuple[float, dict[str, Any]]:
    """Seconds, and what was done. The index is rolled back afterwards."""
    with warnings.catch_warnings(action="ignore", category=slingdb.InputWarning):
        done, took = timed(
            lambda: slingdb.update(path, add, remove, threads=2, keep=1, **options).info.last_update
        )
    slingdb.rollback(path).close()
    return took, done or {}


def updating(subject: Subject) -> Iterator[Figure]:
    labels, inward, rng = np.array(subject.index.nodes), subject.adjacency.T.tocsr(), np.random.default_rng(0)
    rebuild = seconds(subject.build, 3)
    timed_update(
        subject.path, *(labels[part] for part in random_changes(inward, 2, rng))
    )  # loads the kernels
    yield Figure("Rebuild, s", rebuild)
    for size in SIZES:
        runs = [
            timed_update(subject.path, *(labels[part] for part in random_changes(inward, size, rng)))
            for _ in range(5 if size < 1000 else 1)
        ]
        yield Figure(f"{size:,} edges, over a rebuild", statistics.median(took for took, _ in runs) / rebuild)
        yield Figure(
            f"{size:,} edges, records computed", statistics.median(done["records"] for _, done in runs)
        )


def _time_pairs(index: slingdb.Index, us: list[int], vs: list[int]) -> float:
    return seconds(lambda: deque(map(index.pair, us, vs), 0))


def ageing(subject: Subject) -> Iterator[Figure]:
    """300 updates of 20 edges, beside a fresh build of the graph that they lead to."""
    labels, graph, rng = np.array(subject.index.nodes), subject.adjacency, np.random.default_rng(0)
    sizes = []
    with warnings.catch_warnings(action="ignore", category=slingdb.InputWarning):
        for _ in range(300):
            add, remove = random_changes(graph.T.tocsr(), 20, rng)
            aged = slingdb.update(subject.path, labels[add], labels[remove])
            sizes.append(aged.info.bytes / aged.info.entries)
            added, removed = (
                scipy.sparse.csr_array((np.ones(len(part)), tuple(part.T)), graph.shape)
                for part in (add, remove)
            )
            if subject.graph.undirected:
                added, removed = added + added.T, removed + removed.T
            graph = ((graph > removed) + added).sign()
    slingdb.verify(subject.path)
    fresh = slingdb.build(graph, subject.folder / "fresh", eps=aged.info.eps)
    yield Figure("Size, over a fresh build", aged.info.bytes / fresh.info.bytes)
    yield Figure("The same at its worst", max(sizes) * fresh.info.entries / fresh.info.bytes)
    us, vs = rng.integers(len(labels), size=(2, 20_000))
    timers = [
        functools.partial(_time_pairs, index, *ends)
        for index, ends in (
            (aged, (labels[us].tolist(), labels[vs].tolist())),
            (fresh, (us.tolist(), vs.tolist())),
        )
    ]
    aged.warm()
    fresh.warm()
    yield Figure("`pair`, over a fresh build", statistics.median(timers[0]() / timers[1]() for _ in range(9)))
    exact = power_method(graph, aged.info.c, iterations=25)
    yield Figure("Largest error of `pair`", np.abs(aged.matrix(labels, labels) - exact).max())
