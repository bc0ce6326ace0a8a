"""Small files that ask for endless time or memory are refused, and big honest ones are not."""

import gzip
import io
import resource
import subprocess
import sys

import numpy as np
import openpyxl
import pytest

import slingdb

MIB = 1 << 20
GRAPHML = '<graphml><graph edgedefault="directed"><edge source="a" target="b"/>{}</graph></graphml>'


def packed(start, piece, mebibytes):
    return gzip.compress(start) + gzip.compress(piece * (MIB // len(piece))) * mebibytes


def workbook_with(cells, rows=2):
    workbook = openpyxl.Workbook()
    workbook.active.append(["source", "target"])
    for row in range(rows):
        workbook.active.append([row, row + 1])
    for place, value in cells.items():
        workbook.active[place] = value
    file = io.BytesIO()
    workbook.save(file)
    return file.getvalue()


def test_nesting_within_a_value_is_limited(read):
    assert read(GRAPHML.format("<data>" + "<a>" * 900 + "</a>" * 900 + "</data>")).edges == {("a", "b")}
    with pytest.raises(slingdb.InputError, match="nested too deeply"):
        read(GRAPHML.format("<data>" + "<a>" * 1100))


@pytest.mark.parametrize(
    ("start", "piece"),
    [(b'<graphml><node id="', b"a"), (b"<graphml><!--", b"a,"), (b'{"edges": "', b'abcdef,\\"')],
)
def test_an_endless_token_is_refused(read, start, piece):
    with pytest.raises(slingdb.InputError, match="limit of 32 MiB"):
        read(packed(start, piece, 40))


def test_a_document_on_one_line_may_be_longer_than_a_token(read):
    text = "x" * MIB
    assert read(GRAPHML.format(f"<desc>{text}</desc>" * 34)).edges == {("a", "b")}
    assert read('{"edges": [["a", "b"]], "notes": [' + f'"{text}",' * 34 + "0]}").edges == {("a", "b")}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "piece"),
    [
        (b"", b"\n"),
        (b'{"source": 1, "target": 2}\n' * 2, b"\n"),
        (b"<graphml>", b"\r\n"),
        (b"<graphml>", b" " * 1023 + b"\n"),
        (b"1 2\n" * 1100, b"\n" * 100_000 + b"1 2\n"),
        (b"<graphml>", b"#\n"),
    ],
    ids=["alone", "json", "xml", "spaces", "between edges", "comments"],
)
def test_endless_filler_is_refused(read, start, piece):
    with pytest.raises(slingdb.InputError, match="blank lines, spaces and comments pass the limit"):
        read(packed(start, piece, 140))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["square.mtx", "wide.mtx", "nodes.net", "nodes.metis", "nodes.npz"])
def test_declared_nodes_must_fit_what_the_process_may_use(tmp_path, name):
    banner = "%%MatrixMarket matrix coordinate pattern general\n"
    (tmp_path / "square.mtx").write_text(banner + "300000000 300000000 1\n1 2\n")
    (tmp_path / "wide.mtx").write_text(banner + "100000000 100000001 1\n1 2\n")
    (tmp_path / "nodes.net").write_text("*Vertices 300000000\n*Arcs\n1 2\n")
    (tmp_path / "nodes.metis").write_text("300000000 1\n2\n1\n")
    np.savez(tmp_path / "nodes.npz", format="csr", shape=[300_000_000] * 2, data=[1])
    result = subprocess.run(
        [sys.executable, "-m", "slingdb", "build", tmp_path / name, tmp_path / "index"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (8 << 30, 8 << 30)),
        capture_output=True,
        text=True,
        check=False,
    )
    assert "This process may use" in result.stderr


@pytest.mark.slow
def test_a_cell_in_the_last_corner_of_a_workbook_is_refused(read):
    with pytest.raises(slingdb.InputError, match=r"line 1048576|wide|column"):
        read(workbook_with({"XFD1048576": "x"}))


def test_a_table_that_stray_cells_make_wide_is_refused(read, monkeypatch):
    monkeypatch.setattr("slingdb.reading.formats.workbook._FREE_CELLS", 100_000)
    with pytest.raises(slingdb.InputError, match="column 16,384"):
        read(workbook_with({"XFD1": "x", "XFD2": "y"}, rows=20))


@pytest.mark.parametrize("top", [{}, {"A1": "paper", "B1": "ref"}, {"A1": 0, "B1": 1}])
def test_a_lone_cell_far_from_a_table_is_left_out(read, top):
    result = read(workbook_with(top | {"XFD1": "x"}, rows=5))
    assert result.edges == {(row, row + 1) for row in range(5)}
    assert "A stray cell in column 16,384 was left out." in result.report["notes"]


@pytest.fixture
def low_filler_limit(monkeypatch):
    monkeypatch.setattr("slingdb.reading.lines._MAX_FILLER_LINES", 1000)
    monkeypatch.setattr("slingdb.reading.lines.BLOCK_BYTES", 8192)


@pytest.mark.usefixtures("low_filler_limit")
def test_lines_that_only_look_like_filler_are_not_limited(read):
    many = range(9000)
    metis = "9002 1\n" + "\n" * 9000 + "9002\n9001\n"
    assert len(read(metis, "lonely.metis").nodes) == 9002
    lgl = "# a\nb\n" * 1000 + "".join(f"# n{node}\n" for node in many)
    assert len(read(lgl, "lonely.lgl").nodes) == 9002
    tags = "source target\n" + "".join(f"#tag{node} u{node}\n" for node in many)
    assert len(read(tags).edges) == 9000


@pytest.mark.usefixtures("low_filler_limit")
@pytest.mark.parametrize(("start", "name"), [("2 1\n2\n1\n", "long.metis"), ("# a\nb\n", "long.lgl")])
def test_blank_lines_that_are_no_nodes_are_limited(read, monkeypatch, start, name):
    monkeypatch.setattr("slingdb.reading.lines.SAMPLE_BYTES", 8192)
    with pytest.raises(slingdb.InputError, match="pass the limit"):
        read(start + "\n" * 50_000, name)
