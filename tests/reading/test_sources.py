"""Parts, open files, compression, and the formats beyond edge lists."""

import bz2
import gzip
import io
import json
import lzma

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.sparse

import slingdb

EDGES = {("a", "b"), ("b", "c"), ("c", "a")}
BOTH_WAYS = EDGES | {(v, u) for u, v in EDGES}


def folder_of(path, files):
    for name, content in files.items():
        (path / "parts" / name).parent.mkdir(exist_ok=True, parents=True)
        (path / "parts" / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return path / "parts"


@pytest.mark.parametrize(
    "texts",
    [
        ("src,dst\na,b\nb,c\n", "src,dst\nc,a\n"),
        ("src,dst\na,b\nb,c\n", "dst,src\na,c\n"),
        ("src,dst\n", "src,dst\na,b\nb,c\nc,a\n"),
        ("a,b\nb,c\n", gzip.compress(b"c,a\n")),
        ('{"src": "a", "dst": "b"}\n{"src": "b", "dst": "c"}\n', '{"dst": "a", "src": "c"}\n'),
    ],
)
def test_parts_are_one_graph(read, tmp_path, texts):
    files = {"part-0.csv": "", "part-1.csv": texts[0], "part-2.csv": texts[1]}
    folder = folder_of(tmp_path, files | {"_SUCCESS": "", ".part-1.csv.crc": b"\0\1", "_temporary/x": "x y"})
    for graph in (folder, folder / "part-*", [str(folder / name) for name in files]):
        result = read(graph)
        assert (result.edges, result.warnings) == (EDGES, [])


def test_a_file_that_was_cut_into_parts_loses_no_row(read, tmp_path):
    result = read(folder_of(tmp_path, {"xaa": "dst,src\nb,a\nc,b\n", "xab": "a,c\n"}))
    assert result.edges == EDGES
    assert "lack the header" in result.warnings[0]


def test_a_first_row_that_every_part_repeats_is_doubted(read, tmp_path):
    folder = folder_of(tmp_path, {"0.csv": "who,whom\na,b\nb,c\n", "1.csv": "who,whom\nc,a\n"})
    assert read(slingdb.EdgeFile(folder, header=True)).edges == EDGES
    assert "header=True" in read(folder).warnings[0]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"edges.csv": "source,target\n1,2\n", "nodes.csv": "id,name\n1,a\n"}, "nodes.csv"),
        ({"edges.csv": "source,target\na,b\n", "nodes.csv": "id,label\na,Ann\n"}, "nodes.csv"),
        ({"a.csv": "1,2\n", "b.csv": "1,2,3\n"}, "3 columns"),
        ({"a.csv": "1,2\n", "b.txt": "1,2\n"}, "several kinds"),
        ({"_SUCCESS": ""}, "no files"),
    ],
)
def test_files_that_are_not_parts_are_refused(read, tmp_path, files, cause):
    with pytest.raises(slingdb.InputError, match=cause):
        read(folder_of(tmp_path, files))


def test_parquet_parts(read, tmp_path):
    table = pa.table({"day": [1, 1, 2], "dst": list("bca"), "src": list("abc")})
    pyarrow.parquet.write_to_dataset(table, tmp_path / "set", partition_cols=["day"])
    assert read(tmp_path / "set").edges == EDGES


def test_open_files_are_read_and_left_open(read):
    for file in (io.StringIO("a b\nb c\nc a\n"), io.BytesIO(gzip.compress(b"a b\nb c\nc a\n"))):
        assert (read(file).edges, file.closed) == (EDGES, False)
    assert read(slingdb.EdgeFile(io.StringIO("é:b\n"), delimiter=":")).edges == {("é", "b")}
    file.close()
    with pytest.raises(slingdb.InputError, match="not open"):
        read(file)


@pytest.mark.parametrize("module", [bz2, lzma])
def test_every_compressed_stream_is_read_or_the_file_is_refused(read, module):
    first, second = module.compress(b"a b\nb c\n"), module.compress(b"c a\n")
    assert read(first + second).edges == read(first + bytes(8) + second + bytes(4)).edges == EDGES
    for rest in (b"?" + second[1:], second[:-3], b"junk"):
        with pytest.raises(slingdb.InputError, match="damaged or cut short"):
            read(first + rest)


def test_parquet_pages_are_checked_and_unused_times_are_left_alone(read):
    far = pa.array([2**62] * 3, pa.timestamp("us"))
    table = pa.table({"src": ["left", "b", "c"], "dst": list("bca"), "seen": far})
    pyarrow.parquet.write_table(table, file := io.BytesIO(), compression="none", write_page_checksum=True)
    assert read(file.getvalue()).edges == {("left", "b"), ("b", "c"), ("c", "a")}
    with pytest.raises(slingdb.InputError, match="checksum"):
        read(file.getvalue().replace(b"left", b"loft", 1))


def test_a_stored_zero_is_no_edge(read):
    text = "%%MatrixMarket matrix coordinate real general\n3 3 3\n1 2 -.5\n2 3 0.0e0\n3 1 -0\n"
    for variant in (text, text + "% the slow way\n"):
        assert (read(variant).edges, read(variant).nodes) == ({(1, 2)}, [1, 2, 3])


def test_konect_deletes_an_edge_unless_the_network_is_signed(read):
    rows = "1 2 1 10\n2 3 1 11\n3 2 -1 12\n3 4 1 15\n3 4 -1 14\n"
    assert read("% sym unweighted\n" + rows).edges == {(1, 2), (2, 1), (3, 4), (4, 3)}
    assert read("% asym signed\n" + rows).edges == {(1, 2), (2, 3), (3, 2), (3, 4)}
    late = "% asym positive\n" + "1 2 1 10\n2 3 1 10\n" * 900 + "1 2 -1 11\n"
    with pytest.raises(slingdb.InputError, match=r'line 1802.*format="konect"'):
        read(late)
    assert read(late, format="konect").edges == {(2, 3)}


NUMBERED = {(1, 2), (2, 1), (2, 4), (4, 2)}
D3 = {
    "nodes": [{"name": name} for name in "abc"],
    "links": [{"source": i, "target": (i + 1) % 3} for i in range(3)],
}
TEXTS = {
    "g.nt": ('<a> <p> <b> .\n# c\n<b> <p> <\\u0063> .\n<c> <q> <a>.\n<a> <name> "x <y> ."@en .\n', EDGES),
    "g.sif": ("a pp b\nb pd c\nc pp a\nalone\n", EDGES),
    "tabs.sif": ("a b\tbinds to\tc\td\n", {("a b", "c"), ("a b", "d")}),
    "g.tgf": ("1 a\n2 b\n3 c\n#\n1 2 x\n2 3\n3 1\n", EDGES),
    "g.lgl": ("# a\nb 2\nc\n# b\nc\n", BOTH_WAYS),
    "tgf.txt": ("1 a\n2 b\n3 c\n#\n1 2\n2 3\n3 1\n", EDGES),
    "lgl.txt": ("# a\nb 2\nc 1\n# b\nc 1\n", BOTH_WAYS),
    "g.metis": ("% c\n4 2\n2\n1 4\n\n2\n", NUMBERED),
    "weighted.metis": ("4 2 11\n7 2 5\n7 1 5 4 6\n7\n7 2 6\n", NUMBERED),
    "g.graph": ("4 2\n2\n1 4\n\n2\n", NUMBERED),
    "edges.graph": ("a b\nb c\nc a\n", EDGES),
    "g.jsonl": ("".join(f'{{"to": "{v}", "from": "{u}", "tags": [1]}}\n' for u, v in EDGES), EDGES),
    "arrays.jsonl": ("".join(json.dumps(edge) + "\n" for edge in EDGES), EDGES),
    "arrays.json": (json.dumps(list(EDGES), indent=1), EDGES),
    "directed.json": (json.dumps(nx.node_link_data(nx.DiGraph(list(EDGES)))), EDGES),
    "undirected.json": (json.dumps(nx.node_link_data(nx.Graph(list(EDGES))), indent=1), BOTH_WAYS),
    "d3.json": (json.dumps(D3), EDGES),
    "two-mode.net": ("*Vertices 3 1\n*Matrix\n0 1\n", {(1, 3), (3, 1)}),
    "relations.net": ("*Vertices 3\n*Arcs\n2: 1 3\n", {(1, 3)}),
    "spanish.csv": ("Source,Target,Tipo\n1,2,No dirigida\n2,4,No dirigida\n", NUMBERED),
    "counted.txt": ("3\na b\nb c\nc a\n", EDGES),
    "grid.txt": ("[1,2]\t[1,3]\n", {("[1,2]", "[1,3]")}),
    "scoped.txt": ("std::map std::pair\n", {("std::map", "std::pair")}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TEXTS)
def test_text_formats(read, name):
    text, edges = TEXTS[name]
    for content in (text, text.replace("\n", "\r\n").encode("utf-16"), gzip.compress(text.encode())):
        result = read(content, name)
        assert (result.edges, result.warnings) == (edges, [])


@pytest.mark.slow
def test_a_document_may_be_one_very_long_line(read):
    padding = '"' + "x," * 9_000_000 + '"'
    assert read(f'{{"note": {padding}, "edges": [["a", "b"]]}}').edges == {("a", "b")}
    edge = f'<edge source="a" target="b" note="{"x" * 200}"/>'
    assert read(f'<graphml><graph edgedefault="directed">{edge * 80_000}</graph></graphml>').edges == {
        ("a", "b")
    }


def test_numpy_files(read):
    matrix = scipy.sparse.coo_array([[0, 0, 1], [0, 0, 3], [0, 0, 0]])
    for kind in ("coo", "csr", "csc"):
        scipy.sparse.save_npz(file := io.BytesIO(), matrix.asformat(kind))
        assert read(file.getvalue(), weight=True).chances == {(0, 2): 0.25, (1, 2): 0.75}
    for save in (np.save, np.savez):
        save(file := io.BytesIO(), np.array([[1, 2], [2, 3], [5, 1]]))
        assert read(file.getvalue()).edges == {(1, 2), (2, 3), (5, 1)}
    np.save(file := io.BytesIO(), np.array([[{}, {}]]))
    with pytest.raises(slingdb.InputError, match="pickle"):
        read(file.getvalue())


def test_a_workbook_is_read_from_its_sheet_of_edges(read):
    workbook = openpyxl.Workbook()
    workbook.active.append(["id", "label"])
    sheet = workbook.create_sheet()
    for row in (["Trips"], [], ["To", "From", "Weight"], [3, 1, 0.5], [3.0, 2, 1.5]):
        sheet.append([None, *row])
    workbook.save(file := io.BytesIO())
    result = read(file.getvalue(), weight=True)
    assert (result.chances, result.warnings) == ({(1, 3): 0.25, (2, 3): 0.75}, [])


def test_any_table_takes_columns(read):
    frame = pd.DataFrame([(9, v, u) for u, v in EDGES], columns=["n", "y", "x"])
    for graph in (frame, pa.table(frame), frame.to_dict("records"), frame.to_records(), frame.to_csv()):
        assert read(graph, columns=("x", "y")).edges == EDGES
    for graph in (frame.to_numpy(), frame.to_numpy().tolist()):
        assert read(graph, columns=(2, 1)).edges == EDGES


def test_graphml_has_nested_and_later_graphs_and_defaults(read):
    result = read(
        """<graphml><key id="k" for="edge" attr.name="weight"><default>3</default></key>
        <graph edgedefault="directed">
          <node id="group"><graph edgedefault="undirected"><edge source="x" target="y"/></graph></node>
          <edge source="a" target="c"><data key="k">1</data><data key="art"><edge/></data></edge>
        </graph>
        <graph edgedefault="undirected"><edge source="b" target="c" directed="true"/></graph></graphml>""",
        weight=True,
    )
    assert result.chances == {("a", "c"): 0.25, ("b", "c"): 0.75, ("x", "y"): 1, ("y", "x"): 1}
    assert "group" in result.nodes
    assert "several graphs" in result.warnings[0]


def test_gexf_has_mixed_directions_and_weights_that_change(read):
    result = read(
        """<gexf version="1.3"><graph mode="dynamic" defaultedgetype="directed">
        <attributes class="node"><attribute id="0" title="size"/></attributes>
        <attributes class="edge">
        <attribute id="0" title="Weight"><default>1</default></attribute></attributes>
        <edges><edge source="a" target="c" type="mutual"/><edge source="b" target="c"><attvalues>
        <attvalue for="0" value="1" end="5"/><attvalue for="0" value="2" start="5"/></attvalues></edge>
        </edges></graph></gexf>""",
        weight=True,
    )
    assert result.chances == {("a", "c"): 0.25, ("b", "c"): 0.75, ("c", "a"): 1}


@pytest.mark.parametrize(
    "doctype", ['[<!ENTITY e "b">]', '[<!ENTITY e SYSTEM "other.txt">]', 'SYSTEM "g.dtd"']
)
def test_no_entity_is_expanded(read, doctype):
    with pytest.raises(slingdb.InputError, match="uses an entity"):
        read(f'<!DOCTYPE graphml {doctype}><graphml><graph><node id="a&e;"/></graph></graphml>')
