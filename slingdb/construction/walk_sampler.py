"""Pairs of random walks from one node, drawn in batches so that a build can stop promptly."""

from typing import NamedTuple

import numpy as np

from slingdb.construction.job import Job
from slingdb.graph.arrays import Graph
from slingdb.walks.random_pairs import count_meetings

_PAIRS_PER_CALL = 1 << 20


class WalkSampler(NamedTuple):
    job: Job
    graph: Graph
    cumulative: np.ndarray  # running totals of each node's in-weights
    seed: int
    node: int

    def meetings(self, start: int, stop: int) -> int:
        """How many of the pairs numbered from `start` up to `stop` meet."""
        c = self.job.budget.c
        met = 0
        for first in range(start, stop, _PAIRS_PER_CALL):
            self.job.check_running()
            pairs = min(_PAIRS_PER_CALL, stop - first)
            met += count_meetings(self.graph, self.cumulative, c, self.node, self.seed, first, pairs)
        return met
