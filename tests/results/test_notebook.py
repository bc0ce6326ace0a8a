"""Temporary indexes, frames, matrices, tables and searches."""

import gc
import itertools
import os
import pickle
import re

import networkx as nx
import numpy as np
import polars as pl
import pytest

import slingdb
from tests.graphs import random_edges
from tests.processes import in_fork

EDGES = [("hub", "<b>$a$"), ("hub", "b\x1b"), ("hub", "c"), ("x", "c")]


def test_an_index_without_a_path_goes_when_it_is_closed_or_dropped(tmp_path):
    with slingdb.build(EDGES, tmp_dir=tmp_path) as index:
        assert in_fork(index.close) == 0
        assert pickle.loads(pickle.dumps(index)).top_k("c").nodes == ["<b>$a$", "b\x1b"]
    assert not os.listdir(tmp_path)
    slingdb.build(EDGES, tmp_dir=tmp_path)
    with pytest.raises(slingdb.InputError):
        slingdb.build([(1,)], tmp_dir=tmp_path)
    gc.collect()
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("nodes", [["2", "3", "10"], [(0, 1), 2.0, frozenset("a")]], ids=str)
def test_labels_lead_back_to_the_callers_nodes(nodes):
    graph = nx.star_graph(nodes)
    index = slingdb.build(graph)
    own = index.originals(graph)
    assert [own[label] for label in index.top_k(nodes[1]).nodes] == nodes[2:]
    assert own[index.top_k(nodes[1]).nodes[0]] is nodes[2]


def test_the_neighbor_graph_holds_each_top_k_in_the_order_of_labels(tmp_path):
    slingdb.build(random_edges(0, 60, 90) * 2, tmp_path).close()
    index = slingdb.update(tmp_path, [(-1, 7), (4, 7)])  # so that node IDs are not ranks
    for options in ({}, {"popularity": 0.5, "min_degree": 2, "exclude": [0], "exclude_neighbors": True}):
        expected = np.zeros((len(index),) * 2)
        for row, u in zip(expected, index.nodes, strict=True):
            top = index.top_k(u, 3, **options)
            row[list(map(index.nodes.index, top.nodes))] = top.scores
        matrix = index.neighbor_graph(3, **options)
        assert (matrix.format, matrix.indices.dtype) == ("csr", np.int32)
        assert (matrix.toarray() == expected).all()
    assert slingdb.build([(0, 1)]).neighbor_graph().nnz == 0


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_results_become_frames_even_when_empty(library):
    index = slingdb.build(EDGES)

    def columns(result):
        frame = getattr(result, f"to_{library}")()
        return {name: list(frame[name]) for name in frame.columns}

    top = index.top_k("c")
    assert columns(top) == {"node": top.nodes, "score": list(top.scores)}
    assert columns(index.top_k("hub")) == {"node": [], "score": []}
    assert columns(index.similar_pairs(1))["source"] == ["<b>$a$", "b\x1b", "c"]
    assert columns(next(index.similar_pairs(1, nodes=["c"])))["target"] == ["<b>$a$"]
    assert columns(index.similar_pairs(min_score=0.9)) == {"source": [], "target": [], "score": []}
    assert index.similar_pairs(min_score=0.9).to_polars().dtypes == [pl.String, pl.String, pl.Float64]
    batches = index.similar_pairs(1)
    batches.close()
    assert list(batches) == []


def test_tables_show_labels_as_text(tmp_path):
    index = slingdb.build([*EDGES, ("<i>", "c"), ("<i>", "b\x1b")], tmp_path / "<script>")
    shown = [
        index,
        index.top_k("c"),
        index.explain("c", "b\x1b"),
        index.explain("c", "<b>$a$"),
        index.explain("<i>", "c"),
        next(index.similar_pairs(1)),
    ]
    page = "".join(result._repr_html_() for result in shown)
    drawn = {"svg", "title", "g", "rect", "path", "text", "tspan"}
    assert set(re.findall(r"</?(\w+)", page)) == {"table", "tr", "th", "td", "p", "span", *drawn}
    assert "&lt;b&gt;" in page
    assert "\x1b" not in page
    assert slingdb.build([(0, leaf) for leaf in range(99)]).top_k(1, 99)._repr_html_().count("<tr>") == 21


@pytest.mark.parametrize("labels", [[3, 5, 9], ["a", "bb", "é"]])
def test_nodes_pickle_and_become_an_array(labels):
    nodes = slingdb.build(itertools.pairwise(labels)).nodes
    assert (
        pickle.loads(pickle.dumps(nodes)) == np.array(nodes).tolist() == np.asarray(nodes).tolist() == labels
    )
    assert np.array(nodes).flags.writeable


@pytest.mark.parametrize("others", [0, 5000])
def test_labels_are_found_by_a_part_or_a_near_spelling(others):
    names = ["George Fox", "Margaret Fell Fox", "Foxe", "Fairfox", "fox", "Émile Zola"]
    rows = [(name, "tea") for name in names] + [(f"George {number}", "jam") for number in range(others)]
    index = slingdb.build(rows, bipartite=("who", "what"), eps=0.9)
    assert index.find("FOX") == [f"who:{names[i]}" for i in (4, 2, 0, 1, 3)]
    assert index.find("fox", 1) + index.find("émile") + index.find("zebra") == ["who:fox", "who:Émile Zola"]
    for typed, meant in (
        ("Gorge Fox", 0),
        ("who:George Fxo", 0),
        ("Foxe", 2),
        ("margret fell fax", 1),
        ("Emile Zola", 5),
    ):
        assert index.find(typed)[0] == f"who:{names[meant]}"
        with pytest.raises(slingdb.NodeNotFoundError, match=f"Did you mean 'who:{names[meant]}'"):
            index.top_k(typed)


def test_numbers_are_found_by_their_first_digits():
    index = slingdb.build([(0, number) for number in (-12, -120, 1, 12, 13, 120, 129, 212, 1200)])
    assert (index.find(12), index.find("-12"), index.find("x"), index.find("", 2)) == (
        [12, 120, 129, 1200],
        [-12, -120],
        [],
        [-120, -12],
    )


def test_an_estimate_leaves_nothing_behind(tmp_path, build):
    edges = random_edges(3, 5000, 20_000)
    estimate = slingdb.estimate(edges, undirected=True, eps=0.02, tmp_dir=tmp_path)
    assert not os.listdir(tmp_path)
    info = build(edges, undirected=True, eps=0.02).info
    assert (estimate.nodes, estimate.edges, estimate.input) == (info.nodes, info.edges, info.input)
    assert estimate[2:4] == pytest.approx((info.entries, info.bytes), rel=0.25)
    with pytest.raises(TypeError, match="epsilon"):
        slingdb.estimate(edges, epsilon=1)
