"""Tags are read from every kind of table, and stay with their nodes through every kind of change."""

import json
import random
import shutil

import msgpack
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import slingdb
from slingdb.storage.manifest import read_manifest
from tests.graphs import ROOT, random_edges
from tests.inspection import tags_of
from tests.storage.forging import republish

SALES = [(1, 1), (1, 2), (2, 2), (2, 30), (3, 30), (3, 40)]
SIDES = ("user", "film")
GENRES = {"Noir": {"film:1", "film:30"}, "Sci Fi": {"film:30", "film:40"}}
LISTS = {"film": [1, 30, 40, 99], "any": [["Noir"], ["Noir", "Sci Fi", None], ["Sci Fi"], []]}
TABLES = {
    "a dict": {"Noir": [1, "30", 99], "Sci Fi": np.array([30.0, 40, 40]), "none": []},
    "whole labels": {tag: iter(labels) for tag, labels in GENRES.items()},
    "columns in a dict": {"Noir": pl.Series([1, 30]), "Sci Fi": pa.array([30, None, 40])},
    "a row for each": pd.DataFrame({"id": [1, 30, 30, 40], "x": ["Noir", "Noir", "Sci Fi", "Sci Fi"]}),
    "a series": pd.Series({1: "Noir", 2: None, 30: "Noir|Sci Fi", 40: ("Sci Fi",)}),
    "lists in pandas": pd.DataFrame(LISTS),
    "lists in polars": pl.DataFrame(LISTS),
    "lists in arrow": pa.table(LISTS),
    "lists that pandas wrote": pd.DataFrame(LISTS).to_csv(),
    "json lines": pd.DataFrame(LISTS).to_json(orient="records", lines=True),
    "after titles": 'filmId,title,genres\n1,"A|B, C",Noir\n2,D,\n30,E,Noir | Sci Fi|\n40,F,Sci Fi\n',
    "without a header": "1::A::Noir\n30::E::Noir|Sci Fi\n40::F::Sci Fi\n",
    "under any header": "film\tname\tshelf\n1\tA\tNoir\n30\tE\tNoir\n30\tE\tSci Fi\n40\tF\tSci Fi\n",
}


@pytest.mark.parametrize("case", TABLES)
def test_every_kind_of_table_gives_the_same_tags(build, tmp_path, case):
    tags = TABLES[case]
    if isinstance(tags, str):
        (tags := tmp_path / "tags").write_text(TABLES[case])
    index = build(SALES, bipartite=SIDES, split="|", tags=tags)
    assert tags_of(index) == GENRES
    assert (index.info.tags, index.info.format_version) == ({"Noir": 2, "Sci Fi": 2}, 4)


@pytest.mark.parametrize("prefix", ["", "n"])
def test_a_long_list_finds_the_same_nodes(tmp_path, prefix):
    slingdb.build([(f"{prefix}0", f"{prefix}{u}") for u in range(1, 3000)], tmp_path, eps=0.9).close()
    ids = [f"{prefix}{u}" for u in range(0, 9000, 2)]
    index = slingdb.update(tmp_path, [(ids[0], ids[-1])], tags={"even": ids})
    assert set(map(str, tags_of(index)["even"])) == {*ids[:1500], ids[-1]}


def test_split_is_remembered_and_suits_graphs_without_cells(tmp_path):
    nx = pytest.importorskip("networkx")
    frame = pd.DataFrame({"id": [1, 2], "tags": ["a b", "b"]})
    assert slingdb.build(nx.path_graph(3), tmp_path, tags=frame, split="space").info.tags == {"a": 1, "b": 2}
    index = slingdb.update(tmp_path, tags=frame.assign(tags=["c", "c a"]))
    assert tags_of(index) == {"a": {2}, "b": {1, 2}, "c": {1, 2}}
    assert "d e" in slingdb.update(tmp_path, tags={"d e": [0]}).info.tags


@pytest.mark.parametrize(
    ("tags", "warning"),
    [
        (pd.DataFrame({"film": [1, 2], "tags": ["a|b", "a"]}), r'seems to hold lists.* split="\|"'),
        (pd.DataFrame({"film": [1], "year": [1990], "shelf": ["a"]}), "from the column of 'year'"),
        ({"stock": [1, 2]}, "fit both sides"),
        ({30: ["Noir"]}, "Left empty, since no ID is that of a node: 1 tag"),
    ],
)
def test_a_doubtful_table_gets_a_warning(tags, warning):
    with pytest.warns(slingdb.InputWarning, match=warning):
        slingdb.estimate(SALES, bipartite=SIDES, tags=tags)


@pytest.mark.parametrize("tags", [{30: "Noir"}, {"Noir": 30}, {"": [30]}, ["Noir"], 7])
def test_what_is_no_table_of_tags_is_refused(tags):
    with pytest.raises(slingdb.InputError, match="a dict from each tag to a list of its IDs"):
        slingdb.estimate(SALES, tags=tags)


def test_a_tag_is_replaced_on_its_own_side(tmp_path):
    slingdb.build(SALES, tmp_path, bipartite=SIDES, tags={"stock": [30], "new": ["user:1"]}).close()
    index = slingdb.update(tmp_path, tags={"stock": [1, 3]})
    assert tags_of(index) == {"stock": {"film:1"}, "new": {"user:1"}}


def test_the_id_of_a_removed_film_is_not_silently_taken_for_a_user(tmp_path):
    ratings = [(user, film) for user in range(1, 6) for film in (user, 30)]
    slingdb.build(ratings, tmp_path, bipartite=SIDES, tags={"stock": [30]}).close()
    index = slingdb.update(tmp_path, remove_nodes=["film:2"])
    with pytest.raises(slingdb.InputError, match="both sides can be meant"):
        index.top_k(slingdb.Basket([1, 2]), allow_unknown=True)
    assert sorted(index.top_k(slingdb.Basket([1, 30])).ids) == [3, 4, 5]
    with pytest.warns(slingdb.InputWarning, match="Left empty"):
        assert tags_of(slingdb.update(tmp_path, tags={"stock": [2]})) == {}
    for table in ({"tags": {"new": [1, 2]}}, {"names": {2: "Jumanji"}}):
        with pytest.warns(slingdb.InputWarning, match="were taken for 'user'"):
            slingdb.update(tmp_path, **table).close()


def test_a_table_with_its_ids_elsewhere_deletes_no_tag(tmp_path):
    slingdb.build(SALES, tmp_path, tags={"Noir": [30]}).close()
    with pytest.raises(slingdb.InputError, match="IDs must come first"):
        slingdb.update(tmp_path, tags=pd.DataFrame({"title": ["A"], "id": [40], "genres": ["Noir"]}))
    assert tags_of(slingdb.open(tmp_path)) == {"Noir": {30}}


def test_the_command_stores_replaces_and_deletes_tags(command, tmp_path):
    (tmp_path / "e.csv").write_text("a,b\na,c\n")
    (tmp_path / "1.csv").write_text("id,tag\nb,tag;old\nc,\x1b[2J;old\n")
    (tmp_path / "2.csv").write_text("id,tag\n,old\nc,new\n")
    assert command("build", "e.csv", "index", "--tags", "1.csv", "--split", ";").status == 0
    assert "3 tags in all" in command("update", "index", "--tags", "2.csv").err
    assert json.loads(command("info", "index", "--json").out)["tags"] == {"\x1b[2J": 1, "new": 1, "tag": 1}
    assert ["tag", "\\x1b[2J (1 node)"] in command("info", "index").rows
    assert "\x1b" not in command("top", "index", "b", "--tags", "[2J").err
    assert (
        "--tags needs an update"
        in command("update", "index", "--add", "-", "--every", 1, "--tags", "2.csv").err
    )


def new_files(path, **change):
    before = read_manifest(path).files
    slingdb.update(path, **change).close()
    return {name: file.size for name, file in read_manifest(path).files.items() if before.get(name) != file}


def test_an_update_writes_only_the_tags_that_it_names(tmp_path):
    tags = {f"shelf {i}": range(i, 2000, 3) for i in range(40)}
    slingdb.build([(u, u + 1) for u in range(2000)], tmp_path, eps=0.5, tags=tags).close()
    for step in (2, 3, 500):
        written = new_files(tmp_path, tags={"shelf 7": range(0, 2000, step)})
        assert written.keys() == {"tags.npy", "tags-1.npy"}
        assert written["tags-1.npy"] < 500
    assert not any(name.startswith("tags") for name in new_files(tmp_path, add=[(5, 9000)]))
    for i in range(30):
        slingdb.update(tmp_path, tags={f"shelf {i}": range(i + 1)}).close()
    assert sum(name.startswith("tags") for name in read_manifest(tmp_path).files) <= 6


def test_an_index_without_its_tags_has_its_old_version_again(tmp_path):
    plain = slingdb.build(SALES, tmp_path).info
    slingdb.update(tmp_path, tags={"a": [1]}).close()
    info = slingdb.update(tmp_path, tags={"a": []}).info
    assert (info.tags, info.generation, info.format_version) == ({}, plain.generation, 2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::slingdb.InputWarning")
@pytest.mark.parametrize("seed", range(2))
def test_tags_stay_with_their_labels(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("slingdb.construction.indexing._NODES_IN_ANY_ORDER", 0)
    rng = random.Random(seed)
    edges = [(u + base, v + base) for base in (0, 100, 200) for u, v in random_edges(seed, 100, 200)]
    edges = [(u * 7 % 300, v * 7 % 300) for u, v in edges]
    path = tmp_path / "index"
    nodes = {u for edge in edges for u in edge}
    expected = {"many": set(rng.sample(sorted(nodes), 150)), "few": set(rng.sample(sorted(nodes), 3))}
    index = slingdb.build(edges, path, eps=0.3, tags=expected)
    assert index.nodes.order.nodes_at(np.arange(10)).tolist() != list(range(10))
    rebuilds = set()
    for step in range(14):
        gone = rng.sample(sorted(nodes), rng.choice([0, 0, 5]))
        new = [1000 * (step + 1) + i for i in range(400 if step == 6 else rng.randrange(3))] + gone[:1]
        nodes -= set(gone)
        added = [(min(nodes), u) for u in new]
        nodes |= set(new)
        changed = {rng.choice("abc"): {*rng.sample(sorted(nodes), rng.choice([0, 2, 90])), *new[:1]}}
        changed = changed if step % 3 else {}
        expected = {tag: labels - set(gone) for tag, labels in expected.items()} | changed
        expected = {tag: labels for tag, labels in expected.items() if labels}
        index = slingdb.update(
            path, added or None, tags=changed or None, remove_nodes=gone or None, rebuild=step % 5 == 4
        )
        rebuilds.add(index.info.last_update["rebuilt"])
        assert tags_of(index) == expected
        assert index.info.tags == {tag: len(labels) for tag, labels in expected.items()}
        slingdb.verify(path)
    assert len(rebuilds) > 2

    slingdb.update(path, [(min(nodes), "text")], tags={"many": []}, keep=1).close()
    assert tags_of(slingdb.rollback(path)) == expected
    url = (tmp_path / "store").as_uri()
    assert slingdb.publish(path, url).tags == index.info.tags
    assert tags_of(slingdb.open(url, cache_dir=tmp_path / "cache")) == expected


def test_the_stored_format_stays_readable(tmp_path):
    path = shutil.copytree(ROOT / "tests" / "storage" / "version_4" / "tagged", tmp_path / "index")
    slingdb.verify(path)
    expected = {
        "even": range(0, 40, 2),
        "three": [3, 5, 39],
        "über": range(30),
        "a": [1, 2],
        "b": [2, 3],
        "new": [7],
    }
    assert tags_of(slingdb.open(path)) == {tag: set(nodes) for tag, nodes in expected.items()}
    assert slingdb.update(path, remove_nodes=[5]).top_k(1, tags=["three", "über"]).nodes == [3]


@pytest.mark.parametrize(
    ("place", "nodes", "fault"),
    [
        ([2, "tags-0.npy", 0, 16], [1, 2], "outside its file"),
        ([2, "tags-1.npy", 0, 8], [1, 2], "outside its file"),
        ([2, "tags-0.npy", 0, 7], [1, 2], "impossible size"),
        ([3, "tags-0.npy", 0, 8], [1, 2], "the nodes that it counts"),
        ([2, "tags-0.npy", 0, 8], [2, 2], "the nodes that it counts"),
        ([2, "tags-0.npy", 0, 8], [1, 5], "not in the index"),
        ([2, "tags-0.npy", 0, 8], [1, 4], "not in the index"),  # which was removed
        ([2], [1, 2], "not a list of tags"),
    ],
)
def test_verify_finds_tags_that_cannot_be_right(tmp_path, place, nodes, fault):
    path = tmp_path / "index"
    slingdb.build(SALES, path, tags={"a": [2, 3]}).close()
    slingdb.update(path, remove_nodes=[40]).close()
    listed = np.frombuffer(msgpack.packb({"a": place}), np.uint8)
    republish(path, **{"tags": listed, "tags-0": np.array(nodes, np.uint32).view(np.uint8)})
    with pytest.raises(slingdb.CorruptIndexError, match=fault):
        slingdb.verify(path)
