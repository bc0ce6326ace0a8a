"""Lists hold the nodes that exact SimRank would list, which is more than the error bound promises."""

import numpy as np
import pytest

from slingdb import Basket, NewNode
from tests.graphs import SHARED, from_edges, needs_shared
from tests.oracle import power_method
from tools.precision import POPULARITIES, chain, communities, movielens, precision

GRAPHS = {
    "communities": lambda: communities(2, 6, 200, 33_000, 0.02),
    "other communities": lambda: communities(0, 6, 200, 33_000, 0.02),
    "smaller": lambda: communities(1, 4, 150, 14_000, 0.02),
    "undirected": lambda: communities(3, 3, 200, 20_000, 0.05, "undirected"),
    "weighted": lambda: communities(4, 4, 150, 40_000, 0.02, "weighted"),
    "chain": lambda: chain(5, 30, 20, 100),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", GRAPHS)
def test_the_best_ten_are_found_at_any_popularity(build, name):
    graph = GRAPHS[name]()
    index = build(graph, weight=bool((graph.data != 1).any()))
    exact = power_method(graph, tolerance=1e-7)[:200]
    for popularity in POPULARITIES:
        assert min(precision(index, np.arange(200), exact, popularity)) >= 0.99
        assert min(precision(index, np.arange(200), exact, popularity, tie=1e-5)) >= 0.97


@needs_shared
@pytest.mark.slow
def test_the_best_ten_films_and_users_are_found(build):
    graph, rows = movielens(SHARED / "graphs")
    sources = np.random.default_rng(0).permutation(graph.shape[0])[:600]
    index = build(graph)
    exact = rows(sources)
    for popularity in POPULARITIES:
        assert min(precision(index, sources, exact, popularity)) >= 0.99


def graph_of_twins(groups, size, degree):
    """Communities in which every three nodes have the same in-edges. Also returns the kind of each node."""
    nodes = np.arange(groups * size)
    kind_of = nodes // 3
    rows = np.random.default_rng(0).integers(size, size=(len(nodes), degree))[kind_of]
    return from_edges([(v // size * size + u, v) for v in nodes.tolist() for u in rows[v].tolist()]), kind_of


def assert_twins_are_together(nodes, scores, kind_of, allowed):
    for node, score in zip(nodes, scores, strict=True):
        twins = np.flatnonzero((kind_of == kind_of[node]) & allowed)
        assert score == scores[-1] or scores[np.isin(nodes, twins)].tolist() == [score] * len(twins)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"popularity": 0.25},
        {"popularity": 0.5, "min_degree": 4},
        {"among": range(0, 900, 2)},
        {"among": range(60)},
        {"exclude_neighbors": True},
        {"rarity": 0.5},
        pytest.param({"refine": True}, marks=pytest.mark.slow),
    ],
    ids=str,
)
@pytest.mark.parametrize("shape", [(3, 300, 12), (6, 201, 26)], ids=str)
def test_a_node_is_never_listed_above_a_lower_score_without_its_twins(build, shape, options):
    graph, kind_of = graph_of_twins(*shape)
    every_node = np.arange(len(kind_of))
    index = build(graph)
    linked = (graph + graph.T).toarray() > 0
    pairs = index.similar_pairs(10, nodes=range(0, 900, 7), **options).to_pandas()
    for u, rows in pairs.groupby("source"):
        allowed = np.isin(every_node, options.get("among", every_node)) & (every_node != u)
        if "exclude_neighbors" in options:
            allowed &= ~linked[u]
        nodes, scores = index.top_k(u, 10, **options)
        assert (nodes, scores.tolist()) == (rows["target"].tolist(), rows["score"].tolist())
        assert_twins_are_together(nodes, scores, kind_of, allowed)


@pytest.mark.parametrize("kind", [{}, {"compact": True}, {"enhance": True}], ids=str)
def test_twins_stay_together_in_the_lists_of_groups(build, kind):
    graph, kind_of = graph_of_twins(3, 300, 12)
    index = build(graph, **kind)
    for members in np.arange(90).reshape(-1, 3).tolist():
        allowed = ~np.isin(np.arange(len(kind_of)), members)
        for u in (members[0], Basket(members), NewNode(members)):
            assert_twins_are_together(*index.top_k(u, exclude=members, popularity=0.25), kind_of, allowed)
