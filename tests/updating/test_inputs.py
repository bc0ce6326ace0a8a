"""What an update reads, reports and refuses."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import slingdb
from tests.graphs import ROOT, random_edges, random_graph
from tests.inspection import contents, edges_of

VERSION_1 = ROOT / "tests" / "storage" / "version_1"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "index"


def updated(path, *changes, **options):
    index = slingdb.update(path, *changes, **options)
    return edges_of(path, index), index.info.last_update


def test_removals_come_first_and_everything_is_counted(path):
    slingdb.build([(1, 2), (2, 3), (3, 1), (7, 1)], path, undirected=True).close()
    with pytest.warns(slingdb.InputWarning, match="not removed: 2 edges"):
        edges, done = updated(path, [(2, 1), (3, 2), (0, 3), (3, 0)], [(1, 2), (1, 7), (2, 7), (1, 99)])
    assert {edge for edge in edges if edge[0] < edge[1]} == {(1, 2), (2, 3), (1, 3), (0, 3)}
    expected = {"added": 2, "existing": 1, "removed": 2, "missing": 2, "new_nodes": 1, "rebuilt": None}
    assert expected.items() <= done.items()
    assert slingdb.open(path).nodes == [0, 1, 2, 3, 7]


def test_weights_add_to_those_that_were_given(path):
    slingdb.build([("a", "z", 1e-200), ("b", "z", 3e-200), ("c", "z", 1e200)], path, weight=True).close()
    edges, _ = updated(path, [("a", "z", 4e-200), ("y", "z", 0)], [("c", "z")])
    assert edges == pytest.approx({("a", "z"): 5 / 8, ("b", "z"): 3 / 8})
    assert "y" in slingdb.open(path)


def test_a_text_label_makes_all_labels_text(path):
    slingdb.build([(9, 10), (9, 2)], path).close()
    assert slingdb.update(path, pd.DataFrame({"source": [9.0], "target": [3.0]})).nodes == [2, 3, 9, 10]
    with pytest.warns(slingdb.InputWarning, match="now text.*'007'"):
        index = slingdb.update(path, [(9, "007")])
    assert (index.nodes, index.info.labels) == (["007", "10", "2", "3", "9"], "text")
    assert index.top_k(10).nodes == ["007", "2", "3"]
    assert index.source("2") == pytest.approx([0.6, 0.6, 1, 0.6, 0], abs=0.01)


def test_a_change_is_read_like_the_input_of_the_build(path, tmp_path):
    (tmp_path / "all.csv").write_text("shop,who,what,weight,cost\nx,ann,tea,9,1\ny,bob,jam,9,1\n")
    slingdb.build(
        tmp_path / "all.csv", path, columns=("who", "what"), weight="cost", bipartite=("user", "food")
    )
    (tmp_path / "more.csv").write_text("what,shop,cost,who,weight\ntea,z,2,bob,9\n")
    slingdb.update(path, tmp_path / "more.csv").close()
    edges, _ = updated(path, [("user:eve", "food:tea", 5)], [("bob", "jam")])
    assert {u: chance for (u, v), chance in edges.items() if v == "food:tea"} == {
        "user:ann": 1 / 8,
        "user:bob": 2 / 8,
        "user:eve": 5 / 8,
    }
    with pytest.warns(slingdb.InputWarning, match="known on the other side"):
        slingdb.update(path, [("tea", "ann", 1)])


@pytest.mark.filterwarnings("error")
def test_sides_that_share_ids_seem_swapped_only_if_many_rows_say_so(path):
    ratings = [(user, 2 * film) for user in range(40) for film in (user, 40 + user)]
    slingdb.build(ratings, path, bipartite=("user", "film"), eps=0.1).close()
    assert slingdb.update(path, [(50, 7), (52, 9), (1, 2)]).info.last_update["new_nodes"] == 4
    with pytest.warns(slingdb.InputWarning, match="known on the other side"):
        slingdb.update(path, [(film, user) for user, film in ratings])


def test_each_edge_of_a_mixed_graph_keeps_its_own_direction(path):
    frame = pd.DataFrame({"Source": [1, 2], "Target": [2, 3], "Type": ["Undirected", "Directed"]})
    slingdb.build(frame, path).close()
    assert set(updated(path, frame.assign(Target=4), frame[:1])[0]) == {(2, 3), (1, 4), (4, 1), (2, 4)}


@pytest.mark.parametrize(
    ("options", "change", "cause"),
    [
        ({}, {"add": [(1, 2), (3,)]}, "edge 1"),
        ({}, {"remove": "no-such-file.csv"}, "does not exist"),
        ({}, {"add": [(1, 2, 3)], "weight": "w"}, "has no weights"),
        ({}, {"add": scipy.sparse.csr_array([[0, 1, 1]])}, "the index is not"),
        ({"weight": True}, {"add": [(1, 2)]}, "weight"),
        ({"weight": True}, {"add": [(1, 2, -1)]}, "negative"),
        ({"weight": True}, {"add": [(0, 1, 1e308), (5, 1, 1e308)]}, "scale them down"),
        ({"bipartite": True}, {"add": [("right:1", "left:0")]}, "wrong side"),
    ],
)
def test_bad_input_leaves_the_index_as_it_was(path, options, change, cause):
    slingdb.build([(0, 1, 1), (0, 2, 1)], path, **options).close()
    before = contents(path)
    with pytest.raises(slingdb.InputError, match=cause):
        slingdb.update(path, **change)
    assert contents(path) == before


def test_there_must_be_an_index(path):
    with pytest.raises(slingdb.IndexNotFoundError):
        slingdb.update(path, [(0, 1)])
    assert not path.exists()


@pytest.mark.parametrize(
    "nothing", [None, [], np.empty((0, 2), int), pd.DataFrame({"source": [], "target": []})]
)
def test_no_change_changes_nothing(path, nothing):
    before = slingdb.build(random_graph(0), path)
    after = slingdb.update(path, nothing, nothing)
    assert (after.matrix(range(40), range(40)) == before.matrix(range(40), range(40))).all()
    assert after.info.last_update["records"] == 0


@pytest.mark.parametrize(
    ("options", "added", "reason"),
    [
        ({"compact": True}, 3, "compact"),
        ({"enhance": True, "c": 0.4}, 3, "enhance"),
        ({"correction": "adaptive", "eps": 0.1, "seed": 5, "delta": 0.001}, 3, "sampled"),
        ({}, 400, "quicker"),
        ({}, 5000, "no room"),
    ],
)
def test_a_rebuild_keeps_the_options_and_says_why(path, build, capsys, options, added, reason):
    edges, more = random_edges(0, 60, 150), np.column_stack([np.arange(added) % 7, np.arange(added) - 2])
    slingdb.build(edges, path, **options).close()
    index, fresh = slingdb.update(path, more, progress=True), build(np.concatenate([edges, more]), **options)
    assert reason in index.info.last_update["rebuilt"]
    assert "from its stored graph" in capsys.readouterr().err
    same = ["nodes", "edges", "entries", "c", "eps", "correction", "delta", "seed", "compact", "enhance"]
    assert [getattr(index.info, name) for name in same] == [getattr(fresh.info, name) for name in same]
    assert index.source(5) == pytest.approx(fresh.source(5), abs=index.info.eps / 4)
    slingdb.verify(path)


@pytest.mark.parametrize("name", ["plain", "weighted_text", "compact_enhanced"])
def test_an_update_upgrades_format_1(path, name):
    shutil.copytree(VERSION_1 / name, path)
    expected, old = json.loads((VERSION_1 / f"{name}.json").read_text()), slingdb.open(path)
    before, index = edges_of(path, old), slingdb.update(path)
    assert (old.info.format_version, index.info.format_version, index.nodes) == (1, 2, expected["nodes"])
    assert edges_of(path, index) == pytest.approx(before)
    assert index.matrix(index.nodes, index.nodes) == pytest.approx(
        np.array(expected["scores"]), abs=index.info.eps
    )
    slingdb.verify(path)


def test_a_weight_is_never_set_beside_shares_whose_scale_format_1_lost(path):
    shutil.copytree(VERSION_1 / "weighted_text", path)
    edges = edges_of(path, slingdb.open(path))
    u, v = next(iter(edges))
    for _ in range(2):  # before the upgrade, and after it
        for tail in (u, "newcomer"):
            with pytest.raises(slingdb.InputError, match="kept only the shares"):
                slingdb.update(path, [(tail, v, 2.0)])
        slingdb.update(path).close()
    edges, _ = updated(path, [(u, v, 1), ("newcomer", v, 3)], [edge for edge in edges if edge[1] == v])
    assert (edges[u, v], edges["newcomer", v]) == (0.25, 0.75)


def test_the_command(command, tmp_path):
    slingdb.build([(1, 2), (1, 3)], "index").close()
    (tmp_path / "new.csv").write_text("to,from\n4,1\n2,1\n")
    (tmp_path / "old").write_text("1 3\n8 9\n")
    status, out, err = command("update", "index", "--add", "new.csv", "--remove", "old", "--json")
    assert (status, json.loads(out)["edges"]) == (0, 2)
    assert "added 1 edge, removed 1, 1 already there, 1 not there to remove, 1 new node" in err
    assert slingdb.open("index").top_k(2).nodes == [4]
