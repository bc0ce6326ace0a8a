"""Benchmarks of the server, under the load generator wrk on loopback."""

import contextlib
import json
import re
import shutil
import socket
import statistics
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from tools.bench.subject import Figure, Subject
from tools.bench.yardsticks import run_quietly

_CYCLE = """
local requests, sent = {}, 0
function init()
  for path in io.lines("%s") do requests[#requests + 1] = wrk.format("GET", path) end
end
function request()
  sent = sent + 1
  return requests[sent %% #requests + 1]
end
"""
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def empty_app() -> Any:
    """The same framework with one route that does nothing."""
    from starlette.applications import Starlette
    from starlette.responses import Response
    from starlette.routing import Route

    async def nothing(request: Any) -> Response:
        return Response("{}", media_type="application/json")

    return Starlette(routes=[Route("/pair", nothing)])


def _get(url: str) -> Any:
    with _DIRECT.open(url) as response:
        return json.load(response)


@contextlib.contextmanager
def _launched(first_request: str, *arguments: Any) -> Iterator[tuple[str, float]]:
    """The server's address, and the seconds from its launch to its first answer."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    started, url = time.perf_counter(), f"http://127.0.0.1:{port}"
    command = [sys.executable, "-m", *map(str, arguments), "--port", str(port)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            while process.poll() is None:
                with contextlib.suppress(OSError):
                    _get(url + first_request)
                    break
                time.sleep(0.005)
            yield url, time.perf_counter() - started
        finally:
            process.terminate()


def _load(url: str, script: Path, duration: int) -> tuple[int, int]:
    """Requests made, and requests failed."""
    report = run_quietly(["wrk", "-t1", "-c16", f"-d{duration}s", "--timeout", "10s", "-s", script, url])
    failures = "".join(re.findall(r"(?:Socket errors|3xx responses):(.*)", report))
    return int(re.findall(r"(\d+) requests in", report)[0]), sum(map(int, re.findall(r"\d+", failures)))


def serving(subject: Subject) -> Iterator[Figure]:
    if not shutil.which("wrk"):
        raise SystemExit(
            "The server's benchmark needs the load generator wrk. Install it, or choose with --only."
        )
    paths = [
        f"/pair?u={u}&v={v}" for u, v in zip(subject.labels(50_000), subject.labels(50_000, 1), strict=True)
    ]
    (subject.folder / "paths").write_text("\n".join(paths))
    (script := subject.folder / "cycle.lua").write_text(_CYCLE % (subject.folder / "paths"))
    empty = ("uvicorn", "--factory", f"{__name__}:empty_app", "--no-access-log", "--ws", "none")
    with _launched(paths[0], "slingdb", "serve", subject.path) as (url, first_answer):
        yield Figure("First `/pair` after launch, s", first_answer, 1)
        with _launched(paths[0], *empty) as (empty_url, _):
            _load(url, script, 3)
            shares = [_load(url, script, 1)[0] / _load(empty_url, script, 1)[0] for _ in range(9)]
        yield Figure("Rate of `/pair`, over an empty route", statistics.median(shares), least=0.7)
        requests = failures = 0
        with ThreadPoolExecutor() as pool:
            rebuild = pool.submit(subject.build, eps=0.05, threads=1)

            def has_moved() -> bool:
                served = {"names": None} | _get(url + "/info")  # which leaves out names where there are none
                return rebuild.done() and served == vars(rebuild.result().info)

            while requests < 100_000 or not has_moved():
                made, failed = _load(url, script, 5)
                requests, failures = requests + made, failures + failed
        yield Figure("Requests across a republish", requests, least=100_000)
        yield Figure("Share of them that succeed", 1 - failures / requests, least=1)
