"""Lists hold the nodes that exact SimRank would list, which is more than the error bound promises."""

import numpy as np
import pytest

from slingdb import Basket, NewNode
from tests.graphs import SHARED, from_edges, needs_shared
from tests.oracle import power_method
from tools.precision import POPULARITIES, chain, communities, movielens, precision

GRAPHS = [
    pytest.param(lambda: communities(1, 4, 150, 14_000, 0.02), id="communities"),
    pytest.param(lambda: communities(2, 6, 200, 33_000, 0.02), id="larger", marks=pytest.mark.slow),
    pytest.param(
        lambda: communities(3, 3, 200, 20_000, 0.05, "undirected"), id="undirected", marks=pytest.mark.slow
    ),
    pytest.param(
        lambda: communities(4, 4, 150, 40_000, 0.02, "weighted"), id="weighted", marks=pytest.mark.slow
    ),
    pytest.param(lambda: chain(5, 30, 20, 100), id="chain", marks=pytest.mark.slow),
]


def assert_precise(index, sources, exact):
    for popularity in POPULARITIES:
        assert min(precision(index, sources, exact, popularity)) >= 0.99


@pytest.mark.parametrize("make_graph", GRAPHS)
def test_the_best_ten_are_found_at_any_popularity(build, make_graph):
    graph = make_graph()
    index = build(graph, weight=bool((graph.data != 1).any()))
    assert_precise(index, np.arange(200), power_method(graph, tolerance=1e-7)[:200])


@pytest.mark.slow
def test_rivals_are_scored_as_pairs_where_no_walk_breaks_ties(build, monkeypatch):
    monkeypatch.setattr("slingdb.query.ranking.node_lists._MOST_EDGES_FOR_TIES", 0)
    graph = communities(0, 6, 200, 33_000, 0.02)
    exact = power_method(graph, tolerance=1e-7)[:300]
    assert min(precision(build(graph), np.arange(300), exact, 0.25)) >= 0.99


@needs_shared
@pytest.mark.slow
def test_the_best_ten_films_and_users_are_found_but_for_near_ties(build):
    graph, rows = movielens(SHARED / "graphs")
    sources = np.random.default_rng(0).permutation(graph.shape[0])[:600]
    index = build(graph)
    exact = rows(sources)
    for popularity in POPULARITIES:  # the graph is too large for its near ties to be broken
        assert min(precision(index, sources, exact, popularity, tie=0.02)) >= 0.99


def graph_of_twins(seed, kinds=250, size=700):
    """Each node has the in-edges of one of a few kinds. Returns the graph, and the kind of each node."""
    rng = np.random.default_rng(seed)
    rows = [(size * rng.random(rng.integers(2, 22)) ** 2).astype(int).tolist() for _ in range(kinds)]
    kind_of = rng.integers(kinds, size=size)
    return from_edges([(u, v) for v in range(size) for u in rows[kind_of[v]]], size), kind_of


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
        {"among": range(0, 700, 2)},
        {"among": range(60)},
        {"exclude_neighbors": True},
        {"rarity": 0.5},
        pytest.param({"refine": True}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_a_node_is_never_listed_above_a_lower_score_without_its_twins(build, options):
    graph, kind_of = graph_of_twins(0)
    index = build(graph)
    linked = (graph + graph.T).toarray() > 0
    pairs = index.similar_pairs(10, **options).to_pandas()
    for u, rows in pairs.groupby("source"):
        allowed = np.isin(np.arange(700), options.get("among", range(700))) & (np.arange(700) != u)
        if "exclude_neighbors" in options:
            allowed &= ~linked[u]
        nodes, scores = index.top_k(u, 10, **options)
        assert (nodes, scores.tolist()) == (rows["target"].tolist(), rows["score"].tolist())
        assert_twins_are_together(nodes, scores, kind_of, allowed)


@pytest.mark.parametrize("kind", [{}, {"compact": True}, {"enhance": True}], ids=str)
def test_twins_stay_together_in_the_lists_of_groups(build, kind):
    graph, kind_of = graph_of_twins(1)
    index = build(graph, **kind)
    for members in np.arange(90).reshape(-1, 3).tolist():
        allowed = ~np.isin(np.arange(700), members)
        for u in (members[0], Basket(members), NewNode(members)):
            assert_twins_are_together(*index.top_k(u, exclude=members, popularity=0.25), kind_of, allowed)
