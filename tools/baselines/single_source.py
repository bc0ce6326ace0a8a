"""The paper's two ways to score one source from a SLING index."""

import math
from pathlib import Path

import numba
import numpy as np

from slingdb.graph.arrays import Graph
from slingdb.query.engine import Engine
from slingdb.storage.generation import open_generation
from slingdb.walks.frontier import Frontier, keep_above, new_frontier, spread


@numba.njit(_nrt=False)
def _push_step(
    graph: Graph, frontier: Frontier, size: int, steps: int, root_c: float, threshold: float
) -> int:
    """Push the frontier forward `steps` times. Values at or below `threshold` go no further."""
    for remaining in range(steps, 0, -1):
        size = keep_above(graph, frontier, spread(graph, frontier, size), root_c, threshold * (remaining > 1))
    return size


class SingleSource:
    """Takes and gives positions in `index.nodes`."""

    def __init__(self, path: Path) -> None:
        self._generation = open_generation(path)
        self._engine, self._size = Engine(self._generation), self._generation.graph.node_count
        self._frontier = new_frontier(self._size)

    def by_pairs(self, u: int) -> np.ndarray:
        return self._engine.pairs(
            *map(self._generation.order.nodes_at, (np.full(self._size, u), np.arange(self._size)))
        )

    def by_algorithm_6(self, u: int) -> np.ndarray:
        """As printed: each step l of the source's entries is pushed on its own, l times."""
        manifest, corrections, graph = (
            self._generation.manifest,
            self._generation.corrections,
            self._generation.graph,
        )
        (_, count), keys, values = self._engine.entries(self._generation.order.nodes_at(np.array([u])))
        steps, targets = np.divmod(keys[:count], 1 << manifest.shape.target_bits)
        amounts, root_c = values[:count] * corrections[targets], math.sqrt(manifest.budget.c)
        scores, frontier = np.zeros(self._size), self._frontier
        for step in np.unique(steps).tolist():
            threshold = root_c**step * manifest.budget.theta
            size = np.count_nonzero(chosen := (steps == step) & (amounts > threshold))
            frontier.nodes[:size], frontier.values[:size] = targets[chosen], amounts[chosen]
            size = _push_step(graph, frontier, int(size), step, root_c, threshold)
            scores[self._generation.order.ranks_of(frontier.nodes[:size])] += frontier.values[:size]
        scores[u] = 1.0
        return scores
