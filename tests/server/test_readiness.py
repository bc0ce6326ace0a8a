import ctypes
import mmap
import os
import shutil
import sys

import numpy as np
import psutil
import pytest

import slingdb
from tests.graphs import ROOT, random_graph
from tests.inspection import generation_of
from tests.processes import wait_until
from tests.server.servers import flip_a_byte, serve, serving

# The real server, on a disk so slow that a whole file is read only once the test says so.
HELD_BACK = """
import os, sys, time
from slingdb.cli.main import main
from slingdb.storage import checked_files

def check_file(path, seal, *, every_byte, real=checked_files.check_file):
    if every_byte and path.name == "data.mdb":
        print("Reading", path, "in", os.getpid(), file=sys.stderr, flush=True)
        while not os.path.exists(os.environ["GO"]):
            time.sleep(0.01)
    real(path, seal, every_byte=every_byte)

checked_files.check_file = check_file
main()
"""
LOADING = (503, {"error": "not ready: the index is loading"})
DAMAGED = (503, {"error": "not ready: the index is damaged: see the server's log"})
CHECKING = (503, {"error": "not ready: the index is being checked"})


@pytest.fixture
def path(tmp_path):
    slingdb.build(random_graph(0, 2000, 8000), tmp_path / "index").warm()
    return tmp_path / "index"


@pytest.fixture
def go(tmp_path):
    return tmp_path / "go"


def held_back(path, go, *options):
    return serving(sys.executable, "-c", HELD_BACK, "serve", path, "--port", 0, *options, GO=str(go))


def cached_share(file):
    with file.open("rb") as opened:
        content = np.frombuffer(mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)
    pages = np.zeros(-(-len(content) // mmap.PAGESIZE), np.uint8)
    places = ctypes.c_void_p(content.ctypes.data), ctypes.c_size_t(len(content))
    assert ctypes.CDLL(None).mincore(*places, ctypes.c_void_p(pages.ctypes.data)) == 0
    return (pages & 1).mean()


@pytest.mark.parametrize("options", [(), ("--check-wait", 0)])
@pytest.mark.slow
def test_traffic_comes_before_the_check_ends_and_damage_withdraws_readiness(path, go, options):
    expected = slingdb.open(path).top_k(1).nodes
    flip_a_byte(generation_of(path) / "data.mdb")
    with held_back(path, go, *options) as server:
        server.wait_until_ready()
        assert server.ask("/top", node=1)[1]["nodes"] == expected
        assert server.samples("slingdb_checked") == {(): 0}
        go.touch()
        server.log_line("not ready", "data.mdb is damaged")
        assert server.ask("/readyz") == DAMAGED


@pytest.mark.slow
def test_a_long_wait_ends_with_the_check(path, go):
    with held_back(path, go, "--check-wait", 1000) as server:
        server.log_line("Reading")
        assert server.ask("/readyz") == CHECKING
        go.touch()
        server.wait_until_ready()
        assert server.samples("slingdb_checked") == {(): 1}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["in_neighbors.npy", "out_offsets.npy", "d.npy", "labels.npy"])
def test_a_damaged_array_is_never_ready(path, go, name):
    go.touch()
    flip_a_byte(generation_of(path) / name)
    with held_back(path, go, "--check-wait", 0) as server:
        answers = []
        wait_until(lambda: answers.append(server.ask("/readyz")) or answers[-1] != LOADING)
        assert answers[-1] == DAMAGED
        server.log_line("not ready", f"{name} is damaged")


def test_records_without_checksums_wait_for_the_whole_check(tmp_path, go):
    path = shutil.copytree(ROOT / "tests" / "storage" / "version_1" / "plain", tmp_path / "old")
    slingdb.open(path).warm()
    with held_back(path, go, "--check-wait", 0) as server:
        server.log_line("Reading")
        assert server.ask("/readyz") == CHECKING
        go.touch()
        server.wait_until_ready()


def test_the_records_are_not_read_before_readiness(path, go):
    records = generation_of(path) / "data.mdb"
    with records.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    if cached_share(records):
        pytest.skip("this file system keeps files in memory")
    with held_back(path, go, "--check-wait", 0) as server:
        server.wait_until_ready()
        assert cached_share(records) < 0.1


@pytest.mark.slow
def test_a_new_generation_is_checked_whole_before_the_move(path, go):
    go.touch()
    old = generation_of(path).name
    with held_back(path, go, "--check-wait", 0) as server:
        server.log_line("Now serving")
        go.unlink()
        new = slingdb.build(random_graph(1), path, overwrite=True).info.generation
        server.log_line("Reading", new)
        assert (server.ask("/info")[1]["generation"], server.ask("/readyz")[0]) == (old, 200)
        go.touch()
        server.log_line("Now serving", new)


@pytest.mark.parametrize("is_damaged", [False, True])
@pytest.mark.slow
def test_workers_share_one_check_and_its_verdict(path, go, is_damaged):
    if is_damaged:
        flip_a_byte(generation_of(path) / "data.mdb")
    with held_back(path, go, "--workers", 3, "--check-wait", 0) as server:
        wait_until(lambda: server.samples("slingdb_ready") == {(): 3})
        go.touch()
        if is_damaged:
            wait_until(lambda: server.samples("slingdb_ready") == {(): 0})
        else:
            wait_until(lambda: server.samples("slingdb_checked") == {(): 3})
        server.process.terminate()
        assert server.process.stderr.read().count("Reading") == 1


@pytest.mark.slow
def test_another_worker_takes_over_the_check_of_one_that_dies(path, go):
    with held_back(path, go, "--workers", 2) as server:
        os.kill(int(server.log_line("Reading").split()[-1]), 9)
        server.log_line("Reading")
        go.touch()
        wait_until(lambda: server.samples("slingdb_checked") == {(): 2})


@pytest.mark.slow
def test_workers_read_a_new_generation_once_between_them(path):
    with serve(path, "--workers", 3) as server:
        wait_until(lambda: server.samples("slingdb_checked") == {(): 3})
        workers = psutil.Process(server.process.pid).children()
        before = sum(worker.io_counters().read_chars for worker in workers)
        facts = slingdb.build(random_graph(1, 2000, 8000), path, overwrite=True).info
        for _ in workers:
            server.log_line("Now serving", facts.generation)
        read = sum(worker.io_counters().read_chars for worker in workers) - before
    assert 0.9 * facts.bytes < read < 1.5 * facts.bytes
