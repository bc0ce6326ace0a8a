"""The entries of each target, by pushing probability along out-edges: Algorithm 2 of the paper."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from slingdb.compiling.array_types import ArrayType, Ints, ReadBytes, UInt32s
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.jit import inlined, kernel
from slingdb.core.budget import Budget
from slingdb.graph.arrays import Graph
from slingdb.storage.records import value_bits
from slingdb.walks.entries import RecordShape
from slingdb.walks.frontier import Frontier, keep_above, least_quanta, new_frontier, spread
from slingdb.walks.narrow_step import Narrow, fits, keep_narrow_above, new_narrow, spread_narrow

# The kernel returns after about this many visits to a node, so that a build can stop promptly.
_VISITS_PER_CALL = 4_000_000
_CURSOR = np.dtype([(name, np.int64) for name in ("target", "end", "step", "size", "emitted", "used")])
_Cursors = Annotated[np.ndarray, ArrayType(_CURSOR, True)]


class _Settings(NamedTuple):
    root_c: float
    one: float  # a probability of 1, in quanta
    target_bits: int
    value_bits: int


class EntryBuffer(NamedTuple):
    sources: UInt32s
    words: Ints  # (step << target_bits | target) << value_bits | value in quanta


@inlined
def _append_entries(
    frontier: Frontier, at: np.void, settings: _Settings, left_out: np.ndarray, out: EntryBuffer
) -> None:
    """Append as much of the frontier as there is room for."""
    key = (at["step"] << settings.target_bits | at["target"]) << settings.value_bits
    may_leave_out = len(left_out) > 0 and at["step"] <= 2
    used = at["used"]
    stop = min(at["size"], at["emitted"] + len(out.words) - used)
    for i in range(uint64(at["emitted"]), uint64(stop)):
        out.sources[uint64(used)] = frontier.nodes[i]
        out.words[uint64(used)] = key | int64(frontier.values[i])
        # No branch to mispredict: the next entry overwrites one that is left out.
        used += not (may_leave_out and left_out[frontier.nodes[i]])
    at["emitted"] = stop
    at["used"] = used


@inlined
def _push_step(
    graph: Graph, root_c: float, step: int, frontier: Frontier, size: int, narrow: Narrow
) -> tuple[int, int]:
    """Move the frontier, in whole quanta, one step on. Returns its new size, and the nodes visited."""
    threshold = least_quanta(step)
    if step > 1 and fits(graph, narrow, frontier, size):
        touched = spread_narrow(graph, frontier, size, narrow)
        size = keep_narrow_above(graph, frontier, touched, narrow, root_c, threshold)
    else:
        touched = spread(graph, frontier, size)
        size = keep_above(graph, frontier, touched, root_c, threshold)
    # The next step starts from what is stored, so that each record follows from its in-neighbours' alone.
    for i in range(uint64(size)):
        frontier.values[i] = np.floor(frontier.values[i])
    return size, touched


@kernel
def _push(
    graph: Graph,
    settings: _Settings,
    left_out: ReadBytes,
    frontier: Frontier,
    narrow: Narrow,
    cursor: _Cursors,
    out: EntryBuffer,
) -> int:
    """Go on from the cursor until the targets, the buffer or the time run out. Returns the visits made."""
    at = cursor[0]
    visits = 0
    while at["target"] < at["end"] and at["used"] < len(out.words) and visits < _VISITS_PER_CALL:
        if at["emitted"] < at["size"]:
            _append_entries(frontier, at, settings, left_out, out)
            continue
        if at["step"] == 0:
            frontier.nodes[0] = at["target"]
            frontier.values[0] = settings.one
            at["size"] = 1
        at["step"] += 1
        size, touched = _push_step(graph, settings.root_c, at["step"], frontier, at["size"], narrow)
        at["size"] = size
        at["emitted"] = 0
        if size == 0:
            at["target"] += 1
            at["step"] = 0
        visits += touched + 1
    return visits


class Pusher:
    """Pushes from a range of targets into a buffer. It can pause anywhere, even inside one hub's entries."""

    def __init__(
        self, graph: Graph, budget: Budget, shape: RecordShape, left_out: np.ndarray, capacity: int
    ) -> None:
        """`left_out` is empty, or tells for each node whether its steps 1 and 2 are left out."""
        settings = _Settings(math.sqrt(budget.c), 1 / budget.quantum, shape.target_bits, value_bits(budget))
        self._cursor = np.zeros(1, _CURSOR)
        self._buffer = EntryBuffer(np.empty(capacity, np.uint32), np.empty(capacity, np.int64))
        frontier = new_frontier(shape.node_count)
        narrow = new_narrow(graph)
        self._arguments = graph, settings, left_out, frontier, narrow, self._cursor, self._buffer

    def start(self, first_target: int, end: int) -> None:
        self._cursor[0] = first_target, end, 0, 0, 0, 0

    def advance(self) -> int:
        return _push(*self._arguments)

    @property
    def is_done(self) -> bool:
        return bool(self._cursor["target"][0] == self._cursor["end"][0])

    @property
    def is_full(self) -> bool:
        return bool(self._cursor["used"][0] == len(self._buffer.words))

    def drain(self) -> EntryBuffer:
        """The entries so far, valid until the next `advance`."""
        used = int(self._cursor["used"][0])
        self._cursor["used"] = 0
        return EntryBuffer(self._buffer.sources[:used], self._buffer.words[:used])
