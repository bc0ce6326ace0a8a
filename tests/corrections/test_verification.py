"""Indexes whose checksums are right, and which break one condition of the proof each."""

import shutil

import numpy as np
import pytest

import slingdb
from slingdb.core.budget import most_drift
from slingdb.storage.manifest import read_manifest
from tests.graphs import HARD, ROOT, random_graph
from tests.inspection import decode_record, generation_of, records_of
from tests.storage.forging import republish

pytestmark = pytest.mark.filterwarnings("ignore::slingdb.InputWarning")

PATH = [(0, 1), (1, 2), (2, 3)]


def move_last_value(path, node, quanta):
    """The last value of a record moves, and the node's correction makes up for it."""
    record = records_of(path)[node]
    *_, (key, value) = decode_record(node, record)
    body = record[:-10] + (value + quanta).to_bytes(2, "little")
    words = [int.from_bytes(body[start : start + 8], "little") for start in range(0, len(body), 8)]
    checksum = sum((2 * i + 1) * word for i, word in enumerate(words))
    checksum += 0x2545F4914F6CDD1D * ((node + 1) << 20 ^ len(body))
    changed = body + (checksum % 2**64).to_bytes(8, "little")
    assert list(decode_record(node, changed))[-1] == (key, value + quanta)
    shape = read_manifest(path).shape
    corrections = np.load(generation_of(path) / "d.npy")
    gain = ((value + quanta) ** 2 - value**2) * shape.quantum**2
    corrections[node] -= gain * corrections[key % (1 << shape.target_bits)]
    data = (generation_of(path) / "data.mdb").read_bytes()
    republish(path, data=data.replace(record, changed), d=corrections)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "index"


@pytest.mark.parametrize("options", [{}, {"compact": True}, {"enhance": True}, {"correction": "adaptive"}])
def test_a_step_that_adds_up_to_too_much_is_found(path, options):
    slingdb.build(PATH, path, eps=0.05, **options).close()
    move_last_value(path, 3, 4)
    if not options:
        republish(path, drift=np.full(4, most_drift(read_manifest(path).budget)))
    with pytest.raises(slingdb.CorruptIndexError, match="step 3 of a record adds up to"):
        slingdb.verify(path)


def test_a_record_that_lacks_more_than_its_drift_allows_is_found(path):
    slingdb.build(PATH, path).close()
    budget = read_manifest(path).budget
    most = most_drift(budget)
    move_last_value(path, 3, -round((budget.fresh_under + most / 2) / budget.c**1.5 / budget.quantum))
    with pytest.raises(slingdb.CorruptIndexError, match="its stored drift is 0"):
        slingdb.verify(path)
    republish(path, drift=np.array([most, most, most, most / 4]))
    with pytest.raises(slingdb.CorruptIndexError, match="has drifted by"):
        slingdb.verify(path)
    republish(path, drift=np.array([0, 0, 0, most]))
    slingdb.verify(path)


def test_drift_that_an_update_left_out_is_found(path):
    shutil.copytree(ROOT / "tests" / "storage" / "version_2" / "updated", path)
    drift = np.load(generation_of(path) / "drift.npy")
    republish(path, drift=drift)
    slingdb.verify(path)
    republish(path, drift=np.zeros_like(drift))
    with pytest.raises(slingdb.CorruptIndexError, match="its stored drift is 0"):
        slingdb.verify(path)


@pytest.mark.parametrize("drift", [[0, 0, 0, 1], [0, 0, 0, -1e-9], [0, np.nan, 0, 0], [0, 0, 0]])
def test_an_impossible_drift_is_found(path, drift):
    slingdb.build(PATH, path).close()
    republish(path, drift=np.array(drift, float))
    with pytest.raises(slingdb.CorruptIndexError, match=r"drift lies outside|the drift of 3 is stored"):
        slingdb.verify(path)


@pytest.mark.parametrize(("c", "eps"), [(1e-6, 0.5), (0.25, 1e-9), (0.6, 0.01), (0.95, 1e-3), (0.9, 0.9)])
def test_sound_builds_pass(path, c, eps):
    graphs = [HARD["cycle"], HARD["star"], HARD["no edges"], random_graph(0, 15, 25, weighted=True)]
    for graph in graphs:
        for options in ({}, {"compact": True, "enhance": True}):
            index = slingdb.build(graph, path, c=c, eps=eps, weight=True, overwrite=True, **options)
            assert slingdb.verify(path).guarantee == index.info.guarantee


@pytest.mark.slow
@pytest.mark.parametrize(("c", "eps"), [(0.1, 0.001), (0.6, 0.05), (0.85, 0.3)])
def test_an_index_passes_after_each_of_many_updates(path, c, eps):
    random = np.random.default_rng(0)
    edges = sorted({(u // 3, u) for u in range(1, 3000)} | {(u, u // 3) for u in range(1, 3000, 2)})
    slingdb.build(edges, path, c=c, eps=eps).close()
    drifts = []
    for place in random.choice(len(edges), 20, replace=False):
        slingdb.update(path, random.integers(3005, size=(2, 2)), [edges[place]]).close()
        slingdb.verify(path)
        drifts += [np.load(file).max() for file in generation_of(path).glob("drift.npy")]
    assert max(drifts) > 0
