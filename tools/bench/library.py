"""Benchmarks of building and querying from Python."""

import os
import statistics
import sys
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np

from slingdb.core.edges import EdgeBatch
from slingdb.labels.interning import Interner
from slingdb.reading.dispatch import read_graph
from slingdb.reading.options import ReadOptions
from tools.bench.measured_build import measured_build
from tools.bench.subject import EPS, Figure, Subject
from tools.bench.yardsticks import bare_import, ratio, run_quietly, seconds

# The C++ code's index, at the same theta.
_CPP_BYTES = {"email-Enron": 135e6, "soc-Slashdot0811": 167e6}
_FIRST_USE = """
import sys, time, slingdb
started = time.perf_counter()
slingdb.build([(0, 1), (0, 2)], sys.argv[1], overwrite=True).warm()
print(time.perf_counter() - started)
"""


def _per_call(query: Callable[..., Any], yardstick: Callable[[], float], *columns: list[Any]) -> float:
    def work() -> None:
        deque(map(query, *columns), 0)

    work()
    return ratio(work, yardstick) / len(columns[0])


def core(subject: Subject) -> Iterator[Figure]:
    index, us, vs = subject.index, subject.labels(20_000), subject.labels(20_000, 1)
    rounds = [
        (seconds(subject.build), subject.product(), seconds(lambda: subject.build(threads=1)))
        for _ in range(3)
    ]
    yield Figure("Build, s", statistics.median(two for two, _, _ in rounds))
    yield Figure("`pair`, µs", 1e6 * _per_call(index.pair, lambda: 1, us, vs))
    yield Figure("`source`, ms", 1e3 * _per_call(index.source, lambda: 1, us[:500]))
    yield Figure("`top_k`, ms", 1e3 * _per_call(index.top_k, lambda: 1, us[:500]))
    yield Figure("Build, products", statistics.median(two / product for two, product, _ in rounds), 5000)
    yield Figure("Two threads over one", statistics.median(one / two for two, _, one in rounds))
    yield Figure("`pair`, double fetches", _per_call(index.pair, subject.double_fetch, us, vs), 5)
    yield Figure(
        "`pairs`, double fetches", _per_call(index.pairs, subject.double_fetch, [us], [vs]) / len(us), 3
    )
    yield Figure("`source`, products", _per_call(index.source, subject.product, us[:500]), 1)
    yield Figure("`top_k`, products", _per_call(index.top_k, subject.product, us[:500]), 1)
    yield Figure("Bytes an entry", index.info.bytes / index.info.entries, 6)
    yield Figure("Product, ms", subject.product() * 1e3)
    yield Figure("Double fetch, µs", subject.double_fetch() * 1e6)
    yield Figure("Index, MB", index.info.bytes / 1e6)


def starting(subject: Subject) -> Iterator[Figure]:
    command = [sys.executable, "-m", "slingdb", "pair", subject.path, *subject.labels(2)]
    yield Figure("`slingdb pair`, bare imports", ratio(lambda: run_quietly(command), bare_import, 9), 2)
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(subject.folder / "cache"), "SLINGDB_KERNELS": "jit"}
    first_use = run_quietly([sys.executable, "-c", _FIRST_USE, subject.folder / "tiny"], env=empty_cache)
    yield Figure("Compiling on first use, where that is needed, s", float(first_use))


def memory(subject: Subject) -> Iterator[Figure]:
    measured = measured_build(subject.graph.path, subject.folder / "tight", eps=EPS, threads=2, memory="64MB")
    yield Figure('Private memory, building with `memory="64MB"`, MB', measured.private_bytes / 1e6, 400)


def reading(subject: Subject) -> Iterator[Figure]:
    """From a plain file to numbered edges, against `loadtxt` on the file with integer labels."""
    edges = np.tile(np.column_stack(subject.adjacency.nonzero()), (3_000_000 // subject.adjacency.nnz + 1, 1))
    files = {"integer": subject.folder / "integer.txt", "text": subject.folder / "text.txt"}
    for kind, prefix in (("integer", ""), ("text", "user_")):
        files[kind].write_text("".join(f"{prefix}{u}\t{prefix}{v}\n" for u, v in edges.tolist()))

    def read(kind: str) -> None:
        interner = Interner()
        for batch in read_graph(files[kind], ReadOptions(), ahead=True):
            assert isinstance(batch, EdgeBatch)
            interner.number(batch.sources), interner.number(batch.targets)

    def loadtxt() -> float:
        return seconds(lambda: np.loadtxt(files["integer"], np.int64))

    yield Figure("Reading integer labels, over `numpy.loadtxt`", ratio(lambda: read("integer"), loadtxt), 1)
    yield Figure("Reading text labels, over `numpy.loadtxt`", ratio(lambda: read("text"), loadtxt), 3)


def recommending(subject: Subject) -> Iterator[Figure]:
    index, us, vs = subject.index, subject.labels(1000), subject.labels(1000, 1)
    refined = _per_call(lambda u: index.top_k(u, refine=True), subject.product, us[:10])
    yield Figure("`top_k` with `refine`, products", refined, 80)

    def recommending_by(method: Literal["vote", "ridge"]) -> None:
        for u in us[:200]:
            index.recommend(u, method=method)

    ridge = ratio(lambda: recommending_by("ridge"), lambda: seconds(lambda: recommending_by("vote")))
    yield Figure("A ridge recommendation, over a plain one", ridge, 5)
    every = np.repeat(us, len(vs)), np.tile(vs, len(us))
    gain = ratio(lambda: index.pairs(*every), lambda: seconds(lambda: index.matrix(us, vs)), 1)
    yield Figure("A million pairs by `pairs`, over `matrix`", gain, least=5)
    # In slices, taken in turn, so that a drift in the machine's speed touches both alike.
    parts = [index.nodes[start::8] for start in range(8)]
    shares = [
        seconds(lambda: deque(index.similar_pairs(10, nodes=part), 0))  # noqa: B023
        / seconds(lambda: deque(map(index.top_k, part), 0))  # noqa: B023
        for part in parts
    ]
    yield Figure("Top 10 of every node, over a loop of `top_k`", statistics.mean(shares), 0.6)


def sizes(subject: Subject) -> Iterator[Figure]:
    for c, eps in ((0.6, 0.1), (0.6, 0.01), (0.6, 0.001), (0.4, 0.01), (0.8, 0.01), (0.9, 0.01)):
        yield Figure(f"Index with `c={c}, eps={eps}`, MB", subject.build(c=c, eps=eps).info.bytes / 1e6)


def variants(subject: Subject) -> Iterator[Figure]:
    us, vs, plain = subject.labels(2000), subject.labels(2000, 1), subject.index
    truth = np.array([plain.source(u, refine=True) for u in us[:20]])

    def mean_error(index: Any) -> float:
        return np.abs(index.matrix(us[:20], index.nodes) - truth).mean()

    for name in ("compact", "enhance"):
        options: dict[str, Any] = {name: True}
        index = subject.build(subject.folder / name, **options)
        yield Figure(f"`{name}`: size, over plain", index.info.bytes / plain.info.bytes)
        took = _per_call(
            index.pair, lambda: seconds(lambda: deque(map(plain.pair, us, vs), 0)), us, vs
        ) * len(us)
        yield Figure(f"`{name}`: time of `pair`, over plain", took)
        yield Figure(f"`{name}`: mean error, over plain", mean_error(index) / mean_error(plain))
        if name == "compact" and subject.graph.name in _CPP_BYTES:
            yield Figure(
                "`compact`: size, over the C++ code", index.info.bytes / _CPP_BYTES[subject.graph.name], 1 / 3
            )
