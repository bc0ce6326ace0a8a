"""`remove_nodes`: the node is in no answer and no byte, and the rest is as a build of what is left."""

import itertools
import random

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import slingdb
from tests.inspection import contents, decode_record, manifest_of, ranks_of, records_of, rewrite_manifest
from tests.oracle import power_method

SALES = [(user, item) for user in range(40) for item in (user % 7, 7 + user % 11)]
SIDES = {"bipartite": ("user", "item"), "undirected": True}


def assert_is_graph(path, index, labels, edges, names):
    assert list(index.nodes) == sorted(labels)
    assert (index.info.edges, index.info.names) == (len(edges), len(names) or None)
    assert index.info.input["nodes_without_in_edges"] == len(labels - {head for _, head in edges})
    assert index.names(index.nodes) == [names.get(label) for label in index.nodes]
    adjacency = np.zeros((len(labels), len(labels)))
    for (tail, head), weight in edges.items():
        adjacency[sorted(labels).index(tail), sorted(labels).index(head)] = weight
    exact = power_method(adjacency)
    assert np.abs(np.array(list(map(index.source, index.nodes))) - exact).max() <= index.info.eps
    slingdb.verify(path)


@pytest.mark.slow
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("spell", [int, "n{}".format], ids=["integers", "text"])
def test_removals_among_other_changes_keep_the_bound(tmp_path, spell, weighted):
    chance = random.Random(1)

    def some_edges(count):
        return {
            (spell(chance.randrange(130)), spell(chance.randrange(130))): 1.0 + weighted * (i % 3)
            for i in range(count)
        }

    def rows(edges):
        return [(*edge, weight) if weighted else edge for edge, weight in edges.items()]

    edges = some_edges(260)
    labels = {label for edge in edges for label in edge}
    names = {label: f"Name {label}" for label in sorted(labels)[::2]}
    slingdb.build(rows(edges), tmp_path, weight=weighted, names=names, eps=0.05)
    most_gaps = 0
    for step in range(12):
        gone = set(chance.sample(sorted(labels), 2 if step % 3 != 2 else 0))
        edges = {edge: weight for edge, weight in edges.items() if not gone & set(edge)}
        names = {label: name for label, name in names.items() if label not in gone}
        added = some_edges(2) | {(spell(200 + step), label): 1.0 for label in sorted(gone)[: step % 2]}
        added = {edge: weight for edge, weight in added.items() if edge not in edges}
        edges |= added
        before, labels = labels - gone, labels - gone | {label for edge in added for label in edge}
        index = slingdb.update(tmp_path, rows(added), remove_nodes=gone)
        done = index.info.last_update
        assert (done["removed_nodes"], done["new_nodes"]) == (len(gone), len(labels - before))
        assert_is_graph(tmp_path, index, labels, edges, names)
        most_gaps = max(most_gaps, manifest_of(tmp_path).get("removed_nodes", 0))
        ranks, mask = ranks_of(tmp_path), (1 << manifest_of(tmp_path)["layout"]["target_bits"]) - 1
        for node, record in records_of(tmp_path).items():  # or else `explain` could list a removed node
            assert all(ranks[key & mask] < len(index) for key, _ in decode_record(node, record))
    assert most_gaps > 4
    assert index.neighbor_graph(3).shape == (len(labels), len(labels))
    assert set(index.similar_pairs(min_score=0.0).to_pandas()["target"]) <= labels


@pytest.mark.filterwarnings("ignore::slingdb.InputWarning")
@pytest.mark.parametrize("compact", [False, True], ids=["repaired", "rebuilt"])
@pytest.mark.parametrize("layout", [None, "matrix"])
def test_the_label_and_the_name_are_in_no_byte(tmp_path, layout, compact):
    others = [str(number) for number in range(60)]
    if layout:
        cells = np.eye(61, k=1, dtype=int)
        graph = tmp_path / "matrix.csv"
        pd.DataFrame(cells, ["zorro", *others], ["zorro", *others]).to_csv(graph)
    else:
        graph = [("zorro", "0"), *itertools.pairwise(others)]
    path = tmp_path / "index"
    slingdb.build(graph, path, layout=layout, compact=compact, names={"zorro": "Diégo Vega", "1": "One"})
    slingdb.update(path, [("late", "1")], names={"zorro": "Señor Fox", "late": "Tardy"})
    traces = [b"zorro", b"Vega", b"vega", b"Fox", b"senor", b"late", b"Tardy", b"tardy"]
    assert sum(any(trace in data for data in contents(path).values()) for trace in traces) >= 6
    index = slingdb.update(path, remove_nodes=["zorro", "late"])
    assert not [(name, trace) for name, data in contents(path).items() for trace in traces if trace in data]
    assert (len(index), index.info.names, index.find("zorro"), index.find("fox")) == (60, 1, [], [])
    assert manifest_of(path).get("removed_nodes") == (None if compact else 2)
    assert index.info.format_version == (3 if compact else 4)
    slingdb.verify(path)
    back = slingdb.update(path, [("5", "zorro")], remove_nodes=["1"])
    assert (back.names(["zorro"]), back.in_neighbors("zorro"), back.info.names) == ([None], ["5"], None)
    slingdb.verify(path)


def test_a_rebuild_closes_the_gaps(tmp_path):
    slingdb.build([(node // 2, node) for node in range(1, 300)], tmp_path, names={9: "Nine", 299: "Last"})
    slingdb.update(tmp_path, remove_nodes=np.array([0, 8, 299]))
    slingdb.update(tmp_path, [(9, -1)], names={-1: "New"})
    index = slingdb.update(tmp_path, [(1, node) for node in range(100, 290)])
    assert index.info.last_update["rebuilt"]
    assert manifest_of(tmp_path)["layout"]["node_count"] == len(index) == 298
    assert (index.names([9, -1]), index.in_neighbors(-1), index.in_neighbors(16)) == (
        ["Nine", "New"],
        [9],
        [],
    )
    slingdb.verify(tmp_path)


def test_a_rebuild_purges_the_old_edges_and_records(tmp_path):
    edges = [(node // 2, node) for node in range(1, 300)]
    slingdb.build(edges, tmp_path / "index")
    slingdb.update(tmp_path / "index", remove_nodes=[299])
    slingdb.update(tmp_path / "index", remove_nodes=[298], rebuild=True)
    slingdb.build(edges[:-2], tmp_path / "fresh")
    assert (
        manifest_of(tmp_path / "fresh")["files"].items() <= manifest_of(tmp_path / "index")["files"].items()
    )


def saved(folder, name, content):
    file = folder / name
    file.write_bytes(content) if isinstance(content, bytes) else content.to_parquet(file)
    return file


SOURCES = {
    "labels": lambda _: ("user:3", "user:5", "user:3"),
    "series": lambda _: pd.Series(["user:3", "user:5"]),
    "polars series": lambda _: pl.Series(["user:3", "user:5"]),
    "arrow": lambda _: pa.array(["user:3", None, "user:5"]),
    "pandas": lambda _: pd.DataFrame({"user": [3, 5]}, index=[8, 9]),
    "polars": lambda _: pl.DataFrame({"user_id": [3.0, None, 5.0]}),
    "parquet": lambda folder: saved(folder, "gone.pq", pd.DataFrame({"userId": [3, 5]})),
    "lines": lambda folder: str(saved(folder, "gone.txt", b"user:3\r\n\r\nuser:5 \r\n")),
    "csv": lambda folder: saved(folder, "gone.csv", b'\xef\xbb\xbf"userId"\n3.0\n"5"\n'),
    "heading": lambda folder: saved(folder, "gone.csv", "label\nuser:3\nuser:5".encode("utf-16")),
    "json": lambda folder: saved(folder, "gone.jsonl", b'{"user": 3}\n{"user": 5}\n'),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("source", SOURCES)
def test_the_nodes_come_from_a_list_or_any_table(tmp_path, source):
    before = set(slingdb.build(SALES, tmp_path / "shop", **SIDES).nodes)
    index = slingdb.update(tmp_path / "shop", remove_nodes=SOURCES[source](tmp_path))
    assert before - set(index.nodes) == {"user:3", "user:5"}
    assert index.info.last_update["removed"] == 4


def test_no_node_is_removed_on_a_guess(tmp_path):
    path = tmp_path / "index"
    first = slingdb.build(SALES, path, **SIDES)
    for bad, message in (
        ([30], "'30' has no side.*'user:30' or 'item:30'"),
        (pd.DataFrame({"user": [1], "item": [2]}), "one column"),
        (saved(tmp_path, "two.csv", b"user,why\n3,asked\n"), "one column"),
        ("user:3", "user:3.*a list"),
        (3, "a list of labels"),
        (first.nodes, "without nodes"),
    ):
        with pytest.raises(slingdb.InputError, match=message):
            slingdb.update(path, remove_nodes=bad)
    assert slingdb.open(path).info == first.info
    slingdb.build([("Lee", "Ann"), ("1", "Lee, Ann"), ("1", "Ann Lee")], path, overwrite=True)
    with pytest.warns(slingdb.InputWarning, match="not removed: 2 nodes, such as 'Lee, Bob'"):
        index = slingdb.update(
            path, remove_nodes=saved(tmp_path, "gone.csv", b"Lee, Bob\nLee, Ann\nAnn Lee\n1.0\n")
        )
    assert index.nodes == ["1", "Ann", "Lee"]
    for nothing in ([], saved(tmp_path, "none.txt", b""), saved(tmp_path, "blank.txt", b" \n\n")):
        assert slingdb.update(path, remove_nodes=nothing).info.last_update["removed_nodes"] == 0


def test_the_command_removes_nodes(command, tmp_path):
    slingdb.build(SALES, tmp_path / "shop", **SIDES)
    (tmp_path / "gone.txt").write_text("user:3\n")
    assert "removed 2, 1 node removed" in command("update", "shop", "--remove-nodes", "gone.txt").err
    assert ["user:3"] not in command("nodes", "shop").rows
    assert command("update", "shop", "--remove-nodes", "gone.txt", "--add", "-", "--every", 1).status


def test_verify_finds_a_wrong_count_of_removed_nodes(tmp_path):
    slingdb.build([(node // 2, node) for node in range(1, 300)], tmp_path)
    slingdb.update(tmp_path, remove_nodes=[299])
    rewrite_manifest(tmp_path, removed_nodes=2)
    with pytest.raises(slingdb.CorruptIndexError):
        slingdb.verify(tmp_path)
