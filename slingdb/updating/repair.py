"""Compute records again until none has drifted too far from its in-neighbours'."""

import itertools
import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import Floats, Ints, ReadFloats, ReadInts
from slingdb.compiling.integers import int64
from slingdb.compiling.jit import kernel
from slingdb.core.budget import most_drift
from slingdb.corrections.excess import LARGEST_STORED, MOST_EXCESS, Excesses, excess_unit
from slingdb.corrections.recomputing import Recomputed, recompute
from slingdb.corrections.recurrence import Recurrence
from slingdb.graph.arrays import Graph
from slingdb.storage.generation import DRIFT_NAME, EXCESS_NAME, FILE_NUMBERS_NAME
from slingdb.storage.lookup import locate
from slingdb.storage.record_reader import RecordReader
from slingdb.storage.records import Packed, empty_records
from slingdb.support.npy import ArrayWriter, map_array
from slingdb.support.private_maps import sparse_zeros
from slingdb.support.progress import Advance
from slingdb.support.ranges import fixed_ranges, offsets_of, ranges_within
from slingdb.support.threads import map_ahead, threads_that_fit
from slingdb.updating.costs import RepairLimit, repair_work
from slingdb.updating.working_copy import WorkingCopy
from slingdb.walks.frontier import FRONTIER_BYTES, Adjacency, divisor
from slingdb.walks.node_sets import NodeSet, include, include_all, include_neighbors

_WORK_A_TASK = 1 << 9, 1 << 13
_TASKS_AHEAD = 32  # for each thread, so that the others have work while one computes a hub
# Nodes down to this share of the largest drift or excess go first: their moves would undo other work.
_URGENT = 0.2
_HELD_IN_MEMORY = 1024  # records of one round


class Staleness(NamedTuple):
    """How far each record may be from what its in-neighbours' imply."""

    drift: Floats
    excess: Excesses
    most_drift: float
    changed: NodeSet  # the nodes whose drift or excess has changed


@kernel
def _pass_on(
    graph: Graph, nodes: ReadInts, moves: ReadFloats, falls: ReadFloats, stale: Staleness, due: Ints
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
            include(stale.changed, int64(node))
            was_due = stale.drift[node] > stale.most_drift or stale.excess[node] > MOST_EXCESS
            stale.drift[node] += chance * moves[i]
            stale.excess[node] = int64(min(stale.excess[node] + np.ceil(chance * falls[i]), LARGEST_STORED))
            is_due = stale.drift[node] > stale.most_drift or stale.excess[node] > MOST_EXCESS
            if is_due and not was_due:
                due[count] = node
                count += 1
    return count


class Repair:
    """Computes records in rounds. Each reads only those of the round before, so threads change nothing."""

    def __init__(self, copy: WorkingCopy, graph: Graph, scratch: Path, threads: int) -> None:
        old = copy.generation
        manifest = old.manifest
        node_count = graph.node_count
        self.graph = graph
        self.computed = 0
        # As in `RecordAddresses`, with the new records in place of the old; and the nodes that are in it.
        self.known, self.read = copy.record_addresses(node_count)
        file_of = copy.array(FILE_NUMBERS_NAME, node_count, np.uint8)
        self.reader = RecordReader(list(map(old.mapping, old.record_files)), file_of, has_checksums=True)
        shape = manifest.shape._replace(node_count=node_count)
        self.recurrence = Recurrence(graph, self.reader, self.known, manifest.budget, shape, copy.frontiers)
        drift = copy.array(DRIFT_NAME, node_count, np.float64)
        excess = copy.array(EXCESS_NAME, node_count, np.uint16)
        stale = copy.node_set("stale", node_count)
        self.staleness = Staleness(drift, excess, most_drift(manifest.budget), stale)
        self._lacks_excess = manifest.has(DRIFT_NAME) and not manifest.has(EXCESS_NAME)
        self._budget = manifest.budget
        self._scratch = scratch
        self._threads = threads
        self._pool = ThreadPoolExecutor(threads)
        self._rewritten = copy.node_set("rewritten", node_count)
        self._rounds: list[np.ndarray] = []  # the new records lie in these
        added = np.arange(manifest.shape.node_count, node_count)
        if len(added):
            self._install(
                added, [Recomputed(empty_records(added), np.ones(len(added)), np.zeros(len(added)))]
            )

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def find(self, nodes: np.ndarray) -> np.ndarray:
        return locate(self.reader, nodes, self.known)

    def _compute(self, nodes: np.ndarray) -> list[Recomputed]:
        return list(recompute(self.recurrence, nodes))

    def _install(self, nodes: np.ndarray, results: Iterable[Recomputed]) -> tuple[np.ndarray, np.ndarray]:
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
        self.known[nodes] = Packed(self._rounds[-1], offsets_of(np.concatenate(lengths))).records
        moved = np.concatenate(moves)
        include_all(self.read, nodes)
        include_all(self._rewritten, nodes[moved > 0])
        include_all(self.staleness.changed, nodes)
        self.staleness.drift[nodes] = 0.0
        self.staleness.excess[nodes] = 0
        return moved, np.concatenate(falls)

    def _tasks(self, nodes: np.ndarray, threads: int) -> list[np.ndarray]:
        """Divide the nodes among tasks, and note the records that those will read."""
        include_all(self.read, nodes)
        include_neighbors(self.read, Adjacency(*self.graph[:4]), nodes)
        work = offsets_of(repair_work(self.graph, nodes))
        share = np.clip(work[-1] / (4 * threads), *_WORK_A_TASK)
        return [nodes[start:stop] for start, stop in ranges_within(work, share)]

    def _compute_all(self, nodes: np.ndarray) -> Iterator[Recomputed]:
        tasks = self._tasks(nodes, self._threads)
        apply = self._pool.map if min(len(tasks), self._threads) > 1 else map
        for start, stop in fixed_ranges(len(tasks), _TASKS_AHEAD * self._threads):
            yield from itertools.chain.from_iterable(apply(self._compute, tasks[start:stop]))

    def _measure_excess(self, nodes: np.ndarray) -> np.ndarray:
        """Returns those of `nodes` that have too much."""
        threads = threads_that_fit(self._threads, FRONTIER_BYTES * self.graph.node_count)
        parts = map_ahead(self.recurrence.measure, self._tasks(nodes, threads), threads)
        real = np.concatenate([part.excess for part in parts])
        units = np.ceil(real / excess_unit(self._budget))
        self.staleness.excess[nodes] = np.minimum(units, LARGEST_STORED)
        include_all(self.staleness.changed, nodes)
        return nodes[units > MOST_EXCESS]

    def _compute_round(self, nodes: np.ndarray, listed: np.ndarray) -> np.ndarray:
        """Returns the nodes that have become due, which lie in `listed`."""
        moves, falls = self._install(nodes, self._compute_all(nodes))
        moves *= self._budget.c
        falls *= math.sqrt(self._budget.c) / excess_unit(self._budget)
        return listed[: _pass_on(self.graph, nodes, moves, falls, self.staleness, listed)]

    def _are_urgent(self, nodes: np.ndarray) -> np.ndarray:
        drift, excess, most, _ = self.staleness
        need = np.maximum(drift[nodes], excess[nodes] * (most / MOST_EXCESS))
        return need >= need.max(initial=0) * _URGENT

    def _work(self, nodes: np.ndarray) -> int:
        return int(repair_work(self.graph, nodes).sum())

    def run(self, due: np.ndarray, limit: RepairLimit, advance: Advance) -> np.ndarray | None:
        """Start from the nodes whose in-edges changed, and return those that now have new records.

        Returns None if a rebuild would be quicker.
        """
        spent = 0
        if self._lacks_excess and self.staleness.drift.any():  # a node without drift has no excess either
            drifted = np.flatnonzero(self.staleness.drift)
            if limit.is_passed(0, self._work(drifted) + self._work(due)):
                return None
            spent = self._work(drifted)
            due = np.union1d(due, self._measure_excess(drifted))
        listed = sparse_zeros(self.graph.node_count, np.int64)
        waiting = due[:0]
        while len(due):
            if limit.is_passed(spent, self._work(due) + self._work(waiting)):
                return None
            waiting = np.append(waiting, self._compute_round(due, listed))
            advance(len(due))
            self.computed += len(due)
            spent += self._work(due)
            is_urgent = self._are_urgent(waiting)
            due = np.sort(waiting[is_urgent])
            waiting = waiting[~is_urgent]
        return self._rewritten.ascending()
