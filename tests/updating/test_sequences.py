"""Random sequences of changes, against the power method on a graph that the test keeps itself."""

import random

import numpy as np
import pytest

import slingdb
from tests.graphs import random_edges
from tests.inspection import contents, generation_of, ranks_of, records_of
from tests.updating.model import Model

pytestmark = pytest.mark.filterwarnings("ignore::slingdb.InputWarning")

KINDS = {
    "directed": {"undirected": False},
    "reversed": {"reverse": True},
    "undirected": {"undirected": True},
    "weighted": {"weight": True},
    "weighted, undirected": {"weight": True, "undirected": True},
    "bipartite": {"bipartite": ("user", "film")},
    "counted": {"count_parallel": True},
    "high decay": {"c": 0.9, "eps": 0.2},
    "low decay": {"c": 0.2, "eps": 0.001},
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.usefixtures("always_repairing")
def test_the_bound_holds_after_every_update(tmp_path, kind):
    rng, model = random.Random(kind), Model(KINDS[kind])
    edges = [(3 * u, 3 * v, rng.lognormvariate(0, 2)) for u, v in random_edges(1, 50, 70).tolist()]
    model.change(edges)
    slingdb.build(edges, tmp_path, **{"eps": 0.02} | KINDS[kind]).close()
    for step in range(14):
        labels = range(-3 * step, 150, 1 if step % 3 == 0 else 3)  # new ones sort before and among the old
        add = [(*rng.choices(labels, k=2), rng.lognormvariate(0, 2)) for _ in range(rng.choice([0, 1, 8]))]
        add += rng.sample(edges, step % 2)
        victim = rng.choice(edges)[1]
        remove = [edge for edge in edges if victim in edge[:2]] if step % 4 == 1 else rng.sample(edges, 3)
        model.change(add, remove)
        index, edges = slingdb.update(tmp_path, add, remove), edges + add
        assert index.info.last_update["rebuilt"] is None
        model.check(index, tmp_path)


def test_a_hub_grows_past_an_empty_record_and_shrinks_again(tmp_path):
    model, edges = Model({}), [(u, v, 1) for u, v in [(1, 0), (1, 2), (0, 3), (2, 4), (0, 1)]]
    model.change(edges)
    slingdb.build(edges, tmp_path, eps=0.3).close()
    fans, sizes = [(fan, 0, 1) for fan in range(10, 310)], []
    changes = [(fans[at : at + 50], []) for at in range(0, 300, 50)]
    for add, remove in changes + [change[::-1] for change in changes]:
        model.change(add, remove)
        model.check(index := slingdb.update(tmp_path, add, remove), tmp_path)
        assert index.info.last_update["rebuilt"] is None
        sizes.append(
            int.from_bytes(records_of(tmp_path)[int(np.argsort(ranks_of(tmp_path))[0])][:4], "little")
        )
    assert sizes[0] > 50
    assert sizes[5] == 0 < sizes[-1]


@pytest.mark.slow
def test_overlays_pile_up_and_are_folded(tmp_path):
    rng, model = random.Random(0), Model({"undirected": True})
    edges = [(u, u // 6 * 6 + rng.randrange(6), 1) for u in range(420) for _ in range(2)]
    model.change(edges)
    fresh, layers = slingdb.build(edges, tmp_path, undirected=True).info.bytes, []
    for step in range(40):
        first = 6 * rng.randrange(70)
        add, remove = [(first, first + rng.randrange(1, 6), 1)], rng.sample(edges, step % 2)
        model.change(add, remove)
        base = (generation_of(tmp_path) / "data.mdb").stat().st_ino
        index = slingdb.update(tmp_path, add, remove)
        layers.append(len(list(generation_of(tmp_path).glob("*.mdb"))))
        assert layers[-1] == 1 or base == (generation_of(tmp_path) / "data.mdb").stat().st_ino
        assert index.info.bytes < 1.3 * fresh
        if step % 10 == 9:
            model.check(index, tmp_path)
    assert 1 in layers[layers.index(2) :]


@pytest.mark.slow
def test_drift_below_the_limit_is_remembered_until_it_counts(tmp_path):
    edges = [(fan, 0, 1) for fan in range(2, 12)] + [(0, 1, 1), (2, 20, 1), (20, 21, 1)]
    (model := Model({"weight": True})).change(edges)
    slingdb.build(edges, tmp_path, weight=True, eps=0.05).close()
    computed = []
    for _ in range(60):
        model.change(add := [(2, 0, 0.005)])
        computed.append((index := slingdb.update(tmp_path, add)).info.last_update["records"])
    assert set(computed) == {1, 2}
    assert computed.count(1) > 40
    model.check(index, tmp_path)


def test_the_bytes_do_not_depend_on_threads_or_memory(tmp_path):
    edges = random_edges(0, 3000, 9000)
    for name, options in (("one", {"threads": 1}), ("three", {"threads": 3, "memory": "1MB"})):
        slingdb.build(edges[10:], tmp_path / name).close()
        assert not slingdb.update(tmp_path / name, edges[:10], edges[-3:], **options).info.last_update[
            "rebuilt"
        ]
    assert contents(tmp_path / "one") == contents(tmp_path / "three")


def test_records_do_not_depend_on_the_size_of_their_scratch(tmp_path, monkeypatch):
    """With little, every node goes the way of a hub: its scratch grows, and records are decoded twice."""
    edges = [(u, v, 1 + u % 3) for u, v in random_edges(0, 1000, 4000).tolist()]
    for name in ("usual", "little"):
        slingdb.build(edges[3:], tmp_path / name, weight=True).close()
        assert not slingdb.update(tmp_path / name, edges[:3]).info.last_update["rebuilt"]
        monkeypatch.setattr("slingdb.corrections.recomputing._FIRST_CAPACITY", 16)
    slingdb.verify(tmp_path / "little")
    assert contents(tmp_path / "usual") == contents(tmp_path / "little")
