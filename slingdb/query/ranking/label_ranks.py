"""For kernels: from a node to the rank of its label and back, as `Order` does for arrays."""

import numpy as np

from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.jit import inlined
from slingdb.labels.order import Order


@inlined
def _count_below(ascending: np.ndarray, value: int) -> int:
    low = int64(0)
    size = len(ascending)
    while size > 1:
        half = size >> 1
        low += half if ascending[uint64(low + half - 1)] < value else 0  # a select, and not a branch
        size -= half
    return low + (size and ascending[uint64(low)] < value)


@inlined
def rank_of(order: Order, node: int) -> int:
    added = order.added
    if len(added.nodes) and node >= added.first:
        return added.ranks_by_node[uint64(node - added.first)]
    rank = int64(order.ranks[uint64(node)]) if len(order.ranks) else int64(node)
    return rank + _count_below(added.places, rank + 1)


@inlined
def node_at(order: Order, rank: int) -> int:
    added = order.added
    row = _count_below(added.ranks, rank)
    if row < len(added.ranks) and added.ranks[row] == rank:
        return added.nodes[row]
    return int64(order.nodes[uint64(rank - row)]) if len(order.nodes) else rank - row
