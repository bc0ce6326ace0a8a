"""The rankings of many sources, on all cores, in a fixed order and in bounded memory."""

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
_MOST_PAIRS = 1 << 20  # in one batch, unless a single source has more


class FoundPairs(NamedTuple):
    searched: int  # how many sources the batch covers
    sources: np.ndarray
    targets: np.ndarray
    scores: np.ndarray


def find_pairs(
    rank: Callable[[np.ndarray], Rankings], sources: np.ndarray, longest: int, node_count: int
) -> Iterator[FoundPairs]:
    """Rank the sources in batches, by `rank`, whose lists hold at most `longest` nodes."""

    def search(bounds: tuple[int, int]) -> FoundPairs:
        batch = sources[slice(*bounds)]
        sizes, targets, scores = rank(batch)
        return FoundPairs(len(batch), np.repeat(batch, sizes), targets, scores)

    threads = threads_that_fit(core_count(), 2 * FRONTIER_BYTES * node_count)
    size = min(max(_MOST_PAIRS // longest, 1), _MOST_SOURCES, len(sources) // (4 * threads) + 1)
    return map_ahead(search, fixed_ranges(len(sources), size), threads)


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
