"""Benchmarks of many readers on one index."""

import itertools
import math
import multiprocessing
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import slingdb
from tools.bench.subject import Figure, Subject
from tools.bench.yardsticks import private_bytes, seconds

_SPAWN = multiprocessing.get_context("spawn")
_ROUNDS, _ROUND_SECONDS = 15, 0.3
_BATCH = 500


def _reader(path: Path, tiny: Path, number: int, start: Any, results: Any) -> None:
    """In each round, reader 0 works alone and then both work.

    They do so for pairs and for plain arithmetic, which shows what the machine's two cores can give.
    """
    slingdb.open(tiny).warm()  # Numba and the kernels count as imports
    us, vs = np.random.default_rng(number).choice(slingdb.open(path).nodes[::3], (2, 200_000)).tolist()
    before = private_bytes(psutil.Process())
    (index := slingdb.open(path)).warm()
    deque(map(index.pair, us, vs), 0)
    deque(map(index.top_k, us[:500]), 0)
    added, counts = private_bytes(psutil.Process()) - before, []

    def pairs(done: int) -> None:
        part = slice(done % len(us), done % len(us) + _BATCH)
        deque(map(index.pair, us[part], vs[part]), 0)

    def arithmetic(done: int) -> None:
        deque(map(math.comb, [200] * _BATCH, [99] * _BATCH), 0)

    for _, work, readers in itertools.product(range(_ROUNDS), (pairs, arithmetic), (1, 2)):
        start.wait()
        done, end = 0, time.perf_counter() + _ROUND_SECONDS
        while number < readers and time.perf_counter() < end:
            work(done)
            done += _BATCH
        counts.append(done)
    results.put((added, counts))


def sharing(subject: Subject) -> Iterator[Figure]:
    subject.index.warm()
    slingdb.build([(0, 1)], tiny := subject.folder / "tiny", overwrite=True).close()
    start, results = _SPAWN.Barrier(2), _SPAWN.Queue()
    readers = [_SPAWN.Process(target=_reader, args=(subject.path, tiny, n, start, results)) for n in range(2)]
    for reader in readers:
        reader.start()
    added, counts = zip(*(results.get(timeout=600) for _ in readers), strict=True)
    for reader in readers:
        reader.join()
    alone, together = np.sum(counts, axis=0).reshape(_ROUNDS, 2, 2).T
    pair_gain, arithmetic_gain = np.median(together / alone, axis=1)
    yield Figure("Private memory of a further reader, MB", max(added) / 1e6, 10)
    yield Figure("Pairs from two processes, over one", pair_gain, least=1.8)
    yield Figure("Plain arithmetic from two processes, over one", arithmetic_gain)
    labelled = np.char.add("node ", np.column_stack(subject.adjacency.nonzero()).astype(str))
    slingdb.build(labelled, subject.folder / "text", eps=0.1).close()
    subject.build(subject.folder / "integer").close()  # a copy that this process does not have open
    for kind in ("integer", "text"):
        took = seconds(lambda: slingdb.open(subject.folder / kind).close(), 50)  # noqa: B023
        yield Figure(f"`open`, {kind} labels, ms", took * 1e3, 5)
