"""Rankings that are found coarsely keep their promise, and do not depend on what else is asked."""

import numpy as np
import pytest
import scipy.sparse

import slingdb
from slingdb import Basket, NewNode
from tests.graphs import HARD, ROOT, both_ways, from_edges, needs_shared, random_graph
from tests.oracle import power_method


@pytest.fixture(autouse=True)
def _coarse_on_small_graphs(monkeypatch):
    """The oracle needs graphs that would otherwise be too small to bother."""
    monkeypatch.setattr("slingdb.query.ranking.node_lists._LEAST_EDGES", 0)


def crowded_graph(seed):
    """A few hubs over many small nodes, so that twins and near ties abound."""
    rng = np.random.default_rng(seed)
    edges = {(int(hub), leaf) for leaf in range(6, 300) for hub in rng.choice(6, rng.integers(1, 4))}
    edges |= {(leaf, leaf) for leaf in range(6, 300, 3)}
    edges |= set(map(tuple, rng.integers(300, size=(60, 2)).tolist()))
    return from_edges(both_ways(sorted(edges)))


def drawn_settings(rng):
    """From the whole range of each. A high c with a tiny eps only takes too long."""
    c = float(rng.choice([10 ** rng.uniform(-4, -1), rng.uniform(0.1, 0.95)]))
    return c, float(10 ** rng.uniform(-7 if c < 0.5 else -3, -0.02))


def assert_promise_holds(top, truth, weights, allowed, k, bound, least=0.0):
    """`truth` is before `popularity`, and `allowed` flags the nodes that may be listed."""
    assert allowed[top.nodes].all()
    assert len(set(top.nodes)) == len(top.nodes) <= k
    assert (np.diff(top.scores) <= 0).all()
    assert (np.abs(top.scores / weights[top.nodes] - truth[top.nodes]) <= bound).all()
    last = top.scores[-1] if len(top.nodes) == k else least
    left_out = np.setdiff1d(np.flatnonzero(allowed), top.nodes)
    assert (truth[left_out] - last / weights[left_out] <= bound).all()


def assert_lists_hold(index, graph, rng):
    exact = power_method(graph, index.info.c)
    linked = (graph + graph.T).toarray() > 0
    degrees = graph.sign().sum(axis=0)
    size = len(degrees)
    for u in rng.choice(size, 40).tolist():
        k = int(rng.choice([1, 3, 10, 40]))
        options = {"popularity": float(rng.choice([0, 0, 0.25, 1]))}
        allowed = np.arange(size) != u
        if rng.random() < 0.3:
            options["among"] = rng.choice(size, size // 2)
            allowed &= np.isin(np.arange(size), options["among"])
        if rng.random() < 0.3:
            options |= {"exclude": index.top_k(u, 2).nodes, "exclude_neighbors": True, "min_degree": 2}
            allowed &= ~linked[u] & (degrees >= 2) & ~np.isin(np.arange(size), options["exclude"])
        least = float(rng.choice([0, 0, index.info.c / 10]))
        weights = np.maximum(degrees, 1) ** options["popularity"]
        top = index.top_k(u, k, min_score=least, **options)
        assert_promise_holds(top, exact[u], weights, allowed, k, index.info.eps, least)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_no_node_that_is_left_out_beats_the_last_by_more_than_eps(build, seed):
    rng = np.random.default_rng(seed)
    c, eps = drawn_settings(rng)
    graph = random_graph(seed, 200, 700, weighted=seed % 4 == 1) if seed % 2 else crowded_graph(seed)
    assert_lists_hold(build(graph, c=c, eps=eps, weight=seed % 4 == 1), graph, rng)


@pytest.mark.parametrize("name", HARD)
def test_the_promise_holds_on_hard_graphs(build, name):
    assert_lists_hold(build(HARD[name], eps=1e-4), HARD[name], np.random.default_rng(0))


def test_a_node_whose_score_comes_in_many_small_parts_is_found(build):
    """Node 1 meets node 0 only two steps back, and shares no in-neighbour with it, as the decoys do."""
    wide = 60
    edges = [(10 + i, 0) for i in range(wide)] + [(100 + i, 1) for i in range(wide)]
    edges += [(2, 10 + i) for i in range(wide)] + [(2, 100 + i) for i in range(wide)]
    edges += [(source, decoy) for decoy in range(3, 10) for source in (10 + decoy, 100 + decoy, 70 + decoy)]
    graph = from_edges(edges)
    exact = power_method(graph)[0]
    top = build(graph, eps=1e-4).top_k(0, 1)
    assert top.nodes == [1]
    assert top.scores[0] == pytest.approx(exact[1], abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_a_short_list_lacks_no_node_that_has_a_score(build, seed):
    """Small components, and trees whose branches meet only after more steps than a record has."""
    rng = np.random.default_rng(seed)
    ends = rng.integers(5, size=(200, 2)) + 5 * rng.integers(30, size=(200, 1))
    edges = list(map(tuple, ends.tolist()))
    edges += [(node - int(rng.integers(1, 3)), node) for node in range(152, 200)]
    edges += [(200, 201), (200, 202), *((node - 2, node) for node in range(203, 245))]
    graph = from_edges(both_ways(edges[:100]) + edges[100:])
    exact = power_method(graph, tolerance=1e-9)
    np.fill_diagonal(exact, 0)
    index = build(graph, eps=0.05)
    for u, scores in enumerate(exact):
        listed = index.top_k(u, 30).nodes
        assert len(listed) == 30 or set(np.flatnonzero(scores > 1e-6)) <= set(listed)


@pytest.mark.slow
def test_twins_get_what_each_would_alone_also_after_updates(tmp_path):
    graph = crowded_graph(0).tolil()
    index = slingdb.build(graph.tocsr(), tmp_path)
    rng = np.random.default_rng(0)
    for _ in range(4):
        for options in ({}, {"popularity": 0.25}, {"exclude_neighbors": True}):
            together = [
                row for batch in index.similar_pairs(5, **options) for row in zip(*batch, strict=True)
            ]
            alone = [
                (u, *row) for u in index.nodes for row in zip(*index.top_k(u, 5, **options), strict=True)
            ]
            assert together == alone
        assert_lists_hold(index, graph.tocsr(), rng)
        source, target = rng.integers(6, 300, 2).tolist()
        graph[source, target] = 1
        index = slingdb.update(tmp_path, [(source, target)])


@pytest.mark.slow
def test_a_record_too_long_to_hash_is_ranked_all_the_same(build):
    fans = np.arange(3, 70_003)
    followed = {0: fans, 1: fans[:50_000], 2: fans[60_000:]}
    edges = np.vstack([np.column_stack((row, np.full(len(row), star))) for star, row in followed.items()])
    index = build(np.vstack((edges, [(0, 3)])), eps=1e-4, undirected=False)
    assert index.info.entries > 200_000  # so the first step is stored
    top = index.top_k(0)
    assert sorted(top.nodes) == [1, 2]
    assert top.scores == pytest.approx(0.6 / 70_000, rel=0.2)
    assert index.similar_pairs(10, nodes=[0]).to_pandas()["score"].tolist() == top.scores.tolist()


def test_a_new_node_keeps_its_bound_at_a_small_c(build):
    index = build([("a", "x"), ("b", "y")], c=0.1, eps=0.001)
    scores = index.source(NewNode({"a": 0.0029, "b": 0.9971}))
    assert scores[index.nodes.index("x")] == pytest.approx(0.1 * 0.0029, abs=0.1 * 0.001)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_groups_keep_their_bounds_for_any_settings(build, seed):
    rng = np.random.default_rng(seed)
    c, eps = drawn_settings(rng)
    graph = random_graph(seed, 40, int(rng.integers(30, 120)))
    index = build(graph, c=c, eps=eps, **[{}, {}, {"compact": True}, {"enhance": True}][seed % 4])
    exact = power_method(graph, c)
    step = graph.toarray() / np.maximum(graph.sum(axis=0), 1)
    for _ in range(10):
        members = rng.choice(40, rng.integers(1, 6), replace=False)
        weights = np.minimum(eps * 10 ** rng.uniform(-1, 1.5, len(members)), 1)
        weights[0] = 1
        mean = weights @ exact[members] / weights.sum()
        for group, truth, bound, allowed in (
            (Basket(members, weights), mean, eps, ~np.isin(np.arange(40), members)),
            (NewNode(members, weights), c * mean @ step, c * eps, np.ones(40, bool)),
        ):
            assert np.abs(index.source(group) - truth).max() <= bound
            assert (np.abs(index.source(group, refine=True) - truth) <= eps * truth + 1e-6).all()
            assert_promise_holds(index.top_k(group, 3), truth, np.ones(40), allowed, 3, bound)


@pytest.mark.slow
@needs_shared
def test_baskets_with_popularity_find_their_best_films(build):
    path = ROOT.parent / "shared/tasks/movielens/ratings.csv.gz"
    pairs = np.loadtxt(path, np.int64, delimiter=",", skiprows=1, usecols=(0, 1))
    index = build(pairs, bipartite=("user", "film"))
    users = np.unique(pairs[:, 0], return_inverse=True)[1]
    ids, films = np.unique(pairs[:, 1], return_inverse=True)
    rated = scipy.sparse.csr_array((np.ones(len(pairs)), (users, films)))
    to_films = rated / rated.sum(axis=1)[:, None]
    to_users = (rated / rated.sum(axis=0)).T.tocsr()
    # The power method on the users alone, two steps at a time: the films' scores follow from theirs.
    there_and_back = (to_films @ to_users).toarray()
    of_users = np.eye(rated.shape[0])
    for _ in range(12):
        up_to_one = 1 - 0.6 * to_users.multiply(to_users @ of_users).sum(axis=1)
        of_users = 0.36 * there_and_back @ of_users @ there_and_back.T
        of_users += 0.6 * ((to_films * up_to_one) @ to_films.T).toarray()
        np.fill_diagonal(of_users, 1)
    precisions = []
    for user in range(rated.shape[0]):
        own = films[users == user]
        truth = 0.6 * (to_users @ (of_users @ there_and_back[user])) * rated.sum(axis=0) ** 0.25
        truth[own] = 0
        top = index.top_k(Basket([f"film:{film}" for film in ids[own]]), popularity=0.25)
        found = ids.searchsorted([int(label.removeprefix("film:")) for label in top.nodes])
        precisions.append(np.mean(truth[found] >= np.sort(truth)[-10] * (1 - 1e-9)))
    assert np.mean(precisions) >= 0.99
    assert min(precisions) >= 0.8
