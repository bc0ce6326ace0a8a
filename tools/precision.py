"""Precision at 10 against exact SimRank, at each `popularity`, on graphs of many shapes."""

import argparse
import itertools
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np
import scipy.sparse

import slingdb
from tools.baselines.power import power_method
from tools.graphs import DEFAULT_FOLDER, find_graph

POPULARITIES = (0.0, 0.25, 0.5)
_C = 0.6
_K = 10
_SOURCES = 400
_LEAST_PRECISION = 0.99
_TIE = 0.01

Matrix: TypeAlias = scipy.sparse.csr_array
ExactRows = Callable[[np.ndarray], np.ndarray]


def _matrix(sources: np.ndarray, targets: np.ndarray, *, undirected: bool) -> Matrix:
    size = max(sources.max(), targets.max()) + 1
    matrix = Matrix((np.ones(len(sources)), (sources, targets)), (size, size))
    return (matrix + matrix.T if undirected else matrix).sign().tocsr()


def communities(
    seed: int, groups: int, size: int, edges: int, between: float, kind: str = "directed"
) -> Matrix:
    """Random groups of nodes, with the share `between` of the edges going to any group."""
    rng = np.random.default_rng(seed)
    sources = rng.integers(groups * size, size=edges)
    target_groups = np.where(rng.random(edges) < between, rng.integers(groups, size=edges), sources // size)
    targets = target_groups * size + rng.integers(size, size=edges)
    matrix = _matrix(sources, targets, undirected=kind == "undirected")
    if kind == "weighted":
        matrix.data = rng.lognormal(0, 1, matrix.nnz)
    return matrix


def chain(seed: int, links: int, size: int, edges: int) -> Matrix:
    """An undirected row of small groups, each with random edges to the next. Groups of one make a path."""
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(links - 1), edges)
    sources = groups * size + rng.integers(size, size=len(groups))
    targets = (groups + 1) * size + rng.integers(size, size=len(groups))
    return _matrix(sources, targets, undirected=True)


def generated_graphs(seed: int) -> Iterator[tuple[str, Matrix]]:
    shapes = (6, 200, 33_000, 0.02), (20, 50, 12_000, 0.05), (3, 500, 30_000, 0.02), (8, 150, 7000, 0.1)
    dense = (4, 150, 50_000, 0.02), (5, 300, 60_000, 0.2)
    for shape, kind in itertools.product(shapes + dense, ("directed", "undirected", "weighted")):
        groups, size, edges, between = shape
        graph = communities(seed, groups, size, edges, between, kind)
        yield f"{groups} groups of {size}, {edges:,} edges, {kind}", graph
    yield "A path of 2,600 nodes", chain(seed, 2600, 1, 1)
    yield "A chain of 400 groups of 4", chain(seed, 400, 4, 10)
    yield "A chain of 60 groups of 20", chain(seed, 60, 20, 100)


def exact_rows(graph: Matrix) -> ExactRows:
    return power_method(graph, _C, 30).__getitem__


def movielens(folder: Path) -> tuple[Matrix, ExactRows]:
    """Users come first. The power method runs on them alone, and the films' scores follow from theirs."""
    path = folder.parent / "tasks" / "movielens" / "ratings.csv.gz"
    pairs = np.loadtxt(path, np.int64, delimiter=",", skiprows=1, usecols=(0, 1))
    users, films = (np.unique(column, return_inverse=True)[1] for column in pairs.T)
    rated = Matrix((np.ones(len(pairs)), (users, films)))
    user_count = rated.shape[0]
    to_films = (rated / rated.sum(axis=1)[:, None]).tocsr()
    to_users = (rated / rated.sum(axis=0)).T.tocsr()
    there_and_back = (to_films @ to_users).toarray()
    of_users = np.eye(user_count)
    for _ in range(15):
        up_to_one = 1 - _C * to_users.multiply(to_users @ of_users).sum(axis=1)
        of_users = _C**2 * there_and_back @ of_users @ there_and_back.T
        of_users += _C * ((to_films * up_to_one) @ to_films.T).toarray()
        np.fill_diagonal(of_users, 1)

    def rows(sources: np.ndarray) -> np.ndarray:
        scores = np.zeros((len(sources), sum(rated.shape)))
        is_user = sources < user_count
        scores[is_user, :user_count] = of_users[sources[is_user]]
        scores[~is_user, user_count:] = (
            _C * (to_users[sources[~is_user] - user_count] @ of_users) @ to_users.T
        )
        return scores

    return scipy.sparse.block_array([[None, rated], [rated.T, None]], format="csr"), rows


def precision(
    index: slingdb.Index, sources: np.ndarray, exact: np.ndarray, popularity: float, tie: float = _TIE
) -> tuple[float, float]:
    """The share of the true best ten that `top_k` finds, and that `similar_pairs` does.

    `exact` has a row for each source, and the index's labels are the numbers of its columns. A node counts
    as right if its score falls short of the tenth best by no more than the share `tie`.
    """
    truth = exact * (exact > 1e-6) * index.in_degrees(index.nodes) ** popularity
    truth[np.arange(len(sources)), sources] = 0
    best = np.sort(truth)[:, -_K:]
    last = np.where(best > 0, best, np.inf).min(axis=1, keepdims=True)
    is_right = dict(zip(sources.tolist(), truth >= last * (1 - tie), strict=True))
    singly = sum(row[index.top_k(u, _K, popularity=popularity).nodes].sum() for u, row in is_right.items())
    batches = index.similar_pairs(_K, nodes=sources, popularity=popularity)
    together = sum(is_right[u][v] for us, vs, _ in batches for u, v in zip(us, vs, strict=True))
    return singly / np.count_nonzero(best), together / np.count_nonzero(best)


def graphs(seed: int, folder: Path) -> Iterator[tuple[str, Matrix, ExactRows]]:
    for name, graph in generated_graphs(seed):
        yield name, graph, exact_rows(graph)
    yield "MovieLens", *movielens(folder)
    graph = find_graph("ca-GrQc", folder).adjacency()
    yield "ca-GrQc", graph, exact_rows(graph)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=DEFAULT_FOLDER, help="where named graphs are")
    parser.add_argument("--seed", type=int, default=0, help="of the generated graphs and the sampled nodes")
    parser.add_argument("--tie", type=float, default=_TIE, help="scores within this share count as equal")
    arguments = parser.parse_args()
    print("| Graph: `top_k`, `similar_pairs` |", *(f"{power:g} |" for power in POPULARITIES))
    print("|---|" + "--:|" * len(POPULARITIES))
    lowest = 1.0
    for name, graph, rows in graphs(arguments.seed, arguments.folder):
        sources = np.random.default_rng(arguments.seed).permutation(graph.shape[0])[:_SOURCES]
        exact = rows(sources)
        is_weighted = bool((graph.data != 1).any())
        with tempfile.TemporaryDirectory() as path, slingdb.build(graph, path, weight=is_weighted) as index:
            shares = [precision(index, sources, exact, power, arguments.tie) for power in POPULARITIES]
        print(f"| {name} |", *(f"{singly:.3f}, {together:.3f} |" for singly, together in shares), flush=True)
        lowest = min(lowest, *itertools.chain(*shares))
    if lowest < _LEAST_PRECISION:
        raise SystemExit(f"A precision is below {_LEAST_PRECISION}.")


if __name__ == "__main__":
    main()
