"""Single source: Algorithm 6 by Horner's scheme, in one pass for each step of the source's entries."""

from typing import NamedTuple

import numpy as np
from numba import int64

from slingdb.graph.arrays import Graph
from slingdb.support.jit import kernel
from slingdb.walks.frontier import add_to, divisor, keep_above, keep_any_above
from slingdb.walks.passes import EDGES_PER_CALL, EVERY_NODE, Scratch, inward, outward, send


class Dropping(NamedTuple):
    """At step l, values up to `base * growth ** l` go no further. Scores up to `floor` are not listed."""

    base: float
    growth: float = 1.0
    floor: float = 0.0


@kernel
def push_back(
    graph: Graph,
    keys: np.ndarray,
    values: np.ndarray,
    corrections: np.ndarray,
    bits: int,
    root_c: float,
    dropping: Dropping,
    scratch: Scratch,
    at: tuple[int, int, int],
) -> tuple[int, int, int]:
    """Go on from `at`: the step, the entries that remain, and the size of the frontier.

    Once the step is below 0, the frontier holds the nodes with a positive score, and their scores.
    """
    (step, remaining, size), frontier, work = at, scratch.frontier, 0
    while step >= 0 and work < EDGES_PER_CALL:
        touched, edges = send(outward(graph), inward(graph), scratch, size)
        listed = max(touched, int64(0))
        while remaining and keys[remaining - 1] >> bits == step:
            remaining -= 1
            target = keys[remaining] & ((1 << bits) - 1)
            # Scaled up by what `keep_above` will scale the sums down by.
            amount = values[remaining] * corrections[target] * divisor(graph, target) / root_c
            if amount > 0:
                listed = add_to(frontier, listed, target, amount)
        threshold = dropping.base * dropping.growth**step if step else dropping.floor
        if touched == EVERY_NODE:
            size = keep_any_above(graph, frontier, root_c, threshold)
        else:
            size = keep_above(graph, frontier, listed, root_c, threshold)
        step, work = step - 1, work + edges
    return step, remaining, size
