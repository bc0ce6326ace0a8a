"""The top ten of every node on two Dask workers that read from MinIO, beside two local threads."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas

import slingdb
from tools.bench.subject import Figure
from tools.bench.tables import print_table
from tools.graphs import DEFAULT_FOLDER, find_graph
from tools.stores import servers
from tools.stores.cluster import Cluster, dask_cluster

_URL = f"s3://{servers.BUCKET}/graph"


def _seconds(index: slingdb.Index, executor: Any = None) -> float:
    started = time.perf_counter()
    deque(index.similar_pairs(10, executor=executor), 0)
    return time.perf_counter() - started


def _export_with_a_kill(cluster: Cluster, folder: Path) -> float:
    """Seconds for the command, when one worker is killed after a quarter of the parts."""
    command = [sys.executable, "-m", "slingdb", "export", _URL, f"{folder}/", "--top", "10"]
    started = time.perf_counter()
    with subprocess.Popen([*command, "--scheduler", cluster.address]) as export:
        while export.poll() is None:
            parts = list(folder.glob("part-*"))
            if parts and 4 * len(parts) >= int(parts[0].stem.rpartition("-")[2]):
                break
            time.sleep(0.02)
        cluster.workers[0].kill()
        if (folder / "_SUCCESS").exists():
            raise SystemExit("The export ended before the kill. Choose a larger graph")
    if export.returncode:
        raise SystemExit("The export failed")
    return time.perf_counter() - started


def _measure(local: slingdb.Index, cluster: Cluster, scratch: Path, rounds: int) -> Iterator[Figure]:
    expected = local.similar_pairs(10).to_pandas()
    with slingdb.open(_URL) as remote:
        yield Figure("Workers with empty caches, s", _seconds(remote, cluster.client))
        times = [(_seconds(remote, cluster.client), _seconds(local)) for _ in range(rounds)]
    yield Figure("Two local threads, s", statistics.median(threads for _, threads in times))
    ratios = [workers / threads for workers, threads in times]
    yield Figure("Two workers, over two local threads", statistics.median(ratios), 1.15)
    yield Figure("`export` that loses a worker, s", _export_with_a_kill(cluster, scratch / "lists"))
    if not pandas.read_parquet(scratch / "lists").equals(expected):
        raise SystemExit("The export differs from the local result")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graph", nargs="?", default="twitter_combined")
    parser.add_argument("--folder", type=Path, default=DEFAULT_FOLDER, help="where named graphs are")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    graph = find_graph(arguments.graph, arguments.folder)
    if hasattr(os, "sched_setaffinity"):  # a local job takes every core that it may
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    with tempfile.TemporaryDirectory() as name, servers.minio(Path(name)) as port:
        scratch = Path(name)
        os.environ.update(servers.s3_variables(port), SLINGDB_CACHE_DIR=str(scratch / "cache"))
        with slingdb.build(graph.path, scratch / "index", undirected=graph.undirected) as local:
            slingdb.publish(scratch / "index", _URL)
            with dask_cluster(scratch, {}) as cluster:
                figures = list(_measure(local, cluster, scratch, arguments.rounds))
    print_table({graph.name: figures}, (graph.name,))


if __name__ == "__main__":
    main()
