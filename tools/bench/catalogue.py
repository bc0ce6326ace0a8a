"""Rankings beside those of a git revision, and the top ten of every node beside cosine similarity."""

import argparse
import statistics
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

import slingdb
from tools.bench.contender import Contender, contender
from tools.bench.subject import Figure
from tools.bench.tables import print_table
from tools.bench.yardsticks import seconds
from tools.graphs import DEFAULT_FOLDER, find_graph

_RATINGS = "MovieLens"
_GRAPHS = (_RATINGS, "email-Enron", "soc-Slashdot0811", "twitter_combined", "web-NotreDame")
_SMALL_GRAPHS = ("ca-GrQc", "ca-HepTh")  # only single queries are timed on these
_PIECE = 4096  # nodes in one turn. The two take turns, since a machine's speed drifts.
_EVERY_NODE = "`similar_pairs(k=10)`"
_TOP_K = "`top_k`, mean of random nodes"
_POPULAR = "The same with `popularity=0.25`"
# The most that each may take, in the column that it is meant for.
_TARGETS = {
    (_EVERY_NODE, "Geometric mean"): 0.7,
    (_EVERY_NODE, "web-NotreDame"): 0.5,
    (_POPULAR, "Geometric mean"): 0.85,
    **{(_TOP_K, name): 0.6 for name in _SMALL_GRAPHS},
}


def _build(name: str, folder: Path, path: Path) -> scipy.sparse.csr_array:
    """Build the index, unless it is there. Returns the graph, with ones from row to column."""
    if name != _RATINGS:
        graph = find_graph(name, folder)
        if not path.exists():
            slingdb.build(graph.path, path, undirected=graph.undirected).close()
        return graph.adjacency()
    ratings = folder.parent / "tasks" / "movielens" / "ratings.csv.gz"
    pairs = np.loadtxt(ratings, np.int64, delimiter=",", skiprows=1, usecols=(0, 1))
    if not path.exists():
        slingdb.build(pairs, path, bipartite=True).close()
    users, films = (np.unique(column, return_inverse=True)[1] for column in pairs.T)
    rated = scipy.sparse.csr_array((np.ones(len(pairs)), (users, films)))
    return scipy.sparse.block_array([[None, rated], [rated.T, None]], format="csr")


def _cosine_top_ten(adjacency: scipy.sparse.csr_array) -> None:
    from sparse_dot_topn import sp_matmul_topn

    lengths = np.sqrt(np.maximum(adjacency.sum(axis=0), 1))
    columns = scipy.sparse.csr_matrix(adjacency @ scipy.sparse.diags_array(1 / lengths))
    sp_matmul_topn(columns.T.tocsr(), columns, top_n=11, n_threads=2)


def _in_turn(sides: list[Contender], pieces: list[Any], measure: Callable[..., float]) -> np.ndarray:
    """Each side's seconds for all the pieces."""
    return np.array([[measure(side, piece) for side in sides] for piece in pieces]).sum(axis=0)


def _queries(sides: list[Contender], index: slingdb.Index) -> Iterator[Figure]:
    ranks = np.random.default_rng(0).choice(len(index), (20, 100))
    drawn = [[index.nodes[rank] for rank in row] for row in ranks.tolist()]
    biggest = np.argsort(-index.in_degrees(index.nodes), kind="stable")[:20]
    hubs = [[index.nodes[rank]] for rank in biggest.tolist()]

    def ratio(pieces: list[Any], measure: Callable[..., float], rounds: int = 3) -> float:
        _in_turn(sides, pieces, measure)  # brings the records into memory
        times = [_in_turn(sides, pieces, measure) for _ in range(rounds)]
        return statistics.median(ours / theirs for ours, theirs in times)

    def top_k(side: Contender, nodes: list[Any]) -> float:
        return side.total("top_k", nodes)

    yield Figure(_TOP_K, ratio(drawn, top_k, 1 if len(index) > 10_000 else 5))
    yield Figure("`top_k` of hubs", ratio(hubs, top_k))
    yield Figure("`source` of hubs", ratio(hubs, lambda side, hub: side.total("source", hub)))
    pair = ratio(hubs, lambda side, hub: side.total("pair", hub * 2000, drawn[0] * 20))
    yield Figure("`pair` of hubs", pair)


def _jobs(
    sides: list[Contender], index: slingdb.Index, adjacency: scipy.sparse.csr_array, most_pieces: int
) -> Iterator[Figure]:
    ours, theirs = (side.top_ten(None) for side in sides)
    yield Figure(_EVERY_NODE, ours / theirs)
    labels = list(index.nodes)
    pieces = [labels[start : start + _PIECE] for start in range(0, len(labels), _PIECE)]
    pieces = pieces[:: -(-len(pieces) // most_pieces)]
    popular = _in_turn(sides, pieces, lambda side, nodes: side.top_ten(nodes, popularity=0.25))
    yield Figure(_POPULAR, popular[0] / popular[1])
    yield Figure("All nodes, s", ours)
    yield Figure("All nodes, over cosine", ours / seconds(lambda: _cosine_top_ten(adjacency), 3))


def _geometric_means(columns: dict[str, list[Figure]]) -> Iterator[Figure]:
    for what in (_EVERY_NODE, _POPULAR):
        values = [figure.value for figures in columns.values() for figure in figures if figure.what == what]
        if values:
            yield Figure(what, statistics.geometric_mean(values))


def _with_targets(columns: dict[str, list[Figure]]) -> Iterator[Figure]:
    for name, figures in columns.items():
        for what, value, _, _ in figures:
            if (what, name) in _TARGETS:
                yield Figure(f"{what}: {name}", value, _TARGETS[what, name])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="*", default=_GRAPHS + _SMALL_GRAPHS)
    parser.add_argument("--folder", type=Path, default=DEFAULT_FOLDER, help="where named graphs are")
    parser.add_argument("--against", default="e05d419", help="a git revision, or the folder of a checkout")
    parser.add_argument(
        "--pieces", type=int, default=8, help=f"runs of {_PIECE} nodes to time with popularity"
    )
    parser.add_argument("--keep", type=Path, help="a folder that keeps the indexes for later runs")
    parser.add_argument("--index", type=Path, help="time only single queries, on this index")
    arguments = parser.parse_args()
    columns = {}
    with contender(None) as ours, contender(arguments.against) as theirs:
        sides = [ours, theirs]
        for name in [arguments.index.name] if arguments.index else arguments.graphs:
            with tempfile.TemporaryDirectory() as scratch:
                path = arguments.index or Path(arguments.keep or scratch, name)
                adjacency = None if arguments.index else _build(name, arguments.folder, path)
                for side in sides:
                    side.open(path)
                with slingdb.open(path) as index:
                    columns[name] = list(_queries(sides, index))
                    if adjacency is not None and name not in _SMALL_GRAPHS:
                        columns[name] += _jobs(sides, index, adjacency, arguments.pieces)
    columns["Geometric mean"] = list(_geometric_means(columns))
    print_table(columns, ())
    print_table({"Measured": list(_with_targets(columns))}, ("Measured",))


if __name__ == "__main__":
    main()
