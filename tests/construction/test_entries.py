import numpy as np
import pytest

import slingdb
from slingdb.query.engine import Engine
from slingdb.storage.generation import open_generation
from slingdb.walks.frontier import NODES_IN_CACHE
from tests.graphs import both_ways, from_edges, random_graph
from tests.inspection import corrections_of, edges_of, manifest_of, ranks_of, stored_probabilities
from tests.oracle import hitting_probabilities, power_method, pruned_hitting_probabilities


def queried_probabilities(path):
    """h[step, source, target] as queries see it, with sections 5.2 and 5.3 applied."""
    generation = open_generation(path)
    layout = generation.manifest.shape
    offsets, keys, values = Engine(generation).entries(
        generation.order.nodes_at(np.arange(layout.node_count))
    )
    found = np.zeros((layout.last_step + 2, layout.node_count, layout.node_count))
    steps, targets = np.divmod(keys[: offsets[-1]], 1 << layout.target_bits)
    targets = generation.order.ranks_of(targets)
    np.add.at(
        found, (steps, np.arange(layout.node_count).repeat(np.diff(offsets)), targets), values[: offsets[-1]]
    )
    return found


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("eps", [0.2, 0.01, 1e-7])
def test_records_hold_algorithm_2_rounded_down(tmp_path, eps, weighted):
    graph = random_graph(3, 50, 120, weighted)
    with slingdb.build(graph, tmp_path, eps=eps, weight=weighted) as index:
        info, quantum = index.info, manifest_of(tmp_path)["layout"]["quantum"]
    stored = stored_probabilities(tmp_path)
    expected = pruned_hitting_probabilities(graph, 0.6, info.theta, len(stored) + 1)
    assert not expected[len(stored) :].any()
    lost = expected[: len(stored)] - stored
    assert np.abs(lost).max() <= quantum / 1000
    assert info.entries == np.count_nonzero(stored) == np.count_nonzero(expected)


def test_a_node_with_over_255_in_edges_is_pruned_at_the_same_threshold(tmp_path):
    graph = from_edges(both_ways([(0, leaf) for leaf in range(1, 300)]))
    for eps in (0.18, 0.19):  # theta / 4 is either side of sqrt(c) / 299
        with slingdb.build(graph, tmp_path, eps=eps, overwrite=True) as index:
            expected = pruned_hitting_probabilities(graph, 0.6, index.info.theta, 1)
        assert ((stored_probabilities(tmp_path)[:2] > 0) == (expected > 0)).all()
        assert expected[1, 0].any() == (eps == 0.18)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_big_graph_is_pushed_to_the_same_entries(build, weighted):
    graph = random_graph(9, 400, 7000, weighted)
    small = build(graph, weight=weighted)
    graph.resize(NODES_IN_CACHE + 1, NODES_IN_CACHE + 1)
    big = build(graph, weight=weighted)
    assert big.info.entries - len(big) == small.info.entries - len(small)
    assert (big.matrix(small.nodes, small.nodes) == small.matrix(small.nodes, small.nodes)).all()
    assert big.source(7)[:400] == pytest.approx(
        small.source(7), abs=1e-15
    )  # whole passes add in another order


@pytest.mark.parametrize("c", [0.3, 0.6, 0.9])
def test_corrections_solve_the_system_of_the_stored_values(tmp_path, c):
    slingdb.build(random_graph(4, 60, 150), tmp_path, c=c, eps=0.01).close()
    rows = (stored_probabilities(tmp_path) ** 2).sum(axis=0) @ corrections_of(tmp_path)
    assert np.abs(rows - 1).max() <= 0.01 / 50
    assert slingdb.verify(tmp_path).residual == pytest.approx(np.abs(rows - 1).max(), abs=1e-12)


@pytest.mark.parametrize("weighted", [False, True])
def test_algorithm_5_gives_exact_steps_where_they_are_left_out(tmp_path, weighted):
    graph = random_graph(5, 150, 2500, weighted)
    with slingdb.build(graph, tmp_path, eps=0.4, compact=True, weight=weighted) as index:
        theta = index.info.theta
    in_degrees = graph.sign().sum(axis=0)
    left_out = in_degrees + graph.sign().T @ in_degrees <= 10 / theta
    assert 0.1 < left_out.mean() < 0.9
    stored, exact = stored_probabilities(tmp_path), hitting_probabilities(graph, 0.6, 2)
    assert not stored[1:3, left_out].any()
    assert stored[1:3, ~left_out].any()
    queried = queried_probabilities(tmp_path)
    np.testing.assert_allclose(queried[1:3, left_out], exact[1:3, left_out], atol=1e-14)
    np.testing.assert_allclose(queried[1:3, ~left_out], stored[1:3, ~left_out], atol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_enhance_adds_entries_but_never_exceeds_the_truth(tmp_path, compact, weighted):
    graph, found, errors = random_graph(6, 150, 500, weighted), {}, {}
    for enhance in (False, True):
        options = {"compact": compact, "enhance": enhance, "weight": weighted, "overwrite": True}
        with slingdb.build(graph, tmp_path, eps=0.08, **options) as index:
            errors[enhance] = np.abs(index.matrix(index.nodes, index.nodes) - power_method(graph)).mean()
        found[enhance] = queried_probabilities(tmp_path)
    assert (found[False] <= found[True]).all()
    assert (found[True] <= hitting_probabilities(graph, 0.6, len(found[True]) - 1) + 1e-14).all()
    assert np.count_nonzero(found[True]) > np.count_nonzero(found[False])
    assert errors[True] < errors[False]


@pytest.mark.slow
@pytest.mark.parametrize("weighted", [False, True])
def test_nodes_in_community_order_give_the_same_answers_under_their_labels(tmp_path, monkeypatch, weighted):
    rng = np.random.default_rng(0)
    ends = rng.integers(600, size=3000)
    edges = rng.permutation(600)[np.column_stack((ends, ends // 20 * 20 + rng.integers(20, size=3000)))]
    rows = [(f"n{u}", f"n{v}", 1 + u % 5) for u, v in edges.tolist()] + [
        ("n1", f"leaf{i}", 1) for i in range(9)
    ]
    plain = slingdb.build(rows, tmp_path / "plain", weight=weighted)
    monkeypatch.setattr("slingdb.construction.indexing._NODES_IN_ANY_ORDER", 0)
    ordered, nodes = slingdb.build(rows, tmp_path / "ordered", weight=weighted), list(plain.nodes)
    assert (ranks_of(tmp_path / "ordered") != np.arange(len(nodes))).mean() > 0.9
    for change in (None, [("n1", "a new one", 2)], rows[::3]):  # the last is rebuilt, and ordered again
        if change:
            plain, ordered = (slingdb.update(tmp_path / name, change) for name in ("plain", "ordered"))
        assert list(ordered.nodes) == list(plain.nodes)
        assert edges_of(tmp_path / "ordered", ordered) == pytest.approx(edges_of(tmp_path / "plain", plain))
        assert ordered.matrix(nodes, nodes) == pytest.approx(plain.matrix(nodes, nodes), abs=1e-4)
        assert ordered.source("n7") == pytest.approx(plain.source("n7"), abs=1e-4)
        assert ordered.top_k("leaf4", 3, among=nodes).nodes == ["leaf0", "leaf1", "leaf2"]
        assert [u for batch in ordered.similar_pairs(1, nodes=nodes[::-50]) for u in batch.sources] == nodes[
            ::-50
        ][::-1]
        slingdb.verify(tmp_path / "ordered")


def test_entries_too_wide_to_share_a_word_with_their_source(tmp_path):
    """Two chains from one root. A step, a target and a value take over 48 bits."""
    edges = [(max(node - 2, 0), node) for node in range(1, 5001)]
    with slingdb.build(edges, tmp_path, eps=1e-7, undirected=False) as index:
        for depth in (1, 5, 25):
            assert index.pair(2 * depth - 1, 2 * depth) == pytest.approx(0.6**depth, abs=1e-7)
    slingdb.verify(tmp_path)
