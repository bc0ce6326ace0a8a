import gc
import os
import pickle
import re
import sys
import tempfile

import networkx as nx
import pytest

import slingdb
from tests.oracle import power_method
from tests.processes import run, run_python

SAMPLES = {
    "karate": nx.karate_club_graph,
    "les miserables": nx.les_miserables_graph,
    "florentine": nx.florentine_families_graph,
    "davis": nx.davis_southern_women_graph,
    "grid": lambda: nx.grid_2d_graph(4, 5),
    "directed": lambda: nx.gn_graph(30, seed=0).reverse(),
    "multigraph": lambda: nx.MultiGraph(
        [(2, "2"), (2, "2"), ("2", 3, {"weight": 5}), (3, 3), (3, 2), (2, (0, 1))]
    ),
    "no edges": lambda: nx.empty_graph(3),
}
pytestmark = [
    pytest.mark.filterwarnings("ignore:.*conversions to backend"),
    pytest.mark.filterwarnings("error::slingdb.InputWarning"),
]


@pytest.mark.parametrize("name", SAMPLES)
def test_every_form_gives_the_converged_numbers_of_networkx(name):
    graph = SAMPLES[name]()
    graph.add_node("alone")
    expected, found = (
        nx.simrank_similarity(graph, tolerance=1e-9),
        nx.simrank_similarity(graph, backend="slingdb"),
    )
    assert list(found) == list(graph)
    for u in graph:
        assert list(found[u]) == list(graph)
        assert found[u] == pytest.approx(expected[u], abs=0.005)
    u, v = list(graph)[:2]
    assert nx.simrank_similarity(graph, u, backend="slingdb") == found[u]
    assert nx.simrank_similarity(graph, u, v, backend="slingdb") == found[u][v]


@pytest.mark.slow
def test_the_index_is_kept_until_anything_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    graph = nx.karate_club_graph()
    folders = []
    for change in (None, None, lambda: graph[0][1].update(weight=99), lambda: graph.remove_node(5)):
        if change:
            change()
        found = nx.simrank_similarity(graph, 0, importance_factor=0.7, tolerance=1e-6, backend="slingdb")
        exact = power_method(nx.to_scipy_sparse_array(graph), 0.7)[0]
        assert list(found.values()) == pytest.approx(exact, abs=1e-5)
        gc.collect()
        folders += os.listdir(tmp_path)
    assert [folders.index(one) for one in folders] == [0, 0, 2, 3]
    assert nx.simrank_similarity(pickle.loads(pickle.dumps(graph)), 0, 0, backend="slingdb") == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_huge_build_is_announced_before_it_starts(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    graph = nx.random_regular_graph(3, 3000, seed=0)
    with pytest.raises(RuntimeWarning, match=r"index of about [\d.]+ GB in .* higher tolerance") as raised:
        nx.simrank_similarity(graph, 0, tolerance=1e-7, backend="slingdb")
    assert str(tmp_path) in str(raised.value)
    assert not os.listdir(tmp_path)
    assert nx.simrank_similarity(graph, 0, importance_factor=0.5, backend="slingdb")[0] == 1


@pytest.mark.slow
def test_when_picked_automatically_it_leaves_small_graphs_to_networkx(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def is_indexed(graph, **arguments):
        with nx.config.backend_priority(algos=["slingdb"]):
            nx.simrank_similarity(graph, importance_factor=0.1, tolerance=0.01, **arguments)
        built = bool(os.listdir(tmp_path))
        graph.__networkx_cache__.clear()
        gc.collect()
        return built

    assert not is_indexed(nx.karate_club_graph(), source=0)
    assert is_indexed(nx.karate_club_graph(), source=0, backend="slingdb")
    crowded = nx.random_regular_graph(20, 800, seed=0)
    assert is_indexed(crowded, source=0)
    assert not is_indexed(crowded)
    assert is_indexed(nx.path_graph(800))


def test_what_the_backend_cannot_do_is_refused():
    with pytest.raises(NotImplementedError):
        nx.simrank_similarity(nx.path_graph(3), importance_factor=1, backend="slingdb")
    with pytest.raises(slingdb.InputError, match="negative"):
        nx.simrank_similarity(nx.Graph([(0, 1, {"weight": -1})]), backend="slingdb")


@pytest.mark.slow
def test_the_tests_of_networkx_pass_on_the_backend(tmp_path):
    variables = os.environ | {"NETWORKX_TEST_BACKEND": "slingdb", "NETWORKX_FALLBACK_TO_NX": "True"}
    tests = [
        "--pyargs",
        "networkx.algorithms.tests.test_similarity",
        "-k",
        "simrank",
        "-p",
        "no:cacheprovider",
    ]
    result = run(sys.executable, "-m", "pytest", *tests, env=variables, cwd=tmp_path)
    assert result.returncode == 0, result.stdout
    assert "2 xfailed" in result.stdout


def test_importing_networkx_imports_nothing_heavy():
    code = "import sys, networkx as nx\n"
    code += "print(nx.simrank_similarity.backends, {'slingdb', 'numpy'} & {*sys.modules})"
    assert re.fullmatch(r"\{.*'slingdb'.*\} set\(\)\n", run_python(code))
