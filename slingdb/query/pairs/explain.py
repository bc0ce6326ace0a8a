"""Where the walks from two nodes meet, and what each meeting adds to their score."""

import numpy as np

from slingdb.graph.arrays import Graph
from slingdb.labels.order import Order
from slingdb.walks.entries import Entries


def meetings(
    pair: Entries, corrections: np.ndarray, bits: int, order: Order
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes, steps and contributions that two nodes' entries share, largest first."""
    _, middle, end = pair.offsets
    keys, ours, theirs = np.intersect1d(
        pair.keys[:middle], pair.keys[middle:end], assume_unique=True, return_indices=True
    )
    nodes = keys & ((1 << bits) - 1)
    contributions = pair.values[ours] * pair.values[middle + theirs] * corrections[nodes]
    steps = keys >> bits
    best = np.lexsort((order.ranks_of(nodes), steps, -contributions))
    return nodes[best], steps[best], contributions[best]


def count_shared(graph: Graph, u: int, v: int) -> int:
    """How many in-neighbours two nodes have in common."""
    return len(np.intersect1d(graph.in_row(u), graph.in_row(v), assume_unique=True))


def places_by_step(steps: np.ndarray) -> dict[int, np.ndarray]:
    """For each step in ascending order, the places of its meetings, also ascending."""
    if not len(steps):
        return {}
    places = np.argsort(steps, kind="stable")
    distinct, firsts = np.unique(steps[places], return_index=True)
    return dict(zip(distinct.tolist(), np.split(places, firsts[1:]), strict=True))
