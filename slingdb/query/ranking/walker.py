"""Scores against every node, from the records or from a finer walk. One walker serves one query at a time."""

import math

import numpy as np

from slingdb.graph.arrays import Graph
from slingdb.labels.order import Order
from slingdb.query.ranking.backward import PushThresholds, push_back, write_scores
from slingdb.query.ranking.best_k import Ranked, Rule, keep_best
from slingdb.query.ranking.coarse import RankScratch
from slingdb.query.ranking.forward import Hits, WalkThresholds, share_lost, walk_forward
from slingdb.query.ranking.hashed_record import new_hashed_record
from slingdb.query.ranking.rescoring import new_pair_scores
from slingdb.query.ranking.start import Start
from slingdb.storage.manifest import Manifest
from slingdb.support.cancelling import stop_if_cancelled
from slingdb.walks.passes import Scratch

# The thresholds of a scaled walk, as shares of the scores that are to be ranked.
_FORWARD = 1e-4
_BACKWARD = 2e-2
# What a walk drops evens out if it soon spreads over many nodes, so it may then drop more.
_MANY_PLACES = 50
_MOST_COARSENESS = 3
# A hitting probability is listed if it is this share of what the way back would drop.
_LISTED = 0.25


class Walker:
    """Scores a start against every node, in one of three ways, and owns the scratch for that.

    Each way leaves its scores in the frontier, as `push_back` does, and returns the number of touched nodes.
    All only drop probability, so the higher of two scores is the better one.
    """

    def __init__(self, graph: Graph, corrections: np.ndarray, manifest: Manifest, scratch: Scratch) -> None:
        budget = manifest.budget
        self.graph = graph
        self.budget = budget
        self.root_c = math.sqrt(budget.c)
        self.frontier = scratch.frontier
        self.scratch = scratch
        self.rank_scratch = RankScratch(
            scratch, new_hashed_record(manifest.longest_record), new_pair_scores()
        )
        self._corrections = corrections
        self._bits = manifest.shape.target_bits
        self._hits = Hits(np.empty(0, np.int64), np.empty(0))
        self._even = PushThresholds(budget.theta)
        self._for_new_node = PushThresholds(budget.c * budget.theta)  # its bound is c times the others'
        self._tapered = PushThresholds(budget.theta / budget.taper, budget.taper, budget.theta)

    def guessed_scale(self, start: Start) -> float:
        """Guess the best scores: half that of a node with one in-edge, from an in-neighbour of the start."""
        spread = 1 if start.is_new_node else np.maximum(self.graph.in_degrees(start.nodes), 1)
        return self.budget.c / 2 * float(start.weights @ (start.weights / spread))

    def _push_back(self, hits: Hits, thresholds: PushThresholds) -> int:
        keys, values = hits
        step = keys.item(-1) >> self._bits if len(keys) else -1
        remaining = len(keys)
        size = 0
        while step >= 0:
            stop_if_cancelled()
            at = step, remaining, size
            step, remaining, size = push_back(
                self.graph,
                keys,
                values,
                self._corrections,
                self._bits,
                self.root_c,
                thresholds,
                self.scratch,
                at,
            )
        return size

    def _walk(self, start: Start, thresholds: WalkThresholds) -> Hits:
        most_a_step = len(self.frontier.sums)
        size = len(start.nodes)
        if len(self._hits.keys) < size + most_a_step:
            self._hits = _grown(self._hits, 0, 3 * most_a_step)
        out = self._hits
        out.keys[:size] = start.nodes + (start.step << self._bits)
        out.values[:size] = start.weights * self.root_c**start.step
        step = start.step
        used = size
        is_start = True
        while size:
            stop_if_cancelled()
            if used + most_a_step > len(out.keys):
                out = _grown(out, used, 2 * (used + most_a_step))
            at = step, size, used, is_start
            step, size, used, is_start = walk_forward(
                self.graph, self._bits, self.root_c, thresholds, self.scratch, out, at
            )
        return Hits(out.keys[:used], out.values[:used])

    def write_scores(
        self, touched: int, most: float, order: Order, out: np.ndarray, *, is_second: bool = False
    ) -> None:
        write_scores(self.graph, self.frontier, touched, self.root_c, most, order, out, is_second)

    def best_first(
        self, touched: int, root_c: float, least: float, rule: Rule, unwanted: np.ndarray
    ) -> Ranked:
        """Return the best `k` of the scores in the frontier, in new arrays."""
        size = keep_best(self.graph, self.frontier, touched, root_c, least, rule, unwanted)
        return Ranked(self.frontier.nodes[:size].copy(), self.frontier.values[:size].copy())

    def share_lost(self, hits: Hits) -> float:
        return share_lost(hits.keys, hits.values, self._bits, self.budget.c)

    def stored(self, start: Start, hits: Hits, *, tapered: bool = False) -> int:
        """Score within `eps` from the records. Tapering drops more from the late steps."""
        if start.is_new_node:
            return self._push_back(hits, self._for_new_node)
        return self._push_back(hits, self._tapered if tapered else self._even)

    def scaled(self, start: Start, scale: float) -> int:
        """Score by a walk that suits scores of about `scale` and more. It has no certain bound."""
        dropped = _BACKWARD * scale
        first_places = int(self.graph.in_degrees(start.nodes).sum())
        coarseness = min(max(math.sqrt(first_places / _MANY_PLACES), 1), _MOST_COARSENESS)
        hits = self._walk(start, WalkThresholds(_LISTED * dropped, _FORWARD * coarseness * scale, dropped))
        return self._push_back(hits, PushThresholds(dropped, 1 / self.root_c))

    def bounded(self, start: Start, loss: float) -> int:
        """Score by a walk that loses at most `loss`: half in the steps not taken, and half in the others."""
        c = self.budget.c
        tail = loss / 2 / (c * (1 + self.budget.eps))
        steps = max(math.ceil(math.log(tail) / math.log(c)), 1) + 1
        dropped = loss / 2 / ((1 + _LISTED) * steps)
        hits = self._walk(start, WalkThresholds(_LISTED * dropped, 0.0, tail))
        return self._push_back(hits, PushThresholds(dropped, 1 / self.root_c))


def _grown(hits: Hits, used: int, length: int) -> Hits:
    """Copy the first `used` entries into longer arrays."""
    grown = Hits(np.empty(length, np.int64), np.empty(length))
    grown.keys[:used] = hits.keys[:used]
    grown.values[:used] = hits.values[:used]
    return grown
