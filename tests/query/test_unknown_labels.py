"""`allow_unknown`: the answer is that for the known labels alone."""

import json

import numpy as np
import pytest

import slingdb
from slingdb import Basket, NewNode
from tests.graphs import random_edges


@pytest.fixture
def index(tmp_path):
    return slingdb.build(random_edges(0, 30, 120), tmp_path / "index")


@pytest.mark.parametrize("group", [Basket, NewNode])
def test_unknown_members_go_with_their_weights(index, group):
    given = group(["x", 3, 999, 5], [9, 1, 9, 4])
    known = group([3, 5], [1, 4])
    assert (index.source(given, allow_unknown=True) == index.source(known)).all()
    np.testing.assert_equal(index.top_k(given, allow_unknown=True), index.top_k(known))
    with pytest.raises(slingdb.NodeNotFoundError):
        index.top_k(given)
    with pytest.raises(slingdb.NodeNotFoundError, match=r"no label of the .* is in the index"):
        index.top_k(group(["x", 999]), allow_unknown=True)
    with pytest.raises(slingdb.InputError, match="weight 0"):
        index.top_k(group({"x": 1, 3: 0}), allow_unknown=True)


def test_filters_pass_over_unknown_labels(index):
    known = {"among": list(range(20)), "exclude": [1, 2]}
    given = {name: ["x", *labels, 999] for name, labels in known.items()} | {"allow_unknown": True}
    for query in (index.top_k, index.recommend):
        np.testing.assert_equal(query(3, **given), query(3, **known))
        assert query(3, among=["x"], allow_unknown=True).nodes == []
        with pytest.raises(slingdb.NodeNotFoundError):
            query(999, allow_unknown=True)
        with pytest.raises(slingdb.InputError, match="True or False"):
            query(3, allow_unknown="no")
    assert (index.neighbor_graph(**given) != index.neighbor_graph(**known)).nnz == 0
    many = index.recommendations(nodes=[999, 3], **given).to_pandas()
    assert many.equals(index.recommendations(nodes=[3], **known).to_pandas())
    assert list(index.similar_pairs(2, nodes=["x"], allow_unknown=True)) == []


@pytest.mark.parametrize("name", ["top", "recommend", "source"])
def test_the_command_says_what_it_passed_over(index, command, name):
    lenient = command(name, "index", "--new-node", 3, "x", 5, "--allow-unknown", "--json")
    strict = command(name, "index", "--new-node", 3, 5, "--json")
    assert json.loads(lenient.out) == json.loads(strict.out) | {"unknown": ["x"]}
    assert "1 label not in the index: 'x'" in lenient.err
    assert "'y'" in command("export", "index", "-", "-k", 1, "--nodes", 3, "y", "--allow-unknown").err
    nothing = command("top", "index", "--basket", 3, "x", "--among", "y", "--allow-unknown")
    assert (nothing.status, nothing.out) == (0, "")
