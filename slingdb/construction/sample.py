"""The tasks that sample the corrections."""

import functools

import numpy as np

from slingdb.construction.job import Job, Receipts, output_file
from slingdb.construction.tasks import TaskRunner
from slingdb.corrections.sampling import Sampling, estimate_adaptively, estimate_plainly
from slingdb.graph.arrays import Graph
from slingdb.support.npy import ArrayWriter, map_array
from slingdb.support.progress import Advance
from slingdb.support.ranges import fixed_ranges, ranges_within
from slingdb.walks.products import Transitions
from slingdb.walks.random_pairs import accumulate_weights, count_meetings

_CUMULATIVE_NAME = "cumulative.npy"
_PAIRS_PER_CALL = 1 << 20


def sample_task(job: Job, sampling: Sampling, first: int, end: int) -> tuple[Receipts, str]:
    """Write mu for a range of nodes, and return the file's name."""
    job.check_running()
    graph, cumulative = job.expansion().graph, map_array(job.scratch / _CUMULATIVE_NAME)
    estimate = estimate_adaptively if sampling.adaptive else estimate_plainly

    def sample(node: int, start: int, stop: int) -> int:
        meetings = 0
        for stream in range(start, stop, _PAIRS_PER_CALL):
            job.check_running()
            pairs = min(_PAIRS_PER_CALL, stop - stream)
            meetings += count_meetings(graph, cumulative, job.budget.c, node, sampling.seed, stream, pairs)
        return meetings

    mu = np.zeros(end - first)
    for node in range(first, end):
        if graph.in_degree(node) > 1:  # or else two walks cannot start apart
            mu[node - first] = estimate(functools.partial(sample, node), job.budget, sampling.delta_d)
    receipts: Receipts = {}
    with output_file(job, name := f"mu-{first}", receipts) as file:
        file.write(mu)
    return receipts, name


def _write_cumulative_weights(job: Job, graph: Graph) -> None:
    with ArrayWriter(job.scratch / _CUMULATIVE_NAME, np.float64) as file:
        for first, end in ranges_within(graph.in_offsets, job.capacity) if len(graph.in_weights) else ():
            sums = np.empty(graph.in_offsets[end] - graph.in_offsets[first])
            accumulate_weights(graph, first, end, sums)
            file.append(sums)


def sample_corrections(job: Job, sampling: Sampling, runner: TaskRunner, advance: Advance) -> np.ndarray:
    graph, c, node_count = job.expansion().graph, job.budget.c, job.shape.node_count
    _write_cumulative_weights(job, graph)
    ranges = list(fixed_ranges(node_count, min(node_count // (16 * runner.threads) + 1, 4096)))
    mu = np.empty(node_count)
    for index, name in runner.run_once(sample_task, [(job, sampling, *bounds) for bounds in ranges]):
        first, end = ranges[index]
        mu[first:end] = np.fromfile(job.scratch / name)
        advance(end - first)
    # The true value lies in this interval, so clipping can only bring an estimate closer.
    return np.clip(1 - c * Transitions(graph).coincide(np.ones(node_count)) - c * mu, 1 - c, 1)
