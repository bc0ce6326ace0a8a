"""Generated input for the parsers. SLINGDB_FUZZ multiplies the number of cases."""

import contextlib
import csv
import io
import os
import random

import pytest

import slingdb
from slingdb.edges import EdgeBatch
from slingdb.reading import lines
from slingdb.reading.dispatch import read_graph
from slingdb.reading.formats import delimited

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
    _, batches = read_graph(slingdb.EdgeFile(path, **options), weight)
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
            rng.choice([{}, {}, {}, {"format": "adjlist"}, {"header": True}]),
        )
        usual = outcome(weight, **options)
        with monkeypatch.context() as patch:
            patch.setattr(delimited, "_read_quickly", lambda *_: None)
            assert outcome(weight, **options) == usual, data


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
