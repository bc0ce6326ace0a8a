import contextlib
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import distributed
import numpy as np
import pytest

import slingdb
from tests.graphs import ROOT, random_edges
from tests.inspection import contents
from tests.processes import COMMAND, run, wait_until

EDGES = random_edges(0, 3000, 12_000)
SETTINGS = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "silence_logs": 50,
    "threads_per_worker": 1,
}


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(n_workers=2, **SETTINGS) as cluster,
        cluster.get_client() as client,
    ):
        yield client


def assert_same_as_local(tmp_path, graph, **options):
    slingdb.build(graph, tmp_path / "local", **options).close()
    assert contents(tmp_path / "remote") == contents(tmp_path / "local")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "last_task"), [({}, "sweep_task"), ({"correction": "adaptive", "eps": 0.1}, "sample_task")]
)
def test_every_stage_runs_on_the_cluster_and_gives_the_same_bytes(tmp_path, client, options, last_task):
    with distributed.get_task_stream(client) as stream:
        slingdb.build(EDGES, tmp_path / "remote", executor=client, **options).close()
    assert {task["key"].partition("-")[0] for task in stream.data} == {"push_task", "sort_task", last_task}
    assert_same_as_local(tmp_path, EDGES, **options)


@pytest.mark.slow
@pytest.mark.parametrize("sign", ["run-*", "segment-*"])
def test_a_worker_killed_midway_changes_nothing(tmp_path, client, sign):
    client.wait_for_workers(2)
    victim, building = min(client.run(os.getpid).values()), threading.Event()

    def kill():
        wait_until(lambda: list(tmp_path.glob(f"remote/.slingdb-work/scratch/{sign}")))
        os.kill(victim, signal.SIGKILL)
        return building.is_set()

    with ThreadPoolExecutor() as pool:
        building.set()
        killed_in_time = pool.submit(kill)
        slingdb.build(EDGES, tmp_path / "remote", executor=client, eps=0.003, memory="8MB").close()
        building.clear()
        assert killed_in_time.result()
    assert_same_as_local(tmp_path, EDGES, eps=0.003)


@pytest.mark.slow
def test_the_command_takes_a_scheduler(tmp_path, client):
    np.savetxt(tmp_path / "edges", EDGES, "%d")
    with distributed.get_task_stream(client) as stream:
        result = run(
            *COMMAND, "build", "edges", "remote", "--scheduler", client.scheduler.address, cwd=tmp_path
        )
    assert result.returncode == 0, result.stderr
    assert stream.data
    assert_same_as_local(tmp_path, tmp_path / "edges")


def test_a_worker_that_cannot_see_the_folder_fails_the_build_before_it_reads(tmp_path, client):
    if (
        not shutil.which("unshare")
        or run("unshare", "-rm", "mount", "-t", "tmpfs", "none", tmp_path).returncode
    ):
        pytest.skip("this user cannot give a worker a file system of its own")
    worker = [
        sys.executable,
        "-m",
        "distributed.cli.dask_worker",
        client.scheduler.address,
        "--name",
        "blind",
    ]
    worker += ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard"]
    hiding = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', tmp_path]
    edges = iter([(0, 1)])
    with subprocess.Popen([*hiding, *worker], stderr=subprocess.DEVNULL) as process:
        try:
            client.wait_for_workers(3, timeout=60)
            with pytest.raises(slingdb.ResourceError, match=r"cannot see .* all workers share"):
                slingdb.build(edges, tmp_path / "remote", executor=client)
        finally:
            process.kill()
    assert next(edges) == (0, 1)


def test_a_worker_with_other_code_is_refused(tmp_path, pool_with_other_code):
    with pytest.raises(slingdb.ResourceError, match="another version of slingdb"):
        slingdb.build(EDGES, tmp_path / "remote", executor=pool_with_other_code)


@pytest.mark.slow
def test_a_cluster_scales_from_zero(tmp_path):
    with distributed.LocalCluster(n_workers=0, **SETTINGS) as cluster, cluster.get_client() as client:
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=100)
        slingdb.build(EDGES[:500], tmp_path / "remote", executor=client).close()
    assert_same_as_local(tmp_path, EDGES[:500])


@pytest.mark.slow
def test_a_worker_that_joins_late_is_checked_too(tmp_path):
    shutil.copytree(ROOT / "slingdb", tmp_path / "slingdb", ignore=shutil.ignore_patterns("*.pyc"))
    (tmp_path / "slingdb" / "newer.py").write_text("VERSION = 2")
    with (
        distributed.LocalCluster(n_workers=1, **SETTINGS) as cluster,
        cluster.get_client() as client,
        contextlib.ExitStack() as workers,
    ):

        def edges_that_swap_the_worker():
            cluster.scale(0)
            wait_until(lambda: not client.nthreads())
            command = [sys.executable, "-m", "distributed.cli.dask_worker", client.scheduler.address]
            command += ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard"]
            late = workers.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
            workers.callback(late.kill)
            yield from [(0, 1), (0, 2)]

        with pytest.raises(slingdb.ResourceError, match="another version of slingdb"):
            slingdb.build(edges_that_swap_the_worker(), tmp_path / "remote", executor=client, threads=1)


@pytest.mark.slow
def test_any_executor_gives_the_same_bytes_and_is_left_running(tmp_path):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        slingdb.build(EDGES, tmp_path / "remote", executor=executor, compact=True).close()
        assert executor.submit(abs, -1).result() == 1
    assert_same_as_local(tmp_path, EDGES, compact=True)
    with pytest.raises(slingdb.ResourceError, match="the executor could not run a task"):
        slingdb.build(EDGES, tmp_path / "late", executor=executor)
