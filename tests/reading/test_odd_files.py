"""Files that are easily misread are read right, or refused with advice that works."""

import io
import pickle

import networkx as nx
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.orc
import pytest

import slingdb

PAIRS = [(1, 2), (2, 3), (5, 1)]


def workbook_of(*rows):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    file = io.BytesIO()
    workbook.save(file)
    return file.getvalue()


def test_an_escape_in_the_last_plane_is_read(read):
    assert read("<a:\\U0010FFFD> <a:p> <a:b> .\n").edges == {("a:\U0010fffd", "a:b")}


@pytest.mark.parametrize("doctype", ['[<!-- <!ENTITY e "b"> is &e; -->]', 'SYSTEM "g.dtd"'])
def test_an_entity_that_is_only_mentioned_does_no_harm(read, doctype):
    comment = "<!--" + "a line about &e;\n" * 70_000 + "-->"
    start = f'<!DOCTYPE graphml {doctype}><graphml>{comment}<graph edgedefault="directed">'
    edge = '<edge source="a" target="b"><data><![CDATA[<!-- &nbsp;]]></data></edge>'
    assert read(f"{start}{edge}</graph></graphml>").edges == {("a", "b")}
    with pytest.raises(slingdb.InputError, match="entity"):
        read(f'{start}{edge}<node id="a&e;"/></graph></graphml>')


@pytest.mark.parametrize("compression", ["uncompressed", "zlib", "snappy", "zstd"])
def test_orc_is_refused_with_advice_that_works(read, tmp_path, compression):
    path = tmp_path / "edges.orc"
    pyarrow.orc.write_table(pa.table({"src": [1, 2, 5], "dst": [2, 3, 1]}), path, compression=compression)
    with pytest.raises(slingdb.InputError, match=r"ORC file.*pyarrow.orc.read_table"):
        read(path)
    assert read(pyarrow.orc.read_table(path)).edges == set(PAIRS)


@pytest.mark.parametrize("protocol", range(6))
def test_a_pickle_is_refused_by_name(read, protocol):
    for graph in (
        PAIRS,
        tuple(PAIRS),
        (("a", "b"),),
        set(PAIRS),
        dict(PAIRS),
        nx.DiGraph(PAIRS),
        np.array(PAIRS),
    ):
        with pytest.raises(slingdb.InputError, match="is a Python pickle"):
            read(pickle.dumps(graph, protocol))


def test_text_that_starts_like_a_binary_file_is_read(read):
    assert read("ORCA,cod\ncod,krill\n").edges == {("ORCA", "cod"), ("cod", "krill")}


def test_other_arrays_are_refused_with_advice_that_works(read, tmp_path):
    path = tmp_path / "arrays.npz"
    np.savez(path, sources=[1, 2, 5], targets=[2, 3, 1], format="mine")
    with pytest.raises(slingdb.InputError, match=r"several arrays \('sources'.*column_stack"):
        read(path)
    with np.load(path) as arrays:
        assert read(np.column_stack([arrays["sources"], arrays["targets"]])).edges == set(PAIRS)


def test_a_git_lfs_pointer_is_refused(read):
    with pytest.raises(slingdb.InputError, match="git lfs pull"):
        read(f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0f' * 32}\nsize 77\n", "edges.csv")


@pytest.mark.parametrize("count", [5, 1500])
@pytest.mark.parametrize(("code", "weight"), [("", ""), (" 001", " 0.5")])
def test_metis_with_equal_rows_or_fractions_is_known(read, count, code, weight):
    rows = [f"{(node - 1) % count + 1}{weight} {(node + 1) % count + 1}{weight}\n" for node in range(count)]
    text = f"{count} {count}{code}\n" + "".join(rows)
    ring = set(nx.cycle_graph(range(1, count + 1)).to_directed().edges)
    assert read(text, "ring.graph").edges == ring
    with pytest.raises(slingdb.InputError, match='format="metis"'):
        read(text)
    assert read(text, format="metis").edges == ring


def test_fractional_weights_of_metis_count(read):
    result = read("3 2 1\n2 0.5 3 1.5\n1 0.5\n1 1.5\n", "star.graph", weight=True)
    assert result.chances == {(2, 1): 0.25, (3, 1): 0.75, (1, 2): 1, (1, 3): 1}


def test_a_matrix_of_unsigned_integers_is_read(read):
    assert read("%%MatrixMarket matrix coordinate unsigned-integer general\n3 3 1\n3 1 7\n").edges == {(3, 1)}


@pytest.mark.parametrize("weight", [True, "weight", "Weight"])
def test_a_dynamic_weight_overrides_the_edges_own(read, weight):
    result = read(
        """<gexf><graph defaultedgetype="directed"><attributes class="edge" mode="dynamic">
        <attribute id="weight" title="Weight"/></attributes><edges><edge source="x" target="z" weight="2"/>
        <edge source="y" target="z" weight="9"><attvalues><attvalue for="weight" value="1" end="4"/>
        <attvalue for="weight" value="5" start="4"/></attvalues></edge></edges></graph></gexf>""",
        weight=weight,
    )
    assert (result.chances, result.warnings) == ({("x", "z"): 0.25, ("y", "z"): 0.75}, [])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["c", "#N/A"], "an error"),
        (["#REF!", "#DIV/0!"], "an error"),
        (["=A2", "=B2"], "a formula that was never calculated"),
    ],
)
def test_cells_without_a_value_are_missing_labels(read, row, cause):
    with pytest.raises(slingdb.InputError, match=f"line 4: a label is missing.*holds {cause}"):
        read(workbook_of(["source", "target"], ["a", "b"], [], row, ["b", "c"]))


def test_cells_without_a_value_do_no_harm_in_other_columns(read):
    result = read(workbook_of(["source", "target", "remark"], ["a", "b", "#N/A"], ["b", "c", "=A2"]))
    assert (result.edges, result.warnings) == ({("a", "b"), ("b", "c")}, [])
