import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse

import slingdb

ROWS = [(0, 2, 1.0), (1, 2, 3.0), (2, 0, 5.0)]
COLUMNS = dict(zip(("source", "target", "weight"), map(list, zip(*ROWS, strict=True)), strict=True))
OBJECTS = {
    "list": lambda: ROWS,
    "generator": lambda: (list(row) for row in ROWS),
    "array": lambda: np.array(ROWS),
    "sparse": lambda: scipy.sparse.csc_matrix(([1, 3, 5, 0], ([0, 1, 2, 0], [2, 2, 0, 1]))),
    "networkx": lambda: nx.DiGraph([(u, v, {"weight": w}) for u, v, w in ROWS]),
    "multigraph": lambda: nx.MultiDiGraph([(u, v, {"weight": w / 2}) for u, v, w in ROWS * 2]),
    "pandas": lambda: pd.DataFrame(COLUMNS)[["weight", "target", "source"]],
    "grouped": lambda: (
        pd.DataFrame(ROWS, columns=["buyer", "seller", "weight"]).groupby(["buyer", "seller"]).sum()
    ),
    "grouped, in arrow": lambda: pa.table(OBJECTS["grouped"]()),
    "row ids": lambda: pd.DataFrame(ROWS, columns=["buyer", "seller", "weight"]).rename_axis("sale"),
    "indexed by source": lambda: pd.DataFrame(COLUMNS).set_index("source"),
    "itertuples": lambda: pd.DataFrame(ROWS, columns=["buyer", "seller", "weight"]).itertuples(),
    "categories": lambda: pd.DataFrame(COLUMNS).astype({"source": "category", "target": object}),
    "polars": lambda: pl.DataFrame(COLUMNS).cast({"source": pl.String}),
    "arrow": lambda: pa.table(COLUMNS),
}


@pytest.mark.parametrize("name", OBJECTS)
def test_every_object_gives_the_same_graph(read, name):
    assert read(OBJECTS[name](), weight=True).chances == {(0, 2): 0.25, (1, 2): 0.75, (2, 0): 1}
    assert read(OBJECTS[name]()).chances == {(0, 2): 0.5, (1, 2): 0.5, (2, 0): 1}


@pytest.mark.parametrize("weight", [None, "weight"])
def test_the_karate_club_agrees_with_networkx(build, weight):
    club = nx.karate_club_graph()
    reference = club if weight else nx.Graph(list(club.edges))
    # NetworkX stops at a relative change of 1e-5, whatever the tolerance.
    expected = nx.simrank_similarity(reference, importance_factor=0.6, tolerance=1e-9)
    scores = build(club, weight=weight, eps=1e-4).matrix(club, club)
    np.testing.assert_allclose(scores, [[expected[u][v] for v in club] for u in club], atol=1.1e-4)


def test_a_view_of_edges_is_an_iterable_of_pairs(read):
    assert read(nx.DiGraph([(1, 2)]).edges).edges == {(1, 2)}


def test_a_rectangular_matrix_is_bipartite(read):
    result = read(scipy.sparse.csr_array([[0, 1]]))
    assert result.nodes == ["left:0", "right:0", "right:1"]
    assert result.edges == {("left:0", "right:1"), ("right:1", "left:0")}


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        ([], "is empty"),
        (42, "graph must be"),
        ({"a": ["b"]}, "graph must be"),
        (["ab", "cd"], "edge 0"),
        ([(1, 2), (3,)], "edge 1"),
        ([(1, 2), (None, 2)], "edge 1.*missing"),
        (np.zeros((2, 9)), "shape"),
        (np.array([[1, 2], [np.nan, 3]]), "row 1.*missing"),
        (np.array([[1, 2**25]], np.float32), "too big"),
        (pd.DataFrame({"source": ["a", None], "target": ["b", "c"]}), "row 1.*missing"),
        (pd.DataFrame({"source": [1]}), "two columns"),
        (nx.Graph([(1, "1")]), "same label"),
        (nx.to_pandas_adjacency(nx.path_graph(5)), "adjacency matrix"),
        (pd.crosstab(pd.Series(["a", "b"]), pd.Series(["x", "y"])), "adjacency matrix"),
        (pd.DataFrame(COLUMNS).iterrows(), "cannot be a Series"),
    ],
)
def test_a_bad_object_is_refused_with_its_place(read, graph, cause):
    with pytest.raises(slingdb.InputError, match=cause):
        read(graph)


@pytest.mark.parametrize(
    "graph",
    [
        [(1, 2, -1)],
        [(1, 2)],
        np.array([[1, 2, -1]]),
        scipy.sparse.eye(2) * -1,
        nx.Graph([(1, 2, {"weight": "x"})]),
    ],
)
def test_bad_or_missing_weights_are_refused(read, graph):
    with pytest.raises(slingdb.InputError, match="weight"):
        read(graph, weight=True)
