"""Each method's costs and scores on one graph."""

import functools
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import networkx
import numpy as np
import scipy.sparse

import slingdb
from tools.baselines.linearize import Linearize
from tools.baselines.monte_carlo import MonteCarlo, walks_needed
from tools.baselines.single_source import SingleSource
from tools.bench.yardsticks import seconds, timed
from tools.graphs import GraphFile
from tools.paper.scoring import best_pairs


class Trial(NamedTuple):
    graph: GraphFile
    adjacency: scipy.sparse.csr_array
    exact: np.ndarray | None  # None: too big for the power method
    c: float
    pairs: list[list[int]]
    sources: list[int]
    folder: Path


class Outcome(NamedTuple):
    figures: dict[str, float]
    scores: np.ndarray | None = None


def _mean_seconds(query: Callable[..., Any], arguments: list[Any]) -> float:
    query(*arguments[0])
    return seconds(lambda: [query(*given) is None for given in arguments]) / len(arguments)


def _query_times(method: Any, pairs: list[list[int]], sources: list[int]) -> dict[str, float]:
    return {
        "pair seconds": _mean_seconds(method.pair, pairs),
        "source seconds": _mean_seconds(method.source, [[u] for u in sources]),
    }


def build_index(trial: Trial, **options: Any) -> tuple[slingdb.Index, float]:
    options |= {"c": trial.c, "undirected": trial.graph.undirected, "overwrite": True}
    slingdb.build([(0, 1), (1, 0), (1, 1)], trial.folder, **options).warm()
    return timed(lambda: slingdb.build(trial.graph.path, trial.folder, **options))


def run_slingdb(trial: Trial, *, other_sources: bool = False, **options: Any) -> Outcome:
    index, took = build_index(trial, **options)
    index.warm()
    labels = list(index.nodes)
    pairs, sources = [[labels[u], labels[v]] for u, v in trial.pairs], [labels[u] for u in trial.sources]
    figures = {"build seconds": took, "bytes": index.info.bytes, **_query_times(index, pairs, sources)}
    if other_sources:
        single, nodes = SingleSource(trial.folder), [[u] for u in trial.sources]
        figures["source seconds, Algorithm 6"] = _mean_seconds(single.by_algorithm_6, nodes)
        figures["source seconds, n pairs"] = _mean_seconds(single.by_pairs, nodes[:5])
    return Outcome(figures, None if trial.exact is None else index.matrix(labels, labels).astype(np.float32))


def run_linearize(trial: Trial, **options: Any) -> Outcome:
    Linearize(scipy.sparse.csr_array(trial.adjacency[:2, :2]), trial.c, **options)
    method, took = timed(lambda: Linearize(trial.adjacency, trial.c, **options))
    figures = {
        "build seconds": took,
        "bytes": method.bytes,
        **_query_times(method, trial.pairs, trial.sources),
    }
    if trial.exact is None:
        return Outcome(figures)
    return Outcome(figures, np.array([method.source(u).astype(np.float32) for u in range(len(trial.exact))]))


def run_monte_carlo(
    trial: Trial, *, eps: float, slice_walks: int, rows: int, top_pairs: int
) -> Outcome | None:
    """The index outgrows memory, so it is built and queried a slice of walks at a time, and the costs added.

    Scoring every pair would take days: the error is taken over some rows and the pairs that score highest.
    """
    if trial.exact is None:
        return None
    size, best = len(trial.exact), best_pairs(trial.exact, top_pairs)
    us = np.append(np.tile(trial.sources[:rows], size), best[0])
    vs = np.append(np.arange(size).repeat(len(trial.sources[:rows])), best[1])
    MonteCarlo(scipy.sparse.csr_array(trial.adjacency[:2, :2]), trial.c, eps, 1)
    slices, total = -(-walks_needed(size, eps, 1 / size) // slice_walks), np.zeros(len(us))
    figures: Counter[str] = Counter()
    for seed in range(slices):
        method, took = timed(functools.partial(MonteCarlo, trial.adjacency, trial.c, eps, slice_walks, seed))
        times = _query_times(method, trial.pairs, trial.sources[:1])
        figures.update({"build seconds": took, "bytes": method.bytes, **times})
        total += method.pairs(us, vs)
        del method
    scores = np.full_like(trial.exact, np.nan)
    scores[us, vs] = total / slices
    return Outcome(dict(figures), scores)


def run_networkx(trial: Trial, *, most_nodes: int) -> Outcome | None:
    """It has no index: any query computes every pair."""
    if (size := trial.adjacency.shape[0]) > most_nodes:
        return None
    graph = networkx.from_scipy_sparse_array(trial.adjacency, create_using=networkx.DiGraph)
    rows, took = timed(lambda: networkx.simrank_similarity(graph, importance_factor=trial.c))
    scores = np.array([[rows[u][v] for v in range(size)] for u in range(size)], np.float32)
    return Outcome({"pair seconds": took, "source seconds": took}, scores)


RUNNERS: dict[str, Callable[..., Outcome | None]] = {
    "slingdb": run_slingdb,
    "linearize": run_linearize,
    "monte_carlo": run_monte_carlo,
    "networkx": run_networkx,
}
