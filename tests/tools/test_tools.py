import tomllib

import numpy as np
import pytest

import slingdb
from slingdb.storage.generation import open_generation
from tests.graphs import ROOT, random_edges
from tools.experiments import run_experiments
from tools.generate_graph import generate
from tools.graphs import find_graph
from tools.paper.scoring import accuracy
from tools.scale import check_and_update
from tools.stdlib_imports import import_edges


def test_the_generator_is_seeded_skewed_and_no_easy_case(build):
    edges, again, other = (np.concatenate(list(generate(10_000, 140_000, seed))) for seed in (1, 1, 2))
    assert (edges == again).all()
    assert (edges != other).any()
    degrees = np.bincount(edges[:, 1])
    assert degrees.max() > 20 * np.median(degrees)
    info = build(edges, eps=0.0125).info
    assert (info.nodes, info.edges) == (10_000, pytest.approx(140_000, rel=0.01))
    assert info.entries >= 150 * info.nodes


@pytest.mark.slow
def test_a_renumbered_index_is_checked_and_updated_by_label(tmp_path, monkeypatch):
    monkeypatch.setattr("slingdb.construction.indexing._NODES_IN_ANY_ORDER", 0)
    path = tmp_path / "index"
    slingdb.build(np.concatenate(list(generate(2000, 10_000, 0))), path).close()
    assert open_generation(path).labels.take(np.arange(10)) != list(range(10))
    check_and_update(path, rebuild=1, updates=[6])  # exits if an answer is far from the walks'
    assert slingdb.open(path).info.last_update["removed"] == 3


@pytest.mark.slow
def test_the_demo_finds_the_other_compression_modules(build):
    assert {"bz2", "lzma"} & set(build(import_edges(), reverse=True).top_k("gzip").nodes)


def test_accuracy_figures():
    exact = np.array([[1, 0.5, 0.05], [0.5, 1, 0.001], [0.05, 0.001, 1]])
    scores = np.array([[0, 0.4, 0.01], [np.nan, 0, 0.02], [np.nan, np.nan, 0]])
    assert accuracy(scores, exact, [1, 2]) == pytest.approx(
        {
            "largest error": 0.1,
            "mean error, 0.1 to 1": 0.1,
            "mean error, 0.01 to 0.1": 0.04,
            "mean error, under 0.01": 0.019,
            "precision at 1": 1,
            "precision at 2": 0.5,
        }
    )


@pytest.mark.slow
def test_the_experiments_run_from_their_config_and_draw_every_plot(tmp_path):
    config = tomllib.loads((ROOT / "configs/experiments/paper.toml").read_text()) | {"pairs": 5, "sources": 5}
    np.savetxt(tmp_path / "toy.txt", random_edges(0, 40, 80) * 3, "%d")
    results = run_experiments(
        config | {"ks": [10, 20]}, [find_graph(str(tmp_path / "toy.txt"))], tmp_path / "out"
    )
    assert list(results["graphs"]["toy"]) == list(config["methods"])
    assert all(figures["largest error"] < 0.05 for figures in results["graphs"]["toy"].values())
    assert len(list((tmp_path / "out").glob("*.png"))) == 5
