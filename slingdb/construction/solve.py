"""Solve A d = 1 for the corrections, and check the residual that proves the error bound."""

import math
import secrets
from collections.abc import Callable

import numpy as np

from slingdb.accuracy import Budget
from slingdb.construction.job import Job
from slingdb.construction.segments import Segment, map_segment
from slingdb.construction.tasks import TaskRunner
from slingdb.errors import AccuracyError
from slingdb.graph.frontier import new_frontier
from slingdb.graph.products import Transitions
from slingdb.query.diagonal import self_scores
from slingdb.storage.records import Packed
from slingdb.support.npy import map_array, save_array
from slingdb.support.progress import Advance
from slingdb.support.ranges import fixed_ranges, offsets_of, ranges_within


def sweep_task(job: Job, segments: list[Segment], corrections_name: str) -> np.ndarray:
    """The rows of A d for the nodes of consecutive segments."""
    job.check_running()
    expansion, corrections = job.expansion(), map_array(job.scratch / corrections_name)
    frontier, first = (
        new_frontier(job.layout.node_count * (job.compact or job.enhance)),
        segments[0].first_node,
    )
    out = np.empty(sum(segment.nodes for segment in segments))
    for segment in segments:
        data, offsets = map_segment(job, segment)
        for start, stop in fixed_ranges(segment.nodes, expansion.batch_nodes):
            if job.compact:  # the only kind whose work the size of a segment does not bound
                job.check_running()
            nodes = np.arange(segment.first_node + start, segment.first_node + stop)
            entries = expansion.entries(nodes, Packed(data, offsets[start : stop + 1]), frontier)
            rows = out[nodes[0] - first : nodes[-1] + 1 - first]
            self_scores(entries, segment.first_node + start, corrections, job.layout.target_bits, rows)
    return out


def _iterate(
    product: Callable[[np.ndarray], np.ndarray], transitions: Transitions, budget: Budget, node_count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The corrections, and A times them.

    The inverse of A is I - F, where F[k, j] is the chance that two walks from k first meet again at j.
    Its first step is known from the graph and makes a good preconditioner. Should that stall, the damped
    iteration takes over, which is slower but needs nothing of the graph.
    """
    c = budget.c
    corrections = 1 - c * transitions.coincide(np.ones(node_count))
    preconditioned, previous = True, math.inf
    for _ in range(50 + 4 * math.ceil(math.log(budget.tau) / math.log(c))):
        residual = 1 - (rows := product(corrections))
        if (largest := float(np.abs(residual).max())) <= budget.tau:
            break
        preconditioned, previous = preconditioned and largest < c * previous, largest
        step = residual - c * transitions.coincide(residual) if preconditioned else (1 - c * c) * residual
        solved, corrections = corrections, np.clip(corrections + step, 0, 1)
    else:
        corrections = solved
    return corrections, rows


def check_corrections(corrections: np.ndarray, rows: np.ndarray, budget: Budget) -> float:
    """Prove the bound from `rows`, which is A times `corrections`. Returns the largest residual.

    Sampled corrections cannot be proved right. For them this checks what their guarantee implies.
    """
    residual = float(np.abs(rows - 1).max())
    allowed = budget.eps if budget.eps_d else budget.tau
    if not 0 <= corrections.min() <= corrections.max() <= 1:
        raise AccuracyError("the error bound does not hold: a correction lies outside 0 to 1")
    if not residual <= allowed:
        raise AccuracyError(
            f"the error bound does not hold: the residual of the corrections is {residual:.3g}, "
            f"and at most {allowed:.3g} is allowed"
        )
    return residual


def solve_corrections(job: Job, segments: list[Segment], runner: TaskRunner, advance: Advance) -> np.ndarray:
    work = offsets_of(np.array([segment.size + 1000 * job.compact * segment.nodes for segment in segments]))
    share = min(work[-1] / (4 * runner.threads), 1 << 26)
    groups = [segments[start:stop] for start, stop in ranges_within(work, share)]

    def product(corrections: np.ndarray) -> np.ndarray:
        # A new name each time, so that no worker's file cache can serve an old one.
        path = job.scratch / f"d-{secrets.token_hex(4)}.npy"
        save_array(path, corrections)
        rows = np.empty_like(corrections)
        for index, part in runner.run(sweep_task, [(job, group, path.name) for group in groups]):
            rows[groups[index][0].first_node :][: len(part)] = part
        path.unlink()
        advance(1)
        return rows

    corrections, rows = _iterate(
        product, Transitions(job.expansion().graph), job.budget, job.layout.node_count
    )
    check_corrections(corrections, rows, job.budget)
    return corrections
