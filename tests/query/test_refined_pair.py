import shutil

import numpy as np
import pytest

import slingdb
from tests.graphs import HARD, ROOT, from_edges, random_edges, random_graph
from tests.inspection import edges_of
from tests.oracle import power_method


def assert_refined(index, adjacency, pairs):
    exact = power_method(adjacency, index.info.c)
    for u, v in pairs:
        score = index.pair(index.nodes[u], index.nodes[v], refine=True)
        assert abs(score - exact[u, v]) <= index.info.eps * exact[u, v] + 1e-6
        assert score == index.pair(index.nodes[v], index.nodes[u], refine=True)
        assert exact[u, v] > 0 or score == 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_the_bound_holds_for_any_c_and_eps(build, seed):
    random = np.random.default_rng(seed)
    c = random.uniform(0.05, 0.97) if seed % 4 else 10 ** random.uniform(-6, -1)
    eps = 10 ** random.uniform(-6, -0.01)
    weighted = seed % 3 == 0
    nodes = int(random.integers(10, 120))
    graph = random_graph(seed, nodes, int(nodes * random.uniform(0.7, 8)), weighted)
    index = build(graph, c=c, eps=eps, weight=weighted)
    assert_refined(index, graph, random.integers(nodes, size=(30, 2)).tolist())


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD)
def test_the_bound_holds_where_walks_stay_in_a_corner_of_the_graph(build, name):
    corner = HARD[name]
    size = corner.shape[0]
    elsewhere = [(size + u, size + v) for u in range(70) for v in range(70)]
    graph = from_edges([*zip(*corner.nonzero(), strict=True), *elsewhere])
    pairs = np.random.default_rng(0).integers(size, size=(30, 2)).tolist()
    assert_refined(build(graph, c=0.8, eps=0.02), graph, pairs)


@pytest.mark.parametrize("weighted", [False, True])
def test_it_finds_scores_that_the_records_lack(build, weighted):
    graph = random_graph(0, 800, 6000, weighted)
    index = build(graph, eps=0.2, weight=weighted)
    pairs = [(u, v) for u in (0, 1, 400) for v in range(2, 800, 40)]
    assert any(index.pair(u, v) == 0 < index.pair(u, v, refine=True) for u, v in pairs)
    assert_refined(index, graph, pairs)


def test_the_bound_holds_after_updates(tmp_path):
    edges = random_edges(0, 300, 900).tolist() + [[u, u] for u in range(300)]
    slingdb.build(edges, tmp_path / "index", eps=0.05).close()
    for edge in np.random.default_rng(1).integers(300, size=(5, 2)).tolist():
        index = slingdb.update(tmp_path / "index", [edge])
        edges.append(edge)
    assert_refined(index, from_edges(map(tuple, edges)), [(u, u + 7) for u in range(0, 290, 5)])


@pytest.mark.parametrize(
    "manifest", sorted((ROOT / "tests" / "storage").glob("version_*/*/manifest.msgpack"))
)
def test_the_bound_holds_for_indexes_of_every_version(tmp_path, manifest):
    path = shutil.copytree(manifest.parent, tmp_path / "index")
    index = slingdb.open(path)
    places = {label: place for place, label in enumerate(index.nodes)}
    adjacency = np.zeros((len(index), len(index)))
    for (u, v), chance in edges_of(path, index).items():
        adjacency[places[u], places[v]] = chance
    assert_refined(index, adjacency, np.random.default_rng(0).integers(len(index), size=(40, 2)).tolist())


def test_refine_must_be_a_flag(build):
    index = build([(0, 1), (0, 2)])
    for v in (1, 2):
        with pytest.raises(slingdb.InputError, match="refine"):
            index.pair(1, v, refine="no")


def test_the_command_refines(command):
    index = slingdb.build(random_graph(0), "index", eps=0.5)
    refined = index.pair(0, 1, refine=True)
    assert refined != pytest.approx(index.pair(0, 1), rel=0.01)
    assert float(command("pair", "index", 0, 1, "--refine").out) == pytest.approx(refined, rel=1e-4)
