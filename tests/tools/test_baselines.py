import numpy as np
import pytest

import slingdb
from tests import oracle
from tests.graphs import random_graph
from tools.baselines.linearize import Linearize
from tools.baselines.monte_carlo import MonteCarlo, walks_needed
from tools.baselines.plain_walks import estimate_pair
from tools.baselines.power import power_method
from tools.baselines.single_source import SingleSource

GRAPH = random_graph(3, 70, 110)
EXACT = oracle.power_method(GRAPH)


def largest_error(source):
    return np.abs(np.array([source(u) for u in range(70)]) - EXACT)[~np.eye(70, dtype=bool)].max()


def test_the_compiled_power_method_equals_the_plain_one():
    np.testing.assert_allclose(power_method(GRAPH, 0.6), EXACT, atol=1e-6)


@pytest.mark.slow
def test_monte_carlo_meets_its_guarantee():
    method = MonteCarlo(GRAPH, 0.6, 0.05, walks_needed(70, 0.05, 0.01))
    assert largest_error(method.source) <= 0.05
    assert method.pair(0, 1) == method.source(0)[1] > 0


@pytest.mark.slow
def test_linearize_converges_on_the_truth_given_enough_walks():
    method = Linearize(GRAPH, 0.6, steps=20, walks=5000, iterations=5)
    assert largest_error(method.source) <= 0.002 < largest_error(Linearize(GRAPH, 0.6).source) <= 0.05
    assert method.pair(0, 1) == pytest.approx(method.source(0)[1])


@pytest.mark.slow
@pytest.mark.parametrize("compact", [False, True])
def test_the_papers_single_source_methods_hold_the_bound(tmp_path, compact):
    slingdb.build(GRAPH, tmp_path, eps=0.005, compact=compact)
    single = SingleSource(tmp_path)
    assert max(largest_error(single.by_algorithm_6), largest_error(single.by_pairs)) <= 0.005


def test_plain_walks_give_an_interval_around_the_truth():
    for u in range(1, 10):
        estimate, width = estimate_pair(GRAPH.T.tocsr(), 0, u, 0.6, 20_000, seed=u)
        assert abs(estimate - EXACT[0, u]) <= width < 0.01
