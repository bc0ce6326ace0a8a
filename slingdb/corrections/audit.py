"""Prove the error bound again from a published index."""

import functools
from typing import NamedTuple

import numpy as np

from slingdb.core.budget import Budget, most_drift
from slingdb.corrections.recurrence import Recurrence
from slingdb.corrections.self_scores import all_self_scores
from slingdb.corrections.solve import check_corrections
from slingdb.corrections.step_totals import check_step_totals
from slingdb.errors import AccuracyError, CorruptIndexError
from slingdb.storage.expansion import Expansion
from slingdb.storage.generation import DRIFT_NAME, Generation
from slingdb.storage.lookup import locate
from slingdb.support.progress import Progress
from slingdb.support.ranges import ranges_within
from slingdb.support.threads import core_count, map_ahead, threads_that_fit
from slingdb.walks.frontier import FRONTIER_BYTES

_EDGES_AT_ONCE = 1 << 16
# What floating-point sums may add to a measured drift. The budget keeps more than this in reserve.
_ROUNDING_A_THETA = 1e-4
_ROUNDING = 1e-15


class _Deviations(NamedTuple):
    """For each node, how far its record is from what those of its in-neighbours imply."""

    under: np.ndarray
    over: np.ndarray


def _measure_records(generation: Generation, progress: Progress) -> _Deviations:
    graph = generation.graph
    manifest = generation.manifest
    known = np.zeros(graph.node_count, np.int64)
    recurrence = Recurrence(graph, generation.records, known, manifest.budget, manifest.shape)
    under = np.empty(graph.node_count)
    over = np.empty(graph.node_count)

    def measure(bounds: tuple[int, int]) -> int:
        nodes = np.arange(*bounds)
        under[nodes], over[nodes] = recurrence.measure(nodes)
        return len(nodes)

    with progress.stage("Checking", graph.node_count, "nodes") as advance:
        ranges = ranges_within(graph.in_offsets, _EDGES_AT_ONCE, _EDGES_AT_ONCE)
        threads = threads_that_fit(core_count(), FRONTIER_BYTES * graph.node_count)
        for count in map_ahead(measure, ranges, threads):
            advance(count)
    return _Deviations(under, over)


def _check_bound(deviations: _Deviations, residual: float, budget: Budget) -> None:
    allowed = budget.eps
    if budget.eps_d:  # sampled corrections have their own share of eps, which no residual can confirm
        residual = 0.0
        allowed = budget.eps_h
    worst = budget.worst_error(deviations.under.max(), deviations.over.max(), residual)
    if not worst <= allowed:
        raise AccuracyError(
            f"the error bound does not hold: the records prove only {worst:.3g}, and {allowed:.3g} is needed"
        )


def _check_drift(deviations: _Deviations, stored: np.ndarray, budget: Budget) -> None:
    """Updates trust the stored drift: they leave a record alone for as long as that is small."""
    node_count = len(deviations.under)
    drift = stored if len(stored) else np.zeros(node_count)  # a build stores none
    if drift.shape != (node_count,):
        raise AccuracyError(f"there are {node_count:,} nodes, but the drift of {drift.size:,} is stored")
    most = most_drift(budget)
    if not 0 <= drift.min() <= drift.max() <= most:
        raise AccuracyError(f"an update could break the error bound: a drift lies outside 0 to {most:.3g}")
    real = np.maximum(deviations.under - budget.fresh_under, deviations.over)
    node = np.argmax(real - drift)
    if not real[node] <= drift[node] + _ROUNDING_A_THETA * budget.theta + _ROUNDING:
        raise AccuracyError(
            f"an update could break the error bound: a record has drifted by {real[node]:.3g}, "
            f"but its stored drift is {drift[node]:.3g}"
        )


def audit(generation: Generation, progress: Progress) -> float:
    """Check the corrections and the records against the conditions of the proof. Returns the residual."""
    manifest = generation.manifest
    corrections = generation.corrections
    expansion = Expansion(
        generation.graph, manifest.budget, manifest.shape, manifest.compact, manifest.enhance
    )
    find = functools.partial(locate, generation.records)
    with progress.stage("Proving", len(corrections), "nodes") as advance:
        self_scores = all_self_scores(expansion, find, corrections, core_count(), advance)
    try:
        residual = check_corrections(corrections, self_scores, manifest.budget)
        with progress.stage("Adding", len(corrections), "nodes") as advance:
            check_step_totals(expansion, find, advance)
        if manifest.records_follow_recurrence:
            deviations = _measure_records(generation, progress)
            _check_bound(deviations, residual, manifest.budget)
            _check_drift(deviations, generation.array(DRIFT_NAME), manifest.budget)
    except AccuracyError as error:
        raise CorruptIndexError(f"{error}. Build the index again") from None
    return residual
