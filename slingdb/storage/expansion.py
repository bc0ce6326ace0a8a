"""Decode records into entries, with those that `compact` and `enhance` leave to the reader."""

from typing import NamedTuple

import numpy as np

from slingdb.core.budget import Budget
from slingdb.graph.arrays import Graph
from slingdb.storage.record_kernels import decode
from slingdb.walks.enhance import enhance
from slingdb.walks.entries import Entries, RecordShape
from slingdb.walks.frontier import Frontier
from slingdb.walks.two_steps import restore_two_steps


class Expansion(NamedTuple):
    graph: Graph
    budget: Budget
    shape: RecordShape
    compact: bool
    enhance: bool

    @property
    def batch_nodes(self) -> int:
        """How many nodes to expand at once: a node has up to about 1 / theta entries, or ten times that."""
        entries = 1 << 16 if self.compact else 1 << 18
        return max(1, int(self.budget.theta * entries))

    def entries(self, nodes: np.ndarray, records: np.ndarray, frontier: Frontier) -> Entries:
        stored = decode(records, self.shape)
        entries = stored
        if self.compact:
            entries = restore_two_steps(self.graph, nodes, stored, self.budget, self.shape, frontier)
        if self.enhance:
            entries = enhance(self.graph, stored, entries, self.budget, self.shape, frontier)
        return entries
