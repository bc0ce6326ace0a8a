"""`rarity` and the ridge method, against dense matrices."""

import numpy as np
import pytest

import slingdb
from slingdb import Basket, NewNode
from tests.graphs import SHARED, needs_shared, random_graph
from tests.oracle import power_method

EPS = 0.01


@pytest.fixture(scope="module", params=[False, True], ids=["plain", "weighted"])
def case(request, tmp_path_factory):
    graph = random_graph(2, 300, 2000, weighted=request.param)
    return slingdb.build(graph, tmp_path_factory.mktemp("index"), eps=EPS, weight=request.param), graph


def shares(weights):
    return weights / np.maximum(weights.sum(axis=0), 1e-300)


def rare_scores(graph, first_step):
    return 0.6 * first_step @ power_method(graph) @ shares(graph.toarray())


@pytest.mark.parametrize("rarity", [0.5, 2, 16])
def test_rarity_changes_the_first_step_and_keeps_the_bounds(case, rarity):
    index, graph = case
    rare = np.maximum(graph.sign().sum(axis=1), 1) ** -float(rarity)
    steps = shares(graph.toarray() * rare[:, None])
    new_step = np.zeros(300)
    new_step[[3, 4]] = shares(rare[[3, 4]] * [1, 2])
    for start, first_step, own in (
        (7, steps[:, 7], [7]),
        (Basket({7: 1, 20: 3}), steps[:, [7, 20]] @ [0.25, 0.75], [7, 20]),
        (NewNode({3: 1, 4: 2}), new_step, []),
    ):
        truth = rare_scores(graph, first_step)
        top = index.top_k(start, rarity=rarity)
        assert len(top.nodes) == 10
        assert not set(top.nodes) & set(own)
        assert np.abs(top.scores - truth[top.nodes]).max() <= 0.6 * EPS
        assert np.delete(truth, own + top.nodes).max() <= top.scores[-1] + 0.6 * EPS
        refined = index.top_k(start, rarity=rarity, refine=True)
        assert (np.abs(refined.scores - truth[refined.nodes]) <= EPS * truth[refined.nodes] + 1e-6).all()


def test_rarity_leaves_out_the_neighbours_of_the_node_itself(case):
    index, graph = case
    linked = set(np.flatnonzero((graph + graph.T).toarray()[7]).tolist())
    everyone = set(index.top_k(7, 300, rarity=0.5).nodes)
    assert everyone & linked
    assert set(index.top_k(7, 300, rarity=0.5, exclude_neighbors=True).nodes) == everyone - linked


def test_a_node_without_in_edges_gets_empty_lists(build):
    index = build([(0, 1), (0, 2)])
    assert index.top_k(0, rarity=1).nodes == index.recommend(0, method="ridge", rarity=1).nodes == []


@pytest.mark.parametrize(("options", "peers"), [({}, 200), ({"peers": 50}, 50), ({"rarity": 0.5}, 200)])
def test_ridge_solves_its_system(case, options, peers):
    index, graph = case
    linked = graph.sign().toarray()
    for start, own, known in ((7, linked[:, 7], [7]), (NewNode([1, 2]), np.isin(range(300), [1, 2]), [])):
        rows = linked[:, index.top_k(start, peers, rarity=options.get("rarity", 0)).nodes]
        shared = rows.T @ rows
        weights = np.linalg.solve(shared + 10 * np.diag(np.diag(shared)), rows.T @ own)
        totals = rows @ weights / np.maximum(linked.sum(axis=1), 1) ** 0.15
        totals[[*known, *np.flatnonzero(own)]] = 0
        top = index.recommend(start, 20, method="ridge", **options)
        assert top.scores == pytest.approx(np.sort(totals)[::-1][:20], rel=1e-6)
        assert top.scores == pytest.approx(totals[top.nodes], rel=1e-6)


def test_many_sources_get_what_each_would_alone(case):
    index, _ = case
    for many, one, options in (
        (index.similar_pairs, index.top_k, {"rarity": 0.5, "popularity": 0.75}),
        (index.recommendations, index.recommend, {"rarity": 0.5, "method": "ridge"}),
    ):
        together = [row for batch in many(3, nodes=range(30), **options) for row in zip(*batch, strict=True)]
        assert together == [(u, *row) for u in range(30) for row in zip(*one(u, 3, **options), strict=True)]


@pytest.mark.parametrize("options", [{"rarity": -1}, {"rarity": np.nan}, {"rarity": 99}, {"method": "lasso"}])
def test_a_bad_option_is_named(case, options):
    with pytest.raises(slingdb.InputError, match=next(iter(options))):
        case[0].recommend(7, **options)


@pytest.mark.parametrize("method", ["vote", "ridge"])
def test_a_list_that_a_filter_leaves_short_asks_more_peers(case, method):
    index, _ = case
    asked = {peers: index.recommend(7, 300, peers=peers, method=method) for peers in (2, 8, 32, 128)}
    near = asked[2].nodes
    far = [v for v in asked[32].nodes if v not in asked[8].nodes][:3]
    for given, peers in (({"among": near}, 2), ({"among": far}, 32), ({"exclude": asked[8].nodes}, 32)):
        rows = zip(*asked[peers], strict=True)
        passing = [
            row
            for row in rows
            if row[0] in given.get("among", [row[0]]) and row[0] not in given.get("exclude", ())
        ]
        assert list(zip(*index.recommend(7, 3, peers=2, method=method, **given), strict=True)) == passing[:3]
    for given in ({"among": near}, {"exclude": far}):  # these leave nothing out
        np.testing.assert_equal(index.recommend(7, 300, peers=2, method=method, **given), asked[2])


def test_the_peers_have_a_limit(case, monkeypatch):
    index, _ = case
    monkeypatch.setattr("slingdb.query.ranking.recommend.MOST_PEERS", 5)
    within = index.recommend(7, 300, peers=5).nodes
    assert index.recommend(7, peers=2, exclude=within[1:]).nodes == within[:1]


@pytest.mark.slow
@needs_shared
def test_every_user_of_movielens_gets_ten_films_of_a_rare_genre(tmp_path):
    folder = SHARED / "tasks" / "movielens"
    options = {"bipartite": ("user", "film"), "undirected": True, "eps": 0.05, "split": "|"}
    index = slingdb.build(folder / "ratings.csv.gz", tmp_path, tags=folder / "movies.csv.gz", **options)
    assert len(index.info.tags) == 20
    for genre, method in (("Film-Noir", "vote"), ("(no genres listed)", "ridge")):
        lists = index.recommendations(side="user", tags=[genre], method=method).to_pandas()
        assert lists["source"].value_counts().tolist() == [10] * 610
