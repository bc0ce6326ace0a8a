"""New processes of a fresh install, with no saved kernels. Give an index's path to measure a large one."""

import argparse
import contextlib
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

import slingdb
from tools.bench.contender import ROOT
from tools.bench.subject import Figure, Subject
from tools.bench.yardsticks import bare_import, ratio, run_quietly

_LONGEST_WAIT = 120
_RANK = """
import sys, psutil, slingdb
slingdb.open(sys.argv[1]).top_k(sys.argv[2])
usage = psutil.Process().memory_info()
print(usage.rss - usage.shared)
"""


class Install:
    """The checkout as pip installs it, in a folder of its own."""

    def __init__(self, folder: Path) -> None:
        package = folder / "installed"
        run_quietly([sys.executable, "-m", "pip", "install", "--no-deps", "--target", package, ROOT])
        self.saved_kernels = folder / "kernels"
        environment = os.environ | {"PYTHONPATH": str(package), "NUMBA_CACHE_DIR": str(self.saved_kernels)}
        self.options: dict[str, Any] = {"cwd": folder, "env": environment}

    def python(self, *arguments: Any) -> str:
        return run_quietly([sys.executable, *arguments], **self.options)

    def command(self, *arguments: Any) -> str:
        return self.python("-m", "slingdb", *arguments)

    @contextlib.contextmanager
    def serving(self, index: Path, route: str, *flags: str) -> Iterator[tuple[float, psutil.Process]]:
        """The seconds from launching a server to its first answer on `route`, and the server."""
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        command = [sys.executable, "-m", "slingdb", "serve", str(index), "--port", str(port), *flags]
        started = time.perf_counter()
        with psutil.Popen(command, stderr=subprocess.DEVNULL, **self.options) as server:
            try:
                _wait_for(f"http://127.0.0.1:{port}{route}")
                yield time.perf_counter() - started, server
            finally:
                server.terminate()


def _wait_for(url: str) -> None:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    deadline = time.monotonic() + _LONGEST_WAIT
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError), opener.open(url):
            return
        time.sleep(0.005)
    raise TimeoutError(f"{url} did not answer")


def _first_top(install: Install, index: Path, node: Any) -> float:
    with install.serving(index, f"/top?node={node}") as (seconds, _):
        return seconds


def _share_read_until_ready(install: Install, index: Path) -> float:
    """From the disk, so the index is first dropped from the page cache."""
    files = [path for path in index.rglob("*") if path.is_file()]
    for path in files:
        with path.open("rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    with install.serving(index, "/readyz", "--check-wait", "0") as (_, server):
        read = sum(process.io_counters().read_bytes for process in (server, *server.children(recursive=True)))
    return read / sum(path.stat().st_size for path in files)


def _kernels_compiled(install: Install, folder: Path) -> int:
    """By the steps of the README, and by `warm`."""
    (folder / "likes.txt").write_text("ann tea\nann jam\nbob tea\nbob jam\nbob figs\neve figs\n")
    install.command("build", "likes.txt", "likes.sling")
    install.command("top", "likes.sling", "tea")
    install.python("-c", "import slingdb; slingdb.update('likes.sling', [('eve', 'honey')]).top_k('honey')")
    install.command("warm")
    return len(list(install.saved_kernels.rglob("*.kernel")))


def _top(install: Install, index: Path, node: Any, most: float) -> Figure:
    install.command("top", index, node)  # brings the index into the page cache
    whole_process = ratio(lambda: install.command("top", index, node), bare_import, 9)
    return Figure("`slingdb top` as a whole process, in bare imports", whole_process, most)


def cold_start(subject: Subject) -> Iterator[Figure]:
    install = Install(subject.folder)
    [node] = subject.labels(1)
    yield _top(install, subject.path, node, 2.5)
    launches = [_first_top(install, subject.path, node) / bare_import() for _ in range(5)]
    yield Figure(
        "From launching a server to its first `/top`, in bare imports", statistics.median(launches), 5
    )
    private = int(install.python("-c", _RANK, subject.path, node))
    yield Figure("Private memory of a process that has ranked, MB", private / 1e6, 60)
    yield Figure(
        "Kernels compiled by the README's steps and `warm`", _kernels_compiled(install, subject.folder), 0
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=Path)
    index = parser.parse_args().index.absolute()
    with slingdb.open(index) as opened:
        node = opened.nodes[len(opened) // 2]
    with tempfile.TemporaryDirectory() as folder:
        install = Install(Path(folder))
        top = _top(install, index, node, 4)
        share = Figure("Per cent read before `/readyz`", 100 * _share_read_until_ready(install, index), 12)
    for figure in (top, share):
        print(f"{figure.what}: {figure.value:.3g} (at most {figure.most})")


if __name__ == "__main__":
    main()
