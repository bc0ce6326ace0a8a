"""A step of the push for big graphs, which keeps its sums in a small hash table that stays in the cache.

It adds the same numbers in the same order as `spread` and `keep_above`, so the entries are the same.
"""

import numpy as np
from numba import int64
from numpy import uint64

from slingdb.graph.arrays import Graph
from slingdb.support.intrinsics import SCATTER, prefetch
from slingdb.support.jit import inlined
from slingdb.walks.frontier import NODES_IN_CACHE, Frontier, add_to, settle_candidates

_SLOTS = 1 << 15
_SLOTS_PER_EDGE = 4


def new_owners(node_count: int) -> np.ndarray:
    """The node that each slot belongs to. Empty for a graph on which hashing would not pay."""
    return np.zeros(_SLOTS * (node_count > NODES_IN_CACHE), np.uint32)


@inlined
def table_bits(graph: Graph, frontier: Frontier, size: int, owners: np.ndarray) -> int:
    """The size of a table for this step, as a power of two, or 0 if the step is not for hashing."""
    edges, bits = 0, 8
    for node in frontier.nodes[: size if len(owners) else 0]:
        prefetch(graph.out_neighbors, graph.out_offsets[node])
        edges += graph.out_offsets[node + uint64(1)] - graph.out_offsets[node]
    while 1 << bits < _SLOTS_PER_EDGE * edges:
        bits += 1
    return bits if 1 << bits <= len(owners) else 0


@inlined
def spread_hashed(graph: Graph, frontier: Frontier, size: int, owners: np.ndarray, bits: int) -> int:
    """Like `spread`, but `sums` and `touched` go by slot."""
    touched, offsets = int64(0), graph.out_offsets
    for i in range(size):
        node = frontier.nodes[i]
        for edge in range(uint64(offsets[node]), uint64(offsets[node + uint64(1)])):
            neighbor = graph.out_neighbors[edge]
            prefetch(graph.small_divisors, neighbor)
            slot = (uint64(neighbor) * SCATTER) >> uint64(64 - bits)
            while (frontier.sums[slot] != 0.0) & (owners[slot] != neighbor):
                slot = (slot + uint64(1)) & uint64((1 << bits) - 1)
            owners[slot] = neighbor
            weight = graph.out_weights[edge] if len(graph.out_weights) else 1.0
            touched = add_to(frontier, touched, int64(slot), frontier.values[i] * weight)
    return touched


@inlined
def keep_hashed_above(
    graph: Graph, frontier: Frontier, touched: int, owners: np.ndarray, root_c: float, threshold: float
) -> int:
    """Like `keep_above`, after `spread_hashed`."""
    candidates, least_sum = int64(0), threshold / root_c
    for slot in frontier.touched[:touched]:
        total, frontier.sums[slot] = frontier.sums[slot], 0.0
        frontier.nodes[uint64(candidates)], frontier.values[uint64(candidates)] = owners[slot], total
        candidates += total >= least_sum * graph.small_divisors[owners[slot]]
    for node in frontier.nodes[:candidates]:
        prefetch(graph.out_offsets, node)
    return settle_candidates(graph, frontier, candidates, root_c, threshold)
