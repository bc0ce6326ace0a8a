"""The recurrence of records: g_l(u, .) is sqrt(c) times the mean of the in-neighbours' g_(l-1).

This module measures how far the stored records are from it. `recomputing` computes new ones by it.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np

from slingdb.compiling.array_types import ArrayType, Floats, Ints, ReadInts
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.intrinsics import prefetch
from slingdb.compiling.jit import inlined, kernel
from slingdb.core.budget import Budget
from slingdb.graph.arrays import Graph
from slingdb.storage.lookup import DAMAGED, find_record
from slingdb.storage.record_kernels import count_of, first_entry, read_entry, tag_of
from slingdb.storage.record_reader import RecordReader
from slingdb.storage.records import damaged_record
from slingdb.walks.entries import RecordShape
from slingdb.walks.frontier import Frontier, add_to, divisor, new_frontier

# A kernel returns after about this many entries, so that Ctrl-C is seen.
ENTRIES_PER_CALL = 50_000_000
_CURSOR = np.dtype(
    [(name, np.int64) for name in ("record", "address", "position", "key", "value")] + [("chance", float)]
)
_Cursors = Annotated[np.ndarray, ArrayType(_CURSOR, True)]
_NO_KEY = 2**63 - 1
_SPARE_NODES = 1 << 16  # in a frontier, so that later updates can use it too


class RecordAddresses(NamedTuple):
    """Where kernels find records."""

    table: Ints
    known: Ints  # for each node, the address of its record, or 0 until it is looked up


class Deviations(NamedTuple):
    """For each node, how far its record is from what those of its in-neighbours imply."""

    under: Floats
    over: Floats
    excess: Floats
    first_excess: Floats  # that of step 1 alone


@inlined
def _advance(cursor: np.void) -> None:
    """Read the next entry into `key` and `value`."""
    if cursor["position"] == count_of(cursor["record"]):
        cursor["key"] = _NO_KEY
        return
    tag = tag_of(cursor["record"], cursor["position"])
    gap, value, address = read_entry(cursor["address"], tag)
    cursor["value"] = value
    cursor["address"] = address
    cursor["key"] += gap
    cursor["position"] += 1


@inlined
def _open(cursor: np.void, addresses: RecordAddresses, node: int, chance: float) -> bool:
    record = addresses.known[node] or find_record(addresses.table, node)
    if record == DAMAGED:
        return False
    addresses.known[node] = record
    cursor["record"] = record
    cursor["chance"] = chance
    cursor["address"] = first_entry(record, count_of(record))
    cursor["position"] = 0
    cursor["key"] = 0
    _advance(cursor)
    return True


@inlined
def _add_step(cursor: np.void, end: int, mask: int, frontier: Frontier, touched: int) -> int:
    """Add a record's entries with keys below `end` to the sums. Its cursor stays in registers meanwhile."""
    record = cursor["record"]
    address = cursor["address"]
    position = cursor["position"]
    key = cursor["key"]
    value = cursor["value"]
    chance = cursor["chance"]
    count = count_of(record)
    size = uint64(0)
    while key < end:  # listed first, so that the sums of a big graph are on their way to the cache
        prefetch(frontier.sums, key & mask)
        frontier.nodes[size] = key & mask
        frontier.values[size] = value * chance
        size += uint64(1)
        if position == count:
            key = _NO_KEY
            break
        gap, value, address = read_entry(address, tag_of(record, position))
        key += gap
        position += 1
    cursor["address"] = address
    cursor["position"] = position
    cursor["key"] = key
    cursor["value"] = value
    for i in range(size):
        touched = add_to(frontier, touched, frontier.nodes[i], frontier.values[i])
    return touched


@inlined
def _compare(own: np.void, end: int, mask: int, frontier: Frontier, touched: int) -> tuple[float, float]:
    """The most that the sums are above and below one step of a record. Clears them."""
    above = below = 0.0
    while own["key"] < end:
        target = uint64(own["key"] & mask)
        difference = frontier.sums[target] - own["value"]
        frontier.sums[target] = 0.0
        above = max(above, difference)
        below = max(below, -difference)
        _advance(own)
    for target in frontier.touched[:touched]:
        above = max(above, frontier.sums[target])
        frontier.sums[target] = 0.0
    return above, below


@kernel
def _measure(
    graph: Graph,
    addresses: RecordAddresses,
    nodes: ReadInts,
    shape: RecordShape,
    root_c: float,
    cursors: _Cursors,
    frontier: Frontier,
    out: Deviations,
) -> int:
    """Returns the nodes done, or -1 for a damaged record."""
    mask = (1 << shape.target_bits) - 1
    own = cursors[len(cursors) - 1]
    work = 0
    for index in range(len(nodes)):
        node = nodes[index]
        first = graph.in_starts[node]
        degree = graph.in_ends[node] - first
        is_intact = _open(own, addresses, node, 1.0)
        touched = int64(0)
        above = below = fall = 0.0
        for i in range(degree):
            chance = graph.in_weights[first + i] if len(graph.in_weights) else 1.0
            neighbor = int64(graph.in_neighbors[first + i])
            is_intact &= _open(cursors[i], addresses, neighbor, chance)
            touched = add_to(frontier, touched, graph.in_neighbors[first + i], chance * (1 / shape.quantum))
        if not is_intact:
            return -1
        for step in range(1, shape.last_step + 2):
            work += touched + degree
            for target in frontier.touched[:touched]:
                frontier.sums[target] = frontier.sums[target] * root_c / divisor(graph, node)
            end = (step + 1) << shape.target_bits
            higher, lower = _compare(own, end, mask, frontier, touched)
            above += root_c**step * higher
            below += root_c**step * lower
            fall = max(fall, lower)
            if step == 1:
                out.first_excess[index] = lower * shape.quantum
            touched = int64(0)
            live = 0
            for i in range(degree):
                if cursors[i]["key"] != _NO_KEY:
                    touched = _add_step(cursors[i], end, mask, frontier, touched)
                    live += 1
            if not live and own["key"] == _NO_KEY:
                break
        out.under[index] = above * shape.quantum
        out.over[index] = below * shape.quantum
        out.excess[index] = fall * shape.quantum
        if work > ENTRIES_PER_CALL:
            return index + 1
    return len(nodes)


class Recurrence:
    """Measures records, from many threads. Each call borrows one of the spare `frontiers`."""

    def __init__(
        self,
        graph: Graph,
        reader: RecordReader,
        known: np.ndarray,
        budget: Budget,
        shape: RecordShape,
        frontiers: list[Frontier] | None = None,
    ) -> None:
        self.graph = graph
        self.budget = budget
        self.shape = shape
        self.addresses = RecordAddresses(reader.table, known)
        self._reader = reader  # keeps the addresses valid
        self._frontiers = [] if frontiers is None else frontiers

    @contextlib.contextmanager
    def borrowed_frontier(self) -> Iterator[Frontier]:
        """It goes back only on success, so that no interrupt leaves a dirty one."""
        try:
            frontier = self._frontiers.pop()
        except IndexError:
            frontier = new_frontier(0)
        if len(frontier.sums) <= self.shape.node_count:
            frontier = new_frontier(self.shape.node_count + _SPARE_NODES)
        yield frontier
        self._frontiers.append(frontier)

    def measure(self, nodes: np.ndarray) -> Deviations:
        cursors = np.empty(self.graph.in_degrees(nodes).max(initial=0) + 1, _CURSOR)
        settings = self.shape, math.sqrt(self.budget.c), cursors
        deviations = np.empty((len(Deviations._fields), len(nodes)))
        done = 0
        with self.borrowed_frontier() as frontier:
            while done < len(nodes):
                out = Deviations(*deviations[:, done:])
                count = _measure(self.graph, self.addresses, nodes[done:], *settings, frontier, out)
                if count < 0:
                    raise damaged_record()
                done += count
        return Deviations(*deviations)
