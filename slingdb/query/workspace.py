"""What the queries on one generation share: its graph, its decoded entries, and scratch to borrow."""

from collections.abc import Iterator

import numpy as np

from slingdb.graph.arrays import Graph
from slingdb.query.ranking.walker import Walker
from slingdb.storage.expansion import Expansion
from slingdb.storage.generation import Generation
from slingdb.storage.lookup import locate
from slingdb.support.cancelling import stop_if_cancelled
from slingdb.support.lazy import lazy
from slingdb.support.ranges import fixed_ranges
from slingdb.walks.entries import Entries


class Workspace:
    """Lends walkers to queries, and decodes entries for them. Safe from many threads.

    A query borrows a walker and hands it back only on success, so an interrupt cannot leave a dirty one.
    Pairs borrow one too, for its frontier, so that a thread never needs two.
    """

    def __init__(self, generation: Generation) -> None:
        self.generation = generation
        self.is_plain = not (generation.manifest.compact or generation.manifest.enhance)
        self._walkers: list[Walker] = []

    @lazy
    def graph(self) -> Graph:
        """The graph, checked on first use. A plain `pair` does without it."""
        return self.generation.graph

    @lazy
    def expansion(self) -> Expansion:
        manifest = self.generation.manifest
        return Expansion(self.graph, manifest.budget, manifest.shape, manifest.compact, manifest.enhance)

    @lazy
    def _largest_in_degree(self) -> int:
        return max(int((self.graph.in_ends - self.graph.in_starts).max()), 1)

    def most_boost(self, popularity: float) -> float:
        """The most that `popularity` multiplies a score by."""
        return self._largest_in_degree**popularity if popularity else 1.0

    def borrow_walker(self) -> Walker:
        try:
            return self._walkers.pop()
        except IndexError:
            manifest = self.generation.manifest
            corrections = self.generation.corrections
            return Walker(
                self.graph, corrections, manifest.budget, manifest.shape.target_bits, manifest.longest_record
            )

    def hand_back(self, walker: Walker) -> None:
        self._walkers.append(walker)

    def entries(self, nodes: np.ndarray) -> Entries:
        records = locate(self.generation.records, nodes)
        walker = self.borrow_walker()
        entries = self.expansion.entries(nodes, records, walker.frontier)
        self.hand_back(walker)
        return entries

    def entry_batches(self, nodes: np.ndarray) -> Iterator[tuple[slice, Entries]]:
        for start, stop in fixed_ranges(len(nodes), self.expansion.batch_nodes):
            stop_if_cancelled()
            yield slice(start, stop), self.entries(nodes[start:stop])
