"""The rankings of many sources, in a fixed order and in bounded memory."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from slingdb.graph.arrays import Graph
from slingdb.query.ranking.best_k import Rankings, Rule
from slingdb.support.bitsets import are_in
from slingdb.support.ranges import fixed_ranges
from slingdb.support.threads import core_count, map_ahead, threads_that_fit
from slingdb.walks.frontier import FRONTIER_BYTES

_MOST_SOURCES = 1024  # twins in one batch share their work
_FEWEST_SOURCES = 256
_MOST_PAIRS = 1 << 20  # in one batch, unless a single source has more


class FoundPairs(NamedTuple):
    searched: int  # how many sources the batch covers
    sources: np.ndarray
    targets: np.ndarray
    scores: np.ndarray


def batches_of(sources: np.ndarray, threads: int, most: int) -> Iterator[np.ndarray]:
    """Cut the sources into batches that shrink towards the end, so that all threads finish together."""
    least = min(len(sources) // (4 * threads) + 1, _FEWEST_SOURCES)
    while len(sources):
        size = min(max(len(sources) // (3 * threads), least), most)
        yield sources[:size]
        sources = sources[size:]


class BatchRanker:
    """Ranks sources a batch at a time, by `rank`, whose lists follow `rule`."""

    def __init__(self, rank: Callable[[np.ndarray], Rankings], rule: Rule, node_count: int) -> None:
        self._rank = rank
        self.rule = rule
        self._node_count = node_count
        self._most_sources = min(max(_MOST_PAIRS // rule.k, 1), _MOST_SOURCES)

    def _search(self, batch: np.ndarray) -> FoundPairs:
        sizes, targets, scores = self._rank(batch)
        return FoundPairs(len(batch), np.repeat(batch, sizes), targets, scores)

    def on_threads(self, sources: np.ndarray) -> Iterator[FoundPairs]:
        threads = threads_that_fit(core_count(), 2 * FRONTIER_BYTES * self._node_count)
        return map_ahead(self._search, batches_of(sources, threads, self._most_sources), threads)

    def first_of(self, sources: np.ndarray) -> FoundPairs:
        """Rank the sources on this thread, but stop early once their pairs fill a batch."""
        found = []
        count = 0
        for start, stop in fixed_ranges(len(sources), self._most_sources):
            found.append(self._search(sources[start:stop]))
            count += len(found[-1].scores)
            if count >= _MOST_PAIRS:
                break
        searched, *columns = zip(*found, strict=True)
        return FoundPairs(sum(searched), *map(np.concatenate, columns))


def each_pair_once(
    batches: Iterator[FoundPairs], sources: np.ndarray, rule: Rule, graph: Graph
) -> Iterator[FoundPairs]:
    """Keep a pair that both of its nodes would list under the earlier one only."""
    turns = np.full(graph.node_count, len(sources))
    turns[sources] = np.arange(len(sources))
    may_be_listed = graph.in_degrees(np.arange(graph.node_count)) >= rule.min_degree
    if len(rule.allowed):
        may_be_listed &= are_in(rule.allowed, np.arange(graph.node_count))
    for searched, repeated, targets, scores in batches:
        wanted = (turns[repeated] < turns[targets]) | ~may_be_listed[repeated]
        yield FoundPairs(searched, repeated[wanted], targets[wanted], scores[wanted])
