"""A Dask scheduler and its workers on loopback, each in a process of its own."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import distributed

_ON_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster(NamedTuple):
    client: Any
    address: str
    workers: list[subprocess.Popen[bytes]]
    caches: list[Path]


@contextlib.contextmanager
def dask_cluster(folder: Path, variables: dict[str, str]) -> Iterator[Cluster]:
    """Two workers of one thread, each with its own cache in `folder`. One that is killed stays dead."""
    with contextlib.ExitStack() as stack:

        def start(program: str, *arguments: str, **own: str) -> subprocess.Popen[bytes]:
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *_ON_LOOPBACK, *arguments]
            command += ["--scheduler-file", str(folder / "scheduler.json")]
            process = subprocess.Popen(command, env=os.environ | variables | own, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        caches = [folder / f"worker-cache-{number}" for number in range(2)]
        workers = [
            start("worker", "--no-nanny", "--nthreads", "1", SLINGDB_CACHE_DIR=str(cache)) for cache in caches
        ]
        client = distributed.Client(scheduler_file=str(folder / "scheduler.json"), set_as_default=False)
        stack.enter_context(client)
        client.wait_for_workers(len(workers), timeout=120)
        yield Cluster(client, client.scheduler.address, workers, caches)
