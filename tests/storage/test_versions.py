"""Indexes that the first release wrote, with the answers that it gave. Never write them again."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

import slingdb
from tests.oracle import power_method

FOLDER = Path(__file__).parent / "version_1"


@pytest.mark.parametrize("name", ["plain", "weighted_text", "compact_enhanced"])
def test_an_index_of_version_1_opens_whole(name):
    expected = json.loads((FOLDER / f"{name}.json").read_text())
    slingdb.verify(FOLDER / name)
    index, nodes = slingdb.open(FOLDER / name), expected["nodes"]
    assert list(index.nodes) == nodes
    assert expected["info"].items() <= vars(index.info).items()
    by_pair = [[index.pair(u, v) for v in nodes] for u in nodes]
    for scores in (by_pair, index.matrix(nodes, nodes)):
        np.testing.assert_allclose(scores, expected["scores"], rtol=0, atol=1e-11)

    sources, targets, weights = zip(*expected["edges"], strict=True)
    positions = [nodes.index(u) for u in sources], [nodes.index(v) for v in targets]
    exact = power_method(scipy.sparse.csr_array((weights, positions), (len(nodes),) * 2), index.info.c)
    for refine in (False, True):
        assert np.abs([index.source(u, refine) for u in nodes] - exact).max() <= index.info.eps
    assert np.abs(by_pair - exact).max() <= index.info.eps
