"""An ID without its side means what its whole label does, wherever only one side can be meant."""

import json

import numpy as np
import pytest

import slingdb
from slingdb import Basket, NewNode
from tests.server.servers import serve

# Users 1 to 6, and films 1 to 4 and 50 to 53.
RATINGS = [
    (user, (1, 2, 3, 4, 50, 51, 52, 53)[(user + step) % 8]) for user in range(1, 7) for step in (0, 1, 3)
]
SIDES = ("user", "film")


def films(*ids):
    return [f"film:{one}" for one in ids]


@pytest.fixture
def index(tmp_path):
    return slingdb.build(RATINGS, tmp_path / "index", bipartite=SIDES, undirected=True)


@pytest.mark.parametrize("allow_unknown", [False, True])
def test_an_id_takes_the_side_that_the_query_implies(index, allow_unknown):
    def frame(batches):
        return batches.to_pandas().to_numpy()

    for ask in (
        lambda to, **given: index.top_k("film:3", among=to(1, 2, 4), exclude=to(2), **given),
        lambda to, **given: index.recommend("user:1", among=to(1, 4), **given),
        lambda to, **given: index.top_k(Basket(to(2, 50), [1, 3]), exclude=to(3), **given),
        lambda to, **given: index.top_k(Basket(["film:1", *to(2)]), **given),
        lambda to, **given: index.top_k(Basket(to(2)), among=to(3, 50), **given),
        lambda to, **given: index.top_k(NewNode(to(2)), among=["user:1", 2], **given),
        lambda to, **given: index.recommend(NewNode(to(2, 50)), exclude=to(3), **given),
        lambda to, **given: (index.source(Basket(to(2, 50)), **given),),
        lambda to, **given: frame(
            index.similar_pairs(2, nodes=to(1), side="film", among=to(2, 3, 4), **given)
        ),
        lambda to, **given: frame(index.recommendations(2, side="user", exclude=to(1, 2), **given)),
        lambda to, **given: frame(index.recommendations(2, ["user:1"], among=to(1, 4), **given)),
        lambda to, **given: index.neighbor_graph(2, among=to(1, 50), **given).toarray(),
    ):
        expected = ask(films)
        assert len(expected[0])
        for bare in (lambda *ids: np.array(ids), lambda *ids: map(str, ids)):
            np.testing.assert_equal(ask(bare, allow_unknown=allow_unknown), expected)


@pytest.mark.parametrize("reverse", [False, True])
def test_with_edges_one_way_only_one_side_has_scores(build, reverse):
    index = build(RATINGS, bipartite=SIDES, undirected=False, reverse=reverse)
    pointing, scored = SIDES[::-1] if reverse else SIDES
    np.testing.assert_equal(index.top_k(Basket([2])), index.top_k(f"{scored}:2"))
    np.testing.assert_equal(index.top_k(NewNode([2])), index.top_k(NewNode([f"{pointing}:2"])))


@pytest.mark.parametrize("allow_unknown", [False, True])
def test_the_error_says_when_both_sides_can_be_meant(index, allow_unknown):
    for ask in (
        lambda **given: index.top_k(Basket([2, 3]), **given),
        lambda **given: index.top_k(Basket([2, 5, 50]), **given),
        lambda **given: index.top_k(Basket([2]), exclude=[5], **given),
        lambda **given: index.recommend(NewNode([99, 2]), **given),
        lambda **given: index.similar_pairs(1, among=[2], **given),
    ):
        with pytest.raises(slingdb.InputError, match=r"both sides can be meant.*'user:2' or 'film:2'"):
            ask(allow_unknown=allow_unknown)


def test_an_id_of_the_other_side_is_unknown(index):
    with pytest.raises(slingdb.NodeNotFoundError, match="film:5"):
        index.top_k("film:3", among=[5])
    assert index.top_k("film:3", among=[4, 5], allow_unknown=True).nodes == ["film:4"]


@pytest.mark.slow
def test_the_command_and_the_server_take_ids_and_report_the_unknown_ones(index, command, tmp_path):
    expected = index.recommend("user:1", among=films(1, 4)).ids
    flags = ("--among", 1, 4, 5, "--allow-unknown", "--ids")
    answer = json.loads(command("recommend", "index", "user:1", "--json", *flags).out)
    assert (answer["ids"], answer["unknown"]) == (expected, ["5"])
    outcome = command("export", "index", "-", "--recommend", "--side", "user", "--nodes", 1, *flags)
    assert [int(row[1]) for row in outcome.rows[1:]] == expected
    assert "1 label not in the index: '5'" in outcome.err
    assert (
        "options leave them out"
        in command("top", "index", "--basket", 2, "--among", 50, "--min-score", 1).err
    )
    assert "both sides" in command("top", "index", "--basket", 2).err
    with serve(tmp_path / "index") as server:
        server.wait_until_ready()
        given = {"among": [1, 4, 5], "allow_unknown": True, "ids": True}
        answer = server.ask("/recommend", {"node": "user:1"} | given)[1]
        assert (answer["ids"], answer["unknown"]) == (expected, [5])
        answer = server.ask("/recommend", {"nodes": ["user:1", 2]} | given)[1]
        assert (answer["results"][0]["ids"], answer["results"][1], answer["unknown"]) == (
            expected,
            None,
            [2, 5],
        )
        mixed = {"nodes": ["user:1", "film:1"], "among": [2, 3, 99], "allow_unknown": True}
        assert server.ask("/top", mixed)[1]["unknown"] == [99]
        assert server.ask("/top", basket=[2, 50])[1]["nodes"] == index.top_k(Basket(films(2, 50))).nodes
        assert server.ask("/top", basket=[2])[0] == 400
