import multiprocessing
import os
import pickle
import shutil
import tempfile
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import slingdb
from tests.graphs import ROOT, random_graph
from tests.inspection import contents
from tests.processes import FORK, in_fork, run_python

GRAPH = random_graph(0, 200, 600)


def answers(index, u=1):
    return (
        round(index.pair(u, 2), 12),
        index.pairs([u] * 50, range(50)).tolist(),
        index.top_k(u).nodes,
        index.source(u, refine=True).tolist(),
        index.explain(u, 3),
    )


@pytest.fixture
def index(tmp_path):
    return slingdb.build(GRAPH, tmp_path)


@pytest.mark.parametrize("options", [{}, {"compact": True, "enhance": True}], ids=str)
def test_threads_get_the_same_answers(build, options):
    index, nodes = build(GRAPH, **options), list(range(200)) * 2
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(lambda u: answers(index, u), nodes))
    assert together == [answers(index, u) for u in nodes]


def test_a_forked_child_uses_the_index_and_opens_its_own(index, tmp_path):
    expected = answers(index)

    def child():
        assert answers(index) == answers(slingdb.open(tmp_path)) == expected
        index.close()
        assert answers(slingdb.open(tmp_path)) == expected
        assert next(slingdb.open(tmp_path).similar_pairs(k=1)).sources

    assert in_fork(child) == 0
    assert answers(index) == expected


def test_an_index_pickles_to_spawned_workers(index):
    assert len(pickle.dumps(index)) < 1000
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        scores = list(pool.map(index.pair, range(9), range(1, 10)))
    assert scores == pytest.approx(index.pairs(range(9), range(1, 10)), abs=1e-12)


def test_a_pickle_never_answers_from_another_generation(index, tmp_path):
    pickled = pickle.dumps(index)
    slingdb.build(random_graph(1), tmp_path, overwrite=True)
    with pytest.raises(slingdb.IndexNotFoundError, match="was rebuilt"):
        pickle.loads(pickled)


def test_closing_one_handle_leaves_the_other_and_the_last_frees_the_files(index, tmp_path):
    second, expected = slingdb.open(tmp_path / "."), answers(index)
    index.close()
    assert answers(second) == expected
    second.close()
    process = psutil.Process()
    assert not [file for file in process.memory_maps() + process.open_files() if str(tmp_path) in file.path]


def test_use_after_close_is_an_error(index):
    index.close()
    index.close()
    for use in (
        answers,
        pickle.dumps,
        slingdb.Index.warm,
        lambda index: index.nodes,
        lambda index: 1 in index,
    ):
        with pytest.raises(slingdb.ClosedIndexError):
            use(index)


def test_closing_while_other_threads_query(index, tmp_path):
    expected = answers(index)
    index.close()

    def query_until_closed(index, started):
        with pytest.raises(slingdb.ClosedIndexError):  # noqa: PT012
            while True:
                assert answers(index) == expected
                started.set()

    with ThreadPoolExecutor(4) as pool:
        for _ in range(30):
            with slingdb.open(tmp_path) as shared:
                started = threading.Event()
                queries = [pool.submit(query_until_closed, shared, started) for _ in range(4)]
                started.wait(60)
            for query in queries:
                query.result()


def test_200_processes_read_at_once(index, tmp_path):
    expected, all_open = index.pair(1, 2), FORK.Barrier(200)
    index.close()

    def reader():
        own = slingdb.open(tmp_path)
        all_open.wait(120)
        assert own.pair(1, 2) == expected

    readers = [FORK.Process(target=reader) for _ in range(200)]
    for process in readers:
        process.start()
    assert [process.join() or process.exitcode for process in readers] == [0] * 200


def test_reading_writes_nothing_and_an_index_can_be_moved(build, tmp_path):
    expected, path = answers(build(GRAPH)), tmp_path / "index-0"
    before = contents(path), [file.stat().st_mtime_ns for file in (path, *path.rglob("*"))]
    answers(slingdb.open(path)), slingdb.verify(path)
    assert (contents(path), [file.stat().st_mtime_ns for file in (path, *path.rglob("*"))]) == before
    shutil.copytree(path, tmp_path / "copy")
    assert answers(slingdb.open(path.rename(tmp_path / "moved"))) == expected
    assert answers(slingdb.open(tmp_path / "copy")) == expected


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
def test_another_user_reads_with_nowhere_to_write():
    # Python itself may live where that user cannot look, so its libraries are loaded before the switch.
    code = """
import os, sys, numba, numpy.ma, lmdb, msgpack, xxhash, concurrent.futures.thread, mmap
numba.njit(lambda: 1)()
os.setgid(65534), os.setuid(65534)
import slingdb
assert slingdb.__file__.startswith(os.getcwd())
index = slingdb.open("index")
print(round(index.pair(1, 2), 12), index.top_k(1).nodes)
"""
    with tempfile.TemporaryDirectory() as name:
        shutil.copytree(ROOT / "slingdb", f"{name}/slingdb", ignore=shutil.ignore_patterns("__pycache__"))
        index = slingdb.build(GRAPH, Path(name) / "index")
        for path in (Path(name), *Path(name).rglob("*")):
            path.chmod(0o555)
        environment = {"HOME": "/nonexistent", "PATH": os.environ["PATH"]}
        assert run_python(code, cwd=name, env=environment) == f"{answers(index)[0]} {index.top_k(1).nodes}\n"
