import multiprocessing
import os
import pickle
import shutil
import sys
import tempfile
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import lmdb
import psutil
import pytest

import slingdb
from tests.graphs import ROOT, random_graph
from tests.inspection import contents
from tests.processes import FORK, JIT, in_fork, run, run_python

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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["importing", "compiling"])
def test_a_fork_during_the_first_query_of_another_thread(index, tmp_path, moment):
    code = """
import os, signal, sys, threading, time, slingdb
index, reached = slingdb.open(sys.argv[1]), threading.Event()
def linger(event, arguments):
    sign = {"importing": ("import", "numba.core"), "compiling": ("open", "keep_best")}[sys.argv[2]]
    if event == sign[0] and sign[1] in str(arguments[0]) and not reached.is_set():
        reached.set()
        time.sleep(0.3)
sys.addaudithook(linger)
threading.Thread(target=index.top_k, args=[1]).start()
assert reached.wait(120)
if not os.fork():
    signal.alarm(120)
    print(index.top_k(1).nodes, flush=True)
    os._exit(0)
assert os.wait()[1] == 0
"""
    expected = index.top_k(1).nodes
    result = run(sys.executable, "-c", code, tmp_path, moment, cwd=ROOT, env=JIT)
    assert (result.returncode, result.stdout) == (0, f"{expected}\n"), result.stderr
    assert "Exception ignored" not in result.stderr


@pytest.mark.slow
def test_an_index_pickles_to_spawned_workers(index):
    assert len(pickle.dumps(index)) < 1000
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        scores = list(pool.map(index.pair, range(9), range(1, 10)))
    assert scores == pytest.approx(index.pairs(range(9), range(1, 10)), abs=1e-12)


def test_a_pickle_never_answers_from_another_generation(index, tmp_path):
    pickled = pickle.dumps(index)
    slingdb.build(random_graph(1), tmp_path, overwrite=True)
    with pytest.raises(slingdb.IndexNotFoundError, match="was rebuilt"):
        pickle.loads(pickled).pair(1, 2)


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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
def test_another_user_reads_with_nowhere_to_write(tmp_path):
    # Python's libraries may live where that user cannot look, as this copy of lmdb does. So those that the
    # queries load for us are loaded before the switch.
    shutil.copytree(Path(lmdb.__file__).parent, tmp_path / "lmdb")
    tmp_path.chmod(0o700)
    queries = """
import slingdb
index = slingdb.open("index")
print(round(index.pair(1, 2), 12), index.top_k(1).nodes)
"""
    listing = "import sys; print(*(name for name in sys.modules if not name.startswith('slingdb')))"
    switch = """
import contextlib, importlib, os, sys, numba
for name in sys.argv[1:]:
    with contextlib.suppress(ImportError):  # some are made by others, and have no file
        importlib.import_module(name)
numba.njit(lambda: 1)()
os.setgid(65534), os.setuid(65534)
import slingdb
assert slingdb.__file__.startswith(os.getcwd())
"""
    with tempfile.TemporaryDirectory() as name:
        shutil.copytree(ROOT / "slingdb", f"{name}/slingdb", ignore=shutil.ignore_patterns("__pycache__"))
        index = slingdb.build(GRAPH, Path(name) / "index")
        for path in (Path(name), *Path(name).rglob("*")):
            path.chmod(0o555)
        ours = f"import os; os.chdir({name!r})"
        libraries = run_python(f"import slingdb; {ours}{queries}{listing}").splitlines()[-1].split()
        environment = {"HOME": "/nonexistent", "PATH": os.environ["PATH"], "PYTHONPATH": str(tmp_path)}
        output = run_python(switch + queries, *libraries, cwd=name, env=environment)
        assert output == f"{answers(index)[0]} {index.top_k(1).nodes}\n"
