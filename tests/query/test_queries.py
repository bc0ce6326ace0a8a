import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

import slingdb
from tests.graphs import HARD, random_graph
from tests.oracle import exact_corrections, hitting_probabilities, power_method, ranking
from tests.processes import JIT, run_python

GRAPH = random_graph(11, 80, 160)
KINDS = {"plain": {}, "compact": {"compact": True}, "enhanced": {"enhance": True}}


@pytest.fixture(scope="module", params=KINDS)
def index(request, tmp_path_factory):
    return slingdb.build(GRAPH, tmp_path_factory.mktemp("index"), eps=0.001, **KINDS[request.param])


def scattered(top):
    scores = np.zeros(80)
    scores[top.nodes] = top.scores
    return scores


def rows_of(batches):
    return [row for sources, targets, scores in batches for row in zip(sources, targets, scores, strict=True)]


@pytest.mark.parametrize("k", [0, 1, 5, 10**30])
def test_top_k_is_the_head_of_source_or_closer_to_the_truth(index, k):
    for u in range(0, 80, 7):
        plain, refined, top = index.source(u), index.source(u, refine=True), index.top_k(u, k)
        assert top.nodes == ranking(scattered(top), u, k)
        assert len(top.nodes) >= len(ranking(plain, u, k))
        assert (plain[top.nodes] <= top.scores).all()
        assert (top.scores <= refined[top.nodes] + 1e-6).all()
        assert np.delete(plain, [u, *top.nodes]).max(initial=0) <= top.scores.min(initial=1)


@pytest.mark.parametrize("refine", [False, True])
def test_filters_apply_before_the_cut(index, refine):
    linked, scores = (GRAPH + GRAPH.T).toarray()[3] > 0, index.source(3, refine=refine)
    best = ranking(scores, 3, 80)
    between = scores[best[2:4]].mean()
    cases = [
        ({"among": range(0, 80, 3)}, lambda v: v % 3 == 0),
        ({"among": []}, lambda v: False),
        ({"among": [best[9], str(best[9])]}, lambda v: v == best[9]),
        ({"exclude": set(best[:4])}, lambda v: v not in best[:4]),
        ({"exclude_neighbors": True}, lambda v: not linked[v]),
        ({"min_score": between}, lambda v: scores[v] >= scores[best[2]]),
        (
            {"among": np.arange(50), "exclude": [best[0]], "exclude_neighbors": True, "min_score": 0.01},
            lambda v: v < 50 and v != best[0] and not linked[v] and scores[v] >= 0.01,
        ),
    ]
    for filters, allowed in cases:
        for k in (5, 80):
            assert index.top_k(3, k, refine=refine, **filters).nodes == ranking(scores, 3, k, allowed)
    assert linked[best].any()


def test_ties_come_in_the_order_of_the_nodes(build):
    index = build([("hub", leaf) for leaf in "qwertyuiop"])
    assert index.top_k("o", 4).nodes == ["e", "i", "p", "q"]
    assert index.top_k("hub").nodes == []


def test_matrix_takes_any_rows_and_columns(index):
    for us, vs in (([5, 1, 5], range(80)), (range(80), [7, 7]), ([], [1]), ([1], [])):
        expected = np.array([[index.pair(u, v) for v in vs] for u in us]).reshape(len(us), len(vs))
        np.testing.assert_allclose(index.matrix(us, vs), expected, atol=1e-12, strict=True)


def test_similar_pairs_lists_the_best_of_every_node_in_order(build):
    index = build(random_graph(2, 700, 1200))
    for options in ({"k": 3}, {"k": 3, "min_score": 0.1}):
        tops = {u: index.top_k(u, **options) for u in index.nodes}
        expected = [(u, *row) for u, top in tops.items() for row in zip(*top, strict=True)]
        assert rows_of(index.similar_pairs(**options)) == expected


@pytest.mark.parametrize("nodes", [None, [40, 3, 41, 3, 70]])
def test_min_score_alone_lists_each_unordered_pair_once(index, nodes):
    exact, rows = power_method(GRAPH), rows_of(index.similar_pairs(min_score=0.05, nodes=nodes))
    found = {frozenset(row[:2]) for row in rows}

    def above(least):
        return {
            frozenset((u, v))
            for u in nodes or range(80)
            for v in range(80)
            if u != v and exact[u, v] >= least
        }

    assert len(found) == len(rows) > 5
    assert above(0.051) <= found <= above(0.049)


def test_explain_gives_the_terms_of_the_score(index):
    chances, corrections = hitting_probabilities(GRAPH, 0.6, 60), exact_corrections(GRAPH)
    for u, v in ((0, 1), (3, 20), (12, 5)):
        whole, short = index.explain(u, v, k=None), index.explain(u, v, k=2)
        parts = [meeting.contribution for meeting in whole.meetings]
        assert sum(parts) == pytest.approx(index.pair(u, v)) == whole.score > 0
        assert parts == sorted(parts, reverse=True)
        assert (short.meetings, short.reason) == (whole.meetings[:2], None)
        assert short.remainder == pytest.approx(sum(parts[2:]))
        for node, step, part in whole.meetings:
            assert part == pytest.approx(
                chances[step, u, node] * chances[step, v, node] * corrections[node], abs=1e-4
            )
    assert index.explain(4, 4) == (1.0, [(4, 0, 1.0)], 0.0, None)


def test_explain_says_why_a_score_is_0(build):
    index = build([("a", "b"), ("c", "d")])
    assert "'a' has no in-edges" in index.explain("a", "b").reason
    assert "--undirected or --reverse" in index.explain("a", "b").reason
    assert "exactly 0" in index.explain("b", "d").reason


def test_results_become_frames(index):
    top, batch = index.top_k(3), next(index.similar_pairs(k=2))
    for frame in (pd.DataFrame, pl.DataFrame):
        assert list(frame(top._asdict())["nodes"]) == top.nodes
        assert list(frame(batch._asdict())["scores"]) == list(batch.scores)
        assert list(frame(index.explain(0, 1).meetings).columns) == ["node", "step", "contribution"]


@pytest.mark.parametrize(
    "query",
    [
        lambda index: index.pairs([1, 2], [1]),
        lambda index: index.pairs(1, 2),
        lambda index: index.matrix([1], np.ones((2, 2), int)),
        lambda index: index.top_k(1, -1),
        lambda index: index.top_k(1, 2.5),
        lambda index: index.top_k(1, among="12"),
        lambda index: index.top_k(1, min_score=float("nan")),
        lambda index: index.source(1, refine="no"),
        lambda index: index.similar_pairs(),
        lambda index: index.similar_pairs(k=0),
        lambda index: index.explain(1, 2, k=-1),
    ],
)
def test_a_bad_argument_is_an_input_error(index, query):
    with pytest.raises(slingdb.InputError):
        query(index)


@pytest.mark.parametrize("label", [80, -1, 2**70, "x", "01", 1.5, None, (1, 2)])
def test_an_unknown_node_is_an_error_in_every_query(index, label):
    assert label not in index
    for query in (
        lambda: index.pair(label, label),
        lambda: index.pairs([1, label], [2, 3]),
        lambda: index.matrix([1], [label]),
        lambda: index.source(label),
        lambda: index.top_k(label),
        lambda: index.top_k(1, exclude=[label]),
        lambda: index.similar_pairs(1, nodes=[label]),
        lambda: index.explain(1, label),
    ):
        with pytest.raises(slingdb.NodeNotFoundError, match="no node is labelled"):
            query()


@pytest.mark.slow
def test_without_the_extension_pair_needs_no_numba_and_agrees_with_the_kernel(tmp_path):
    index = slingdb.build(GRAPH, tmp_path, eps=0.001)
    code = """
import json, sys, slingdb
from slingdb.cli.main import main
index = slingdb.open(sys.argv[1])
main(["info", sys.argv[1]]), main(["pair", sys.argv[1], "1", "2"])
print(json.dumps([[index.pair(u, v) for v in index.nodes] for u in index.nodes]))
assert not {"numba", "pyarrow", "scipy", "pandas"} & set(sys.modules)
for _ in range(20_000):
    index.pair(1, 2)
assert "numba" in sys.modules
"""
    cold = np.array(json.loads(run_python(code, tmp_path, env=JIT).splitlines()[-1]))
    index.warm()
    np.testing.assert_allclose(
        cold, [[index.pair(u, v) for v in range(80)] for u in range(80)], atol=1e-12, rtol=0
    )
    assert (cold == cold.T).all()


@pytest.mark.parametrize("kind", KINDS)
def test_warm_works_on_the_smallest_graphs(build, kind):
    for name in ("one node", "no edges", "one self-loop"):
        index = build(HARD[name], **KINDS[kind])
        index.warm()
        assert (index.pair(0, 0), index.top_k(0).nodes, list(index.similar_pairs(k=1))) == (1, [], [])
