"""SimRank and its parts, straight from their definitions. Nothing here imports slingdb."""

import math

import numpy as np
import scipy.sparse


def transitions(adjacency):
    """P[y, x]: the chance that a backward walk at y moves to x."""
    inward = scipy.sparse.csr_array(adjacency.T, dtype=float)
    totals = inward.sum(axis=1)
    return scipy.sparse.diags_array(1 / np.where(totals > 0, totals, 1)) @ inward


def power_method(adjacency, c=0.6, tolerance=1e-10):
    step, scores = transitions(adjacency), np.eye(adjacency.shape[0])
    for _ in range(math.ceil(math.log(tolerance) / math.log(c))):
        scores = c * (step @ np.ascontiguousarray((step @ scores).T))
        np.fill_diagonal(scores, 1)
    return scores


def exact_corrections(adjacency, c=0.6):
    step = transitions(adjacency).toarray()
    return 1 - c * np.diag(step @ power_method(adjacency, c) @ step.T)


def hitting_probabilities(adjacency, c, steps):
    """h[step, source, target]."""
    step = math.sqrt(c) * transitions(adjacency).toarray()
    return np.array([np.linalg.matrix_power(step, power) for power in range(steps + 1)])


def pruned_hitting_probabilities(adjacency, c, theta, steps):
    """Algorithm 2 on dense matrices: a value at or below theta is dropped, and goes no further.

    The first step is kept down to a quarter of theta, and each step is rounded down to 32nds of it.
    """
    step, quantum = math.sqrt(c) * transitions(adjacency).toarray(), theta / 32
    levels = [np.eye(len(step))]
    for number in range(steps):
        level = step @ levels[-1]
        levels.append(np.where(level > (theta if number else theta / 4), level // quantum * quantum, 0))
    return np.array(levels)


def ranking(scores, source, k, allowed=lambda node: True):
    nodes = [node for node, score in enumerate(scores) if score > 0 and node != source and allowed(node)]
    return sorted(nodes, key=lambda node: (-scores[node], node))[:k]
