"""New labels and names that lie in patches: the index must answer as one that was built whole."""

import pickle
import random

import numpy as np
import pytest

import slingdb
from slingdb.labels.patches import save_patch, unpack_patch
from tests.inspection import generation_of, manifest_of
from tests.storage.forging import republish

pytestmark = pytest.mark.filterwarnings("ignore::slingdb.InputWarning")

KINDS = {
    "integers": (lambda number: number, {}),
    "text": (lambda number: f"né{number}", {}),
    "sides": (lambda number: number, {"bipartite": ("user", "item"), "undirected": True}),
}
SEARCHES = ("", "tea", "TEA 1", "old", "new", "1", "é2", "né2x1", "item:3", "-")


def stars(spell):
    """Forty stars with equal leaves, so that every list is full of ties."""
    return [(spell(1000 + number % 40 * 3), spell(3 * number)) for number in range(320)]


def assert_same(index, built, asked):
    labels = list(built.nodes)
    assert list(index.nodes) == np.asarray(index.nodes).tolist() == labels
    assert pickle.loads(pickle.dumps(index.nodes)) == labels
    assert [index.nodes.index(label) for label in labels] == list(range(len(labels)))
    assert index.names(labels) == built.names(labels)
    assert (index.info.nodes, index.info.names) == (built.info.nodes, built.info.names)
    assert index.in_degrees(np.array(labels)).tolist() == built.in_degrees(labels).tolist()
    for label in asked:
        assert index.source(label) == pytest.approx(built.source(label), abs=0.02)
        assert index.top_k(label, 5).nodes == built.top_k(label, 5).nodes
        assert index.top_k(label, 99, refine=True).names == built.top_k(label, 99, refine=True).names
    for side in (None, *(built.sides or ())):
        for text in SEARCHES:
            for limit in (3, 999):
                assert index.find(text, limit, side=side) == built.find(text, limit, side=side)


@pytest.mark.slow
@pytest.mark.parametrize("has_names", [False, True], ids=["unnamed", "named"])
@pytest.mark.parametrize("is_ordered", [False, True], ids=["unordered", "ordered"])
@pytest.mark.parametrize("kind", KINDS)
def test_patches_and_folds_answer_like_a_build(tmp_path, monkeypatch, kind, is_ordered, has_names):
    if is_ordered:
        monkeypatch.setattr("slingdb.construction.indexing._NODES_IN_ANY_ORDER", 0)
    spell, options = KINDS[kind]
    prefix = "item:" if options else ""
    chance = random.Random(0)
    edges = stars(spell)
    names = {f"{prefix}{leaf}": f"Old tea {leaf}" for _, leaf in edges[::2]} if has_names else {}
    slingdb.build(edges, tmp_path, names=names or None, **options)
    assert ("order_nodes.npy" in manifest_of(tmp_path)["files"]) == is_ordered
    seen = set()
    for step in range(7):
        numbers = [-1 - step, 5000 + step, *(3 * chance.randrange(320) + 1 for _ in range(3))]
        added = [(edges[number % 40][0], spell(number)) for number in numbers] if step % 4 != 2 else None
        edges += added or []
        renamed = [leaf for _, leaf in chance.sample(edges, 7) + edges[-2:]] if step % 4 != 3 else []
        given = {f"{prefix}{leaf}": f"New tea {step}" for leaf in renamed}
        names |= given
        index = slingdb.update(tmp_path, added, names=given or None)
        slingdb.verify(tmp_path)
        files = manifest_of(tmp_path)["files"]
        seen.add(("label_patch.npy" in files, "name_patch.npy" in files))
        asked = [f"{prefix}{leaf}" for _, leaf in edges[-5:]]
        assert_same(index, slingdb.build(edges, names=names, **options), asked)
    assert {(True, True), (False, False)} <= seen


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_label_and_a_new_name_leave_the_big_files_alone(tmp_path, kind):
    spell, options = KINDS[kind]
    edges = stars(spell)
    prefix = "item:" if options else ""
    slingdb.build(edges, tmp_path, names={f"{prefix}{spell(3)}": "Tea"}, **options)
    before = {file.name: file.stat().st_ino for file in generation_of(tmp_path).glob("[ln]a[bm]e*")}
    index = slingdb.update(tmp_path, [(edges[0][0], spell(1))], names={f"{prefix}{spell(1)}": "Jam"})
    assert {name: (generation_of(tmp_path) / name).stat().st_ino for name in before} == before
    assert index.names(index.find("jam")) == ["Jam"]
    assert index.neighbor_graph(2)[index.nodes.index(f"{prefix}{spell(1)}"), :].nnz == 2


def test_a_whole_table_of_names_costs_those_that_changed(tmp_path):
    names = {leaf: f"Tea {leaf}" for _, leaf in stars(int)}
    first = slingdb.build(stars(int), tmp_path, names=names).info
    assert slingdb.update(tmp_path, names=names).info.generation == first.generation
    index = slingdb.update(tmp_path, names=names | {3: "Jam", 1000: "Hub"})
    assert len(unpack_patch(np.load(generation_of(tmp_path) / "name_patch.npy"))["nodes"]) == 2
    assert (index.names([0, 3, 1000]), index.info.names) == (["Tea 0", "Jam", "Hub"], first.names + 1)


def test_a_store_serves_the_patches(tmp_path):
    slingdb.build(stars(str), tmp_path / "index", names={3: "Tea"})
    local = slingdb.update(tmp_path / "index", [(1000, 1)], names={1: "Jam", 3: "Rum"})
    url = (tmp_path / "store").as_uri()
    slingdb.publish(tmp_path / "index", url)
    remote = slingdb.open(url, cache_dir=tmp_path / "cache")
    assert remote.top_k(0, 2).names == ["Jam", None]
    assert remote.find("tea") + remote.find("rum") == [3]
    assert remote.nodes == local.nodes
    slingdb.verify(url, cache_dir=tmp_path / "cache")


def test_a_rebuild_and_a_text_label_fold_the_patches(tmp_path):
    edges = stars(int)
    slingdb.build(edges, tmp_path)
    for change in (
        [(0, 2 + 3 * number) for number in range(12)] + [(1, leaf) for _, leaf in edges],
        [(0, "x")],
    ):
        slingdb.update(tmp_path, [(0, -len(change))], names={-len(change): "Late"})
        assert {"label_patch.npy", "name_patch.npy"} <= manifest_of(tmp_path)["files"].keys()
        index = slingdb.update(tmp_path, change)
        assert bool(index.info.last_update["rebuilt"]) == (len(change) > 1)
        assert not {"label_patch.npy", "name_patch.npy"} & manifest_of(tmp_path)["files"].keys()
        assert index.names([-len(change), 0]) == ["Late", None]
        slingdb.verify(tmp_path)


def test_ids_and_baskets_go_by_the_patch_too(tmp_path):
    (tmp_path / "old.txt").write_text("".join(f"{number % 7} {number % 5 + 7}\n" for number in range(99)))
    (tmp_path / "new.txt").write_text("1 2\n")
    first = slingdb.build(tmp_path / "old.txt", tmp_path / "index", layout="baskets")
    basket, item = first.sides
    for number in (99, 100, 101):
        index = slingdb.update(tmp_path / "index", tmp_path / "new.txt")
        assert (index.info.last_update["new_nodes"], f"{basket}:{number}" in index) == (1, True)
    assert isinstance(index.top_k(f"{item}:1").ids[0], int)
    (tmp_path / "new.txt").write_text("1 x\n")
    assert isinstance(slingdb.update(tmp_path / "index", tmp_path / "new.txt").top_k(f"{item}:1").ids[0], str)


@pytest.mark.parametrize(
    ("kind", "file", "name", "values", "fault"),
    [
        ("integers", "label_patch", "nodes", [360, 360], "do not follow"),
        ("integers", "label_patch", "places", [1, 1], "wrong place"),
        ("integers", "label_patch", "labels.npy", [4, 1], "do not ascend in label_patch"),
        ("integers", "label_patch", "labels.npy", [3, 4], "there again"),
        ("text", "label_patch", "label_bucket_nodes.npy", [0, 0], "do not find every label in label_patch"),
        ("text", "label_patch", "places", [1], "places in label_patch.npy does not hold 2"),
        ("integers", "name_patch", "nodes", [1, 0], "not in the order of labels"),
        ("integers", "name_patch", "nodes", [0, 999], "for no node"),
        (
            "integers",
            "name_patch",
            "name_bytes.npy",
            list(b"RumJam"),
            "disagrees with the names in name_patch",
        ),
        ("integers", "name_patch", None, None, "not a patch"),
    ],
)
def test_a_forged_patch_is_found(tmp_path, kind, file, name, values, fault):
    spell, _ = KINDS[kind]
    path = tmp_path / "index"
    slingdb.build(stars(spell), path)
    slingdb.update(path, [(spell(1), spell(4))], names={spell(0): "Tea", spell(4): "Jam"})
    content = np.load(generation_of(path) / f"{file}.npy")
    if name is not None:
        arrays = unpack_patch(content)
        save_patch(tmp_path / "forged.npy", arrays | {name: np.array(values, arrays[name].dtype)})
    republish(path, **{file: content[:-1] if name is None else np.load(tmp_path / "forged.npy")})
    with pytest.raises(slingdb.CorruptIndexError, match=fault):
        slingdb.verify(path)
