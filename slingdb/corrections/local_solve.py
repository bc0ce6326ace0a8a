"""Solve for d again after some records changed: near the change first, then checked everywhere."""

import numpy as np

from slingdb.compiling.array_types import Flags, ReadFloats, ReadInts
from slingdb.compiling.jit import kernel
from slingdb.corrections.neighborhood import NeighborhoodSystem
from slingdb.corrections.self_scores import Finder, all_self_scores
from slingdb.corrections.solve import check_corrections, solve_system
from slingdb.graph.arrays import Graph
from slingdb.storage.expansion import Expansion
from slingdb.support.progress import Advance
from slingdb.walks.frontier import divisor

_MOST_SWEEPS = 20


@kernel
def _mark_reached(graph: Graph, nodes: ReadInts, moves: ReadFloats, least: float, is_unknown: Flags) -> None:
    """Mark the out-neighbours whose rows a change of d by `moves` may shift by over `least`."""
    for i in range(len(nodes)):
        if moves[i] > least:
            for edge in range(graph.out_starts[nodes[i]], graph.out_ends[nodes[i]]):
                node = graph.out_neighbors[edge]
                chance = graph.out_weights[edge] if len(graph.out_weights) else 1 / divisor(graph, node)
                is_unknown[node] |= chance * moves[i] > least


def adjust_corrections(
    expansion: Expansion,
    find: Finder,
    corrections: np.ndarray,
    is_new: np.ndarray,
    threads: int,
    advance: Advance,
) -> np.ndarray:
    """Improve `corrections` in place until every row passes the check of a build. Returns A times them.

    A sweep over all records costs far more than the rest, so the rows near the change are solved with
    a margin. One sweep is then usually enough.
    """
    budget = expansion.budget
    is_unknown = is_new.copy()
    before = corrections.copy()
    for _ in range(_MOST_SWEEPS):
        solved = 0
        while solved < len(nodes := np.flatnonzero(is_unknown)):
            system = NeighborhoodSystem(expansion, find, nodes, corrections, threads)
            solve_system(system, corrections[nodes], budget, budget.tau / 4, lambda sweeps: None)
            solved = len(nodes)
            moves = budget.c * np.abs(corrections[nodes] - before[nodes])
            _mark_reached(expansion.graph, nodes, moves, budget.tau / 4, is_unknown)
        self_scores = all_self_scores(expansion, find, corrections, threads, advance)
        residuals = np.abs(self_scores - 1)
        if residuals.max() <= budget.tau:
            break
        is_unknown |= residuals > budget.tau / 2
    check_corrections(corrections, self_scores, budget)
    return self_scores
