"""Updates that read few records: long runs of them, and what they store so that the next can trust it."""

import random
import shutil

import numpy as np
import pytest

import slingdb
from slingdb.storage.manifest import read_manifest
from slingdb.updating import incremental
from tests.graphs import ROOT, random_edges
from tests.inspection import array_of, contents, generation_of, ranks_of, stored_probabilities
from tests.storage.forging import republish
from tests.updating.model import Model

pytestmark = pytest.mark.filterwarnings("ignore::slingdb.InputWarning")

TREE = [(u // 2, u) for u in range(1, 3000)]


def ring(first, count):
    return [(first + i, first + (i + 1) % count) for i in range(count)]


SHAPES = {
    "hubs": [(0, u) for u in range(2, 50)] + [(u, 1) for u in range(20, 70)] + [(1, 0), (1, 70), (70, 71)],
    "cycles": ring(0, 2)
    + ring(2, 3)
    + ring(5, 30)
    + ring(35, 9)
    + [(0, 2), (2, 5), (20, 35), (44, 44), (44, 0)],
    "random": [tuple(edge) for edge in random_edges(3, 70, 170).tolist()],
}


def stored(path, name):
    """An array that is absent counts as zeros."""
    array = array_of(path, name)
    return np.zeros(read_manifest(path).shape.node_count) if array is None else array


def check_stored_quantities(path, model):
    """From the records as docs/format.md describes them, with none of the package's code."""
    budget = read_manifest(path).budget
    by_label = np.argsort(ranks_of(path))
    hits = stored_probabilities(path)
    residuals = (hits**2).sum(axis=0) @ stored(path, "d")[by_label] - 1
    low, high = stored(path, "intervals").reshape(-1, 2)[by_label].T * (budget.tau / 32_000)
    assert (low - 1e-14 <= residuals).all()
    assert (residuals <= high + 1e-14).all()
    assert max(-low.min(), high.max()) <= budget.tau * (1 + 1e-12)
    inward = model.adjacency().toarray().T
    chances = inward / np.maximum(inward.sum(axis=1, keepdims=True), 1e-300)
    real = (hits[1:] - np.sqrt(budget.c) * chances @ hits[:-1]).max(axis=(0, 2))
    excess = stored(path, "excess")[by_label] * (budget.quantum / 2048)
    assert (real <= excess + 1e-14).all()
    assert excess.max() <= budget.theta / 2 * (1 + 1e-12)
    return real.max()


@pytest.fixture
def sweeps(monkeypatch):
    """Gains an item whenever an update reads all records."""
    calls = []
    sweep = incremental.adjust_corrections

    def counted(*arguments):
        calls.append(None)
        return sweep(*arguments)

    monkeypatch.setattr(incremental, "adjust_corrections", counted)
    return calls


@pytest.mark.slow
@pytest.mark.usefixtures("always_repairing")
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "options",
    [{"eps": 0.05}, {"eps": 0.1, "weight": True}, {"c": 0.8, "eps": 0.3, "undirected": True}],
    ids=str,
)
def test_a_long_run_keeps_the_bound_and_all_that_is_stored(tmp_path, sweeps, shape, options):
    """A push that leaves out the excess fails here."""
    rng = random.Random(f"{shape} {options}")
    model = Model(options)
    edges = [(u, v, rng.lognormvariate(0, 1)) for u, v in SHAPES[shape]]
    model.change(edges)
    slingdb.build(edges, tmp_path, **options).close()
    largest_excess = 0
    for step in range(60):
        present = sorted(model.weights)
        add = [(rng.randrange(75), rng.choice(present)[1], rng.lognormvariate(0, 1)), rng.choice(edges)]
        remove = [rng.choice(present)]
        if step % 10 == 5:
            victim = rng.choice(present)[0]
            remove = [edge for edge in present if victim in edge]
        model.change(add, remove)
        index = slingdb.update(tmp_path, add, remove)
        assert index.info.last_update["rebuilt"] is None
        largest_excess = max(largest_excess, check_stored_quantities(tmp_path, model))
        if step % 10 in (5, 9):
            model.check(index, tmp_path)
    assert largest_excess > read_manifest(tmp_path).budget.quantum
    assert len(sweeps) <= 6


def test_the_first_update_after_a_build_reads_few_records(tmp_path):
    slingdb.build(TREE, tmp_path).close()
    done = slingdb.update(tmp_path, [(700, 2900)]).info.last_update
    assert 1 <= done["records"] <= done["records_read"] <= 30


def test_a_sweep_takes_over_where_the_local_check_is_too_dear(tmp_path, monkeypatch, sweeps):
    model = Model({})
    edges = [(u, v, 1) for u, v in SHAPES["hubs"]]
    model.change(edges)
    slingdb.build(edges, tmp_path, eps=0.05).close()
    monkeypatch.setattr(incremental, "most_push_work", lambda manifest: 200)
    model.change([(30, 0, 1)])
    model.check(slingdb.update(tmp_path, [(30, 0)]), tmp_path)
    check_stored_quantities(tmp_path, model)
    assert len(sweeps) == 1


@pytest.mark.usefixtures("always_repairing")
@pytest.mark.parametrize("name", ["plain", "updated"])
def test_an_index_of_a_release_gets_what_it_lacks_in_its_first_update(tmp_path, sweeps, name):
    path = shutil.copytree(ROOT / "tests" / "storage" / "version_2" / name, tmp_path / "index")
    assert not {"intervals.npy", "excess.npy"} & read_manifest(path).files.keys()
    first, *_, last = slingdb.update(path).nodes
    assert stored(path, "excess").any() == (name == "updated")
    slingdb.verify(path)
    assert slingdb.update(path, [(last, first)]).info.last_update["added"] == 1
    slingdb.verify(path)
    assert len(sweeps) == 1


@pytest.fixture
def stale(tmp_path):
    """An index in which a record has an excess."""
    path = tmp_path / "index"
    edges = [(fan, 0, 1) for fan in range(2, 12)] + [(0, 1, 1)]
    slingdb.build(edges, path, weight=True, eps=0.05).close()
    slingdb.update(path, [(2, 0, 0.02)]).close()
    assert stored(path, "excess").any()
    slingdb.verify(path)
    return path


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("excess", np.zeros_like, "its stored excess is 0"),
        ("excess", lambda excess: excess + 32_769, "over half of theta"),
        ("excess", lambda excess: excess[1:], "does not hold the excess"),
        ("intervals", lambda ends: ends + 2, "its stored interval is"),
        ("intervals", lambda ends: np.full_like(ends, -32_000), "its stored interval is"),
        ("intervals", lambda ends: np.full_like(ends, 32_001), "an interval reaches past"),
        ("intervals", lambda ends: ends[2:], "does not hold the intervals"),
    ],
)
def test_verify_finds_a_stored_quantity_that_is_wrong(stale, name, spoil, message):
    republish(stale, **{name: spoil(stored(stale, name))})
    with pytest.raises(slingdb.CorruptIndexError, match=message):
        slingdb.verify(stale)


def test_a_repair_that_will_be_too_long_is_given_up_early(tmp_path, monkeypatch):
    computed = []
    compute = incremental.Repair._compute

    def counted(self, nodes):
        computed.extend(nodes)
        return compute(self, nodes)

    monkeypatch.setattr(incremental.Repair, "_compute", counted)
    edges = [(u, u // 20 * 20 + v % 20) for u, v in random_edges(0, 2000, 3000).tolist()] + ring(0, 2000)
    add = [(u, u + 7) for u in range(0, 2000, 40)]
    slingdb.build(edges, tmp_path / "old", undirected=True).close()
    assert slingdb.update(tmp_path / "old", add).info.last_update["rebuilt"]
    assert 0 < len(computed) < 2000 / 4
    slingdb.build(edges + add, tmp_path / "new", undirected=True).close()
    assert contents(generation_of(tmp_path / "old")) == contents(generation_of(tmp_path / "new"))
