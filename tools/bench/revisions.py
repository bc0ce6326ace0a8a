"""The checkout beside a git revision. Every figure is the checkout's over the revision's."""

import statistics
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from tools.bench.contender import Contender
from tools.bench.subject import EPS, Figure, Subject

_ROUNDS = 5


def compare(subject: Subject, ours: Contender, theirs: Contender) -> Iterator[Figure]:
    def in_turn(measure: Callable[[Contender], Any], rounds: int = _ROUNDS) -> np.ndarray:
        """Rounds, then contenders. The two take turns, since a machine's speed drifts."""
        return np.array([(measure(ours), measure(theirs)) for _ in range(rounds)])

    def ratio(measure: Callable[[Contender], float], rounds: int = _ROUNDS) -> float:
        return statistics.median(mine / other for mine, other in in_turn(measure, rounds))

    def build(side: Contender) -> float:
        path = subject.folder / ("ours" if side is ours else "theirs")
        return side.build(subject.graph.path, path, eps=EPS, threads=2, undirected=subject.graph.undirected)

    us, vs = subject.labels(100_000), subject.labels(100_000, 1)
    in_turn(build, 1)  # brings the file and the readers into memory
    yield Figure("Build", ratio(build, 3))
    yield Figure("Index size", ours.index_bytes() / theirs.index_bytes())
    yield Figure("`pair`", ratio(lambda side: side.total("pair", us[:20_000], vs[:20_000]), 9))
    yield Figure("`pairs`, 100,000", ratio(lambda side: side.total("pairs", [us], [vs])))
    yield Figure("`source`", ratio(lambda side: side.total("source", us[:300])))
    mine, other = np.median(in_turn(lambda side: side.each("top_k", us[:500])), axis=0)
    yield Figure("`top_k`, median", np.median(mine) / np.median(other))
    yield Figure("`top_k`, mean", mine.mean() / other.mean())
    yield Figure("`top_k` with `refine`", ratio(lambda side: side.total("top_k", us[:20], refine=True), 3))
