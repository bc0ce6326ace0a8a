"""Solve for d after some records changed, reading only those whose residuals may have left the range."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from slingdb.compiling.array_types import ArrayType, Floats, Ints, UInt32s
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.intrinsics import prefetch
from slingdb.compiling.jit import inlined, kernel
from slingdb.corrections.excess import Excesses, bound_next_step
from slingdb.corrections.intervals import UNITS_A_TAU, Intervals, interval_unit
from slingdb.corrections.recomputing import look_up_records
from slingdb.corrections.recurrence import RecordAddresses, Recurrence
from slingdb.graph.arrays import Graph
from slingdb.storage.record_kernels import count_of, first_entry, read_entry, tag_of
from slingdb.storage.records import damaged_record
from slingdb.support.private_maps import sparse_zeros
from slingdb.support.progress import Advance
from slingdb.walks.entries import RecordShape
from slingdb.walks.frontier import Frontier
from slingdb.walks.node_sets import NodeSet, include

_QUEUED = 2**15 - 1  # in place of the upper end, for as long as a node waits to be read
# Work is counted in entries read and nodes visited. Finding a record costs about as much as this many.
_WORK_A_RECORD = 50
_WORK_A_CALL = 10_000_000  # so that Ctrl-C is seen
_LOOKED_UP_TOGETHER = 16  # records, whose cache misses then overlap
_CURSOR = np.dtype([(name, np.int64) for name in ("taken", "looked_up", "put", "work")])
_Cursors = Annotated[np.ndarray, ArrayType(_CURSOR, True)]


class Solution(NamedTuple):
    corrections: Floats
    intervals: Intervals
    moved: NodeSet  # the nodes whose corrections have changed
    widened: NodeSet  # those whose intervals have
    read: NodeSet  # those whose records were read


class _Queue(NamedTuple):
    ring: UInt32s  # with a place for every node, since none waits twice
    cursor: _Cursors
    scratch: Ints  # of `look_up_records`


class _Rule(NamedTuple):
    root_c: float
    unit: float  # of the intervals


@inlined
def _put(queue: _Queue, intervals: np.ndarray, node: int) -> None:
    at = queue.cursor[0]
    queue.ring[at["put"] % len(queue.ring)] = node
    at["put"] += 1
    intervals[2 * node + 1] = _QUEUED


@inlined
def _set_interval(queue: _Queue, intervals: np.ndarray, node: int, low: float, high: float) -> None:
    """Round the ends outwards. A node whose interval reaches an end of the range is queued instead."""
    if low > 1 - UNITS_A_TAU and high < UNITS_A_TAU - 1:
        intervals[2 * node] = int64(np.floor(low))
        intervals[2 * node + 1] = int64(np.ceil(high))
    else:
        _put(queue, intervals, node)


@inlined
def _look_ahead(queue: _Queue, addresses: RecordAddresses, solution: Solution) -> bool:
    """Find the records of the next few nodes. Returns False if one is damaged."""
    at = queue.cursor[0]
    first = at["taken"] % len(queue.ring)
    nodes = queue.ring[first : first + min(at["put"] - at["taken"], _LOOKED_UP_TOGETHER)]
    at["looked_up"] += len(nodes)
    for node in nodes:
        prefetch(addresses.known, node)
        prefetch(solution.corrections, node)
        prefetch(solution.intervals, 2 * int64(node))
        include(solution.read, int64(node))
    return look_up_records(addresses, nodes, queue.scratch)[0] >= 0


@inlined
def _read_row(record: int, node: int, corrections: np.ndarray, shape: RecordShape) -> tuple[float, float]:
    """A node's residual, and the factor of its own correction in it."""
    mask = (1 << shape.target_bits) - 1
    count = count_of(record)
    address = first_entry(record, count)
    key = 0
    total = own = 0.0
    for position in range(count):
        gap, value, address = read_entry(address, tag_of(record, position))
        key += gap
        target = min(key & mask, len(corrections) - 1)
        square = float(value) ** 2
        total += square * corrections[uint64(target)]
        if target == node:
            own += square
    return total * shape.quantum**2 + corrections[node] - 1, own * shape.quantum**2 + 1


@inlined
def _widen(queue: _Queue, solution: Solution, frontier: Frontier, size: int, move: float) -> None:
    """Widen the frontier's intervals. An entry is at most its node's value, and `move` weighs its square."""
    intervals = solution.intervals
    for i in range(size):
        prefetch(intervals, 2 * int64(frontier.nodes[min(i + 12, size - 1)]))
        node = int64(frontier.nodes[i])
        if intervals[2 * node + 1] != _QUEUED:
            include(solution.widened, node)
            shift = move * frontier.values[i] ** 2
            low = intervals[2 * node] + np.floor(min(shift, 0.0))
            high = intervals[2 * node + 1] + np.ceil(max(shift, 0.0))
            _set_interval(queue, intervals, node, low, high)


@kernel
def _push(
    graph: Graph,
    addresses: RecordAddresses,
    excess: Excesses,
    shape: RecordShape,
    rule: _Rule,
    solution: Solution,
    queue: _Queue,
    frontier: Frontier,
    most_work: int,
) -> bool:
    """Go on until the queue is empty or the work is spent. Returns False for a damaged record."""
    at = queue.cursor[0]
    corrections = solution.corrections
    while at["taken"] < at["put"] and at["work"] < most_work:
        if at["taken"] == at["looked_up"] and not _look_ahead(queue, addresses, solution):
            return False
        node = int64(queue.ring[at["taken"] % len(queue.ring)])
        at["taken"] += 1
        record = addresses.known[node]
        include(solution.widened, node)
        at["work"] += count_of(record) + _WORK_A_RECORD
        residual, own = _read_row(record, node, corrections, shape)
        if abs(residual) > rule.unit * UNITS_A_TAU / 2:
            include(solution.moved, node)
            before = corrections[node]
            corrections[node] = min(max(before - residual / own, 0.0), 1.0)
            move = corrections[node] - before
            residual += move * own
            frontier.nodes[0] = node
            frontier.values[0] = 1 / shape.quantum
            size = int64(1)
            step = int64(0)
            while size:
                step += 1
                most = rule.root_c**step / shape.quantum
                size, visited = bound_next_step(graph, excess, rule.root_c, step, most, frontier, size)
                _widen(queue, solution, frontier, size, move * shape.quantum**2 / rule.unit)
                at["work"] += visited
        # Only now: while the node counted as queued, its own push passed it over.
        _set_interval(queue, solution.intervals, node, residual / rule.unit, residual / rule.unit)
    return True


def push_residuals(
    recurrence: Recurrence,
    excess: np.ndarray,
    solution: Solution,
    nodes: np.ndarray,
    most_work: float,
    advance: Advance,
) -> bool:
    """Bring `solution` up to date in place, given the `nodes` that have new records.

    Returns False if that takes over `most_work`. The solution is then of no use.
    """
    graph = recurrence.graph
    ring = sparse_zeros(graph.node_count, np.uint32)
    queue = _Queue(ring, np.zeros(1, _CURSOR), np.empty(2 * _LOOKED_UP_TOGETHER, np.int64))
    at = queue.cursor[0]
    queue.ring[: len(nodes)] = nodes
    at["put"] = len(nodes)
    solution.intervals[2 * nodes + 1] = _QUEUED
    rule = _Rule(math.sqrt(recurrence.budget.c), interval_unit(recurrence.budget))
    settings = graph, recurrence.addresses, excess, recurrence.shape, rule, solution, queue
    with recurrence.borrowed_frontier() as frontier:
        while at["taken"] < at["put"] and at["work"] < most_work:
            taken = int(at["taken"])
            if not _push(*settings, frontier, math.ceil(min(at["work"] + _WORK_A_CALL, most_work))):
                raise damaged_record()
            advance(int(at["taken"]) - taken)
    return bool(at["taken"] == at["put"])
