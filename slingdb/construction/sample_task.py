"""The task that samples the corrections of a range of nodes."""

import functools

import numpy as np

from slingdb.construction.job import Checksums, Job, output_file
from slingdb.corrections.sampling import Sampling, estimate_adaptively, estimate_plainly
from slingdb.support.npy import map_array
from slingdb.walks.random_pairs import count_meetings

CUMULATIVE_NAME = "cumulative.npy"  # running totals of each node's in-weights
_PAIRS_PER_CALL = 1 << 20  # so that a build can stop promptly


def sample_task(job: Job, sampling: Sampling, first: int, end: int) -> tuple[Checksums, str]:
    """Estimate mu, the chance that walks from two in-neighbours meet, for a range of nodes, into a file."""
    job.check_running()
    graph = job.staging.graph
    cumulative = map_array(job.scratch / CUMULATIVE_NAME)

    def meetings(node: int, start: int, stop: int) -> int:
        """How many of the pairs of walks numbered from `start` up to `stop` meet."""
        met = 0
        for pair in range(start, stop, _PAIRS_PER_CALL):
            job.check_running()
            count = min(_PAIRS_PER_CALL, stop - pair)
            met += count_meetings(graph, cumulative, job.budget.c, node, sampling.seed, pair, count)
        return met

    estimate = estimate_adaptively if sampling.adaptive else estimate_plainly
    mu = np.zeros(end - first)
    for node in range(first, end):
        if graph.in_degree(node) > 1:  # or else two walks cannot start apart
            mu[node - first] = estimate(functools.partial(meetings, node), job.budget, sampling.delta_d)
    name = f"mu-{first}"
    checksums: Checksums = {}
    with output_file(job, name, checksums) as file:
        file.write(mu)
    return checksums, name
