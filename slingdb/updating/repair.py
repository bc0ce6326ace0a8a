"""Compute records again until none has drifted too far from its in-neighbours'."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slingdb.compiling.arrays import Floats, Ints, ReadFloats, ReadInts
from slingdb.compiling.jit import kernel
from slingdb.core.budget import most_drift
from slingdb.corrections.recurrence import Recurrence
from slingdb.graph.arrays import Graph
from slingdb.storage.generation import DRIFT_NAME, Generation
from slingdb.storage.lookup import locate
from slingdb.storage.record_kernels import encode
from slingdb.storage.records import Packed, value_bits
from slingdb.storage.store import RecordStore
from slingdb.support.npy import ArrayWriter, map_array
from slingdb.support.progress import Advance
from slingdb.support.ranges import offsets_of, ranges_within
from slingdb.support.threads import map_ahead
from slingdb.walks.frontier import divisor

_EDGES_A_TASK = 1 << 9, 1 << 13
# Drifts down to this share of the largest go first: their moves would undo the work on smaller ones.
_URGENT = 0.2
_HELD_IN_MEMORY = 1024  # records of one round


class Repaired(NamedTuple):
    known: np.ndarray  # as in `RecordAddresses`, with the new records in place of the old
    is_new: np.ndarray  # which nodes have a new record
    drift: np.ndarray
    computed: int
    rounds: list[np.ndarray]  # the new records lie in these, so they must outlive `known`
    store: RecordStore

    def find(self, nodes: np.ndarray) -> np.ndarray:
        return locate(self.store, nodes, self.known)


class _Computed(NamedTuple):
    packed: Packed
    moves: np.ndarray


@kernel
def _add_drift(
    graph: Graph, nodes: ReadInts, moves: ReadFloats, drift: Floats, most: float, due: Ints
) -> int:
    """Pass each move on to the node's out-neighbours. Lists those that it takes past `most`."""
    count = 0
    for i in range(len(nodes)):
        if not moves[i]:
            continue
        for edge in range(graph.out_offsets[nodes[i]], graph.out_offsets[nodes[i] + 1]):
            node = graph.out_neighbors[edge]
            chance = graph.out_weights[edge] if len(graph.out_weights) else 1 / divisor(graph, node)
            before = drift[node]
            drift[node] += chance * moves[i]
            if before <= most < drift[node]:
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
        self._drift = np.zeros(node_count)
        stored = old.array(DRIFT_NAME)
        self._drift[: len(stored)] = stored
        self._store = old.records
        self._rounds: list[np.ndarray] = []
        shape = old.manifest.shape._replace(node_count=node_count)
        self._recurrence = Recurrence(graph, old.records, self._known, self._budget, shape)
        added = np.arange(old.manifest.shape.node_count, node_count)
        empty = encode(added, np.zeros(len(added) + 1, np.int64), added[:0], 0)
        self._install(added, [_Computed(empty, np.ones(len(added)))])

    def _compute(self, nodes: np.ndarray) -> list[_Computed]:
        results = []
        for done, (offsets, words, above, below) in self._recurrence.compute(nodes):
            packed = encode(done, offsets, words, value_bits(self._budget))
            results.append(_Computed(packed, np.maximum(above, below)))
        return results

    def _install(self, nodes: np.ndarray, results: Iterable[_Computed]) -> np.ndarray:
        """Use the new records of `nodes` once all are there. Returns how far each moved."""
        lengths = []
        moves = []

        def pieces() -> Iterator[np.ndarray]:
            for packed, some_moves in results:
                lengths.append(np.diff(packed.offsets))
                moves.append(some_moves)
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
        return moved

    def run(self, due: np.ndarray, most_edges: float, advance: Advance) -> Repaired | None:
        """Start from the nodes whose in-edges changed. None if it would read over `most_edges` in-edges."""
        listed = np.empty(self._graph.node_count, np.int64)
        waiting = due[:0]
        computed = 0
        while len(due):
            work = offsets_of(self._graph.in_degrees(due) + 1)
            most_edges -= work[-1]
            if most_edges < 0:
                return None
            share = np.clip(work[-1] / (4 * self._threads), *_EDGES_A_TASK)
            tasks = [due[start:stop] for start, stop in ranges_within(work, share)]
            results: Iterable[list[_Computed]]
            if len(tasks) == 1:
                results = [self._compute(tasks[0])]
            else:
                results = map_ahead(self._compute, tasks, self._threads)
            moves = self._install(due, itertools.chain.from_iterable(results))
            advance(len(due))
            computed += len(due)
            self._drift[due] = 0.0
            count = _add_drift(
                self._graph, due, self._budget.c * moves, self._drift, most_drift(self._budget), listed
            )
            waiting = np.append(waiting, listed[:count])
            is_urgent = self._drift[waiting] >= self._drift[waiting].max(initial=0) * _URGENT
            due = np.sort(waiting[is_urgent])
            waiting = waiting[~is_urgent]
        return Repaired(self._known, self._is_new, self._drift, computed, self._rounds, self._store)
