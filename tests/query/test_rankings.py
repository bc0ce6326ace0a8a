"""Rankings at the scale of their answer, with `popularity`, and from baskets and new nodes."""

import itertools

import numpy as np
import pytest
import scipy.sparse

import slingdb
from slingdb import Basket, NewNode
from tests.graphs import HARD, both_ways, from_edges, random_graph
from tests.oracle import power_method, ranking

KINDS = {
    "plain": {},
    "weighted": {"weight": True},
    "compact": {"compact": True},
    "enhanced": {"enhance": True},
    "sampled": {"correction": "adaptive", "delta": 1e-4},
}
EPS = 0.1  # so coarse that the records of this graph's hubs are empty


class Case:
    def __init__(self, path, options):
        self.graph = random_graph(5, 400, 1500, weighted="weight" in options)
        self.index = slingdb.build(self.graph, path, eps=EPS, **options)
        self.exact, self.degrees = power_method(self.graph), self.graph.sign().sum(axis=0)
        self.hubs = np.argsort(-self.degrees)[:8].tolist()


@pytest.fixture(scope="module", params=KINDS)
def case(request, tmp_path_factory):
    return Case(tmp_path_factory.mktemp("index"), KINDS[request.param])


def precision(top, truth, left_out, k):
    kth = np.sort(np.delete(truth, left_out))[-k]
    return np.count_nonzero(truth[top.nodes] >= 0.97 * kth) / k


def with_new_node(graph, in_neighbors, weights):
    """The exact scores of a node that is really added."""
    size = graph.shape[0]
    column = scipy.sparse.csr_array((weights, (in_neighbors, [0] * len(weights))), (size, 1))
    grown = scipy.sparse.vstack([scipy.sparse.hstack([graph, column]), scipy.sparse.csr_array((1, size + 1))])
    return power_method(grown)[size, :size]


def test_hubs_are_ranked_though_their_scores_are_far_below_eps(case):
    for u in case.hubs:
        top = case.index.top_k(u, 10)
        assert precision(top, case.exact[u], u, 10) >= 0.9
        assert np.abs(top.scores - case.exact[u, top.nodes]).max() <= 0.1 * top.scores[0]


def test_a_hub_with_an_empty_record_gets_a_full_list(build):
    graph = from_edges([(fan, 0) for fan in range(10, 6000)] + [(10 + u, u) for u in range(1, 10)])
    index = build(graph)
    assert index.pair(0, 1) == 0
    assert index.top_k(0, 20).nodes == list(range(1, 10))
    assert index.top_k(0).scores == pytest.approx([0.6 / 5990] * 9)


@pytest.mark.parametrize("name", [*HARD, "random"])
def test_a_list_is_short_only_when_too_few_nodes_score(build, name):
    graph = HARD[name] if name in HARD else random_graph(3, 120, 90)
    index, exact = build(graph, eps=0.3), power_method(graph)
    for u, k, popularity in itertools.product(index.nodes, (3, 1000), (0, 0.5)):
        top = index.top_k(u, k, popularity=popularity)
        assert min(k, np.count_nonzero(exact[u] > 1e-6) - 1) <= len(top.nodes)
        assert exact[u, top.nodes].all()


@pytest.mark.parametrize("popularity", [0.25, 0.5, 2])
def test_popularity_ranks_by_and_returns_the_weighted_score(case, popularity):
    weights = case.degrees**popularity
    for u in [*case.hubs[:3], 100, 300]:
        top = case.index.top_k(u, 10, popularity=popularity)
        assert precision(top, case.exact[u] * weights, u, 10) >= 0.9
        assert top.scores / weights[top.nodes] == pytest.approx(case.exact[u, top.nodes], rel=0.15)
        least = top.scores[4] * 1.2
        assert (case.index.top_k(u, popularity=popularity, min_score=least).scores >= least).all()


def test_min_degree_leaves_out_nodes_before_the_cut(case):
    top = case.index.top_k(100, 10, min_degree=12)
    assert case.degrees[top.nodes].min() >= 12
    assert precision(top, case.exact[100] * (case.degrees >= 12), 100, 10) >= 0.9
    assert case.index.top_k(100, min_degree=10**30).nodes == []
    assert case.index.in_degrees(range(400)).tolist() == case.degrees.tolist()


@pytest.mark.parametrize("popularity", [0, 0.5])
@pytest.mark.parametrize("k", [1, 10, 400])
def test_a_refined_top_k_keeps_the_relative_bound(build, k, popularity):
    for seed, (c, eps) in enumerate([(0.6, 0.01), (0.8, 0.1), (0.3, 1e-4)]):
        graph = random_graph(seed, 150, 400, weighted=seed == 1)
        index, exact = build(graph, c=c, eps=eps, weight=seed == 1), power_method(graph, c)
        weights = np.maximum(graph.sign().sum(axis=0), 1) ** popularity
        for u in range(0, 150, 11):
            top = index.top_k(u, k, refine=True, popularity=popularity)
            allowed = eps * exact[u] + 1e-6
            assert (np.abs(top.scores / weights[top.nodes] - exact[u, top.nodes]) <= allowed[top.nodes]).all()
            passed_over = np.delete((exact[u] - allowed) * weights, [u, *top.nodes])
            assert passed_over.max(initial=0) <= (top.scores[-1] if len(top.nodes) == k else 0)


@pytest.mark.parametrize("size", [1, 2, 30, 400])
def test_a_basket_scores_the_weighted_mean_of_its_members(case, size):
    rng = np.random.default_rng(size)
    members, weights = rng.choice(400, size), rng.random(size)  # some come twice
    basket, truth = Basket(members, weights), weights @ case.exact[members] / weights.sum()
    assert np.abs(case.index.source(basket) - truth).max() <= EPS
    assert (np.abs(case.index.source(basket, refine=True) - truth) <= EPS * truth + 1e-6).all()
    for refine in (False, True):
        top = case.index.top_k(basket, refine=refine)
        assert not set(top.nodes) & set(members)
        assert precision(top, truth, members, 10) >= 0.9
        assert top.scores == pytest.approx(truth[top.nodes], rel=0.1)


@pytest.mark.parametrize("size", [1, 3, 100])
def test_a_new_node_scores_as_it_would_in_the_graph(case, size):
    rng = np.random.default_rng(size)
    members, weights = rng.choice(100, size, replace=False), rng.random(size)
    new, truth = NewNode(members, weights), with_new_node(case.graph, members, weights)
    assert np.abs(case.index.source(new) - truth).max() <= 0.6 * EPS
    assert (np.abs(case.index.source(new, refine=True) - truth) <= EPS * truth + 1e-6).all()
    assert precision(case.index.top_k(new), truth, [], 10) >= 0.9
    assert not set(case.index.top_k(new, 400, exclude_neighbors=True).nodes) & set(members)


@pytest.mark.parametrize("name", HARD)
def test_groups_hold_their_bounds_on_hard_graphs(build, name):
    for c, eps in ((0.6, 0.01), (0.9, 0.1), (0.4, 1e-5)):
        index, exact = build(HARD[name], c=c, eps=eps), power_method(HARD[name], c)
        members = list(range(0, len(index), 2))
        assert np.abs(index.source(Basket(members)) - exact[members].mean(axis=0)).max() <= eps
        step = HARD[name].toarray() / np.maximum(HARD[name].sum(axis=0), 1)
        assert (
            np.abs(index.source(NewNode(members)) - c * exact[members].mean(axis=0) @ step).max() <= c * eps
        )


def test_the_forms_of_a_group_agree(build):
    index = build(random_graph(1))
    for one, other in (
        (Basket([3]), 3),
        (Basket([1, 1, 2]), Basket({"1": 4e299, 2: 2e299})),
        (NewNode(iter([1, 1, 2])), NewNode([1, 2, 3], np.array([1, 1, 0], np.float32))),
    ):
        assert index.source(one) == pytest.approx(index.source(other))
    best = index.top_k(3).nodes[0]
    assert best not in index.top_k(Basket([3, best], [1, 0])).nodes


def test_recommend_adds_up_the_votes_of_the_peers(case):
    linked = case.graph.toarray() > 0
    for u, own in ((100, {100, *np.flatnonzero(linked[:, 100])}), (NewNode([1, 2, 3]), {1, 2, 3})):
        for options, allowed in (
            ({}, set(range(400))),
            ({"among": range(0, 400, 2), "exclude": [0, 4]}, set(range(0, 400, 2)) - {0, 4}),
        ):
            for count in (7, 28, 112):  # a list that a filter leaves short asks more
                peers = case.index.top_k(u, count)
                votes = sum(score * linked[:, peer] for peer, score in zip(*peers, strict=True))
                expected = ranking(votes, None, 12, (allowed - own).__contains__)
                if len(expected) == 12 or not options:
                    break
            top = case.index.recommend(u, 12, peers=7, **options)
            assert top.nodes == expected != []
            assert top.scores.tolist() == votes[top.nodes].tolist()


def rows_of(batches):
    return [row for batch in batches for row in zip(*batch, strict=True)]


def test_many_sources_get_what_each_would_alone(case):
    nodes = sorted({*case.hubs, *range(0, 400, 9)})
    for many, one, options in (
        (case.index.similar_pairs, case.index.top_k, {}),
        (case.index.similar_pairs, case.index.top_k, {"refine": True, "exclude_neighbors": True}),
        (
            case.index.similar_pairs,
            case.index.top_k,
            {"among": range(99), "popularity": 0.5, "min_degree": 9},
        ),
        (case.index.recommendations, case.index.recommend, {"peers": 4, "exclude": [0]}),
    ):
        expected = [(u, *row) for u in nodes for row in zip(*one(u, 3, **options), strict=True)]
        assert rows_of(many(k=3, nodes=nodes, **options)) == expected


def test_a_filter_on_one_end_loses_no_pair(build):
    index = build(both_ways([(0, leaf) for leaf in range(1, 5)] + [(1, 5)]))
    assert [row[:2] for row in rows_of(index.similar_pairs(min_score=0.5, among=[2, 3]))] == [
        (2, 3),
        (4, 2),
        (4, 3),
    ]
    pairs = [row[:2] for row in rows_of(index.similar_pairs(min_score=0.2, nodes=[1, 2], min_degree=2))]
    assert pairs == [(2, 1)]
    weighted = {(u, v): score for u, v, score in rows_of(index.similar_pairs(min_score=0.2, popularity=1))}
    assert weighted[2, 1] == pytest.approx(2 * weighted[1, 2], rel=0.01)


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        (lambda index: Basket([]), "cannot be empty"),
        (lambda index: NewNode([]), "cannot be empty"),
        (lambda index: Basket("12"), "list of labels"),
        (lambda index: Basket([1, 2], [1]), "same length"),
        (lambda index: Basket([1, 2], {1: 5, 2: 1}), "in the order of"),
        (lambda index: Basket([1], [0]), "cannot all be 0"),
        *((lambda index, bad=bad: NewNode([1], [bad]), "a weight must") for bad in (-1, np.nan, np.inf, "1")),
        *((lambda index, bad=bad: index.top_k(1, popularity=bad), "popularity") for bad in (-1, np.nan, 1e9)),
        (lambda index: index.top_k(1, min_degree=-1), "min_degree"),
        (lambda index: index.top_k(1, min_score=2), "min_score"),
        (lambda index: index.similar_pairs(1, popularity=np.inf), "popularity"),
        (lambda index: index.recommend(1, peers=0), "peers"),
        (lambda index: index.recommend(Basket([1])), "NewNode"),
        (lambda index: index.top_k(Basket([1, "x"])), "no node is labelled 'x'"),
        (lambda index: index.recommend(NewNode([99])), "no node is labelled 99"),
    ],
)
def test_bad_input_names_its_cause(build, query, cause):
    with pytest.raises(slingdb.SlingError, match=cause):
        query(build([(0, 1), (0, 2)]))


@pytest.mark.parametrize("name", [*HARD, 0, 1, 2])
def test_explain_tells_every_true_zero_from_a_small_score(build, name):
    graph = (
        HARD[name]
        if name in HARD
        else from_edges(map(tuple, np.random.default_rng(name).integers(30, size=(42, 2))))
    )
    index, inward = build(graph, c=0.2, eps=0.9), graph.toarray().T
    can_meet = np.eye(len(index))
    for _ in range(len(index) ** 2):
        can_meet = np.sign(inward @ can_meet @ inward.T + np.eye(len(index)))
    for u, v in itertools.combinations(range(min(len(index), 30)), 2):
        reason = index.explain(u, v).reason or "above 0"
        assert ("above 0" in reason) == bool(can_meet[u, v]), (u, v, reason)
        assert can_meet[u, v] or "exactly 0" in reason or "no in-edges" in reason


def test_explain_names_the_two_sides(build):
    index = build([("ann", "tea"), ("bob", "tea"), ("bob", "jam")], bipartite=True)
    reason = index.explain("left:ann", "right:tea").reason
    assert "opposite sides" in reason
    assert "eps" not in reason
