"""For kernels: from a node to the rank of its label and back, as `Order` does for arrays."""

import numpy as np

from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.jit import inlined
from slingdb.labels.order import Order


@inlined
def first_at_least(ascending: np.ndarray, value: int, low: int, high: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        if ascending[uint64(middle)] < value:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def rank_of(order: Order, node: int) -> int:
    added = order.added
    if len(added.nodes) and node >= added.first:
        return added.ranks_by_node[uint64(node - added.first)]
    rank = int64(order.ranks[uint64(node)]) if len(order.ranks) else int64(node)
    if not len(added.nodes):
        return rank
    block = uint64(rank >> added.block_bits)
    low = int64(added.block_rows[block])
    high = int64(added.block_rows[block + uint64(1)])
    if high - low > 1:
        return rank + first_at_least(added.places, rank + 1, low, high)
    # No branch to mispredict in the usual cases, of one place in the block or none.
    place = added.places[uint64(min(low, len(added.places) - 1))]
    return rank + low + ((high > low) & (place <= rank))


@inlined
def node_at(order: Order, rank: int) -> int:
    added = order.added
    row = first_at_least(added.ranks, rank, int64(0), len(added.ranks))
    if row < len(added.ranks) and added.ranks[row] == rank:
        return added.nodes[row]
    return int64(order.nodes[uint64(rank - row)]) if len(order.nodes) else rank - row
