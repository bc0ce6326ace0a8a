"""How long an edge takes from the pipe of `slingdb update --every` to a server's answer.

Run `python -m tools.bench.streaming INDEX`. It works on a copy of hard links beside INDEX, and deletes that.
With `--minio` the edges go through a store, which needs room for one more copy of the index.
"""

import argparse
import contextlib
import csv
import http.client
import json
import os
import random
import re
import statistics
import subprocess
import sys
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import slingdb
from tools.bench.copies import linked_copy
from tools.bench.serving import _get, _launched
from tools.stores.proxy import Proxy, proxy_before
from tools.stores.servers import BUCKET, minio, s3_options, s3_variables

_URL = f"s3://{BUCKET}/graph"
_POLL = 0.05
_SECONDS_BETWEEN_REQUESTS = 0.005
_SECONDS_AT_A_RATE = 10
_MOST_SECONDS = 1800


def _new_edges(path: Path, count: int) -> list[tuple[Any, Any]]:
    """Each goes from a random node to a new one, so that an answer about its target proves that it is in."""
    rng = random.Random(0)
    with slingdb.open(path) as index:
        nodes = index.nodes
        sides = index.sides
        edges: list[tuple[Any, Any]] = []
        while len(edges) < count:
            source = nodes[rng.randrange(len(nodes))]
            last = nodes[len(nodes) - 1]
            if not isinstance(last, str):
                edges.append((source, last + 1 + len(edges)))
            elif not sides:
                edges.append((source, f"streamed{len(edges)}"))
            elif str(source).startswith(f"{sides[0]}:"):
                edges.append((source, f"{sides[1]}:{10**15 + len(edges)}"))
        return edges


class _Client:
    def __init__(self, url: str) -> None:
        self._url = url
        self.requests = 0
        self.failed = 0

    def answers(self, u: Any, v: Any, *, may_be_unknown: bool = False) -> bool:
        self.requests += 1
        try:
            _get(f"{self._url}/pair?{urllib.parse.urlencode({'u': u, 'v': v})}")
        except (OSError, http.client.HTTPException) as error:
            is_unknown = isinstance(error, urllib.error.HTTPError) and error.code == 404
            if not (is_unknown and may_be_unknown):
                self.failed += 1
            return False
        return True

    def fetched_bytes(self) -> float:
        with urllib.request.urlopen(f"{self._url}/metrics") as reply:
            return float(re.findall(r"(?m)^slingdb_fetched_bytes_total (.*)", reply.read().decode())[0])


class _Feed:
    """A running stream, and a client of the server that follows it."""

    def __init__(self, stream: subprocess.Popen[str], client: _Client, edges: list[tuple[Any, Any]]) -> None:
        assert stream.stdin is not None
        self.client = client
        self._stream = stream
        self._pipe = stream.stdin
        self._edges = iter(edges)
        self._known = edges[0][0]
        self._rows = csv.writer(self._pipe, doublequote=False, escapechar="\\", quoting=csv.QUOTE_NONNUMERIC)
        self._rows.writerow(["source", "target", "weight"])

    def seconds_for(self, edge: tuple[Any, Any]) -> float:
        """Send an edge, and wait until the server has it. An edge to a new node goes with it, as a sign."""
        self._rows.writerow([*edge, 5])
        source, target = next(self._edges)
        self._rows.writerow([source, target, 5])
        self._pipe.flush()
        sent = time.perf_counter()
        while not self.client.answers(source, target, may_be_unknown=True):
            if self._stream.poll() is not None or time.perf_counter() - sent > _MOST_SECONDS:
                raise SystemExit("An edge never reached the server.")
            self.client.answers(source, self._known)
            time.sleep(_SECONDS_BETWEEN_REQUESTS)
        return time.perf_counter() - sent

    def seconds_behind(self, edges: list[tuple[Any, Any]]) -> float:
        """Send edges at an even pace, and return how long after the planned end the server has them all."""
        started = time.perf_counter()
        for number, (source, target) in enumerate(edges[1:]):
            if (wait := started + number * _SECONDS_AT_A_RATE / len(edges) - time.perf_counter()) > 0.005:
                self._pipe.flush()
                self.client.answers(source, target)
                time.sleep(wait)
            self._rows.writerow([source, target, 5])
        self.seconds_for(edges[0])
        return time.perf_counter() - started - _SECONDS_AT_A_RATE


def _random_edges(path: Path, count: int) -> list[tuple[Any, Any]]:
    """Draw edges between nodes that the index has, and from one side to the other if it has sides."""
    rng = random.Random(count)
    with slingdb.open(path) as index:
        labels = [index.nodes[rng.randrange(len(index))] for _ in range(2 * count)]
        prefixes = [f"{side}:" for side in index.sides] if index.sides else ["", ""]
    sources, targets = ([one for one in labels if str(one).startswith(prefix)] for prefix in prefixes)
    return list(zip(rng.choices(sources, k=count), rng.choices(targets, k=count), strict=True))


@contextlib.contextmanager
def _store(path: Path) -> Iterator[Proxy]:
    """Publish to MinIO, and point the commands at it. Only the stream is to go through the proxy."""
    with minio(path.parent / "minio") as port, proxy_before(port) as proxy:
        slingdb.publish(path, _URL, storage_options=s3_options(port))
        variables = s3_variables(port) | {"SLINGDB_CACHE_DIR": str(path.parent / "cache")}
        with mock.patch.dict(os.environ, variables):
            yield proxy


@contextlib.contextmanager
def _feed(path: Path, every: float, count: int, proxy: Proxy | None) -> Iterator[_Feed]:
    served = [_URL, "--poll", _POLL] if proxy else [path]
    command = [sys.executable, "-m", "slingdb", "update", str(path), "--add", "-", "--every", str(every)]
    command += ["--columns", "source,target", "--quoting", "backslash", "--no-progress"]
    command += ["--publish", _URL] if proxy else []
    variables = os.environ | (s3_variables(proxy.port) if proxy else {})
    with (
        _launched("/readyz", "slingdb", "serve", *served) as (url, _),
        subprocess.Popen(command, stdin=subprocess.PIPE, text=True, env=variables) as stream,
    ):
        yield _Feed(stream, _Client(url), _new_edges(path, count))


def measure(index: Path, count: int, every: float, rates: list[int], *, has_store: bool) -> dict[str, Any]:
    with contextlib.ExitStack() as stack:
        path = stack.enter_context(linked_copy(index))
        proxy = stack.enter_context(_store(path)) if has_store else None
        batches = {rate: _random_edges(path, rate * _SECONDS_AT_A_RATE) for rate in rates}
        first, *edges = _random_edges(path, 1 + count)
        feed = stack.enter_context(_feed(path, every, 1 + count + len(rates), proxy))
        # It also waits for the command's start, and for the server's check of every byte.
        figures: dict[str, Any] = {"edges": count, "first_seconds": round(feed.seconds_for(first), 3)}
        delays = []
        totals = []  # of the bytes that were sent and fetched, before each edge
        for edge in edges:
            if proxy:
                totals.append((proxy.uploaded, feed.client.fetched_bytes()))
            delays.append(feed.seconds_for(edge))
        figures["median_seconds"] = round(statistics.median(delays), 3)
        figures["most_seconds"] = round(max(delays), 3)
        if proxy:
            totals.append((proxy.uploaded, feed.client.fetched_bytes()))
            for name, sizes in zip(("sent", "fetched"), np.diff(totals, axis=0).T, strict=True):
                figures[f"median_bytes_{name}"] = int(np.median(sizes))
                figures[f"mean_bytes_{name}"] = int(sizes.mean())
        for rate, batch in batches.items():
            figures[f"seconds_behind_at_{rate}_a_second"] = round(feed.seconds_behind(batch), 2)
        return figures | {"requests": feed.client.requests, "failed_requests": feed.client.failed}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("index", type=Path)
    add("--edges", type=int, default=20, help="how many are sent, one at a time (default: 20)")
    add("--every", type=float, default=0, help="the stream's --every (default: 0)")
    add("--minio", action="store_true", help=f"publish each batch, to a server with --poll {_POLL}")
    rates = f"then send random edges for {_SECONDS_AT_A_RATE} s at each of these rates a second"
    add("--rates", type=int, nargs="+", default=[], help=rates)
    add("--against", type=Path, metavar="FOLDER", help="a checkout of another version, for up to 7 edges")
    arguments = parser.parse_args()
    index = arguments.index.resolve()
    ours = measure(index, arguments.edges, arguments.every, arguments.rates, has_store=arguments.minio)
    print(json.dumps(ours), flush=True)
    if arguments.against:
        with contextlib.chdir(arguments.against):  # `python -m` takes the package from there
            theirs = measure(index, min(arguments.edges, 7), arguments.every, [], has_store=False)
        print(json.dumps(theirs))
        print(f"The median over the other version's: {ours['median_seconds'] / theirs['median_seconds']:.3f}")


if __name__ == "__main__":
    main()
