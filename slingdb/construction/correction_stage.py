"""The corrections of a build: solved for, or sampled."""

import numpy as np

from slingdb.construction.job import Job
from slingdb.construction.options import Options
from slingdb.construction.sample_task import CUMULATIVE_NAME, sample_task
from slingdb.construction.segment_system import SegmentSystem
from slingdb.construction.segments import Segment
from slingdb.construction.tasks import TaskRunner
from slingdb.corrections.intervals import intervals_around
from slingdb.corrections.sampling import Sampling
from slingdb.corrections.solve import check_corrections, solve_system
from slingdb.graph.arrays import Graph
from slingdb.storage.generation import CORRECTIONS_NAME, INTERVALS_NAME
from slingdb.support.npy import ArrayWriter
from slingdb.support.progress import Advance, Progress
from slingdb.support.ranges import fixed_ranges, ranges_within
from slingdb.walks.products import Transitions
from slingdb.walks.random_pairs import accumulate_weights


def _first_step_corrections(graph: Graph, c: float) -> np.ndarray:
    """What the corrections would be if walks could meet only at their first step."""
    return 1 - c * Transitions(graph).coincide(np.ones(graph.node_count))


def _by_solving(
    job: Job, segments: list[Segment], runner: TaskRunner, advance: Advance
) -> dict[str, np.ndarray]:
    budget = job.budget
    system = SegmentSystem(job, segments, runner)
    corrections = _first_step_corrections(job.staging.graph, budget.c)
    self_scores = solve_system(system, corrections, budget, budget.tau, advance)
    check_corrections(corrections, self_scores, budget)
    if job.compact or job.enhance:  # an update builds these again, and so needs no intervals
        return {CORRECTIONS_NAME: corrections}
    return {CORRECTIONS_NAME: corrections, INTERVALS_NAME: intervals_around(self_scores, budget)}


def _write_cumulative_weights(job: Job, graph: Graph) -> None:
    """The file is empty for a graph without weights."""
    with ArrayWriter(job.scratch / CUMULATIVE_NAME, np.float64) as file:
        if len(graph.in_weights):
            for first, end in ranges_within(graph.in_offsets, job.capacity):
                sums = np.empty(graph.in_offsets[end] - graph.in_offsets[first])
                accumulate_weights(graph, first, end, sums)
                file.append(sums)


def _by_sampling(job: Job, sampling: Sampling, runner: TaskRunner, advance: Advance) -> np.ndarray:
    graph = job.staging.graph
    c = job.budget.c
    _write_cumulative_weights(job, graph)
    nodes_per_task = min(graph.node_count // (16 * runner.threads) + 1, 4096)
    ranges = list(fixed_ranges(graph.node_count, nodes_per_task))
    mu = np.empty(graph.node_count)
    for position, name in runner.run_once(sample_task, [(job, sampling, *bounds) for bounds in ranges]):
        first, end = ranges[position]
        mu[first:end] = np.fromfile(job.scratch / name)
        advance(end - first)
    # The true value lies in this interval, so clipping can only bring an estimate closer.
    return np.clip(_first_step_corrections(graph, c) - c * mu, 1 - c, 1)


def find_corrections(
    job: Job, options: Options, segments: list[Segment], runner: TaskRunner, progress: Progress
) -> dict[str, np.ndarray]:
    """The corrections, and what updates need to know of their residuals, by the names of their files."""
    if not options.sampled:
        with progress.stage("Solving", None, "sweeps") as advance:
            return _by_solving(job, segments, runner, advance)
    node_count = job.shape.node_count
    sampling = Sampling(
        adaptive=options.correction == "adaptive",
        delta_d=options.delta_for(node_count) / node_count,
        seed=options.seed,
    )
    with progress.stage("Sampling", node_count, "nodes") as advance:
        return {CORRECTIONS_NAME: _by_sampling(job, sampling, runner, advance)}
