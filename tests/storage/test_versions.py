"""Indexes that releases wrote, with the answers that they gave. Never write them again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

import slingdb
from slingdb.updating import costs
from tests.inspection import contents
from tests.oracle import power_method

FOLDER = Path(__file__).parent


@pytest.mark.parametrize(
    "name",
    [
        *(f"version_1/{name}" for name in ("plain", "weighted_text", "compact_enhanced")),
        *(f"version_2/{name}" for name in ("plain", "ordered_sides", "compact_enhanced", "updated")),
        "version_2/with_intervals",
        *(f"version_4/{name}" for name in ("undirected", "weighted_named")),
    ],
)
def test_an_index_of_every_version_opens_whole_and_takes_updates(name, tmp_path):
    expected = json.loads((FOLDER / f"{name}.json").read_text())
    slingdb.verify(FOLDER / name)
    index, nodes = slingdb.open(FOLDER / name), expected["nodes"]
    assert list(index.nodes) == nodes
    assert expected["info"].items() <= vars(index.info).items()
    asked = expected.get("asked", nodes)
    by_pair, rows = [[index.pair(u, v) for v in nodes] for u in asked], list(map(nodes.index, asked))
    for scores in (by_pair, index.matrix(asked, nodes)):
        np.testing.assert_allclose(scores, expected["scores"], rtol=0, atol=1e-11)

    sources, targets, weights = zip(*expected["edges"], strict=True)
    positions = [nodes.index(u) for u in sources], [nodes.index(v) for v in targets]
    exact = power_method(scipy.sparse.csr_array((weights, positions), (len(nodes),) * 2), index.info.c)
    for refine in (False, True):
        assert np.abs([index.source(u, refine) for u in nodes] - exact).max() <= index.info.eps
    assert np.abs(by_pair - exact[rows]).max() <= index.info.eps
    for u, truth in zip(asked, exact[rows], strict=True):
        top = index.top_k(u, 3)
        assert top.scores == pytest.approx(truth[list(map(nodes.index, top.nodes))], abs=index.info.eps)
        assert index.top_k(slingdb.Basket([u]), 3).nodes == top.nodes
        assert u not in index.recommend(u).nodes
    first = next(edge[:2] for edge in expected["edges"] if not str(edge[0]).startswith("film:"))
    assert (
        slingdb.update(shutil.copytree(FOLDER / name, tmp_path / "copy"), remove=[first]).info.last_update[
            "removed"
        ]
        == 1
    )
    slingdb.verify(tmp_path / "copy")


def test_a_patched_index_keeps_its_names_and_needs_nothing_written(tmp_path):
    path = shutil.copytree(FOLDER / "version_4/weighted_named", tmp_path / "index")
    before = contents(path)
    for file in path.rglob("*"):
        file.chmod(0o555)
    index = slingdb.open(path)
    assert index.names(["n15x", "n5", "n10", "n11"]) == ["Newcomer", "Renamed", "Node 10", None]
    assert "n595" not in index
    assert index.in_neighbors("n452") == ["n150", "n151"]
    assert index.top_k("n15x", 1).nodes == ["n451"]
    assert contents(path) == before


def test_an_index_has_the_earliest_version_that_can_hold_it(tmp_path, monkeypatch):
    edges = [(u // 2, u) for u in range(1, 3000)]
    assert slingdb.build(edges, tmp_path).info.format_version == 2
    assert slingdb.update(tmp_path, [(700, 1400)]).info.format_version == 2
    assert slingdb.update(tmp_path, [(700, 2900)], keep=1).info.format_version == 4
    assert slingdb.rollback(tmp_path).info.format_version == 2
    monkeypatch.setattr(costs, "_LARGEST_PATCH", 0)
    assert slingdb.update(tmp_path, [(700, 2900)]).info.format_version == 2
