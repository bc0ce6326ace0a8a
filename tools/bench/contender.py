"""One version of slingdb in a process of its own, so that two can be timed in turn in one run."""

import contextlib
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]


class Contender:
    """Each method runs in the other process, through the public interface alone."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin is not None
        assert process.stdout is not None
        self._requests, self._answers = process.stdin, process.stdout
        pickle.load(self._answers)  # it may be compiling, which would slow whatever is timed beside it

    def _ask(self, *request: Any) -> Any:
        pickle.dump(request, self._requests)
        self._requests.flush()
        return pickle.load(self._answers)

    def build(self, graph: Path, path: Path, **options: Any) -> float:
        """Seconds to build the index that later calls query."""
        return self._ask("build", graph, path, options)

    def read(self, graph: Any, **options: Any) -> float:
        """Processor seconds for a coarse build, which is mostly reading if most edges are repeats."""
        return self._ask("read", graph, options)

    def open(self, path: Path) -> None:
        self._ask("open", path)

    def update(self, path: Path, add: Any, remove: Any, **options: Any) -> float:
        """Seconds to change the index at `path`."""
        return self._ask("update", path, add, remove, options)

    def top_ten(self, nodes: Sequence[Any] | None, **options: Any) -> float:
        """Seconds for `similar_pairs`."""
        return self._ask("top_ten", nodes, options)

    def index_bytes(self) -> int:
        return self._ask("index_bytes")

    def total(self, method: str, *columns: Sequence[Any], **options: Any) -> float:
        """Seconds to call a method of the index on each row of `columns`."""
        return self._ask("total", method, columns, options)

    def each(self, method: str, nodes: Sequence[Any], **options: Any) -> list[float]:
        """The seconds of each call."""
        return self._ask("each", method, nodes, options)


@contextlib.contextmanager
def contender(revision: str | None) -> Iterator[Contender]:
    """The package as it is in a git revision, in the folder of another checkout, or in this one for None."""
    checkout = ROOT if revision is None else Path(revision).absolute()
    is_checkout = (checkout / "slingdb").is_dir()
    with tempfile.TemporaryDirectory() as folder:
        if revision and not is_checkout:
            archive = subprocess.run(["git", "archive", revision, "slingdb"], cwd=ROOT, capture_output=True)
            if archive.returncode:
                raise SystemExit(f"git cannot export {revision}: {archive.stderr.decode().strip()}")
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
                files.extractall(folder, filter="data")
        root = str(checkout) if is_checkout else folder
        with subprocess.Popen(
            [sys.executable, "-P", __file__, root],
            env=os.environ | {"PYTHONPATH": root},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        ) as process:
            yield Contender(process)


@contextlib.contextmanager
def _on_the_first_core() -> Iterator[None]:
    """The cores of a virtual machine differ by up to half, and each contender would keep to its own."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    yield
    os.sched_setaffinity(0, cores)


class _Worker:
    def __init__(self, root: str) -> None:
        import slingdb

        if not slingdb.__file__.startswith(root):
            raise SystemExit(f"Imported {slingdb.__file__} instead of the package in {root}")
        self._build = slingdb.build
        self._open = slingdb.open
        self._update = slingdb.update
        with tempfile.TemporaryDirectory() as folder:  # compiling is not what is timed
            self._index = slingdb.build([(0, 1), (0, 2), (1, 0), (2, 0)], folder)
            self._index.warm()

    def build(self, graph: Path, path: Path, options: dict[str, Any]) -> float:
        self._index.close()
        started = time.perf_counter()
        self._index = self._build(graph, path, overwrite=True, **options)
        took = time.perf_counter() - started
        self._index.warm()
        return took

    def read(self, graph: Any, options: dict[str, Any]) -> float:
        with warnings.catch_warnings(action="ignore"):
            started = time.process_time()
            self._build(graph, eps=0.9, threads=1, **options).close()
            return time.process_time() - started

    def open(self, path: Path) -> None:
        self._index = self._open(path)
        self._index.warm()

    def update(self, path: Path, add: Any, remove: Any, options: dict[str, Any]) -> float:
        started = time.perf_counter()
        self._update(path, add, remove, **options).close()
        return time.perf_counter() - started

    def top_ten(self, nodes: Sequence[Any] | None, options: dict[str, Any]) -> float:
        started = time.perf_counter()
        deque(self._index.similar_pairs(10, nodes=nodes, **options), 0)
        return time.perf_counter() - started

    def index_bytes(self) -> int:
        return self._index.info.bytes

    def total(self, method: str, columns: Sequence[Sequence[Any]], options: dict[str, Any]) -> float:
        query = getattr(self._index, method)
        with _on_the_first_core():
            started = time.perf_counter()
            deque(map((lambda *row: query(*row, **options)) if options else query, *columns), 0)
            return time.perf_counter() - started

    def each(self, method: str, nodes: Sequence[Any], options: dict[str, Any]) -> list[float]:
        return [self.total(method, [[node]], options) for node in nodes]


def _answer(value: Any) -> None:
    pickle.dump(value, sys.stdout.buffer)
    sys.stdout.buffer.flush()


def _serve(root: str) -> None:
    worker = _Worker(root)
    _answer("ready")
    with contextlib.suppress(EOFError):
        while True:
            name, *arguments = pickle.load(sys.stdin.buffer)
            _answer(getattr(worker, name)(*arguments))


if __name__ == "__main__":
    _serve(sys.argv[1])
