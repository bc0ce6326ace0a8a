"""Compute records again until none has drifted too far from its in-neighbours'."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from slingdb.compiling.array_types import Floats, Ints, ReadFloats, ReadInts
from slingdb.compiling.integers import int64
from slingdb.compiling.jit import kernel
from slingdb.core.budget import most_drift
from slingdb.corrections.excess import LARGEST_STORED, MOST_EXCESS, Excesses, excess_unit
from slingdb.corrections.recurrence import Recurrence
from slingdb.graph.arrays import Graph
from slingdb.storage.generation import DRIFT_NAME, EXCESS_NAME, Generation
from slingdb.storage.lookup import locate
from slingdb.storage.record_kernels import encode
from slingdb.storage.record_store import RecordStore
from slingdb.storage.records import Packed, value_bits
from slingdb.support.npy import ArrayWriter, map_array
from slingdb.support.progress import Advance
from slingdb.support.ranges import offsets_of, ranges_within
from slingdb.support.threads import map_ahead
from slingdb.updating.costs import RepairLimit, repair_work
from slingdb.walks.frontier import divisor

_WORK_A_TASK = 1 << 9, 1 << 13
# Nodes down to this share of the largest drift or excess go first: their moves would undo other work.
_URGENT = 0.2
_HELD_IN_MEMORY = 1024  # records of one round

_Result = TypeVar("_Result")


class Repaired(NamedTuple):
    known: np.ndarray  # as in `RecordAddresses`, with the new records in place of the old
    is_new: np.ndarray  # which nodes have a new record
    drift: np.ndarray
    excess: np.ndarray
    computed: int
    rounds: list[np.ndarray]  # the new records lie in these, so they must outlive `known`
    store: RecordStore

    def find(self, nodes: np.ndarray) -> np.ndarray:
        return locate(self.store, nodes, self.known)


class _Computed(NamedTuple):
    packed: Packed
    moves: np.ndarray  # of each record, as its out-neighbours' drift counts it
    falls: np.ndarray  # the largest of one entry


class _Wear(NamedTuple):
    """How far each record may be from what its in-neighbours' imply."""

    drift: Floats
    excess: Excesses
    most_drift: float


def extended(array: np.ndarray, length: int, value: int) -> np.ndarray:
    """A copy that can be written to, with `value` for new nodes."""
    return np.concatenate((array, np.full(length - len(array), value, array.dtype)))


@kernel
def _pass_on(
    graph: Graph, nodes: ReadInts, moves: ReadFloats, falls: ReadFloats, wear: _Wear, due: Ints
) -> int:
    """Add each move to the drift of the node's out-neighbours, and each fall to their excess.

    Lists those that this takes past either limit.
    """
    count = 0
    for i in range(len(nodes)):
        if not moves[i]:
            continue
        for edge in range(graph.out_starts[nodes[i]], graph.out_ends[nodes[i]]):
            node = graph.out_neighbors[edge]
            chance = graph.out_weights[edge] if len(graph.out_weights) else 1 / divisor(graph, node)
            was_due = wear.drift[node] > wear.most_drift or wear.excess[node] > MOST_EXCESS
            wear.drift[node] += chance * moves[i]
            wear.excess[node] = int64(min(wear.excess[node] + np.ceil(chance * falls[i]), LARGEST_STORED))
            is_due = wear.drift[node] > wear.most_drift or wear.excess[node] > MOST_EXCESS
            if is_due and not was_due:
                due[count] = node
                count += 1
    return count


class Repair:
    """Works in rounds. A round reads only the records of the round before, so threads change nothing."""

    def __init__(self, old: Generation, graph: Graph, scratch: Path, threads: int) -> None:
        self._graph = graph
        self._budget = old.manifest.budget
        self._scratch = scratch
        self._threads = threads
        node_count = graph.node_count
        self._known = np.zeros(node_count, np.int64)
        self._is_new = np.zeros(node_count, bool)
        drift = extended(old.array(DRIFT_NAME), node_count, 0)
        excess = extended(old.array(EXCESS_NAME, np.uint16), node_count, 0)
        self._wear = _Wear(drift, excess, most_drift(self._budget))
        self._lacks_excess = DRIFT_NAME in old.manifest.files and EXCESS_NAME not in old.manifest.files
        self._store = old.records
        self._rounds: list[np.ndarray] = []
        shape = old.manifest.shape._replace(node_count=node_count)
        self._recurrence = Recurrence(graph, old.records, self._known, self._budget, shape)
        added = np.arange(old.manifest.shape.node_count, node_count)
        empty = encode(added, np.zeros(len(added) + 1, np.int64), added[:0], 0)
        self._install(added, [_Computed(empty, np.ones(len(added)), np.zeros(len(added)))])

    def _compute(self, nodes: np.ndarray) -> list[_Computed]:
        results = []
        for done, outcome in self._recurrence.compute(nodes):
            packed = encode(done, outcome.offsets, outcome.words, value_bits(self._budget))
            results.append(_Computed(packed, np.maximum(outcome.above, outcome.below), outcome.fall))
        return results

    def _install(self, nodes: np.ndarray, results: Iterable[_Computed]) -> tuple[np.ndarray, np.ndarray]:
        """Use the new records of `nodes` once all are there. Returns their moves and their falls."""
        lengths = []
        moves = []
        falls = []

        def pieces() -> Iterator[np.ndarray]:
            for packed, some_moves, some_falls in results:
                lengths.append(np.diff(packed.offsets))
                moves.append(some_moves)
                falls.append(some_falls)
                yield packed.data

        if len(nodes) <= _HELD_IN_MEMORY:  # rounds can be many, and each mapping holds a file open
            self._rounds.append(np.concatenate(list(pieces())))
        else:
            path = self._scratch / f"records-{len(self._rounds)}"
            with ArrayWriter(path, np.uint8) as file:
                for piece in pieces():
                    file.append(piece)
            self._rounds.append(map_array(path))
        self._known[nodes] = Packed(self._rounds[-1], offsets_of(np.concatenate(lengths))).records
        moved = np.concatenate(moves)
        self._is_new[nodes] |= moved > 0
        return moved, np.concatenate(falls)

    def _in_tasks(self, function: Callable[[np.ndarray], _Result], nodes: np.ndarray) -> Iterable[_Result]:
        work = offsets_of(repair_work(self._graph, nodes))
        share = np.clip(work[-1] / (4 * self._threads), *_WORK_A_TASK)
        tasks = [nodes[start:stop] for start, stop in ranges_within(work, share)]
        return map(function, tasks) if len(tasks) == 1 else map_ahead(function, tasks, self._threads)

    def _measure_excess(self, nodes: np.ndarray) -> np.ndarray:
        """Returns those of `nodes` that have too much."""
        real = np.concatenate([part.excess for part in self._in_tasks(self._recurrence.measure, nodes)])
        units = np.ceil(real / excess_unit(self._budget))
        self._wear.excess[nodes] = np.minimum(units, LARGEST_STORED)
        return nodes[units > MOST_EXCESS]

    def _compute_round(self, nodes: np.ndarray, listed: np.ndarray) -> np.ndarray:
        """Returns the nodes that have become due, which lie in `listed`."""
        results = itertools.chain.from_iterable(self._in_tasks(self._compute, nodes))
        moves, falls = self._install(nodes, results)
        self._wear.drift[nodes] = 0.0
        self._wear.excess[nodes] = 0
        moves *= self._budget.c
        falls *= math.sqrt(self._budget.c) / excess_unit(self._budget)
        return listed[: _pass_on(self._graph, nodes, moves, falls, self._wear, listed)]

    def _are_urgent(self, nodes: np.ndarray) -> np.ndarray:
        drift, excess, most = self._wear
        need = np.maximum(drift[nodes], excess[nodes] * (most / MOST_EXCESS))
        return need >= need.max(initial=0) * _URGENT

    def _work(self, nodes: np.ndarray) -> int:
        return int(repair_work(self._graph, nodes).sum())

    def run(self, due: np.ndarray, limit: RepairLimit, advance: Advance) -> Repaired | None:
        """Start from the nodes whose in-edges changed. None if a rebuild would be quicker."""
        spent = 0
        if self._lacks_excess and self._wear.drift.any():  # a node without drift has no excess either
            drifted = np.flatnonzero(self._wear.drift)
            if limit.is_passed(0, self._work(drifted) + self._work(due)):
                return None
            spent = self._work(drifted)
            due = np.union1d(due, self._measure_excess(drifted))
        listed = np.empty(self._graph.node_count, np.int64)
        waiting = due[:0]
        computed = 0
        while len(due):
            if limit.is_passed(spent, self._work(due) + self._work(waiting)):
                return None
            waiting = np.append(waiting, self._compute_round(due, listed))
            advance(len(due))
            computed += len(due)
            spent += self._work(due)
            is_urgent = self._are_urgent(waiting)
            due = np.sort(waiting[is_urgent])
            waiting = waiting[~is_urgent]
        drift, excess, _ = self._wear
        return Repaired(self._known, self._is_new, drift, excess, computed, self._rounds, self._store)
