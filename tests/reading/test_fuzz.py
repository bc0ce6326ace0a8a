"""Generated input for the parsers. SLINGDB_FUZZ multiplies the number of cases."""

import bz2
import contextlib
import csv
import io
import lzma
import os
import random

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.sparse

import slingdb
from slingdb.core.edges import EdgeBatch
from slingdb.reading import lines
from slingdb.reading.dispatch import read_graph
from slingdb.reading.formats import delimited
from slingdb.reading.options import ReadOptions

CASES = 300 * int(os.environ.get("SLINGDB_FUZZ", "1"))
SEEDS = [
    b"# Undirected graph\n# from to\n1 2 0.5\n2 3 1\n3 1 2\n",
    b'Title\n\nSource,Target,Type,Weight\n"a, b",c,Directed,1\nc,d,Undirected,2\n',
    b"1\t2\n2\t3\n3\t4\n4\t1\n1\t3\n",
    b"a;b;1,5\nb;c;2\nc;a;3\n",
    b"1 2 {'weight': 3}\n2 3 {}\n",
    b"%%MatrixMarket matrix coordinate real symmetric\n% c\n3 3 2\n2 1 .5\n3 1 2\n",
    b'*Vertices 3\n1 "a"\n2 "b"\n*Arcs\n1 2 1\n*Edgeslist\n2 3 1\n*Matrix\n0 1 0\n',
    b'graph [\n node [ id 1 label "a" ]\n node [ id 2 ]\n edge [ source 1 target 2 ]\n]\n',
    b"1::10::5\n1::11::3\n2::10::4\n",
    b"%%MatrixMarket matrix coordinate real general\n3 3 2\n2 1 0.0\n3 1 2\n",
    b"*Vertices 3 1\n*Matrix\n0 1\n*Arcs\n1: 1 2\n",
    b"2020-01-01,a,r,b\n2020-01-02,b,s,c\n2020-01-03,c,r,a\n",
]
PIECES = [bytes([byte]) for byte in b" \t,;|\"'\r\n#%{}*-.e019ax\0\xe9\xff"]
PIECES += [
    b"\xef\xbb\xbf",
    b"\xc2\xa0",
    b"\xc2\xb2",
    b"\xe2\x80\xa8",
    b"\x0b",
    b'""',
    b"\n\n",
    b" # ",
    b"1e999",
]


def edges_in(path, weight=None, **options):
    batches = read_graph(slingdb.EdgeFile(path, **options), ReadOptions(weight=weight))
    return [
        edge
        for batch in batches
        if isinstance(batch, EdgeBatch)
        for edge in zip(
            batch.sources.to_pylist(),
            batch.targets.to_pylist(),
            *([] if batch.weights is None else [batch.weights.tolist()]),
            strict=True,
        )
    ]


def mutated(rng, data):
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        data = data[:at] + rng.choice([b"", *PIECES]) + data[at + rng.choice([0, 0, 1, 5]) :]
    return data


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_damaged_files_are_read_alike_by_both_parsers_or_refused(tmp_path, monkeypatch, seed):
    def outcome(weight, **options):
        with contextlib.suppress(slingdb.InputError):
            return edges_in(tmp_path / "file", weight, **options)
        return "refused"

    rng = random.Random(seed)
    for _ in range(CASES):
        (tmp_path / "file").write_bytes(data := mutated(rng, SEEDS[seed]))
        weight, options = (
            rng.choice([None, True]),
            rng.choice(
                [
                    {},
                    {},
                    {},
                    {"format": "adjlist"},
                    {"header": True},
                    {"quoting": "none"},
                    {"quoting": "backslash"},
                ]
            ),
        )
        usual = outcome(weight, **options)
        with monkeypatch.context() as patch:
            patch.setattr(delimited.TableParser, "read_quickly", lambda *_: None)
            assert outcome(weight, **options) == usual, data


def saved(save):
    save(file := io.BytesIO())
    return file.getvalue()


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["a", "b", 1])
    return book


OTHER_SEEDS = {
    "g.graphml": b'<graphml><key id="w" for="edge" attr.name="weight"><default>2</default></key><graph '
    b'edgedefault="directed"><node id="a"/><edge source="a" target="b"><data key="w">1</data></edge></graph>'
    b"</graphml>",
    "g.gexf": b'<gexf><graph><attributes class="edge"><attribute id="0" title="w"/></attributes><edge '
    b'source="a" target="b" type="mutual"><attvalues><attvalue for="0" value="1"/></attvalues></edge></graph>'
    b"</gexf>",
    "g.jsonl": b'{"source": 1, "target": "b", "weight": 2}\n{"source": 3, "target": 1, "weight": 1}\n',
    "g.json": b'{"nodes": [{"id": 1}, {"id": [2]}], "links": [{"source": 0, "target": 1, "w": 1}, [1, 0]]}',
    "arrays.json": b"[[1, 2, 1], [2, 3, 9]]",
    "g.nt": b'<a> <p> <b\\u0041> .\n_:x <p> "y"@en .\n',
    "g.sif": b"a\tpp\tb\tc\nd\n",
    "g.tgf": b"1 a\n2 b\n#\n1 2\n",
    "g.lgl": b"# a\nb 1\nc\n",
    "g.metis": b"3 2 1\n2 5\n1 5 3 1\n2 1\n",
    "out.log": b"% sym dynamic\n1 2 1 5\n2 1 -1 6\n",
    "matrix": b",a,b\na,0,1\nb,2,0\n",
    "edge_index": b"1,2,3\n2,3,1\n5,5,5\n",
    "g.bz2": bz2.compress(b"1 2\n") * 2,
    "g.xz": lzma.compress(b"1 2\n") * 2,
    "g.npy": saved(lambda file: np.save(file, np.array([[1, 2, 3], [2, 4, 1]]))),
    "g.npz": saved(lambda file: scipy.sparse.save_npz(file, scipy.sparse.csr_array([[0, 1], [2, 0]]))),
    "g.parquet": saved(pd.DataFrame({"u": ["a", "b"], "v": [1, 2], "w": [1, 2]}).to_parquet),
    "g.xlsx": saved(workbook().save),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", OTHER_SEEDS)
def test_damaged_files_of_every_other_format_are_read_or_refused(tmp_path, name):
    rng, layout = random.Random(name), name if name in ("matrix", "edge_index") else None
    (tmp_path / name).write_bytes(OTHER_SEEDS[name])
    assert list(read_graph(tmp_path / name, ReadOptions(layout=layout)))
    for _ in range(CASES):
        (tmp_path / name).write_bytes(data := mutated(rng, OTHER_SEEDS[name]))
        with contextlib.suppress(slingdb.InputError):
            options = ReadOptions(weight=rng.choice([None, True]), layout=layout)
            for batch in read_graph(tmp_path / name, options):
                assert all(batch[0].to_pylist()), data


@pytest.mark.slow
def test_whatever_the_csv_module_writes_is_read_back(tmp_path, monkeypatch):
    rng = random.Random(0)
    for _ in range(CASES):
        labels = ["".join([rng.choice("a1é"), *rng.choices('ab1 ,;|\t"\n#{}', k=3), "z"]) for _ in range(6)]
        edges = [tuple(rng.choices(labels, k=2)) for _ in range(rng.randint(1, 12))]
        style = {"delimiter": rng.choice(",;\t|"), "quoting": rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])}
        csv.writer(text := io.StringIO(), **style).writerows([("source", "target"), *edges])
        (tmp_path / "file").write_bytes(text.getvalue().encode())
        monkeypatch.setattr(lines, "BLOCK_BYTES", rng.choice([7, 40, 1 << 20]))  # cuts rows and characters
        assert edges_in(tmp_path / "file") == edges, text.getvalue()
