import numpy as np
import pytest

import slingdb
from slingdb.core.budget import split_budget
from slingdb.corrections import solve
from slingdb.corrections.sampling import estimate_adaptively, estimate_plainly
from tests.graphs import HARD, random_graph
from tests.inspection import contents, corrections_of
from tests.oracle import exact_corrections


@pytest.mark.slow
@pytest.mark.parametrize("correction", ["adaptive", "sample"])
@pytest.mark.parametrize(
    "name", ["random", "weighted", "self-loops", "one self-loop", "clique", "no in-edges"]
)
def test_sampled_corrections_are_within_eps_d(tmp_path, correction, name):
    graph = HARD[name] if name in HARD else random_graph(7, weighted=name == "weighted")
    index = slingdb.build(graph, tmp_path, eps=0.025, correction=correction, delta=0.001, weight=True)
    assert np.abs(corrections_of(tmp_path) - exact_corrections(graph)).max() <= index.info.eps_d


def test_algorithm_4_draws_far_fewer_walks_than_algorithm_1():
    def walks(estimate, mu):
        rng, drawn = np.random.default_rng(0), []

        def sample(start, stop):
            drawn.append(stop - start)
            return rng.binomial(stop - start, mu)

        assert estimate(sample, split_budget(0.6, 0.025, sampled=True), 1e-8) == pytest.approx(
            mu, abs=0.005 / 0.6
        )
        return sum(drawn)

    assert walks(estimate_adaptively, 0.001) < walks(estimate_plainly, 0.001) / 40
    assert (
        walks(estimate_adaptively, 0.001)
        < walks(estimate_adaptively, 0.05)
        < walks(estimate_plainly, 0.05) / 8
    )


@pytest.mark.parametrize("correction", ["adaptive", "sample"])
def test_sampling_depends_on_the_seed_and_not_on_the_threads(tmp_path, correction):
    for name, seed, threads in (("one", 1, 1), ("three", 1, 3), ("other", 2, 1)):
        slingdb.build(
            random_graph(8), tmp_path / name, eps=0.1, correction=correction, seed=seed, threads=threads
        )
    assert contents(tmp_path / "one") == contents(tmp_path / "three")
    assert (corrections_of(tmp_path / "one") != corrections_of(tmp_path / "other")).any()


def test_info_states_the_guarantee_that_applies(build):
    solved, sampled = build(random_graph(0)).info, build(random_graph(0), eps=0.1, correction="adaptive").info
    assert (solved.delta, sampled.delta) == (0, 1 / 40)
    assert solved.guarantee.endswith("(certain)")
    assert sampled.guarantee.endswith("(with probability 1 - 0.025)")


@pytest.mark.slow
def test_a_solve_that_stops_early_is_not_published(tmp_path, monkeypatch):
    slingdb.build([(0, 1)], tmp_path).close()
    before = contents(tmp_path)
    monkeypatch.setattr(solve, "_most_iterations", lambda budget: 0)
    with pytest.raises(slingdb.AccuracyError, match="residual"):
        slingdb.build(random_graph(0), tmp_path, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("correction", "row"),
    [(1.001, 1.0), (-0.001, 1.0), (np.nan, 1.0), (0.5, 1.00021), (0.5, 0.99979), (0.5, np.nan)],
)
def test_the_proof_refuses_what_does_not_meet_its_conditions(correction, row):
    budget = split_budget(0.6, 0.01, sampled=False)
    assert solve.check_corrections(np.array([1.0, 0.0]), np.array([1.0, 1.00019]), budget) == pytest.approx(
        0.00019
    )
    with pytest.raises(slingdb.AccuracyError):
        solve.check_corrections(np.array([1.0, correction]), np.array([1.0, row]), budget)
