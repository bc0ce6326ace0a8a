"""Prove the error bound again from a published index."""

import functools

import numpy as np

from slingdb.corrections.recurrence import Recurrence
from slingdb.corrections.self_scores import all_rows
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
    graph, manifest, budget = generation.graph, generation.manifest, generation.manifest.budget
    known = np.zeros(graph.node_count, np.int64)
    recurrence, under, over = Recurrence(graph, generation.records, known, budget, manifest.shape), 0.0, 0.0

    def measure(bounds: tuple[int, int]) -> tuple[int, float, float]:
        return bounds[1] - bounds[0], *recurrence.measure(np.arange(*bounds))

    with progress.stage("Checking", graph.node_count, "nodes") as advance:
        ranges = ranges_within(graph.in_offsets, _EDGES_AT_ONCE, _EDGES_AT_ONCE)
        for count, above, below in map_ahead(
            measure, ranges, threads_that_fit(core_count(), FRONTIER_BYTES * graph.node_count)
        ):
            under, over = max(under, above), max(over, below)
            advance(count)
    # Sampled corrections have their own share of eps, which no residual can confirm.
    residual, allowed = (0.0, budget.eps_h) if budget.eps_d else (residual, budget.eps)
    if not (worst := budget.worst_error(under, over, residual)) <= allowed:
        raise AccuracyError(
            f"the error bound does not hold: the records prove only {worst:.3g}, and {allowed:.3g} is needed"
        )


def audit(generation: Generation, progress: Progress) -> float:
    """Check the corrections and the records against the conditions of the proof. Returns the residual."""
    manifest, corrections = generation.manifest, generation.corrections
    expansion = Expansion(
        generation.graph, manifest.budget, manifest.shape, manifest.compact, manifest.enhance
    )
    with progress.stage("Proving", len(corrections), "nodes") as advance:
        find = functools.partial(locate, generation.records)
        rows = all_rows(expansion, find, corrections, core_count(), advance)
    try:
        residual = check_corrections(corrections, rows, manifest.budget)
        if manifest.records_follow_recurrence:
            _check_records(generation, residual, progress)
    except AccuracyError as error:
        raise CorruptIndexError(f"{error}. Build the index again") from None
    return residual
