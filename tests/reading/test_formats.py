import re

import networkx as nx
import pandas as pd
import psutil
import pytest
import scipy.io

import slingdb
from tests.graphs import SHARED, needs_shared

WRITERS = {
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "gml": nx.write_gml,
    "pajek": nx.write_pajek,
}


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("name", WRITERS)
def test_graph_formats_are_known_by_their_content(read, tmp_path, name, kind):
    graph = kind([("a b", "c", {"weight": 1.0}), ("é", "c", {"weight": 3.0})])
    graph.add_node("alone")
    WRITERS[name](graph, tmp_path / "written")
    result = read(tmp_path / "written", weight=True)
    expected = {("a b", "c"): 0.25, ("é", "c"): 0.75}
    assert result.chances == expected | ({("c", "a b"): 1, ("c", "é"): 1} if kind is nx.Graph else {})
    assert (result.nodes, result.report["format"]) == (["a b", "alone", "c", "é"], name)


@pytest.mark.parametrize("name", ["graphml", "gexf", "gml"])
def test_a_document_that_is_cut_short_is_refused(read, tmp_path, name):
    WRITERS[name](nx.path_graph(9), tmp_path / "written")
    with pytest.raises(slingdb.InputError, match="cannot be read as"):
        read((tmp_path / "written").read_bytes()[:-40])


def test_pajek_keeps_arcs_and_edges_and_twins_apart(read):
    result = read('*Vertices 4\n1 "a"\n2 "a"\n*Arcs\n1 2\n*Edges\n2 3 5\n')
    assert (result.edges, result.nodes) == ({(1, 2), (2, 3), (3, 2)}, [1, 2, 3, 4])
    with pytest.raises(slingdb.InputError, match="line 3: a vertex is not a number from 1 to 2"):
        read("*Vertices 2\n*Arcs\n1 3\n")


def test_an_adjacency_list_declares_its_isolated_nodes(read):
    result = read("# made by hand\n1 2 3\n2\n9\n", "graph.adjlist")
    assert (result.edges, result.nodes) == ({(1, 2), (1, 3)}, [1, 2, 3, 9])
    with pytest.raises(slingdb.InputError, match="line 2: this is NetworkX's"):
        read("1 1\n2 {}\n", "graph.adjlist")


def test_matrix_market(read, tmp_path):
    scipy.io.mmwrite(
        tmp_path / "m.mtx", scipy.sparse.coo_array([[0, 1, 0, 0], [1, 0, 3, 0], [0, 3, 0, 0], [0] * 4])
    )
    result = read(tmp_path / "m.mtx", weight=True)
    assert result.chances == {(1, 2): 0.25, (3, 2): 0.75, (2, 1): 1, (2, 3): 1}
    assert result.nodes == [1, 2, 3, 4]
    banner = "%%MatrixMarket matrix coordinate pattern general\n"
    assert read(banner + "1 2 1\n1 2\n").edges == {("left:1", "right:2"), ("right:2", "left:1")}
    for body, cause in (
        ("3 3 2\n1 2\n", "cut short"),
        ("3 3 1\n1 4\n", "line 3"),
        ("3 3 1\n0 1\n", "line 3"),
    ):
        with pytest.raises(slingdb.InputError, match=cause):
            read(banner + body)


@pytest.mark.parametrize(
    "header", ["*Vertices {0}\n", "%%MatrixMarket matrix coordinate real general\n{0} {0} 0\n"]
)
def test_more_declared_nodes_than_could_fit_are_refused_at_once(read, header):
    with pytest.raises(slingdb.InputError, match=r"declares [\d,]+ nodes"):
        read(header.format(psutil.virtual_memory().total // 50))


def test_parquet(read, tmp_path):
    pd.DataFrame({"weight": [1, 3], "dst": ["c", "c"], "src": ["a", "b"]}).to_parquet(tmp_path / "table")
    assert read(tmp_path / "table", weight=True).chances == {("a", "c"): 0.25, ("b", "c"): 0.75}
    with pytest.raises(slingdb.InputError, match="not a readable Parquet file"):
        read((tmp_path / "table").read_bytes()[:-20])


@pytest.mark.slow
@needs_shared
@pytest.mark.filterwarnings("error::slingdb.InputWarning")
@pytest.mark.parametrize(("folder", "count"), [("formats", 20), ("graphs", 9)])
def test_published_files_give_their_counts(build, folder, count):
    table = re.findall(
        r"^\| `(.+?)` \| ([\d,]+) \| ([\d,]+) \|", (SHARED / folder / "README.md").read_text(), re.M
    )
    assert len(table) >= count
    for name, *counts in table:
        info = build(SHARED / folder / name, eps=0.9, undirected="dblp" in name or None).info
        assert [f"{info.nodes:,}", f"{info.edges:,}"] == counts, name
