"""`evaluate` against a calculation with dense matrices and single queries."""

import json
import pickle
import shlex
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest

import slingdb
from tests.graphs import SHARED, needs_shared, random_edges

NODES = 60
K = 5
SHAPES = {
    "sides": {"bipartite": ("user", "item")},
    "sides, reversed": {"bipartite": ("user", "item"), "undirected": False, "reverse": True},
    "undirected": {"undirected": True},
    "directed": {},
}


def split(seed=0):
    edges = np.random.default_rng(seed).permutation(np.unique(random_edges(seed, NODES, 500), axis=0))
    return edges[120:].tolist(), edges[:120].tolist()


def figures(lists, wanted, candidates):
    gains = 1 / np.log2(np.arange(K) + 2)
    ndcgs = []
    recalls = []
    for source, targets in wanted.items():
        hits = [gain for gain, node in zip(gains, lists[source], strict=False) if node in targets]
        ndcgs.append(sum(hits) / gains[: len(targets)].sum())
        recalls.append(len(hits) / len(targets))
    coverage = len({node for listed in lists.values() for node in listed}) / candidates
    return [np.mean(ndcgs), np.std(ndcgs, ddof=1) / len(ndcgs) ** 0.5, np.mean(recalls), coverage]


@pytest.mark.parametrize("shape", SHAPES)
def test_every_figure_equals_a_separate_calculation(shape):
    known, held_out = split()
    index = slingdb.build(known, **SHAPES[shape])
    labelled = (lambda u, v: (f"user:{u}", f"item:{v}")) if index.sides else (lambda u, v: (u, v))
    nodes = list(index.nodes)
    links = np.zeros((len(nodes), len(nodes)))
    for u, v in (labelled(*edge) for edge in known):
        links[nodes.index(u), nodes.index(v)] = 1
    if shape == "undirected":
        links = np.maximum(links, links.T)
    wanted = defaultdict(set)
    for u, v in (labelled(*edge) for edge in held_out):
        if u in index and v in index and u != v and not links[nodes.index(u), nodes.index(v)]:
            wanted[u].add(v)
    onward = links / np.maximum(links.sum(axis=1, keepdims=True), 1)
    back = links.T / np.maximum(links.T.sum(axis=1, keepdims=True), 1)
    baselines = {
        "most popular (baseline)": np.tile(links.sum(axis=0), (len(nodes), 1)),
        "resource allocation (baseline)": links @ back @ onward if index.sides else links @ onward,
    }

    def listed(method, source):
        if method not in baselines:
            return eval(
                "index." + method.replace("(", "(source, K, "), {"index": index, "source": source, "K": K}
            ).nodes
        row = nodes.index(source)
        scores = baselines[method][row].round(9) * (links[row] == 0)
        return [nodes[at] for at in np.argsort(-scores, kind="stable") if scores[at] and at != row][:K]

    result = index.evaluate(held_out, K)
    table = result.to_pandas()
    assert list(table) == ["method", "ndcg", "ndcg_error", "recall", "coverage"]
    assert len(table) == (6 if index.sides else 14)
    assert table.ndcg.is_monotonic_decreasing
    candidates = sum(node.startswith("item:") for node in nodes) if index.sides else len(nodes)
    for method, *row in table.itertuples(index=False):
        lists = {source: listed(method, source) for source in wanted}
        assert row == pytest.approx(figures(lists, wanted, candidates)), method
    assert sum(result.unused.values()) == len(held_out) - sum(map(len, wanted.values()))
    winner = next(method for method in table.method if method not in baselines)
    source = next(iter(wanted))
    assert getattr(index, result.query)(source, K, **result.best).nodes == listed(winner, source)


def test_unusable_edges_are_counted_by_reason():
    index = slingdb.build([(1, 2), (2, 3), (3, 4)], undirected=True)
    result = index.evaluate([(1, 3), (1, 3), (9, 1), (1, 9), (8, 9), (2, 2), (2, 1)])
    assert result.unused == {
        "with a source that is not in the index": 2,
        "with a target that is not in the index": 1,
        "from a node to itself": 1,
        "already in the index": 1,
        "given more than once": 1,
    }
    assert "Not used: 2 edges with a source that is not in the index." in str(result)
    assert "within the error" in str(pickle.loads(pickle.dumps(result)))
    with pytest.raises(slingdb.InputError, match="1 already in the index"):
        index.evaluate([(1, 2)])
    with pytest.raises(slingdb.InputError, match="no held-out edge"):
        index.evaluate([])
    for bad in ({"k": 0}, {"sample": 0}, {"seed": -1}):
        with pytest.raises(slingdb.InputError, match=next(iter(bad))):
            index.evaluate([(1, 3)], **bad)


def test_the_sample_follows_the_seed():
    known, held_out = split()
    index = slingdb.build(known, undirected=True)
    first, again, other = (str(index.evaluate(held_out, sample=20, seed=seed)) for seed in (1, 1, 2))
    assert first == again != other
    assert "for 20 sources" in first


def test_a_winning_baseline_is_named_with_the_likely_cause():
    known, held_out = split()
    told = str(slingdb.build(known, bipartite=True, undirected=False).evaluate(held_out))
    assert "A baseline wins" in told
    assert "no in-edges" in told


def test_the_command_reads_as_an_update_does_and_its_flags_work(command, tmp_path):
    known, held_out = split()
    for name, edges in (("known.csv", known), ("today.csv", held_out)):
        frame = pd.DataFrame(edges, columns=["user", "item"]).assign(stars=lambda rows: rows.item % 5 + 1)
        frame[["stars", "item", "user"]].to_csv(tmp_path / name, index=False)
    options = ["--columns", "user,item", "--sides", "user,item", "--weight", "stars", "--min-weight", 3]
    assert command("build", "known.csv", "index", *options).status == 0
    index = slingdb.open(tmp_path / "index")
    expected = index.evaluate(frame[frame.stars >= 3], K)
    answer = json.loads(command("evaluate", "index", "today.csv", "-k", K, "--json").out)
    assert answer["rows"] == expected.to_pandas().to_dict("records")
    assert answer["unused"]["with a weight of 0 or below min_weight"] == sum(v % 5 < 2 for _, v in held_out)
    advice = command("evaluate", "index", "today.csv", "-k", K).out.splitlines()[-1]
    words = shlex.split(advice.replace("INDEX NODE", "index user:1"))
    assert [row[0] for row in command(*words[2:]).rows] == index.recommend("user:1", K, **expected.best).nodes


@pytest.mark.slow
@needs_shared
def test_on_movielens_ridge_beats_both_baselines():
    ratings = pd.read_csv(SHARED / "tasks" / "movielens" / "ratings.csv.gz")
    is_held_out = np.random.default_rng(0).random(len(ratings)) < 0.2
    result = slingdb.build(ratings[~is_held_out], bipartite=("user", "film")).evaluate(ratings[is_held_out])
    assert (result.query, result.best["method"]) == ("recommend", "ridge")
    assert "ahead of the best baseline, resource allocation." in str(result)
