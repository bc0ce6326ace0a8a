"""The units that speed is stated in, each measured in the same run as what it is compared with."""

import contextlib
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from typing import Any

import lmdb
import numpy as np
import psutil
import scipy.sparse


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """What one call returns, and its seconds."""
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The median time of `repeats` calls."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def ratio(work: Callable[[], Any], yardstick: Callable[[], float], rounds: int = 5) -> float:
    """The median of time over yardstick, taking the two in turn, since a machine's speed drifts."""
    return statistics.median(seconds(work) / yardstick() for _ in range(rounds))


def product_timer(matrix: scipy.sparse.csr_array) -> Callable[[], float]:
    """One SciPy CSR matrix-vector product with the graph, as a median of 60."""
    parts = np.ones(matrix.nnz), matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    matrix, vector = scipy.sparse.csr_array(parts, matrix.shape), np.ones(matrix.shape[0])
    return lambda: seconds(lambda: matrix @ vector, 60)


def double_fetch_timer(nodes: int, stack: contextlib.ExitStack) -> Callable[[], float]:
    """Two LMDB gets from Python on random keys, over one value of 1,500 bytes a node."""
    folder = stack.enter_context(tempfile.TemporaryDirectory())
    environment = stack.enter_context(lmdb.open(folder, map_size=4096 * nodes + (1 << 24), sync=False))
    for first in range(0, nodes, 50_000):
        with environment.begin(write=True) as transaction:
            keys = range(first, min(first + 50_000, nodes))
            transaction.cursor().putmulti(
                [(key.to_bytes(4, "big"), bytes(1500)) for key in keys], append=True
            )
    environment.sync(True)
    get = stack.enter_context(environment.begin(buffers=True)).get
    pairs = np.random.default_rng(1).integers(nodes, size=(20_000, 2)).tolist()

    def fetch() -> None:
        for u, v in pairs:
            get(u.to_bytes(4, "big"))
            get(v.to_bytes(4, "big"))

    fetch()
    return lambda: seconds(fetch) / len(pairs)


def run_quietly(command: Sequence[Any], **options: Any) -> str:
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True, **options
    ).stdout


def bare_import() -> float:
    return seconds(lambda: run_quietly([sys.executable, "-c", "import numpy, lmdb, msgpack"]))


def private_bytes(process: psutil.Process) -> int:
    """Resident memory less mapped files, over a process and its children."""
    with contextlib.suppress(psutil.NoSuchProcess):
        usages = [member.memory_info() for member in (process, *process.children(recursive=True))]
        return sum(usage.rss - usage.shared for usage in usages)
    return 0


def peak_private_bytes(command: Sequence[Any], watch: Callable[[], Any] = lambda: None) -> int:
    process, peak = psutil.Popen(list(map(str, command))), 0
    while process.poll() is None:
        peak = max(peak, private_bytes(process))
        watch()
        time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, str(command))
    return peak
