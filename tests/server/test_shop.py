"""Names, sides, IDs, unknown labels and explanations over HTTP."""

import pytest

import slingdb
from tests.server.servers import serve

SALES = [(1, 10), (1, 20), (2, 20), (2, 30), (3, 30), (3, 10)]
TITLES = {10: "Green <b>Tea</b>", 20: "Jam"}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("shop")
    slingdb.build(SALES, path, bipartite=("user", "item"), names=TITLES).warm()
    return path


@pytest.fixture(scope="module")
def server(path):
    with serve(path) as server:
        yield server


def test_nodes_are_searched(server):
    assert server.ask("/nodes", text="TEA") == (200, {"nodes": ["item:10"], "names": [TITLES[10]]})
    assert server.ask("/nodes", side="user", limit=1) == (200, {"nodes": ["user:1"], "names": [None]})
    assert server.ask("/nodes", text="zebra") == (200, {"nodes": [], "names": []})
    assert server.ask("/nodes", side="film")[0] == server.ask("/nodes", limit=-1)[0] == 400
    _, info = server.ask("/info")
    assert (info["sides"], info["names"]) == (["user", "item"], 2)


def test_in_neighbors_in_python_the_command_and_http(server, path, command):
    assert slingdb.open(path).in_neighbors("user:3") == ["item:10", "item:30"]
    assert command("neighbors", path, "user:3").rows == [["item:10", TITLES[10]], ["item:30", ""]]
    first = {"nodes": ["item:10"], "names": [TITLES[10]], "count": 2}
    assert server.ask("/neighbors", node="user:3", limit=1) == (200, first)
    assert server.ask("/neighbors", node="item:20")[1]["nodes"] == ["user:1", "user:2"]
    assert (server.ask("/neighbors", node="user:9")[0], server.ask("/neighbors")[0]) == (404, 400)
    assert server.ask("/neighbors", node="user:3", limit=-1)[0] == 400


def test_lists_of_nodes_come_with_names(server):
    _, top = server.ask("/top", node="item:10", exclude="item:30", ids="true")
    assert (top["nodes"], top["names"], top["ids"]) == (["item:20"], ["Jam"], [20])
    _, many = server.ask("/recommend", {"nodes": ["user:2", "user:1"]})
    assert [one["names"] for one in many["results"]] == [[TITLES[10]], [None]]
    assert server.ask("/source", node="item:10")[1]["names"] == [*TITLES.values(), *[None] * 4]


def test_unknown_labels_are_listed(server):
    _, strict = server.ask("/top", basket="item:10")
    lenient = {"basket": ["item:10", "a"], "exclude": ["b", "a"], "allow_unknown": True}
    assert server.ask("/top", lenient) == (200, strict | {"unknown": ["a", "b"]})
    batch = {"nodes": ["item:10", "a"], "exclude": ["b"], "allow_unknown": True}
    assert server.ask("/top", batch) == (200, {"results": [strict, None], "unknown": ["a", "b"]})
    assert server.ask("/source", node="item:10", allow_unknown="true")[1]["unknown"] == []
    assert server.ask("/top", basket="a", allow_unknown="true")[0] == 404


def test_an_explanation_has_its_sentences_and_its_picture(server, path):
    expected = slingdb.open(path).explain("user:1", "user:3")
    _, answer = server.ask("/explain", u="user:1", v="user:3", svg="true")
    assert (answer["summary"], answer["svg"], answer["shared"]) == (expected.summary, expected.to_svg(), 1)
    assert answer["by_step"] == {str(step): total for step, total in expected.by_step.items()}
    assert answer["meetings"][0]["name"] == TITLES[10]
    _, answer = server.ask("/explain", u="item:20", v="item:30")
    assert (answer["u_name"], answer["v_name"], "svg" in answer) == ("Jam", None, False)
