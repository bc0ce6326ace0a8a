"""How long an edge takes from the pipe of `slingdb update --every` to a server's answer.

Run `python -m tools.bench.streaming INDEX`. It works on a copy of hard links beside INDEX, and deletes that.
"""

import argparse
import contextlib
import csv
import http.client
import json
import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.parse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import slingdb
from tools.bench.serving import _get, _launched

_SECONDS_BETWEEN_REQUESTS = 0.01
_MOST_SECONDS = 1800


@contextlib.contextmanager
def _linked_copy(index: Path) -> Iterator[Path]:
    """Links are safe, since no file of a generation is ever changed."""
    with tempfile.TemporaryDirectory(prefix="streaming-", dir=index.resolve().parent) as folder:
        copy = Path(folder) / "index"
        shutil.copytree(index, copy, copy_function=os.link, ignore=shutil.ignore_patterns(".slingdb-*"))
        yield copy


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


def measure(index: Path, count: int, every: float) -> dict[str, Any]:
    delays = []
    with _linked_copy(index) as path, _launched("/readyz", "slingdb", "serve", path) as (url, _):
        edges = _new_edges(path, count + 1)
        client = _Client(url)
        command = [sys.executable, "-m", "slingdb", "update", str(path), "--add", "-", "--every", str(every)]
        command += ["--columns", "source,target", "--quoting", "backslash", "--no-progress"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as stream:
            assert stream.stdin is not None
            rows = csv.writer(stream.stdin, doublequote=False, escapechar="\\", quoting=csv.QUOTE_NONNUMERIC)
            rows.writerow(["source", "target", "weight"])
            for source, target in edges:
                rows.writerow([source, target, 5])
                stream.stdin.flush()
                sent = time.perf_counter()
                while not client.answers(source, target, may_be_unknown=True):
                    if stream.poll() is not None or time.perf_counter() - sent > _MOST_SECONDS:
                        raise SystemExit("An edge never reached the server.")
                    client.answers(source, edges[0][0])
                    time.sleep(_SECONDS_BETWEEN_REQUESTS)
                delays.append(time.perf_counter() - sent)
    first, *later = delays  # the first includes the start of the command
    return {
        "edges": count,
        "every": every,
        "first_seconds": round(first, 3),
        "median_seconds": round(statistics.median(later), 3),
        "most_seconds": round(max(later), 3),
        "requests": client.requests,
        "failed_requests": client.failed,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=Path)
    parser.add_argument(
        "--edges", type=int, default=20, help="how many are sent, one at a time (default: 20)"
    )
    parser.add_argument("--every", type=float, default=0, help="the stream's --every (default: 0)")
    arguments = parser.parse_args()
    print(json.dumps(measure(arguments.index, arguments.edges, arguments.every)))


if __name__ == "__main__":
    main()
