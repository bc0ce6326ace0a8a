"""A node's excess: the most that one of its entries is above what its in-neighbours' records imply.

While that is small, a push on the graph bounds every entry with a given target, and reads no record.
"""

from typing import Annotated

import numpy as np

from slingdb.compiling.array_types import ArrayType
from slingdb.compiling.integers import int64
from slingdb.compiling.jit import inlined
from slingdb.core.budget import QUANTA_PER_THETA, Budget
from slingdb.graph.arrays import Graph
from slingdb.walks.frontier import Frontier, keep_above, least_quanta, spread

# An excess is stored in whole units, rounded up.
UNITS_A_QUANTUM = 2048
MOST_EXCESS = UNITS_A_QUANTUM * QUANTA_PER_THETA // 2
LARGEST_STORED = 2**16 - 1
Excesses = Annotated[np.ndarray, ArrayType("uint16", True)]
# Bounds are raised by this factor, and then by these quanta, so that rounding never makes one too low.
_NUDGE_FACTOR = 1 + 1e-6
_NUDGE = 0.01


def excess_unit(budget: Budget) -> float:
    return budget.quantum / UNITS_A_QUANTUM


@inlined
def bound_next_step(
    graph: Graph, excess: np.ndarray, root_c: float, step: int, most: float, frontier: Frontier, size: int
) -> tuple[int, int]:
    """From bounds on a target's entries at the step before, in quanta, to those at `step`.

    No entry of this step is above `most`. Returns how many nodes may have one, and how many were visited.
    """
    quanta_a_unit = 0.0 if step == 1 else 1 / UNITS_A_QUANTUM
    least = least_quanta(step)
    touched = spread(graph, frontier, size)
    candidates = keep_above(graph, frontier, touched, root_c, 0.99 * (least - MOST_EXCESS * quanta_a_unit))
    kept = int64(0)
    for i in range(candidates):
        node = frontier.nodes[i]
        bound = min(frontier.values[i] + excess[node] * quanta_a_unit, most)
        bound = np.floor(bound * _NUDGE_FACTOR + _NUDGE)
        if bound >= least:
            frontier.nodes[kept] = node
            frontier.values[kept] = bound
            kept += 1
    return kept, touched
