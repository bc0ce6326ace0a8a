"""Keep a server on loopback busy across an update, a damaged publish and a rollback."""

import contextlib
import http.client
import itertools
import json
import os
import re
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import slingdb
from tools.robustness.trials import Tally, random_edges

_RIGHT = "right answer"
_WRONG, _ERROR, _DROPPED, _STUCK = _FAILING = "wrong answer", "error status", "no answer", "step not finished"
_NODES, _CLIENTS = 2000, 4


class Server:
    def __init__(self, log: Path, workers: int, seconds: float) -> None:
        self._log, self._workers, self._deadline = log, workers, time.monotonic() + seconds

    def wait_for(self, what: str, condition: Callable[[], Any]) -> Any:
        while not (result := condition()):
            if time.monotonic() > self._deadline:
                raise TimeoutError(f"waiting for {what}. The log ends: {self._log.read_text()[-500:]}")
            time.sleep(0.02)
        return result

    def port(self) -> int:
        return int(
            self.wait_for("the start", lambda: re.search(r"127\.0\.0\.1:(\d+)", self._log.read_text()))[1]
        )

    def wait_for_event(self, event: str, generation: str) -> None:
        def has_every_worker_logged_it() -> bool:
            lines = [json.loads(line) for line in self._log.read_text().split("\n")[:-1]]
            matching = (
                line for line in lines if (line.get("event"), line.get("generation")) == (event, generation)
            )
            return len({line["process"] for line in matching}) >= self._workers

        self.wait_for(f"{event}, {generation}", has_every_worker_logged_it)


@contextlib.contextmanager
def serving(path: Path, log: Path, workers: int) -> Iterator[None]:
    command = [sys.executable, "-m", "slingdb", "serve", str(path), "--port", "0", "--log-format", "json"]
    environment = os.environ | {"SLINGDB_TOKEN": ""}
    with (
        log.open("w") as file,
        subprocess.Popen([*command, "--workers", str(workers)], stderr=file, env=environment) as process,
    ):
        try:
            yield
        finally:
            process.terminate()


def _answers(index: slingdb.Index, edges: list[tuple[int, int]]) -> dict[str, Any]:
    """Requests about the ends of these edges, and what this generation answers to them."""
    with index:
        answers: dict[str, Any] = {"/readyz": {"status": "ready"}}
        for u, v in edges:
            top = index.top_k(u)
            answers[f"/top?node={u}"] = {"nodes": top.nodes, "scores": top.scores.tolist()}
            for other in (v, *(w for _, w in edges[:3])):
                answers[f"/pair?u={u}&v={other}"] = {"score": index.pair(u, other)}
        return answers


def _publish_damaged(path: Path, spare: Path, rng: np.random.Generator) -> None:
    with slingdb.build(random_edges(rng, _NODES, 2 * _NODES), spare) as index:
        generation = index.info.generation
    data = bytearray((records := spare / generation / "data.mdb").read_bytes())
    data[len(data) // 2] ^= 0xFF
    records.write_bytes(data)
    for name in (generation, "manifest.msgpack"):
        os.replace(spare / name, path / name)


class Clients:
    def __init__(self, port: int, targets: list[str], most: int) -> None:
        self._port, self._targets, self._most, self._numbers = port, targets, most, itertools.count()
        self.sent, self.stopping = 0, threading.Event()

    def ask(self) -> Counter[tuple[str, int, bytes]]:
        """How often each request got each status and body. No request is tried twice."""
        replies: Counter[tuple[str, int, bytes]] = Counter()
        with contextlib.closing(
            http.client.HTTPConnection("127.0.0.1", self._port, timeout=30)
        ) as connection:
            while not self.stopping.is_set() and (number := next(self._numbers)) < self._most:
                target, self.sent = self._targets[number % len(self._targets)], max(self.sent, number + 1)
                try:
                    connection.request("GET", target)
                    response = connection.getresponse()
                    replies[target, response.status, response.read()] += 1
                except (OSError, http.client.HTTPException) as error:
                    replies[target, 0, repr(error).encode()] += 1
                    connection.close()
        return replies


def serve_through_changes(
    folder: Path, rng: np.random.Generator, count: int, workers: int, seconds: float
) -> Tally:
    """The load goes on past `count` until the last step is done, though never past a million more."""
    tally, path, edges = Tally((_RIGHT,), _FAILING), folder / "index", random_edges(rng, _NODES, 2 * _NODES)
    asked, first = edges[:100], slingdb.build(edges, path)
    before, server = _answers(first, asked), Server(folder / "log", workers, seconds)
    right = [before]
    with serving(path, folder / "log", workers), ThreadPoolExecutor(_CLIENTS) as pool:
        server.wait_for_event("ready", first.info.generation)
        clients = Clients(server.port(), list(before), count + 1_000_000)
        asking = [pool.submit(clients.ask) for _ in range(_CLIENTS)]

        def go_on_until(share: float) -> None:
            enough = max(share * count, clients.sent + len(before))
            server.wait_for(f"{enough:,.0f} requests", lambda: clients.sent >= enough)

        try:
            go_on_until(0.25)
            updated = slingdb.update(path, add=[(_NODES, v) for _, v in asked[:10]], keep=1)
            right.append(_answers(updated, asked))
            server.wait_for_event("moved", updated.info.generation)
            go_on_until(0.5)
            _publish_damaged(path, folder / "spare", rng)
            server.wait_for_event("refused", updated.info.generation)
            go_on_until(0.75)
            slingdb.rollback(path).close()
            server.wait_for_event("moved", first.info.generation)
            go_on_until(1)
        except TimeoutError as error:
            tally.add(_STUCK, str(error))
        finally:
            clients.stopping.set()
        replies = sum((client.result() for client in asking), Counter[tuple[str, int, bytes]]())
    for (target, status, body), times in replies.items():
        is_right = status == 200 and any(json.loads(body) == answers[target] for answers in right)
        outcome = _RIGHT if is_right else {200: _WRONG, 0: _DROPPED}.get(status, _ERROR)
        tally.add(outcome, f"{target}: {status} {body[:200]!r}", times)
    return tally
