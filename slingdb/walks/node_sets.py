"""Sets of nodes for kernels, whose cost follows their members and not the size of the graph."""

from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import Bytes, Ints, ReadInts, UInt32s
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.jit import inlined, kernel
from slingdb.support.private_maps import sparse_zeros
from slingdb.walks.frontier import Adjacency


class NodeSet(NamedTuple):
    bits: Bytes  # one for each node of the graph
    members: UInt32s
    size: Ints  # one value, so that kernels can change it

    def ascending(self) -> np.ndarray:
        return np.sort(self.members[: self.size[0]]).astype(np.int64)

    def clear(self) -> None:
        self.bits[self.members[: self.size[0]] >> 3] = 0
        self.size[0] = 0


def new_node_set(node_count: int) -> NodeSet:
    bits = sparse_zeros(node_count // 8 + 1, np.uint8)
    return NodeSet(bits, sparse_zeros(node_count + 1, np.uint32), np.zeros(1, np.int64))


@inlined
def is_member(nodes: NodeSet, node: int) -> int:
    return (nodes.bits[uint64(node >> 3)] >> (node & 7)) & 1


@inlined
def include(nodes: NodeSet, node: int) -> None:
    nodes.members[uint64(nodes.size[0])] = node  # no branch: the next one overwrites a repeat
    nodes.size[0] += 1 - is_member(nodes, node)
    nodes.bits[uint64(node >> 3)] |= 1 << (node & 7)


@kernel
def include_all(nodes: NodeSet, more: ReadInts) -> None:
    for node in more:
        include(nodes, node)


@kernel
def include_neighbors(nodes: NodeSet, rows: Adjacency, of: ReadInts) -> None:
    for node in of:
        for edge in range(rows.starts[node], rows.ends[node]):
            include(nodes, int64(rows.neighbors[edge]))
