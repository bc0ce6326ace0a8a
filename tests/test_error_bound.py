import itertools
import math

import numpy as np
import pytest

import slingdb
from slingdb.core.budget import most_drift, split_budget
from tests.graphs import HARD, from_edges, needs_shared, random_graph
from tests.oracle import power_method
from tools.baselines.power import power_method as compiled_power_method
from tools.graphs import SMALL, find_graph
from tools.whole_matrices import top_precision

VARIANTS = list(itertools.product(["solve", "adaptive", "sample"], [False, True], [False, True]))


def assert_bound_holds(index, adjacency):
    c, eps, nodes = index.info.c, index.info.eps, np.arange(len(index))
    exact = power_method(adjacency, c)
    by_pairs = index.pairs(nodes.repeat(len(nodes)), np.tile(nodes, len(nodes))).reshape(exact.shape)
    by_source = np.array([index.source(u) for u in nodes])
    for scores in (by_pairs, by_source, index.matrix(nodes, nodes)):
        assert np.abs(scores - exact).max() <= eps
        assert (np.diag(scores) == 1).all()
        assert scores.min() >= 0
        assert (scores - np.eye(len(nodes))).max() <= c
    assert (by_pairs == by_pairs.T).all()
    for u in nodes[:8]:
        assert [index.pair(u, v) for v in nodes] == pytest.approx(by_pairs[u], abs=1e-12)
        assert (np.abs(index.source(u, refine=True) - exact[u]) <= eps * exact[u] + 1e-6).all()
        refined = [index.pair(u, v, refine=True) for v in nodes[::3]]
        assert (np.abs(refined - exact[u, ::3]) <= eps * exact[u, ::3] + 1e-6).all()


def test_known_scores(build):
    index = build([(0, 1), (0, 2), (1, 3), (2, 4), (4, 2), (3, 0)], c=0.8, eps=1e-6)
    assert index.pair(0, 2) == pytest.approx(0.13234, abs=1e-5)
    index = build([(0, 0), (0, 1), (0, 2), (1, 3)], c=0.6, eps=1e-6)
    assert [index.pair(0, 1), index.pair(1, 3)] == pytest.approx([0.6, 0.36], abs=1e-6)


@pytest.mark.parametrize("eps", [0.3, 0.03, 0.003, 0.0001])
@pytest.mark.parametrize("c", [0.2, 0.4, 0.6, 0.8, 0.9])
def test_bound_holds_on_random_graphs(build, c, eps):
    for seed in range(4):
        graph = random_graph(seed + round(c * 100), 20 + 10 * seed, 25 * (1 + seed), weighted=seed % 2)
        assert_bound_holds(build(graph, c=c, eps=eps, weight=bool(seed % 2)), graph)


@pytest.mark.parametrize("name", HARD)
def test_bound_holds_on_hard_graphs(build, name):
    for c, eps in ((0.2, 0.3), (0.6, 0.01), (0.8, 0.001), (0.9, 0.1)):
        assert_bound_holds(build(HARD[name], c=c, eps=eps), HARD[name])


def test_bound_holds_where_walks_pass_step_255(build):
    graph = from_edges([(0, 0), (0, 1), (1, 2), (2, 1)])
    index = build(graph, c=0.95, eps=1e-6)
    assert max(meeting.step for meeting in index.explain(0, 1, k=None).meetings) > 255
    assert_bound_holds(index, graph)


def test_bound_holds_with_weights_of_wildly_different_size(build):
    graph = random_graph(1)
    graph.data = 10.0 ** np.random.default_rng(0).integers(-300, 300, graph.nnz)
    assert_bound_holds(build(graph, weight=True), graph)


def test_duplicate_edges_count_once(build):
    edges = [(0, 1), (0, 1), (0, 1), (2, 1), (0, 3), (1, 2), (3, 0), (3, 0)]
    assert_bound_holds(build(edges, eps=0.001), from_edges(edges))


@pytest.mark.slow
@pytest.mark.parametrize(("correction", "compact", "enhance"), VARIANTS)
def test_every_variant_holds_the_bound(tmp_path, correction, compact, enhance):
    options = {"correction": correction, "compact": compact, "enhance": enhance, "overwrite": True}
    options |= {} if correction == "solve" else {"delta": 1e-3}
    graphs = [*HARD.values(), *(random_graph(seed, 60, 150, weighted=seed % 2) for seed in range(4))]
    for number, graph in enumerate(graphs):
        c, eps = [(0.6, 0.05), (0.3, 0.2), (0.8, 0.3)][number % 3]
        index = slingdb.build(graph, tmp_path / "index", c=c, eps=eps, weight=number >= len(HARD), **options)
        assert_bound_holds(index, graph)
        assert slingdb.verify(tmp_path / "index").guarantee == index.info.guarantee


@pytest.mark.parametrize("sampled", [False, True])
def test_the_parts_of_the_budget_add_up_to_at_most_eps(sampled):
    for c, eps in itertools.product([0.01, 0.2, 0.6, 0.9, 0.99], [0.99, 0.3, 0.01, 1e-6]):
        budget, root = split_budget(c, eps, sampled=sampled), math.sqrt(c)
        lost = 2 * root / (1 - root) * (budget.theta / (1 - c) + budget.quantum)
        assert lost + budget.tau + budget.eps_d / (1 - c) < eps
        assert root**budget.last_step <= budget.theta


def test_the_drift_of_updates_fits_the_budget():
    for c, eps in itertools.product([0.01, 0.2, 0.6, 0.9, 0.99], [0.99, 0.3, 0.01, 1e-6]):
        budget, root = split_budget(c, eps, sampled=False), math.sqrt(c)
        over = most_drift(budget)
        under = budget.theta * (root / 4 + sum(root**step for step in range(2, 20_000))) + over
        assert over > min(budget.theta, eps) / 20
        assert 2 * (under + c * over) / (1 - c) + c * budget.tau < eps
        assert 2 * under / (1 - c) + budget.tau < eps


@pytest.mark.slow
@pytest.mark.parametrize("sampled", [False, True])
def test_the_tapered_push_fits_the_budget(sampled):
    for c, eps in itertools.product([1e-6, 0.01, 0.2, 0.6, 0.9, 0.99], [0.99, 0.3, 0.01, 1e-6]):
        budget, root = split_budget(c, eps, sampled=sampled), math.sqrt(c)
        over = most_drift(budget)
        under = budget.theta * (root / 4 + sum(root**step for step in range(2, 20_000))) + over
        pushed = sum(budget.theta * root * (budget.taper * root) ** step for step in range(200_000))
        assert budget.taper >= 1
        if not sampled:
            slack = budget.push_slack(has_drift=True)
            assert budget.push_loss <= slack < eps - (under + 2 * c * over) / (1 - c) - c * budget.tau
        assert (under + 2 * c * over + budget.eps_d) / (1 - c) + pushed + c * budget.tau < eps


@pytest.mark.parametrize(("c", "eps"), [(0.4, 0.003), (0.6, 0.01), (0.8, 0.1)])
def test_bound_holds_where_steps_are_large_enough_to_taper(build, c, eps):
    graph = random_graph(5, 500, 1500)
    graph = (graph + graph.T).sign()
    index, exact = build(graph, c=c, eps=eps), power_method(graph, c)
    gains = []
    for u in range(0, 500, 10):
        scores, top = index.source(u), index.top_k(u, 5)
        assert np.abs(scores - exact[u]).max() <= eps
        gains.extend(top.scores - scores[top.nodes])
    assert min(gains) >= -1e-12
    assert max(gains) > 0


def test_the_papers_eps_gives_the_papers_settings():
    budget = split_budget(0.6, 0.025, sampled=True)
    assert (budget.eps_d, budget.theta) == pytest.approx((0.005, 0.000725), rel=0.01)


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize("name", SMALL)
def test_real_graphs_are_as_accurate_as_in_the_paper(build, name):
    graph = find_graph(name)
    adjacency, index = graph.adjacency(), build(graph.path, eps=0.0125)
    exact, labels = compiled_power_method(adjacency, 0.6, iterations=20), list(index.nodes)
    slack = 0.6**21  # what the power method itself may still lack
    sample = np.random.default_rng(0).choice(len(index), 100, replace=False)
    for u in sample[:40]:
        assert np.abs(index.source(labels[u]) - exact[u]).max() <= 0.0025 - slack
        assert np.abs(index.pairs([labels[u]] * len(labels), labels) - exact[u]).max() <= 0.0025 - slack
    for sources in (sample, np.argsort(-adjacency.sum(axis=0))[:100]):
        assert top_precision(index, exact, sources, refine=True) >= 0.995
