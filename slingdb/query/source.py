"""Single source: Algorithm 6 by Horner's scheme, in one pass for each step of the source's entries."""

import numpy as np
from numba import int64

from slingdb.graph.arrays import Graph
from slingdb.support.jit import kernel
from slingdb.walks.frontier import Frontier, add_to, divisor, keep_above, spread


@kernel
def score_source(
    graph: Graph,
    keys: np.ndarray,
    values: np.ndarray,
    corrections: np.ndarray,
    bits: int,
    root_c: float,
    threshold: float,
    frontier: Frontier,
) -> int:
    """Leave the nodes with a positive score, and their scores, in the frontier. Returns how many."""
    size, remaining = int64(0), len(keys)
    for step in range(keys[remaining - 1] >> bits if remaining else 0, -1, -1):
        touched = spread(graph, frontier, size)
        while remaining and keys[remaining - 1] >> bits == step:
            remaining -= 1
            target = keys[remaining] & ((1 << bits) - 1)
            # Scaled up by what `keep_above` will scale the sums down by.
            amount = values[remaining] * corrections[target] * divisor(graph, target) / root_c
            if amount > 0:
                touched = add_to(frontier, touched, target, amount)
        size = keep_above(graph, frontier, touched, root_c, threshold if step else 0.0)
    return size
