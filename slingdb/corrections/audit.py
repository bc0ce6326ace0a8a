"""Prove the error bound again from a published index."""

import functools

import numpy as np

from slingdb.corrections.recurrence import Recurrence
from slingdb.corrections.self_scores import all_self_scores
from slingdb.corrections.solve import check_corrections
from slingdb.errors import AccuracyError, CorruptIndexError
from slingdb.storage.expansion import Expansion
from slingdb.storage.generation import Generation
from slingdb.storage.lookup import locate
from slingdb.support.progress import Progress
from slingdb.support.ranges import ranges_within
from slingdb.support.threads import core_count, map_ahead, threads_that_fit
from slingdb.walks.frontier import FRONTIER_BYTES

_EDGES_AT_ONCE = 1 << 16


def _check_records(generation: Generation, residual: float, progress: Progress) -> None:
    graph = generation.graph
    budget = generation.manifest.budget
    known = np.zeros(graph.node_count, np.int64)
    recurrence = Recurrence(graph, generation.records, known, budget, generation.manifest.shape)

    def measure(bounds: tuple[int, int]) -> tuple[int, float, float]:
        nodes = np.arange(*bounds)
        above, below = recurrence.measure(nodes)
        return len(nodes), above, below

    under = over = 0.0
    with progress.stage("Checking", graph.node_count, "nodes") as advance:
        ranges = ranges_within(graph.in_offsets, _EDGES_AT_ONCE, _EDGES_AT_ONCE)
        threads = threads_that_fit(core_count(), FRONTIER_BYTES * graph.node_count)
        for count, above, below in map_ahead(measure, ranges, threads):
            under = max(under, above)
            over = max(over, below)
            advance(count)
    allowed = budget.eps
    if budget.eps_d:  # sampled corrections have their own share of eps, which no residual can confirm
        residual = 0.0
        allowed = budget.eps_h
    worst = budget.worst_error(under, over, residual)
    if not worst <= allowed:
        raise AccuracyError(
            f"the error bound does not hold: the records prove only {worst:.3g}, and {allowed:.3g} is needed"
        )


def audit(generation: Generation, progress: Progress) -> float:
    """Check the corrections and the records against the conditions of the proof. Returns the residual."""
    manifest = generation.manifest
    corrections = generation.corrections
    expansion = Expansion(
        generation.graph, manifest.budget, manifest.shape, manifest.compact, manifest.enhance
    )
    with progress.stage("Proving", len(corrections), "nodes") as advance:
        find = functools.partial(locate, generation.records)
        self_scores = all_self_scores(expansion, find, corrections, core_count(), advance)
    try:
        residual = check_corrections(corrections, self_scores, manifest.budget)
        if manifest.records_follow_recurrence:
            _check_records(generation, residual, progress)
    except AccuracyError as error:
        raise CorruptIndexError(f"{error}. Build the index again") from None
    return residual
