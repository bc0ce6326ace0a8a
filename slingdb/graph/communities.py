"""An order of the nodes that keeps communities together, found from the edges alone.

A push then stays within a few pages of its scratch, and the next target needs the same ones.
"""

import numpy as np

from slingdb.compiling.array_types import Bytes, Int32s, UInt32s
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.intrinsics import SCATTER, prefetch
from slingdb.compiling.jit import inlined, kernel
from slingdb.graph.arrays import Graph
from slingdb.graph.radix import sort_words
from slingdb.labels.order import inverse
from slingdb.support.ranges import fixed_ranges

_ROUNDS = 5
_MOST_VOTES = 24  # of a node's neighbours, spread evenly over its row
_LARGEST_GROUP = 1 << 15  # or else one group would flood a graph with a dense core
_NODES_PER_CALL = 1 << 19
_EDGES_SAMPLED = 20_000


@inlined
def _add_votes(
    offsets: np.ndarray, neighbors: np.ndarray, node: int, groups: np.ndarray, votes: np.ndarray, count: int
) -> int:
    first = offsets[node]
    degree = offsets[node + 1] - first
    for edge in range(first, first + degree, degree // _MOST_VOTES + 1):
        votes[uint64(count)] = groups[neighbors[uint64(edge)]]
        count += 1
    return count


@kernel
def _propagate(
    graph: Graph,
    first: int,
    end: int,
    salt: int,
    groups: UInt32s,
    sizes: Int32s,
    votes: UInt32s,
    counts: Bytes,
) -> None:
    """Each node in turn joins the commonest group among its neighbours. A hash of the group breaks ties."""
    for node in range(first, end):
        ahead = min(node + 3, end - 1)
        first_edge = graph.in_starts[ahead]
        end_edge = min(graph.in_ends[ahead], first_edge + _MOST_VOTES)
        for edge in range(first_edge, end_edge):
            prefetch(groups, graph.in_neighbors[uint64(edge)])
        count = _add_votes(graph.in_stored_offsets, graph.in_neighbors, node, groups, votes, int64(0))
        if count < 4:
            count = _add_votes(graph.out_stored_offsets, graph.out_neighbors, node, groups, votes, count)
        best = uint64(groups[node])
        for i in range(uint64(count)):
            # Groups that share a slot add up, which is rare enough not to matter.
            mixed = (uint64(votes[i]) + uint64(salt)) * SCATTER
            slot = (mixed >> uint64(40)) & uint64(len(counts) - 1)
            counts[slot] += 1
            # One word that compares by count, then by hash, which keeps the loop branch-free.
            count_bits = uint64(counts[slot]) << uint64(48)
            hash_bits = (mixed >> uint64(48)) << uint64(32)
            best = max(best, count_bits | hash_bits | uint64(votes[i]))
        for i in range(uint64(count)):
            mixed = (uint64(votes[i]) + uint64(salt)) * SCATTER
            slot = (mixed >> uint64(40)) & uint64(len(counts) - 1)
            counts[slot] = 0
        chosen = best & uint64(0xFFFFFFFF)
        if chosen != groups[node] and sizes[chosen] < _LARGEST_GROUP:
            sizes[groups[node]] -= 1
            sizes[chosen] += 1
            groups[node] = chosen


def _mean_distance_bits(graph: Graph, places: np.ndarray) -> float:
    """The mean number of bits in the distance between the two ends of an edge."""
    edges = np.arange(0, len(graph.in_neighbors), len(graph.in_neighbors) // _EDGES_SAMPLED + 1)
    heads = graph.in_offsets.searchsorted(edges, "right") - 1
    tails = graph.in_neighbors[edges]
    distances = np.abs(places[heads].astype(np.int64) - places[tails])
    return float(np.log2(1 + distances).sum()) / max(len(edges), 1)


def community_order(graph: Graph) -> np.ndarray | None:
    """The nodes in their new order, by label propagation. None if their present order is about as good."""
    present = np.arange(graph.node_count, dtype=np.uint32)
    groups = present.copy()
    sizes = np.ones(graph.node_count, np.int32)
    votes = np.empty(2 * _MOST_VOTES, np.uint32)
    counts = np.zeros(4096, np.uint8)
    for salt in range(_ROUNDS):
        for first, end in fixed_ranges(graph.node_count, _NODES_PER_CALL):
            _propagate(graph, first, end, salt, groups, sizes, votes, counts)
        if not salt:
            early = groups.copy()  # these small groups order the nodes within a community
    by_group = _sorted_by(early, present)
    nodes = by_group[_sorted_by(groups[by_group], present)]
    return (
        nodes
        if _mean_distance_bits(graph, inverse(nodes)) < _mean_distance_bits(graph, present) - 1
        else None
    )


def _sorted_by(keys: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """A stable `argsort`."""
    return sort_words(keys.astype(np.int64) << 32 | positions, high_only=True).astype(np.uint32)
