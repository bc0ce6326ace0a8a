"""Check a published index against itself, and prove its error bound again."""

import functools

import numpy as np

from slingdb.core.budget import Budget, most_drift
from slingdb.corrections.excess import MOST_EXCESS, excess_unit
from slingdb.corrections.graph_checks import check_graph, require, require_array, require_count
from slingdb.corrections.intervals import UNITS_A_TAU, interval_unit
from slingdb.corrections.label_checks import check_labels
from slingdb.corrections.recurrence import Deviations, Recurrence
from slingdb.corrections.self_scores import all_self_scores
from slingdb.corrections.solve import check_corrections
from slingdb.corrections.step_totals import check_step_totals
from slingdb.errors import AccuracyError, CorruptIndexError
from slingdb.storage.expansion import Expansion
from slingdb.storage.generation import (
    CORRECTIONS_NAME,
    DRIFT_NAME,
    EXCESS_NAME,
    FILE_NUMBERS_NAME,
    INTERVALS_NAME,
    Generation,
)
from slingdb.storage.lookup import locate
from slingdb.storage.record_kernels import entry_offsets
from slingdb.support.progress import Progress
from slingdb.support.ranges import fixed_ranges, offsets_of, ranges_within
from slingdb.support.threads import core_count, map_ahead, threads_that_fit
from slingdb.walks.frontier import FRONTIER_BYTES

_EDGES_AT_ONCE = 1 << 16
_NODES_AT_ONCE = 1 << 14
# What floating-point sums may add to a measured drift. The budget keeps more than this in reserve.
_ROUNDING_A_THETA = 1e-4
_ROUNDING = 1e-15
# The same for a residual, whose terms an update adds up in another order.
_ROUNDING_A_TAU = 1e-6
_ROUNDING_OF_SCORES = 1e-13


def _check_layout(generation: Generation) -> None:
    """Check all that kernels rely on when they look for a record and weigh its entries."""
    manifest = generation.manifest
    budget, shape = manifest.budget, manifest.shape
    fits = (shape.last_step, shape.quantum) == (budget.last_step, budget.quantum)
    require(fits and 0 < shape.node_count <= 1 << shape.target_bits, "the manifest's layout is impossible")
    require_array(CORRECTIONS_NAME, generation.corrections, np.float64, shape.node_count)
    file_count = len(generation.record_files)
    numbers = generation.array(FILE_NUMBERS_NAME, np.uint8)
    require_array(FILE_NUMBERS_NAME, numbers, np.uint8, shape.node_count if file_count > 1 else 0)
    require(numbers.max(initial=0) < file_count, f"{FILE_NUMBERS_NAME} names a file that is not there")


def _check_record_counts(generation: Generation) -> None:
    """Queries size their buffers by the longest record. An update never lowers that count."""
    manifest = generation.manifest
    entries = longest = 0
    for start, stop in fixed_ranges(manifest.shape.node_count, _NODES_AT_ONCE):
        counts = np.diff(entry_offsets(locate(generation.records, np.arange(start, stop))))
        entries += int(counts.sum()) + len(counts)  # step 0 is implied
        longest = max(longest, int(counts.max()))
    require_count("entries", manifest.entries, entries)
    require(longest <= manifest.longest_record, "a record is longer than the manifest's longest_record")


def _measure_records(generation: Generation, progress: Progress) -> Deviations:
    graph = generation.graph
    manifest = generation.manifest
    known = np.zeros(graph.node_count, np.int64)
    recurrence = Recurrence(graph, generation.records, known, manifest.budget, manifest.shape)
    deviations = np.empty((len(Deviations._fields), graph.node_count))

    def measure(bounds: tuple[int, int]) -> int:
        nodes = np.arange(*bounds)
        deviations[:, nodes] = recurrence.measure(nodes)
        return len(nodes)

    with progress.stage("Checking", graph.node_count, "nodes") as advance:
        ranges = ranges_within(offsets_of(graph.in_ends - graph.in_starts), _EDGES_AT_ONCE, _EDGES_AT_ONCE)
        threads = threads_that_fit(core_count(), FRONTIER_BYTES * graph.node_count)
        for count in map_ahead(measure, ranges, threads):
            advance(count)
    return Deviations(*deviations)


def _check_bound(deviations: Deviations, residual: float, budget: Budget) -> None:
    allowed = budget.eps
    if budget.eps_d:  # sampled corrections have their own share of eps, which no residual can confirm
        residual = 0.0
        allowed = budget.eps_h
    worst = budget.worst_error(deviations.under.max(), deviations.over.max(), residual)
    proved = f"the records prove only {worst:.3g}, and {allowed:.3g} is needed"
    require(worst <= allowed, f"the error bound does not hold: {proved}")


def _require_for_updates(condition: object, fault: str) -> None:
    require(condition, f"an update could break the error bound: {fault}")


def _check_drift(deviations: Deviations, stored: np.ndarray, budget: Budget) -> None:
    """Updates trust the stored drift: they leave a record alone for as long as that is small."""
    count = len(deviations.under)
    drift = stored if len(stored) else np.zeros(count)  # a build stores none
    require(drift.shape == (count,), f"there are {count:,} nodes, but the drift of {drift.size:,} is stored")
    most = most_drift(budget)
    _require_for_updates(0 <= drift.min() <= drift.max() <= most, f"a drift lies outside 0 to {most:.3g}")
    real = np.maximum(deviations.under - budget.fresh_under, deviations.over)
    node = np.argmax(real - drift)
    fault = f"a record has drifted by {real[node]:.3g}, but its stored drift is {drift[node]:.3g}"
    _require_for_updates(real[node] <= drift[node] + _ROUNDING_A_THETA * budget.theta + _ROUNDING, fault)


def _check_excess(deviations: Deviations, generation: Generation) -> None:
    """Updates trust the stored excess when they tell from the graph which records have a target."""
    budget = generation.manifest.budget
    real = deviations.excess
    rounding = _ROUNDING_A_THETA * budget.theta + _ROUNDING
    _require_for_updates(deviations.first_excess.max() <= rounding, "a first step is above its edge's chance")
    if generation.manifest.has(EXCESS_NAME):
        stored = generation.array(EXCESS_NAME)
        fits = stored.shape == real.shape and stored.dtype == np.uint16
        require(fits, f"{EXCESS_NAME} does not hold the excess of {len(real):,} nodes")
        _require_for_updates(stored.max() <= MOST_EXCESS, "an excess is over half of theta")
        excess = stored * excess_unit(budget)
    elif generation.manifest.has(DRIFT_NAME):  # the next update measures the nodes that have drifted
        excess = np.where(generation.array(DRIFT_NAME) > 0, np.inf, 0.0)
    else:
        excess = np.zeros(len(real))
    node = np.argmax(real - excess)
    fault = f"a record's excess is {real[node]:.3g}, but its stored excess is {excess[node]:.3g}"
    _require_for_updates(real[node] <= excess[node] + rounding, fault)


def _check_intervals(self_scores: np.ndarray, stored: np.ndarray, budget: Budget) -> None:
    """Updates trust the stored intervals: they read no record whose interval stays in the range."""
    fits = stored.shape == (2 * len(self_scores),) and stored.dtype == np.int16
    require(fits, f"{INTERVALS_NAME} does not hold the intervals of {len(self_scores):,} nodes")
    is_in_range = -UNITS_A_TAU <= stored.min() <= stored.max() <= UNITS_A_TAU
    _require_for_updates(is_in_range, f"an interval reaches past {budget.tau:.3g}")
    low = stored[0::2] * interval_unit(budget)
    high = stored[1::2] * interval_unit(budget)
    residuals = self_scores - 1
    outside = np.maximum(low - residuals, residuals - high)
    node = np.argmax(outside)
    interval = f"{low[node]:.6g} to {high[node]:.6g}"
    fault = f"a residual is {residuals[node]:.6g}, but its stored interval is {interval}"
    _require_for_updates(outside[node] <= _ROUNDING_A_TAU * budget.tau + _ROUNDING_OF_SCORES, fault)


def _prove_bound(generation: Generation, progress: Progress) -> float:
    manifest = generation.manifest
    corrections = generation.corrections
    expansion = Expansion(
        generation.graph, manifest.budget, manifest.shape, manifest.compact, manifest.enhance
    )
    find = functools.partial(locate, generation.records)
    with progress.stage("Proving", len(corrections), "nodes") as advance:
        self_scores = all_self_scores(expansion, find, corrections, core_count(), advance)
    residual = check_corrections(corrections, self_scores, manifest.budget)
    with progress.stage("Adding", len(corrections), "nodes") as advance:
        check_step_totals(expansion, find, advance)
    if manifest.records_follow_recurrence:
        deviations = _measure_records(generation, progress)
        _check_bound(deviations, residual, manifest.budget)
        _check_drift(deviations, generation.array(DRIFT_NAME), manifest.budget)
        _check_excess(deviations, generation)
    if INTERVALS_NAME in manifest.files:
        _check_intervals(self_scores, generation.array(INTERVALS_NAME), manifest.budget)
    return residual


def audit(generation: Generation, progress: Progress) -> float:
    """Check each array against those that it follows from, then prove the bound. Returns the residual."""
    try:
        _check_layout(generation)
        with progress.stage("Comparing", generation.manifest.shape.node_count, "nodes") as advance:
            check_graph(generation, advance)
            check_labels(generation)
            _check_record_counts(generation)
        return _prove_bound(generation, progress)
    except AccuracyError as error:
        raise CorruptIndexError(f"{error}. Build the index again") from None
