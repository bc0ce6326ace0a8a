"""The stored hitting probabilities of a basket or a new node: a weighted mean of records."""

import numpy as np

from slingdb.compiling.array_types import ReadFloats
from slingdb.compiling.integers import int64
from slingdb.compiling.jit import kernel
from slingdb.query.ranking.forward import Hits
from slingdb.walks.entries import Entries
from slingdb.walks.frontier import Frontier, add_to


@kernel
def _add_entries(
    so_far: Hits, entries: Entries, weights: ReadFloats, bits: int, frontier: Frontier, out: Hits
) -> int:
    """Add each node's weighted entries to `so_far`. Uses up `entries.offsets`, and returns the count."""
    cursors = entries.offsets[:-1]
    ends = frontier.nodes
    mask = (1 << bits) - 1
    for member in range(len(weights)):
        ends[member] = entries.offsets[member + 1]
    used = 0
    taken = 0
    step = 0
    remaining = len(so_far.keys) + entries.offsets[len(weights)]
    while remaining:
        touched = int64(0)
        while taken < len(so_far.keys) and so_far.keys[taken] >> bits == step:
            touched = add_to(frontier, touched, so_far.keys[taken] & mask, so_far.values[taken])
            taken += 1
            remaining -= 1
        for member in range(len(weights)):
            i = cursors[member]
            while i < ends[member] and entries.keys[i] >> bits <= step:
                amount = entries.values[i] * weights[member]
                if amount > 0:
                    touched = add_to(frontier, touched, entries.keys[i] & mask, amount)
                i += 1
                remaining -= 1
            cursors[member] = i
        for target in frontier.touched[:touched]:
            out.keys[used], out.values[used] = step << bits | target, frontier.sums[target]
            frontier.sums[target] = 0.0
            used += 1
        step += 1
    return used


def add_records(so_far: Hits, entries: Entries, weights: np.ndarray, bits: int, frontier: Frontier) -> Hits:
    """Add the entries of some members to `so_far`, each times its weight. Uses up `entries`."""
    length = len(so_far.keys) + entries.offsets[-1]
    out = Hits(np.empty(length, np.int64), np.empty(length))
    used = _add_entries(so_far, entries, weights, bits, frontier, out)
    return Hits(out.keys[:used], out.values[:used])
