"""Indexes whose checksums are right, and in which one array or count disagrees with the others."""

import shutil

import numpy as np
import pytest

import slingdb
from tests.graphs import ROOT
from tests.inspection import generation_of, manifest_of, rewrite_manifest
from tests.storage.forging import republish

FIXTURES = ROOT / "tests" / "storage"
EDGES = [(0, 1, 1.0), (0, 2, 2.0), (1, 2, 3.0), (2, 3, 1.0), (3, 1, 5.0), (4, 3, 2.0), (4, 4, 1.0), (5, 0, 1)]
KINDS = {
    "plain": lambda path: slingdb.build([edge[:2] for edge in EDGES], path),
    "weighted": lambda path: slingdb.build(EDGES, path, weight=True),
    "compact": lambda path: slingdb.build(EDGES, path, weight=True, compact=True, correction="adaptive"),
    "named": lambda path: shutil.copytree(FIXTURES / "version_3" / "named", path),
    "ordered": lambda path: shutil.copytree(FIXTURES / "version_2" / "ordered_sides", path),
    "updated": lambda path: shutil.copytree(FIXTURES / "version_2" / "updated", path),
    "format 1": lambda path: shutil.copytree(FIXTURES / "version_1" / "weighted_text", path),
}


def setting(place, value):
    def change(values):
        values[place] = value
        return values

    return change


def rolled(values):
    return np.roll(values, 1)


def shortened(values):
    return values[:-1]


@pytest.mark.parametrize(
    ("kind", "name", "change", "fault"),
    [
        ("plain", "in_offsets", setting(1, 99), "in_offsets.npy does not ascend"),
        ("plain", "in_offsets", shortened, "in_offsets.npy does not hold 7 values"),
        ("plain", "in_neighbors", setting(0, 2**31), "ascending nodes"),
        ("plain", "in_neighbors", setting([1, 2], [3, 0]), "ascending nodes"),
        ("plain", "in_neighbors", lambda values: values.astype(np.int64), "of the type uint32"),
        ("plain", "out_offsets", setting(1, 1), "in-edges reversed"),
        ("plain", "out_offsets", setting(0, -1), "out_offsets.npy does not ascend"),
        ("plain", "out_neighbors", setting(2, 3), "in-edges reversed"),
        ("compact", "out_neighbors", rolled, "in-edges reversed"),
        ("format 1", "out_neighbors", rolled, "in-edges reversed"),
        ("plain", "out_weights", lambda _: np.ones(8), "out_weights.npy does not hold 0"),
        ("weighted", "out_weights", rolled, "out_weights.npy disagrees"),
        ("format 1", "out_weights", rolled, "out_weights.npy disagrees"),
        ("weighted", "in_weights", setting(0, np.nan), "out_weights.npy disagrees"),
        ("weighted", "in_given_weights", setting(1, 2), "shares"),
        ("weighted", "in_given_weights", setting(0, 0), "shares"),
        ("weighted", "in_given_weights", setting(0, np.inf), "shares"),
        ("weighted", "in_given_weights", setting(1, -1), "shares"),
        ("weighted", "in_given_weights", shortened, "in_given_weights.npy does not hold 8"),
        ("plain", "small_divisors", setting(1, 1), "small_divisors.npy disagrees"),
        ("weighted", "small_divisors", setting(1, 2), "small_divisors.npy disagrees"),
        ("plain", "d", shortened, "d.npy does not hold 6"),
        ("updated", "layers", setting(0, 9), "layers.npy names a file"),
        ("updated", "layers", lambda values: np.append(values, values.min()), "layers.npy does not hold"),
        ("updated", "layers", setting(1, 0), "for entries|error bound"),
        ("plain", "labels", setting(1, 0), "do not ascend"),
        ("plain", "labels", shortened, "labels.npy does not hold 6"),
        ("named", "label_bytes", setting(0, ord("z")), "do not ascend"),
        ("named", "label_bytes", setting(-1, ord("4")), "do not find every label"),
        ("named", "label_bytes", setting(-1, 0xFF), "not UTF-8"),
        ("named", "label_offsets", setting(1, 1000), "label_offsets.npy does not ascend"),
        ("named", "label_buckets", setting(slice(1, -1), 0), "do not find every label"),
        ("format 1", "label_bucket_nodes", rolled, "do not find every label"),
        ("ordered", "order_nodes", rolled, "not the inverse"),
        ("ordered", "order_ranks", setting(0, 2**31), "not the inverse"),
        ("plain", "order_ranks", lambda _: np.arange(6, dtype=np.uint32), "order_nodes.npy does not hold"),
        ("named", "name_bytes", setting(0, ord("G")), "disagrees with the names"),
        ("named", "name_folded_bytes", setting(0, ord("R")), "disagrees with the names"),
        ("named", "name_offsets", setting(1, 2), "disagrees with the names"),
        ("named", "name_folded_offsets", shortened, "name_folded_offsets.npy does not hold"),
    ],
)
def test_a_forged_array_is_found(tmp_path, kind, name, change, fault):
    path = tmp_path / "index"
    KINDS[kind](path)
    slingdb.verify(path)
    file = generation_of(path) / f"{name}.npy"
    republish(path, **{name: change(np.load(file) if file.exists() else None)})
    with pytest.raises(slingdb.CorruptIndexError, match=fault):
        slingdb.verify(path)


def test_weights_of_format_1_must_add_up_to_one(tmp_path):
    path = KINDS["format 1"](tmp_path / "index")
    names = ("in_weights", "out_weights")
    republish(path, **{name: np.load(generation_of(path) / f"{name}.npy") * 0.99 for name in names})
    with pytest.raises(slingdb.CorruptIndexError, match="shares"):
        slingdb.verify(path)


@pytest.mark.parametrize(
    ("kind", "key", "value", "fault"),
    [
        ("plain", "edges", 7, "does not hold 7"),
        ("plain", "entries", 7, "gives 7 for entries"),
        ("plain", "longest_record", 1, "longest_record"),
        ("plain", "text_labels", True, "label_offsets.npy does not hold"),
        ("plain", "layout", {"node_count": 5}, "does not hold 5"),
        ("plain", "layout", {"target_bits": 2}, "layout is impossible"),
        ("plain", "layout", {"quantum": 1e-3}, "layout is impossible"),
        ("plain", "input", {"self_loops": 0}, "gives 0 for self_loops"),
        ("plain", "input", {"nodes_without_in_edges": 0}, "gives 0 for nodes_without_in_edges"),
        ("plain", "input", {"direction": "undirected"}, "lacks its reverse"),
        ("weighted", "input", {"weight": None}, "in_weights.npy does not hold 0"),
        ("named", "input", {"sides": ["user", "film"]}, "neither of the sides"),
        ("named", "names", 2, "gives 2 for names"),
        ("plain", "names", 2, "gives 2 for names"),
    ],
)
def test_a_forged_manifest_is_found(tmp_path, kind, key, value, fault):
    path = tmp_path / "index"
    KINDS[kind](path)
    rewrite_manifest(path, **{key: manifest_of(path)[key] | value if isinstance(value, dict) else value})
    with pytest.raises(slingdb.CorruptIndexError, match=fault):
        slingdb.verify(path)


def test_out_weights_may_differ_in_the_last_bit(tmp_path):
    """Earlier releases could leave them so, by adding up a row in another order."""
    path = tmp_path / "index"
    KINDS["weighted"](path)
    republish(path, out_weights=np.nextafter(np.load(generation_of(path) / "out_weights.npy"), 0))
    assert slingdb.verify(path).residual < 0.001


def test_extreme_weights_and_odd_names_pass(tmp_path):
    edges = [(0, 2, 1e-300), (1, 2, 1e300), (2, 0, 5e-324)]
    slingdb.build(edges, tmp_path, weight=True, names={0: "\ud800 ǅ\n", 1: "😀 İß"})
    assert slingdb.verify(tmp_path).residual < 0.001
