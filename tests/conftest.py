import itertools
import multiprocessing
import os
import shutil
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import pytest

# Before Numba is imported: an index out of range in a kernel then fails a test instead of passing unseen.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")

import slingdb
from slingdb.cli.main import main
from tests.graphs import ROOT
from tests.inspection import edges_of


@pytest.fixture
def build(tmp_path):
    """`slingdb.build` into a new folder each time."""
    numbers = itertools.count()
    return lambda graph, **options: slingdb.build(graph, tmp_path / f"index-{next(numbers)}", **options)


@pytest.fixture
def pool_with_other_code(tmp_path, monkeypatch):
    """An executor whose worker imports another version of the package."""
    shutil.copytree(ROOT / "slingdb", tmp_path / "slingdb", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "slingdb" / "newer.py").write_text("VERSION = 2")
    monkeypatch.syspath_prepend(tmp_path)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


class Read(NamedTuple):
    edges: set
    chances: dict
    nodes: list
    report: dict
    warnings: list


@pytest.fixture
def read(tmp_path):
    """Build from an object, or from a file with the given content, and return the graph that was stored."""

    def read(graph, name="edges.txt", **options):
        if isinstance(graph, str | bytes):
            (tmp_path / name).write_bytes(graph.encode() if isinstance(graph, str) else graph)
            keys = options.keys() & {"format", "columns", "delimiter", "header", "encoding", "quoting"}
            graph = slingdb.EdgeFile(tmp_path / name, **{key: options.pop(key) for key in keys})
        with warnings.catch_warnings(record=True, action="always", category=slingdb.InputWarning) as caught:
            index = slingdb.build(graph, tmp_path / "read", eps=0.9, overwrite=True, **options)
        with index:
            chances = edges_of(tmp_path / "read", index)
            doubts = [str(one.message) for one in caught if one.category is slingdb.InputWarning]
            return Read(set(chances), chances, list(index.nodes), index.info.input, doubts)

    return read


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return [line.split("\t") for line in self.out.splitlines()]


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """The command, run in this process with a temporary working folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return command
