"""What queries fetch from a MinIO on loopback, and how long they take: `python -m tools.bench.remote INDEX`.

It needs room for two more copies of the index, and deletes them at the end.
"""

import argparse
import multiprocessing
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import slingdb
from slingdb.support.text import format_bytes
from tools.bench.copies import linked_copy
from tools.robustness.trials import plain
from tools.stores.proxy import Proxy, proxy_before
from tools.stores.servers import BUCKET, minio, s3_client, s3_options

_URL = f"s3://{BUCKET}/graph"
_DELAY = 0.02
_ROUNDS = 15
_COPIES_AT_ONCE = 16

Query = tuple[str, tuple[Any, ...]]  # a method of `Index`, and its arguments


def _first_answer(port: int, folder: str, query: Query) -> None:
    method, arguments = query
    getattr(slingdb.open(_URL, storage_options=s3_options(port), cache_dir=folder), method)(*arguments)


def _copy(port: int, folder: str, query: None) -> None:
    s3_client(port).get(_URL, folder, recursive=True, batch_size=_COPIES_AT_ONCE)


def _timed(work: Callable[..., object], *arguments: object) -> float:
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


def _cold(work: Callable[..., object], port: int, scratch: Path, query: Query | None) -> float:
    """In a new process with an empty folder. The time includes importing s3fs."""
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory(dir=scratch) as folder, ProcessPoolExecutor(1, spawn) as pool:
        return pool.submit(_timed, work, port, folder, query).result()


def _report_first_answers(proxy: Proxy, scratch: Path, size: int, u: Any, v: Any) -> None:
    print("| From an empty cache | Fetched | Share | Requests | Seconds | With 20 ms a request |")
    print("|---|--:|--:|--:|--:|--:|")
    jobs: list[tuple[str, Callable[..., object], Query | None]] = [
        ("The first `pair`", _first_answer, ("pair", (u, v))),
        ("The first `top_k`", _first_answer, ("top_k", (u,))),
        ("Copying the whole index", _copy, None),
    ]
    for name, work, query in jobs:
        direct = _cold(work, proxy.upstream, scratch, query)
        proxy.reset()
        delayed = _cold(work, proxy.port, scratch, query)
        fetched = f"{format_bytes(proxy.downloaded)} | {proxy.downloaded / size:.2%}"
        print(f"| {name} | {fetched} | {len(proxy.requests):,} | {direct:.2f} | {delayed:.2f} |", flush=True)


def _report_later_pairs(proxy: Proxy, remote: slingdb.Index, pairs: list[tuple[Any, Any]]) -> None:
    remote.pair(*pairs[0])
    trips = []
    seconds = []
    for pair in pairs[1:]:
        proxy.reset()
        seconds.append(_timed(remote.pair, *pair))
        trips.append(proxy.round_trips)
    print(
        f"\nRound trips in a row for the next {len(trips)} pairs of unseen nodes: {np.mean(trips):.2f} "
        f"in the mean, and at most {max(trips)}.\n"
        f"With 20 ms a request, {1000 * np.mean(seconds):.0f} ms a pair."
    )


def _ask_all(method: Callable[..., object], queries: list[Any]) -> list[object]:
    return [method(*query) for query in queries]


def _report_cached(local: Callable[..., object], remote: Callable[..., object], queries: list[Any]) -> None:
    if plain(_ask_all(remote, queries)) != plain(_ask_all(local, queries)):
        raise SystemExit("The answers differ from those of the local index")
    ratios = (_timed(_ask_all, remote, queries) / _timed(_ask_all, local, queries) for _ in range(_ROUNDS))
    print(f"A cached `{local.__name__}` over a local one: {statistics.median(ratios):.2f}", flush=True)


def _report_publishes(proxy: Proxy, index: Path, edges: list[tuple[Any, Any]]) -> None:
    """Publish after each of some edges, as separate commands would, with nothing remembered in between."""
    figures = []
    with linked_copy(index) as path:
        for edge in edges:
            slingdb.update(path, [edge]).close()
            proxy.reset()
            seconds = _timed(lambda: slingdb.publish(path, _URL, storage_options=s3_options(proxy.port)))
            figures.append((proxy.uploaded, len(proxy.requests), seconds))
    size, requests, seconds = np.median(figures, axis=0)
    print(
        f"\nA publish after one edge, median: {format_bytes(size)}, {requests:.0f} requests, {seconds:.2f} s."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=Path, help="the folder of an index")
    parser.add_argument("--pairs", type=int, default=100, help="how many later pairs, and cached queries")
    parser.add_argument("--tmp-dir", type=Path, help="where the copies go")
    arguments = parser.parse_args()
    local = slingdb.open(arguments.index)
    ranks = np.random.default_rng(0).choice(len(local), 2 * arguments.pairs + 2, replace=False)
    labels = [local.nodes[rank] for rank in ranks.tolist()]
    pairs = list(zip(labels[::2], labels[1::2], strict=True))
    with (
        tempfile.TemporaryDirectory(dir=arguments.tmp_dir) as folder,
        minio(Path(folder)) as port,
        proxy_before(port) as proxy,
    ):
        seconds = _timed(lambda: slingdb.publish(arguments.index, _URL, storage_options=s3_options(port)))
        print(f"Published {format_bytes(local.info.bytes)} in {seconds:.1f} s.\n", flush=True)
        proxy.delay = _DELAY
        _report_first_answers(proxy, Path(folder), local.info.bytes, *pairs[0])
        with slingdb.open(_URL, storage_options=s3_options(proxy.port), cache_dir=folder) as remote:
            _report_later_pairs(proxy, remote, pairs)
            proxy.delay = 0
            _report_cached(local.pair, remote.pair, 20 * pairs)
            _report_cached(local.top_k, remote.top_k, [(u,) for u, _ in pairs])
        if not local.sides and not local.info.weighted:
            _report_publishes(proxy, arguments.index, pairs[:_ROUNDS])


if __name__ == "__main__":
    main()
