"""Long runs of patches and folds, and what a process keeps from one update to the next."""

import gc
import json
import os
import pickle
import random
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import slingdb
from slingdb.storage.generation import open_generation
from slingdb.updating import costs, working_copy
from tests.inspection import array_of, contents, generation_of, manifest_of, rows_of
from tests.processes import run
from tests.storage.forging import republish
from tests.updating.model import Model

pytestmark = [
    pytest.mark.filterwarnings("ignore::slingdb.InputWarning"),
    pytest.mark.usefixtures("always_repairing"),
]

KINDS = {
    "directed": {"undirected": False},
    "undirected": {"undirected": True},
    "weighted": {"weight": True},
    "weighted sides": {"weight": True, "bipartite": ("user", "film")},
}
GRAPH_FILES = ("in_", "out_", "small_divisors")
TREE = [(u // 2, u) for u in range(1, 3000)]


@pytest.fixture
def keeping(monkeypatch):
    """Have even a small index's working copy kept."""
    monkeypatch.setattr(working_copy, "_FEWEST_EDGES_KEPT", 0)
    yield
    while working_copy._kept:
        _, (_, timer) = working_copy._kept.popitem()
        timer.cancel()


def groups(rng, count):
    """Small communities, so that a change reaches few nodes. Weights are whole, so their sums are exact."""
    return [(u, u // 8 * 8 + rng.randrange(8), rng.randint(1, 9)) for u in range(count) for _ in range(2)]


def random_changes(rng, edges, steps):
    """Some bring a new node, and some an edge that is there."""
    for step in range(steps):
        u, v, _ = rng.choice(edges)
        add = [(1000 + step if step % 5 == 0 else u // 8 * 8 + rng.randrange(8), v, rng.randint(1, 9))]
        yield add, rng.sample(edges, step % 2)


def graph_files(path):
    return {
        name: data for name, data in contents(generation_of(path)).items() if name.startswith(GRAPH_FILES)
    }


def folded_copy(path, copy):
    """The same index with every array written whole, by none of the code that folds."""

    shutil.copytree(path, copy)
    arrays = {}
    for name in manifest_of(path)["patched"]:
        way, _, part = name.removesuffix(".npy").partition("_")
        if way not in ("in", "out"):
            arrays[name.removesuffix(".npy")] = array_of(path, name.removesuffix(".npy"))
        elif part == "offsets":
            arrays[f"{way}_offsets"] = np.cumsum([0, *map(len, rows_of(path, way, "neighbors"))])
        else:
            arrays[f"{way}_{part}"] = np.concatenate(rows_of(path, way, part))
    republish(copy, **arrays)
    assert "patched" not in manifest_of(copy)
    return copy


def answers(index):
    nodes = list(index.nodes)
    asked = nodes[:: len(nodes) // 12] + nodes[-3:]
    found = [index.matrix(asked, nodes).tolist(), index.source(slingdb.Basket(asked)).tolist()]
    for u in asked:
        found += [index.source(u, refine).tolist() for refine in (False, True)]
        found += [
            list(index.top_k(u, 5, **options)) for options in ({}, {"refine": True}, {"popularity": 0.5})
        ]
        found += [list(index.recommend(u)), index.in_neighbors(u), str(index.explain(u, asked[1]))]
        found += [index.pair(u, v, refine=True) for v in nodes[:9]]
    found.append(list(index.similar_pairs(k=2)))
    return json.dumps(found, default=lambda array: array.tolist())


@pytest.mark.slow
@pytest.mark.usefixtures("keeping")
@pytest.mark.parametrize("kind", KINDS)
def test_a_long_run_of_patches_and_folds_keeps_the_bound(tmp_path, kind):
    rng = random.Random(kind)
    model = Model(KINDS[kind])
    edges = groups(rng, 240)
    model.change(edges)
    slingdb.build(edges, tmp_path, eps=0.05, **KINDS[kind]).close()
    history = []
    for step, (add, remove) in enumerate(random_changes(rng, edges, 80)):
        model.change(add, remove)
        index = slingdb.update(tmp_path, add, remove)
        assert index.info.last_update["rebuilt"] is None
        history.append(manifest_of(tmp_path).get("patched", {}))
        if step % 8 == 7:
            model.check(index, tmp_path)
    for name in ("in_offsets.npy", "out_offsets.npy", "d.npy", "drift.npy", "intervals.npy"):
        course = "".join("p" if name in patched else "-" for patched in history)
        assert "pp-p" in course, name


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_folded_arrays_equal_those_of_one_update(tmp_path, kind, monkeypatch):
    rng = random.Random(kind)
    edges = groups(rng, 400)
    for name in ("steps", "once"):
        slingdb.build(edges, tmp_path / name, eps=0.1, **KINDS[kind]).close()
    removed = rng.sample(edges, 12)
    added = [edge for add, _ in random_changes(rng, edges, 12) for edge in add]
    for edge in removed:
        slingdb.update(tmp_path / "steps", remove=[edge]).close()
    for edge in added[:-1]:
        slingdb.update(tmp_path / "steps", [edge]).close()
    assert "patched" in manifest_of(tmp_path / "steps")
    monkeypatch.setattr(costs, "_LARGEST_PATCH", 0)
    last = (2000, added[-1][1], 1)
    slingdb.update(tmp_path / "steps", [last]).close()
    slingdb.update(tmp_path / "once", [*added[:-1], last], removed).close()
    assert graph_files(tmp_path / "steps") == graph_files(tmp_path / "once")


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_patched_index_answers_as_the_folded_one(tmp_path, kind):
    """The graph is dense enough for queries to make whole passes over the edges."""
    rng = random.Random(kind)
    edges = [(rng.randrange(150), rng.randrange(150), rng.randint(1, 9)) for _ in range(900)]
    path = tmp_path / "patched"
    slingdb.build(edges, path, eps=0.05, **KINDS[kind]).close()
    index = slingdb.update(path, [(900, 3, 2), (3, 901, 1)], edges[:1])
    assert {"in_offsets.npy", "out_offsets.npy"} <= manifest_of(path)["patched"].keys()
    assert index.info.format_version == 4
    expected = answers(slingdb.open(folded_copy(path, tmp_path / "folded")))
    assert answers(index) == expected
    assert answers(pickle.loads(pickle.dumps(index))) == expected
    slingdb.publish(path, (tmp_path / "store").as_uri())
    assert answers(slingdb.open((tmp_path / "store").as_uri(), cache_dir=tmp_path / "cache")) == expected


@pytest.mark.slow
def test_the_bytes_do_not_depend_on_what_the_process_kept(tmp_path, request):
    rng = random.Random(0)
    edges = groups(rng, 400)
    changes = list(random_changes(rng, edges, 25))
    for name in ("fresh", "kept"):
        slingdb.build(edges, tmp_path / name, eps=0.1, weight=True).close()
        for add, remove in changes:
            slingdb.update(tmp_path / name, add, remove).close()
        request.getfixturevalue("keeping")
    assert list(working_copy._kept) == [tmp_path / "kept"]
    assert contents(tmp_path / "fresh") == contents(tmp_path / "kept")


@pytest.mark.usefixtures("keeping")
def test_open_generations_never_change_even_if_they_were_not_yet_read(tmp_path):
    slingdb.build(TREE, tmp_path / "index").close()
    held = []
    for step in range(6):
        index = slingdb.update(tmp_path / "index", [(700 + step, 2900), (2900, 5000 + step)])
        if step % 2:
            index.warm()
        held.append((index, shutil.copytree(tmp_path / "index", tmp_path / str(step))))
    for index, copy in held:
        same = slingdb.open(copy)
        assert np.array_equal(index.source(2900), same.source(2900))
        assert index.in_neighbors(2900) == same.in_neighbors(2900)


@pytest.mark.slow
@pytest.mark.usefixtures("keeping")
@pytest.mark.parametrize("event", ["failure", "rollback", "other writer", "rebuild"])
def test_a_kept_copy_is_not_used_once_the_index_differs_from_it(tmp_path, event, monkeypatch):
    path = tmp_path / "index"
    slingdb.build(TREE, path).close()
    slingdb.update(path, [(700, 2900)]).close()
    if event == "failure":
        with monkeypatch.context() as patch:
            patch.setattr("slingdb.updating.pipeline.publish", lambda *arguments: 1 / 0)
            with pytest.raises(ZeroDivisionError):
                slingdb.update(path, [(701, 2900)])
    elif event == "rollback":
        slingdb.update(path, [(701, 2900)], keep=1).close()
        slingdb.rollback(path).close()
    elif event == "other writer":
        code = f"import slingdb; slingdb.update({str(path)!r}, [(701, 2900)], [(700, 2900)])"
        assert run(sys.executable, "-c", code).returncode == 0
    else:
        assert slingdb.update(path, [(0, u) for u in range(5, 500)]).info.last_update["rebuilt"]
    survivor = 701 if event == "other writer" else 700
    assert slingdb.update(path, [(702, 2900)]).in_neighbors(2900) == [survivor, 702, 1450]
    slingdb.verify(path)


@pytest.mark.usefixtures("keeping")
@pytest.mark.parametrize("name", ["patch.bin", "d.npy", "in_neighbors.npy"])
def test_damage_between_two_updates_is_found(tmp_path, name):
    slingdb.build(TREE, tmp_path).close()
    slingdb.update(tmp_path, [(700, 2900)]).close()
    with (generation_of(tmp_path) / name).open("r+b") as file:
        file.seek(130)
        file.write(b"\xff")
    with pytest.raises(slingdb.CorruptIndexError, match=name):
        slingdb.update(tmp_path, [(701, 2900)])


@pytest.mark.slow
@pytest.mark.usefixtures("keeping")
@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs the process's list of mappings")
def test_a_kept_copy_lets_go_of_its_files_in_time(tmp_path, monkeypatch):
    monkeypatch.setattr(working_copy, "_SECONDS_KEPT", 0.05)
    slingdb.build(TREE, tmp_path).close()
    gc.collect()
    descriptors = len(os.listdir("/proc/self/fd"))
    for source in (700, 701):
        slingdb.update(tmp_path, [(source, 2900)]).close()
    deadline = time.monotonic() + 20
    while (
        str(tmp_path) in Path("/proc/self/maps").read_text() or len(os.listdir("/proc/self/fd")) > descriptors
    ):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_generation_takes_over_the_files_that_it_shares(tmp_path):
    slingdb.build(TREE, tmp_path).close()
    before = open_generation(tmp_path)
    slingdb.update(tmp_path, [(700, 2900)]).close()
    after = open_generation(tmp_path, previous=before)
    shared = {name for name in before.manifest.files if after.mapping(name) is before.mapping(name)}
    assert shared == before.manifest.files.keys()
    assert (before.graph.in_degree(2900), after.graph.in_degree(2900)) == (1, 2)


def test_a_patch_is_folded_before_it_takes_too_much_of_a_readers_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(costs, "_PRIVATE_BYTES", 3 * 4096)
    slingdb.build(TREE, tmp_path).close()
    course = []
    for node in range(400, 3000, 512):
        slingdb.update(tmp_path, [(2999, node)]).close()
        course.append("in_offsets.npy" in manifest_of(tmp_path).get("patched", ()))
    assert course == [True, True, True, False, True, True]


@pytest.mark.parametrize("options", [{"compact": True}, {"enhance": True}, {"correction": "sample"}], ids=str)
def test_kinds_that_are_built_again_get_no_patch(tmp_path, options):
    slingdb.build(TREE[:200], tmp_path, eps=0.2, **options).close()
    assert slingdb.update(tmp_path, [(7, 150)]).info.format_version == 2
    slingdb.verify(tmp_path)
