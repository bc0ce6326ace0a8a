"""Pickles that release 0.1.0 wrote. The fixture maps a name to the bytes of one, and is never made again."""

import dataclasses
import pickle

import pytest

import slingdb
from tests.graphs import ROOT

PICKLES = pickle.loads((ROOT / "tests" / "results" / "release_0.1.0.pickle").read_bytes())
VALUES = {
    "Meeting": slingdb.Meeting("ann", 1, 0.3),
    "Explanation": slingdb.Explanation(0.3, [slingdb.Meeting("ann", 1, 0.3)], 0.0, None),
    "Estimate": slingdb.Estimate(3, 2, 5, 100, 200, {"format": "pairs"}),
    "Verification": slingdb.Verification(9, 100, 0.001, "certain"),
    "Basket": slingdb.Basket({"tea": 2, "jam": 1}),
    "NewNode": slingdb.NewNode(["ann"]),
    "EdgeFile": slingdb.EdgeFile("a.csv", columns=("u", "v"), delimiter="tab"),
}


def load(name):
    value = pickle.loads(PICKLES[name])
    assert type(value) is getattr(slingdb, name.split()[0])
    return value


@pytest.mark.parametrize("name", VALUES)
def test_values_load(name):
    assert load(name) == VALUES[name]


def test_scores_load():
    nodes, scores = load("TopK")
    assert (nodes, scores.tolist()) == (["jam"], [0.3])
    sources, targets, scores = load("PairBatch")
    assert (sources, targets, scores.tolist()) == ([1], [2], [0.5])


@pytest.mark.parametrize("name", [name for name in PICKLES if name.endswith(("Error", "Warning"))])
def test_errors_load(name):
    assert str(load(name)) == "what went wrong"


def test_an_error_that_mentions_an_option_loads():
    assert str(load("InputError that names an option")).startswith("the sides must be two different names")


def test_an_index_loads_and_answers(monkeypatch):
    monkeypatch.chdir(ROOT / "tests" / "storage" / "version_2")  # the pickle holds the relative path "plain"
    with load("Index") as index, slingdb.open("plain") as opened:
        u, v = opened.nodes[1:3]
        assert index.pair(u, v) == opened.pair(u, v)
        facts = dataclasses.asdict(load("Info"))
        assert (facts["nodes"], facts["edges"], facts["generation"]) == (24, 52, index.info.generation)
