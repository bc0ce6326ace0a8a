"""The task that samples the corrections of a range of nodes."""

import numpy as np

from slingdb.construction.job import Checksums, Job, output_file
from slingdb.construction.walk_sampler import WalkSampler
from slingdb.corrections.sampling import Sampling, estimate_adaptively, estimate_plainly
from slingdb.support.npy import map_array

CUMULATIVE_NAME = "cumulative.npy"


def sample_task(job: Job, sampling: Sampling, first: int, end: int) -> tuple[Checksums, str]:
    """Estimate mu, the chance that walks from two in-neighbours meet, for a range of nodes, into a file."""
    job.check_running()
    graph = job.expansion().graph
    cumulative = map_array(job.scratch / CUMULATIVE_NAME)
    estimate = estimate_adaptively if sampling.adaptive else estimate_plainly
    mu = np.zeros(end - first)
    for node in range(first, end):
        if graph.in_degree(node) > 1:  # or else two walks cannot start apart
            sampler = WalkSampler(job, graph, cumulative, sampling.seed, node)
            mu[node - first] = estimate(sampler.meetings, job.budget, sampling.delta_d)
    name = f"mu-{first}"
    checksums: Checksums = {}
    with output_file(job, name, checksums) as file:
        file.write(mu)
    return checksums, name
