"""Kill a stream again and again, beside a busy server and other writers. Watch another one's memory."""

import contextlib
import itertools
import json
import multiprocessing
import os
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from multiprocessing.synchronize import Event
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

import slingdb
from slingdb.cli.main import main
from slingdb.storage.generation import open_generation
from slingdb.storage.manifest import read_manifest
from tools.robustness.load import Clients, Server, serving
from tools.robustness.trials import Tally, random_edges

_FORK = multiprocessing.get_context("fork")  # a child then starts at once, with the kernels loaded
_AIMED, _RANDOM = "killed just after a publish", "killed at a random moment"
_REBUILT, _RENAMED, _ANSWERED, _RIGHT = "rebuilt", "names updated", "request answered", "final check passed"
_FAILED, _UNANSWERED, _WRONG = _FAILING = "writer failed by itself", "request failed", "final check failed"
_NODES, _LINES_PER_KILL, _SECONDS = 1000, 40, 600
_SPARSE_NODES = 110_000  # enough for a writer to keep its arrays between batches
_SPARE_BYTES = 5e6
_Weights = dict[tuple[int, int], float]


class _Stream(NamedTuple):
    process: Any
    feed: Any
    reports: Any


@contextlib.contextmanager
def _streaming(path: Path, *flags: object) -> Iterator[_Stream]:
    (stdin, feed), (reports, stdout) = os.pipe(), os.pipe()

    def run() -> None:
        os.close(feed)
        with (
            open(stdin) as sys.stdin,
            open(stdout, "w") as sys.stdout,
            open(f"{path}.log", "w") as sys.stderr,
        ):
            sys.exit(
                main(["update", str(path), "--add", "-", "--every", "0", "--op", "op", *map(str, flags)])
            )

    process = _FORK.Process(target=run)
    process.start()
    os.close(stdin)
    os.close(stdout)
    with open(feed, "wb", 0) as feed_file, open(reports) as report_file:
        try:
            with contextlib.suppress(BrokenPipeError):
                yield _Stream(process, feed_file, report_file)
        finally:
            process.kill()
            process.join()


def _feed(rng: np.random.Generator, weights: _Weights, count: int) -> tuple[list[bytes], list[int]]:
    """Return the lines of a feed and the numbers of its bad ones, and apply it to `weights`."""
    lines, bad, seen = ["op,source,target,weight"], [], list(weights)
    while len(lines) < count:
        kind = rng.choice(["new", "again", "remove", "bad"], p=[0.4, 0.3, 0.27, 0.03])
        edge = seen[-int(rng.integers(1, 200))]
        if kind == "new":
            edge = int(rng.integers(_NODES + 100)), int(rng.integers(_NODES + 100))
            seen.append(edge)
        if kind == "remove":
            weights.pop(edge, None)
            lines.append(f"remove,{edge[0]},{edge[1]},")
        elif kind == "bad":
            lines.append(f"add,{edge[0]},{edge[1]},much")
            bad.append(len(lines))
        else:
            weight = int(rng.integers(1, 6))
            weights[edge] = weights.get(edge, 0) + weight
            lines.append(f"add,{edge[0]},{edge[1]},{weight}")
    return [f"{line}\n".encode() for line in lines], bad


def _stored_weights(path: Path) -> _Weights:
    generation = open_generation(path)
    graph, given = generation.graph, generation.given_weights
    labels = generation.labels.take(np.arange(graph.node_count))
    return {
        (labels[graph.in_neighbors[edge]], label): float(given[edge])
        for label, start, end in zip(labels, graph.in_starts, graph.in_ends, strict=True)
        for edge in range(start, end)
    }


def _position(path: Path) -> int:
    return int(read_manifest(path).position or 0)


def _write_beside(path: Path, stop: Event) -> Counter[str]:
    done: Counter[str] = Counter()
    for turn in itertools.count():
        if turn % 2:
            slingdb.update(path, names={0: f"take {turn}"}, wait=_SECONDS).close()
        else:
            slingdb.update(path, rebuild=True, wait=_SECONDS).close()
        done[_RENAMED if turn % 2 else _REBUILT] += 1
        if turn and stop.wait(0.5):
            break
    return done


def _ask(port: int, nodes: list[int], stop: Event) -> Counter[str]:
    targets = [target for u in nodes for target in (f"/top?node={u}", f"/pair?u={u}&v={nodes[0]}")]
    clients = Clients(port, ["/readyz", *targets], sys.maxsize)
    clients.stopping = stop  # type: ignore[assignment]
    done: Counter[str] = Counter()
    for (_, status, _), times in clients.ask().items():
        done[_ANSWERED if status == 200 else _UNANSWERED] += times
    return done


@contextlib.contextmanager
def _meanwhile(work: Callable[[Event], Counter[str]], tally: Tally) -> Iterator[None]:
    """Run `work` in a process of its own, since this one must not fork with threads running."""
    stop, results = _FORK.Event(), _FORK.SimpleQueue()
    process = _FORK.Process(target=lambda: results.put(work(stop)))
    process.start()
    try:
        yield
    finally:
        stop.set()
        process.join()
    for outcome, count in ({_FAILED: 1} if process.exitcode else results.get()).items():
        tally.add(outcome, "beside the stream", count)


def _drip(stream: _Stream, lines: list[bytes], path: Path, seconds: float | None) -> None:
    """Send the feed from its start, slowly once it is new, until a publish or for these seconds."""
    start = _position(path)
    stream.feed.write(b"".join(lines[:start]))
    deadline = time.monotonic() + (_SECONDS if seconds is None else seconds)
    coming = iter(lines[start : start + _LINES_PER_KILL])
    for look in itertools.count():
        is_published = seconds is None and _position(path) != start
        if is_published or time.monotonic() > deadline or not stream.process.is_alive():
            return
        if look % 10 == 0:
            stream.feed.write(next(coming, b""))
        time.sleep(0.0003)


def kill_stream(folder: Path, rng: np.random.Generator, kills: int, workers: int) -> Tally:
    tally = Tally((_AIMED, _RANDOM, _REBUILT, _RENAMED, _ANSWERED, _RIGHT), _FAILING)
    path, rejects = folder / "index", folder / "rejects"
    weights: _Weights = dict.fromkeys(random_edges(rng, _NODES, _NODES), 1.0)
    asked = [v for _, v in itertools.islice(weights, 50)]
    slingdb.build([(*edge, 1) for edge in weights], path, weight=True).close()
    first = slingdb.update(path, add=[], position="0").info.generation
    lines, bad = _feed(rng, weights, (kills + 2) * _LINES_PER_KILL)
    flags = "--resume", "--rejects", rejects
    server = Server(folder / "log", workers, _SECONDS)
    with serving(path, folder / "log", workers):
        server.wait_for_event("ready", first)
        with (
            _meanwhile(lambda stop: _ask(server.port(), asked, stop), tally),
            _meanwhile(lambda stop: _write_beside(path, stop), tally),
        ):
            for kill in range(kills):
                with _streaming(path, *flags) as stream:
                    _drip(stream, lines, path, rng.uniform(0, 0.4) if kill % 2 else None)
                outcome = _RANDOM if kill % 2 else _AIMED
                was_killed = stream.process.exitcode == -signal.SIGKILL
                tally.add(outcome if was_killed else _FAILED, Path(f"{path}.log").read_text())
            with _streaming(path, *flags) as stream:
                stream.feed.write(b"".join(lines))
                stream.feed.close()
                stream.process.join(_SECONDS)
    checks = {
        "the last stream's status": stream.process.exitcode == 0,
        "the position": _position(path) == len(lines),
        "the edges and their weights": _stored_weights(path) == weights,
        "the rejects": [json.loads(line)["line"] for line in rejects.read_text().splitlines()] == bad,
        "the names": str(slingdb.open(path).names([0])[0]).startswith("take"),
        "verify": slingdb.verify(path).residual < 0.01,
    }
    for name, is_right in checks.items():
        tally.add(_RIGHT if is_right else _WRONG, name)
    return tally


def watch_memory(folder: Path, rng: np.random.Generator, batches: int) -> Tally:
    """Compare a stream's peak of private memory in the second fifth of its batches and in the last."""
    tally, path = Tally(("batch published",), ("memory grew", _FAILED)), folder / "index"
    edges = rng.integers(_SPARSE_NODES, size=(_SPARSE_NODES, 2))
    slingdb.build(edges, path, count_parallel=True).close()
    sizes = []
    with _streaming(path, "--json", "--no-progress") as stream:
        process = psutil.Process(stream.process.pid)
        stream.feed.write(b"op,source,target\n")
        for batch in range(batches):
            (u, v), (_, w) = edges[batch % len(edges)], edges[rng.integers(len(edges))]
            stream.feed.write(f"remove,{u},{v}\nadd,{u},{w}\n".encode())
            if not stream.reports.readline():
                tally.add(_FAILED, Path(f"{path}.log").read_text())
                return tally
            memory = process.memory_info()
            sizes.append(memory.rss - getattr(memory, "shared", 0))
    peaks = [part.max() for part in np.array_split(sizes, 5)]
    shown = f"Peak private memory in each fifth, in MB: {', '.join(f'{peak / 1e6:.1f}' for peak in peaks)}."
    print(shown)
    tally.add("batch published", "", len(sizes))
    if peaks[-1] > peaks[1] + _SPARE_BYTES:
        tally.add("memory grew", shown)
    return tally
