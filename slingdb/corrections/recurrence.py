"""A record from those of its in-neighbours: g_l(u, .) is sqrt(c) times the mean of their g_(l-1).

Updates compute records this way, and `verify` measures how far the stored ones are from it.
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
from slingdb.storage.record_store import RecordStore
from slingdb.storage.records import damaged_record, value_bits
from slingdb.walks.entries import RecordShape
from slingdb.walks.frontier import Frontier, add_to, divisor, least_quanta, new_frontier

# A kernel returns after about this many entries, so that Ctrl-C is seen.
_ENTRIES_PER_CALL = 50_000_000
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


class Outcome(NamedTuple):
    """For each node: its new entries, and by how much they are above and below its record.

    `above` and `below` are each the sum over steps l of `sqrt(c) ** l` times the largest difference.
    """

    offsets: Ints
    words: Ints  # `key << value_bits | value`, ascending
    above: Floats
    below: Floats
    fall: Floats  # the most that any one entry is below
    first_fall: Floats  # the same for step 1 alone


class Deviations(NamedTuple):
    """For each node, how far its record is from what those of its in-neighbours imply."""

    under: np.ndarray
    over: np.ndarray
    excess: np.ndarray
    first_excess: np.ndarray  # that of step 1 alone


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
def _scale_sums(frontier: Frontier, touched: int, root_c: float, share: int, least: float) -> int:
    """Scale the sums. With a `least`, drop and round as a build does. Returns how many are left."""
    too_small = 0.999 * least * share / root_c
    candidates = int64(0)
    for i in range(uint64(touched)):
        target = frontier.touched[i]
        total = frontier.sums[target]
        frontier.sums[target] = 0.0
        frontier.touched[uint64(candidates)] = target
        frontier.values[uint64(candidates)] = total
        candidates += total > too_small  # no branch to mispredict: the next sum overwrites a small one
    kept = int64(0)
    for i in range(uint64(candidates)):
        value = frontier.values[i] * root_c / share
        if value > least:
            frontier.touched[uint64(kept)] = frontier.touched[i]
            frontier.sums[frontier.touched[i]] = np.floor(value) if least else value
            kept += 1
    return kept


@inlined
def _compare(own: np.void, end: int, mask: int, frontier: Frontier, kept: int) -> tuple[float, float]:
    """The most that the sums are above and below one step of a record. Clears them."""
    above = below = 0.0
    while own["key"] < end:
        target = uint64(own["key"] & mask)
        difference = frontier.sums[target] - own["value"]
        frontier.sums[target] = 0.0
        above = max(above, difference)
        below = max(below, -difference)
        _advance(own)
    for target in frontier.touched[:kept]:
        above = max(above, frontier.sums[target])
        frontier.sums[target] = 0.0
    return above, below


@inlined
def _sort(targets: np.ndarray) -> None:
    """Shell's sort: most steps have a few dozen entries."""
    gap = 1
    while gap < len(targets) // 9:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, len(targets)):
            target = targets[uint64(i)]
            place = i
            while place >= gap and targets[uint64(place - gap)] > target:
                targets[uint64(place)] = targets[uint64(place - gap)]
                place -= gap
            targets[uint64(place)] = target
        gap //= 3


@kernel
def _follow(
    graph: Graph,
    addresses: RecordAddresses,
    nodes: ReadInts,
    shape: RecordShape,
    root_c: float,
    bits: int,
    cursors: _Cursors,
    frontier: Frontier,
    out: Outcome,
) -> int:
    """Returns the nodes done, or -1 for a damaged record. Without `out.words`, nothing is dropped."""
    mask = (1 << shape.target_bits) - 1
    own = cursors[len(cursors) - 1]
    used = 0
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
            least = least_quanta(step) if len(out.words) else 0.0
            kept = _scale_sums(frontier, touched, root_c, divisor(graph, node), least)
            written = frontier.touched[: kept if len(out.words) else 0]
            _sort(written)
            for target in written:
                if used < len(out.words):
                    key = step << shape.target_bits | target
                    out.words[used] = key << bits | int64(frontier.sums[target])
                used += 1
            end = (step + 1) << shape.target_bits
            higher, lower = _compare(own, end, mask, frontier, kept)
            above += root_c**step * higher
            below += root_c**step * lower
            fall = max(fall, lower)
            if step == 1:
                out.first_fall[index] = lower * shape.quantum
            touched = int64(0)
            live = 0
            for i in range(degree):
                if cursors[i]["key"] != _NO_KEY:
                    touched = _add_step(cursors[i], end, mask, frontier, touched)
                    live += 1
            if not live and own["key"] == _NO_KEY:
                break
        if used > len(out.words):
            return index
        out.offsets[index + 1] = used
        out.above[index] = above * shape.quantum
        out.below[index] = below * shape.quantum
        out.fall[index] = fall * shape.quantum
        if work > _ENTRIES_PER_CALL:
            return index + 1
    return len(nodes)


class Recurrence:
    """Computes and measures records, from many threads. Each call borrows one of the spare `frontiers`."""

    def __init__(
        self,
        graph: Graph,
        store: RecordStore,
        known: np.ndarray,
        budget: Budget,
        shape: RecordShape,
        frontiers: list[Frontier] | None = None,
    ) -> None:
        self.graph = graph
        self.budget = budget
        self.shape = shape
        self.addresses = RecordAddresses(store.table, known)
        self._store = store  # keeps the addresses valid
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

    def _run(self, nodes: np.ndarray, *, as_stored: bool) -> Iterator[tuple[np.ndarray, Outcome]]:
        cursors = np.empty(self.graph.in_degrees(nodes).max(initial=0) + 1, _CURSOR)
        settings = self.shape, math.sqrt(self.budget.c), value_bits(self.budget), cursors
        capacity = min(1 << 18, 2048 * len(nodes)) if as_stored else 0
        while len(nodes):
            offsets = np.zeros(len(nodes) + 1, np.int64)
            words = np.empty(capacity, np.int64)
            differences = np.empty((len(Deviations._fields), len(nodes)))
            out = Outcome(offsets, words, *differences)
            with self.borrowed_frontier() as frontier:
                done = _follow(self.graph, self.addresses, nodes, *settings, frontier, out)
                if done < 0:
                    raise damaged_record()
            if done:
                finished = Outcome(offsets[: done + 1], words[: offsets[done]], *differences[:, :done])
                yield nodes[:done], finished
            else:
                capacity *= 4
            nodes = nodes[done:]

    def compute(self, nodes: np.ndarray) -> Iterator[tuple[np.ndarray, Outcome]]:
        """The records that the nodes should have, some at a time."""
        return self._run(nodes, as_stored=True)

    def measure(self, nodes: np.ndarray) -> Deviations:
        parts = [
            (outcome.above, outcome.below, outcome.fall, outcome.first_fall)
            for _, outcome in self._run(nodes, as_stored=False)
        ]
        return Deviations(*np.concatenate(parts, axis=1))
