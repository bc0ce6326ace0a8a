"""Pickles that the releases wrote. Each fixture maps a name to the bytes of one, and is never made again.

The fixture "0.1.0" is of the second release, 036843c.
"""

import dataclasses
import pickle

import pytest

import slingdb
from tests.graphs import ROOT

RELEASES = {
    release: pickle.loads((ROOT / "tests" / "results" / f"release_{release}.pickle").read_bytes())
    for release in ("505da7d", "0.1.0", "e05d419")
}
VALUES = {
    "Meeting": slingdb.Meeting("ann", 1, 0.3),
    "Estimate": slingdb.Estimate(3, 2, 5, 100, 200, {"format": "pairs"}),
    "Verification": slingdb.Verification(9, 100, 0.001, "certain"),
    "Basket": slingdb.Basket({"tea": 2, "jam": 1}),
    "NewNode": slingdb.NewNode(["ann"]),
    "EdgeFile": slingdb.EdgeFile("a.csv", columns=("u", "v"), delimiter="tab"),
}
later_releases = pytest.mark.parametrize("release", ["0.1.0", "e05d419"])


def load(name, release="e05d419"):
    value = pickle.loads(RELEASES[release][name])
    assert type(value) is getattr(slingdb, name.split()[0])
    return value


@later_releases
@pytest.mark.parametrize("name", VALUES)
def test_values_load(name, release):
    assert load(name, release) == VALUES[name]


@pytest.mark.parametrize("name", ["Meeting", "Verification", "EdgeFile"])
def test_values_of_the_first_release_load(name):
    assert load(name, "505da7d") == VALUES[name]


@pytest.mark.parametrize("release", ["505da7d", "0.1.0"])
def test_scores_load(release):
    assert load("Explanation", release) == slingdb.Explanation(
        0.3, [slingdb.Meeting("ann", 1, 0.3)], 0.0, None
    )
    nodes, scores = load("TopK", release)
    assert (nodes, scores.tolist()) == (["jam"], [0.3])
    sources, targets, scores = load("PairBatch", release)
    assert (sources, targets, scores.tolist()) == ([1], [2], [0.5])


@pytest.mark.parametrize(
    ("name", "release"),
    [
        (name, release)
        for release in RELEASES
        for name in RELEASES[release]
        if name.endswith(("Error", "Warning"))
    ],
)
def test_errors_load(name, release):
    assert str(load(name, release)) == "what went wrong"


@later_releases
def test_an_error_that_mentions_an_option_loads(release):
    assert str(load("InputError that names an option", release)).startswith(
        "the sides must be two different names"
    )


@later_releases
def test_an_index_loads_and_answers(monkeypatch, release):
    monkeypatch.chdir(ROOT / "tests" / "storage" / "version_2")  # the pickle holds the relative path "plain"
    with load("Index", release) as index, slingdb.open("plain") as opened:
        u, v = opened.nodes[1:3]
        assert index.pair(u, v) == opened.pair(u, v)
        facts = dataclasses.asdict(load("Info", "0.1.0"))
        assert (facts["nodes"], facts["edges"], facts["generation"]) == (24, 52, index.info.generation)


def test_an_index_of_the_first_release_loads_and_answers(monkeypatch):
    monkeypatch.chdir(ROOT / "tests" / "storage" / "version_1")
    with load("Index", "505da7d") as index, slingdb.open("plain") as opened:
        u, v = opened.nodes[1:3]
        assert index.pair(u, v) == opened.pair(u, v)
        info = load("Info", "505da7d")
        assert (info.nodes, info.edges, info.generation) == (19, 42, index.info.generation)
        assert (info.last_update, info.sides, info.names, info.position) == (None,) * 4
        assert info.tags == {}


def test_a_warning_that_mentions_an_option_loads():
    assert str(load("InputWarning that names an option")).endswith('as with side="item".')


def test_rankings_keep_their_names_and_sides():
    top = load("TopK")
    assert top.scores.round(2).tolist() == [0.39, 0.18]
    assert (top.nodes, top.names, top.ids) == (["item:20", "item:30"], ["Jam", None], [20, 30])
    assert top.to_pandas(ids=True)["node"].tolist() == [20, 30]
    batch = load("PairBatch")
    assert (batch.ids, batch.names) == (([1], [30]), ([None], [None]))
    assert batch.to_polars().columns == ["source", "target", "score", "source_name", "target_name"]


def test_explanations_keep_their_details():
    explanation = load("Explanation")
    assert explanation.summary.startswith('"Tea" and "Jam" share 1 in-neighbour (of 1 and 2)')
    assert sum(explanation.by_step.values()) == pytest.approx(explanation.score)
    assert "Jam" in explanation.to_svg()
    assert "opposite sides" in load("Explanation of a zero").summary


def test_descriptions_of_a_bipartite_graph_load():
    info = load("Info")
    assert (info.nodes, info.sides, info.names) == (5, ("user", "item"), 2)
    assert dataclasses.replace(info) == info
    assert "sides=('user', 'item')" in repr(info)
    assert load("Estimate of a graph").nodes == 5


def test_edge_files_with_parts_and_urls_load():
    assert load("EdgeFile of parts") == slingdb.EdgeFile(["a.csv", "s3://bucket/b.csv"])
    assert load("EdgeFile at a URL") == slingdb.EdgeFile("https://example.com/a.csv")
