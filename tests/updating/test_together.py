"""Every kind of update in one seeded sequence, with every kind of answer checked after each."""

import copy
import pickle
import random

import numpy as np
import pytest

import slingdb
from slingdb.updating import working_copy
from tests.inspection import tags_of
from tests.updating.model import Model


class Shop(Model):
    """A graph with names, tags and a position. Its methods return the arguments of the same update."""

    def __init__(self, options, spell):
        super().__init__(options)
        self.spell, self.names, self.tags, self.position = spell, {}, {}, None

    def rows(self, chance, count, ids=45):
        return [
            (self.spell(chance.randrange(ids)), self.spell(chance.randrange(ids)), chance.randint(1, 3))
            for _ in range(count)
        ]

    def remove_nodes(self, chance):
        gone = set(chance.sample(sorted(self.nodes), 2))
        self.nodes -= gone
        self.weights = {arc: weight for arc, weight in self.weights.items() if not gone & set(arc)}
        self.names = {node: name for node, name in self.names.items() if node not in gone}
        self.tags = {tag: nodes - gone for tag, nodes in self.tags.items() if nodes - gone}
        return {"remove_nodes": sorted(gone)}

    def edges(self, chance):
        rows = self.rows(chance, 3, ids=55)
        old = chance.choice(sorted(arc for arc in self.weights if not str(arc[0]).startswith("film:")))
        rows.append((*(node.split(":")[1] if "bipartite" in self.options else node for node in old), 1))
        log = [(*chance.choice(rows), chance.choice("++-")) for _ in range(5)]
        for *row, op in log:
            self.change(*(([row], []) if op == "+" else ([], [row])))
        return {"add": log, "op": 3, "weight": 2 if "weight" in self.options else None, "columns": (0, 1)}

    def rename(self, chance):
        names = {
            node: f"Title {chance.getrandbits(40):010x}" for node in chance.sample(sorted(self.nodes), 3)
        }
        self.names |= names
        return {"names": names}

    def retag(self, chance):
        tag = chance.choice("abc")
        self.tags[tag] = set(chance.sample(sorted(self.nodes), chance.choice([1, 20])))
        return {"tags": {tag: sorted(self.tags[tag])}}

    def advance(self, chance):
        self.position = str(chance.random())
        return {"position": self.position}

    def check_answers(self, index):
        nodes, info = sorted(self.nodes), index.info
        assert (list(index.nodes), len(index), info.nodes) == (nodes, len(nodes), len(nodes))
        assert (info.position, info.names, tags_of(index)) == (
            self.position,
            len(self.names) or None,
            self.tags,
        )
        assert info.tags == {tag: len(tagged) for tag, tagged in self.tags.items()}
        assert index.names(nodes) == list(map(self.names.get, nodes))
        assert all(index.find(name)[0] == node for node, name in self.names.items())
        assert set(index.find("title", 1000)) == set(self.names)
        assert set(index.find("1", 1000)) <= self.nodes
        tails = {v: sorted(u for u, head in self.weights if head == v) for v in nodes}
        assert {v: sorted(index.in_neighbors(v)) for v in nodes} == tails
        assert index.in_degrees(nodes).tolist() == [len(tails[v]) for v in nodes]
        scores = index.matrix(nodes, nodes)
        best = index.neighbor_graph(3).tocoo()
        assert best.shape == scores.shape
        assert best.data == pytest.approx(scores[best.row, best.col], abs=info.eps)
        pairs = [(u, v) for batch in index.similar_pairs(k=3) for u, v, _ in zip(*batch, strict=True)]
        assert pairs == [(u, v) for u in nodes for v in index.top_k(u, 3).nodes]
        for tag, tagged in self.tags.items():
            assert index.top_k(nodes[0], tags=[tag]).nodes == index.top_k(nodes[0], among=tagged).nodes
            lists = index.recommendations(2, exclude_tags=[tag])
            assert [(u, v) for batch in lists for u, v, _ in zip(*batch, strict=True)] == [
                (u, v) for u in nodes for v in index.recommend(u, 2, exclude=tagged).nodes
            ]
        assert np.array_equal(pickle.loads(pickle.dumps(index)).source(nodes[-1]), index.source(nodes[-1]))


@pytest.mark.slow
@pytest.mark.filterwarnings("error:Left empty", "ignore:Not in the index")
@pytest.mark.parametrize(
    ("options", "spell"),
    [({"weight": True}, int), ({"bipartite": ("user", "film")}, str), ({"undirected": True}, "n{}".format)],
    ids=["weighted", "sides", "text"],
)
def test_every_kind_of_update_in_any_order(tmp_path, monkeypatch, always_repairing, options, spell):
    monkeypatch.setattr(working_copy, "_FEWEST_EDGES_KEPT", 0)
    chance, shop = random.Random(0), Shop(options, spell)
    path, url = tmp_path / "index", (tmp_path / "store").as_uri()
    rows = shop.rows(chance, 110)
    shop.change(rows)
    slingdb.build([row[: 2 + ("weight" in options)] for row in rows], path, eps=0.05, **options).close()
    for step in range(16):
        before, arguments = copy.deepcopy(shop), {}
        for change in (shop.remove_nodes, shop.edges, shop.rename, shop.retag, shop.advance):
            if chance.random() < 0.45:
                arguments |= change(chance)
        if step % 5 == 1:  # it fails once the graph has been edited
            with pytest.raises(slingdb.InputWarning):
                slingdb.update(path, **arguments | {"tags": {"a": ["nobody"]}})
        index = slingdb.update(path, **arguments, rebuild=step % 7 == 5, keep=1)
        if step % 4 == 3 and shop.position != before.position:
            index, shop = slingdb.rollback(path), before
        shop.check(index, path)
        shop.check_answers(index)
        slingdb.publish(path, url)
        shop.check_answers(slingdb.open(url, cache_dir=tmp_path / "cache"))
