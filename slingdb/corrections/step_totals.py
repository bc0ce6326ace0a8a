"""Check that no step of a record holds more probability than a walk has left by then."""

import math

import numpy as np

from slingdb.compiling.jit import kernel
from slingdb.corrections.self_scores import Finder
from slingdb.errors import AccuracyError
from slingdb.storage.expansion import Expansion
from slingdb.support.progress import Advance
from slingdb.support.ranges import fixed_ranges
from slingdb.support.threads import core_count, map_ahead, threads_that_fit
from slingdb.walks.entries import Entries
from slingdb.walks.frontier import FRONTIER_BYTES, new_frontier

# As a share of a total: what floating-point sums may add to it.
_ROUNDING = 1e-9
_NODES_A_TASK = 1 << 14


@kernel
def _first_excess(entries: Entries, bits: int, root_c: float) -> tuple[int, float]:
    """The first step that adds up to too much, and its total. The step is -1 if there is none."""
    for row in range(len(entries.offsets) - 1):
        position = entries.offsets[row]
        end = entries.offsets[row + 1]
        while position < end:
            step = entries.keys[position] >> bits
            total = 0.0
            while position < end and entries.keys[position] >> bits == step:
                total += entries.values[position]
                position += 1
            if not total <= root_c**step * (1 + _ROUNDING):
                return step, total
    return -1, 0.0


def check_step_totals(expansion: Expansion, find: Finder, advance: Advance) -> None:
    """Check the totals of the values that queries use, with those that `compact` and `enhance` add."""
    node_count = expansion.shape.node_count
    root_c = math.sqrt(expansion.budget.c)

    def check(bounds: tuple[int, int]) -> int:
        first, end = bounds
        frontier = new_frontier(node_count)
        for start, stop in fixed_ranges(end - first, expansion.batch_nodes):
            nodes = np.arange(first + start, first + stop)
            entries = expansion.entries(nodes, find(nodes), frontier)
            step, total = _first_excess(entries, expansion.shape.target_bits, root_c)
            if step >= 0:
                raise AccuracyError(
                    f"the error bound does not hold: step {step} of a record adds up to {total:.10g}, "
                    f"and at most {root_c**step:.10g} is possible"
                )
        return end - first

    threads = threads_that_fit(core_count(), FRONTIER_BYTES * node_count)
    for count in map_ahead(check, fixed_ranges(node_count, _NODES_A_TASK), threads):
        advance(count)
