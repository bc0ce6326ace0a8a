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
from slingdb.walks.frontier import Frontier, new_frontier
from slingdb.walks.passes import Scratch, new_scratch


def _resized(scratch: Scratch, node_count: int) -> Scratch:
    """Fit scratch to another number of nodes. Where it has to grow, it gets room to grow again."""
    size = node_count + 1

    def fitted(array: np.ndarray) -> np.ndarray:
        memory = array if array.base is None else array.base
        if not size <= len(memory) <= 2 * size:
            memory = np.zeros(size + size // 16, array.dtype)
        return memory[:size]

    scratch.frontier.sums[-1] = 0.0  # the spare slot may become a node's
    return scratch._replace(frontier=Frontier(*map(fitted, scratch.frontier)), whole=fitted(scratch.whole))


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
            walker = self._walkers.pop()
        except IndexError:
            return self._new_walker(new_scratch(new_frontier(self.graph.node_count)))
        if walker.graph is self.graph:
            return walker
        return self._new_walker(_resized(walker.scratch, self.graph.node_count))

    def _new_walker(self, scratch: Scratch) -> Walker:
        return Walker(self.graph, self.generation.corrections, self.generation.manifest, scratch)

    def share_scratch(self, previous: "Workspace") -> None:
        """Borrow from the same walkers as an earlier generation, whose scratch is already in memory."""
        self.graph  # noqa: B018  (patched first, so that no walker is kept waiting for that)
        self._walkers = previous._walkers
        self._walkers += [self.borrow_walker() for _ in range(len(self._walkers))]  # lets go of the old graph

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
