"""Algorithms 1 and 4: estimate a correction from random walks."""

import math
from collections.abc import Callable
from typing import NamedTuple

from slingdb.core.budget import Budget

# Draws the pairs of walks numbered from `start` up to `stop`, and returns how many of them met.
Sampler = Callable[[int, int], int]


class Sampling(NamedTuple):
    adaptive: bool
    delta_d: float  # the chance of failure allowed for one node
    seed: int


def estimate_plainly(sample: Sampler, budget: Budget, delta_d: float) -> float:
    """Algorithm 1: mu, the chance that walks from two in-neighbours start apart and meet."""
    c, eps_d = budget.c, budget.eps_d
    pairs = math.ceil((2 * c * c + c * eps_d) / eps_d**2 * math.log(2 / delta_d))
    return sample(0, pairs) / pairs


def estimate_adaptively(sample: Sampler, budget: Budget, delta_d: float) -> float:
    """Algorithm 4: the same from fewer walks when mu is small. It follows the proof, with eps_d / c."""
    error = budget.eps_d / budget.c
    confidence = math.log(4 / delta_d)
    pairs = math.ceil(14 / (3 * error) * confidence)
    meetings = sample(0, pairs)
    mu = meetings / pairs
    if mu <= error:
        return mu
    upper = mu + math.sqrt(mu * error)
    all_pairs = max(pairs, math.ceil((2 * upper + 2 * error / 3) / error**2 * confidence))
    return (meetings + sample(pairs, all_pairs)) / all_pairs
