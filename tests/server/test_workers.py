import json
import re
import shutil
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import slingdb
from tests.graphs import random_graph
from tests.processes import wait_until
from tests.server.servers import serve, serving

pytestmark = pytest.mark.slow

IMPATIENT = """
from slingdb.cli.main import main
from slingdb.server import workers
workers._MOST_MISSED_BEATS = 4
main()
"""


@pytest.fixture
def path(tmp_path):
    slingdb.build(random_graph(0), tmp_path / "index").warm()
    return tmp_path / "index"


def ready_workers(server):
    wait_until(lambda: server.samples("slingdb_checked") == {(): 2})
    return psutil.Process(server.process.pid).children(recursive=True)


def test_each_death_is_logged_and_made_good(path):
    with serve(path, "--workers", 2, "--log-format", "json") as server:
        for stop, exit_code in ((signal.SIGKILL, -9), (signal.SIGTERM, 0)):
            victim, survivor = ready_workers(server)
            victim.send_signal(stop)
            death = json.loads(server.log_line('"died"'))
            assert (death["level"], death["worker"], death["exit_code"]) == ("error", victim.pid, exit_code)
            assert survivor in ready_workers(server)
        server.process.send_signal(signal.SIGHUP)
        workers = ready_workers(server)
        server.process.terminate()
        assert "died" not in server.process.stderr.read()
        assert server.process.wait() == 0
        assert [worker.is_running() for worker in workers] == [False, False]


def test_a_stuck_worker_is_killed_and_replaced(path):
    with serving(sys.executable, "-c", IMPATIENT, "serve", path, "--port", 0, "--workers", 2) as server:
        stuck, survivor = ready_workers(server)
        stuck.suspend()
        server.log_line(f"Killing worker {stuck.pid}")
        server.log_line(f"Worker {stuck.pid} was ended by signal 9")
        assert survivor in ready_workers(server)


def test_a_worker_that_cannot_start_says_why_until_it_can(path, tmp_path):
    with serve(path, "--workers", 2) as server:
        victim, _ = ready_workers(server)
        path.rename(tmp_path / "aside")
        victim.kill()
        assert str(path) in server.log_line("The worker failed")
        server.log_line("exited with status 1")
        (tmp_path / "aside").rename(path)
        assert len(ready_workers(server)) == 2


def test_compiling_under_load_adds_no_process(path, tmp_path):
    cold = {"NUMBA_CACHE_DIR": str(tmp_path / "empty"), "SLINGDB_KERNELS": "jit"}
    seen = set()
    with serve(path, "--workers", 2, **cold) as server, ThreadPoolExecutor(16) as pool:
        answers = [pool.submit(server.ask, "/top", node=1) for _ in range(64)]

        def is_done():
            seen.update(psutil.Process(server.process.pid).children(recursive=True))
            return all(answer.done() for answer in answers)

        wait_until(is_done, 170)
        assert {answer.result()[0] for answer in answers} == {200}
    assert len(seen) == 2


@pytest.mark.parametrize("cleaned", ["folder", "files"])
def test_metrics_outlive_the_cleaning_of_their_folder(path, tmp_path, cleaned):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    with serve(path, "--workers", 2, TMPDIR=str(scratch)) as server:
        workers = ready_workers(server)
        for _ in range(10):
            server.ask("/pair", u=1, v=2)
        for worker in workers:
            worker.suspend()
        (folder,) = scratch.iterdir()
        shutil.rmtree(folder)
        if cleaned == "files":
            folder.mkdir()
        for worker in workers:
            worker.resume()
        assert server.samples("slingdb_ready")
        server.ask("/top", node=1)
        wait_until(lambda: server.samples("slingdb_ready") == {(): 2})
        wait_until(lambda: server.samples("slingdb_requests_total").get(("/top", "200")) == 1)
        wait_until(lambda: server.samples("slingdb_request_seconds_bucket").get(("+Inf", "/pair")) == 10)
    assert not list(scratch.iterdir())


def test_metrics_with_nowhere_to_share_cover_one_worker_and_say_so(path, tmp_path):
    (tmp_path / "file").touch()
    with serve(path, PROMETHEUS_MULTIPROC_DIR=str(tmp_path / "file" / "folder")) as server:
        wait_until(lambda: server.samples("slingdb_ready") == {(): 1})
        assert re.search("WARNING.*Not a directory", server.log_line("/metrics may leave"))


@pytest.mark.parametrize("writable", ["/dev/shm", "nothing"])
def test_workers_start_without_memfd_or_a_temporary_folder(path, writable):
    code = f"""
import os, tempfile
from slingdb.cli.main import main
def only_there(real=tempfile.TemporaryFile, **named):
    if named.get("dir") != {writable!r}:
        raise FileNotFoundError("No usable temporary directory found")
    return real(**named)
vars(os).pop("memfd_create", None)
tempfile.TemporaryFile = only_there
main()
"""
    with serving(sys.executable, "-c", code, "serve", path, "--port", 0, "--workers", 2) as server:
        assert len(ready_workers(server)) == 2
