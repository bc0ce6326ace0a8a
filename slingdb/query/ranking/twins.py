"""Twins are nodes with the same in-edges. They have the same score with any third node."""

import numpy as np

from slingdb.compiling.array_types import Ints, ReadInts
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.intrinsics import SCATTER, load_word
from slingdb.compiling.jit import inlined, kernel
from slingdb.graph.arrays import Graph
from slingdb.storage.lookup import DAMAGED, checked_record, find_value
from slingdb.storage.record_reader import RecordReader
from slingdb.storage.records import CHECKSUM_BYTES


@inlined
def row_key(graph: Graph, node: int) -> int:
    """A hash of a node's in-edges, the same for twins. A plain sum vectorises."""
    total = uint64(0)
    for edge in range(uint64(graph.in_starts[uint64(node)]), uint64(graph.in_ends[uint64(node)])):
        total += graph.in_neighbors[edge]
    return int64(total * SCATTER >> uint64(32))


@inlined
def are_twins(graph: Graph, one: int, other: int) -> bool:
    start = uint64(graph.in_starts[uint64(one)])
    other_start = uint64(graph.in_starts[uint64(other)])
    degree = uint64(graph.in_ends[uint64(one)]) - start
    if degree != uint64(graph.in_ends[uint64(other)]) - other_start:
        return False
    for i in range(degree):
        if graph.in_neighbors[start + i] != graph.in_neighbors[other_start + i]:
            return False
        if len(graph.in_weights) and graph.in_weights[start + i] != graph.in_weights[other_start + i]:
            return False
    return True


@inlined
def _have_the_same_record(table: np.ndarray, one: int, other: int) -> bool:
    """Whether two records have the same bytes. After an update, those of twins can differ."""
    value = find_value(table, one)
    other_value = find_value(table, other)
    record = checked_record(table, one, value)
    other_record = checked_record(table, other, other_value)
    if record == DAMAGED or other_record == DAMAGED or value[1] != other_value[1]:
        return False
    body = value[1] - CHECKSUM_BYTES
    for at in range(0, body, 8):
        difference = load_word(record + at) ^ load_word(other_record + at)
        if difference << 8 * max(at + 8 - body, 0):
            return False
    return True


@kernel
def _match(graph: Graph, table: ReadInts, nodes: ReadInts, slots: Ints, firsts: Ints) -> None:
    for i in range(len(nodes)):
        slot = row_key(graph, nodes[i]) % len(slots)
        while slots[slot] >= 0 and not are_twins(graph, nodes[i], nodes[slots[slot]]):
            slot = (slot + 1) % len(slots)
        first = slots[slot]
        if first < 0 or not _have_the_same_record(table, nodes[i], nodes[first]):
            slots[slot] = i
        firsts[i] = slots[slot]


def first_twins(graph: Graph, reader: RecordReader, nodes: np.ndarray) -> np.ndarray:
    """For each node, the position of an earlier twin with the same record, or else its own."""
    firsts = np.empty(len(nodes), np.int64)
    _match(graph, reader.table, nodes, np.full(2 * len(nodes) + 1, -1), firsts)
    return firsts
