"""Scores against every node, from the records or from a finer walk. One walker serves one query at a time."""

import math

import numpy as np

from slingdb.compiling.jit import SameTypes
from slingdb.core.budget import Budget
from slingdb.graph.arrays import Graph
from slingdb.query.ranking.backward import Dropping, push_back, write_scores
from slingdb.query.ranking.best_k import Ranked, Rule, keep_best
from slingdb.query.ranking.forward import Listing, Reach, mass_at, walk_forward
from slingdb.query.ranking.start import Start
from slingdb.support.cancelling import stop_if_cancelled
from slingdb.support.lazy import lazy
from slingdb.walks.frontier import new_frontier
from slingdb.walks.passes import new_scratch

# The thresholds of a scaled walk, as shares of the scores that are to be ranked.
_FORWARD, _BACKWARD = 1e-4, 1e-2
# What a walk drops evens out if it soon spreads over many nodes, so it may then drop more.
_MANY_PLACES, _MOST_COARSENESS = 100, 3
# A hitting probability is listed if it is this share of what the way back would drop.
_LISTED = 0.25


class Walker:
    """Every way of scoring only drops probability, so the higher of two scores is the better one.

    Each leaves its scores in the frontier, as `push_back` does, and returns the number of touched nodes.
    """

    def __init__(self, graph: Graph, corrections: np.ndarray, budget: Budget, bits: int) -> None:
        self.graph, self.budget = graph, budget
        self.frontier = new_frontier(graph.node_count)
        self.scratch = new_scratch(self.frontier)
        self._corrections, self._bits, self.root_c = corrections, bits, math.sqrt(budget.c)
        self._listing = Listing(np.empty(0, np.int64), np.empty(0))
        self._even = Dropping(budget.theta)
        self._tapered = Dropping(budget.theta / budget.taper, budget.taper, budget.theta)
        self._push, self._forward = SameTypes(push_back), SameTypes(walk_forward)
        self._write, self._keep_best = SameTypes(write_scores), SameTypes(keep_best)

    @lazy
    def largest_in_degree(self) -> int:
        return max(int(np.diff(self.graph.in_offsets).max()), 1)

    def _push_back(self, listing: Listing, dropping: Dropping) -> int:
        keys, values = listing
        at = keys.item(-1) >> self._bits if len(keys) else -1, len(keys), 0
        while at[0] >= 0:
            stop_if_cancelled()
            at = self._push.call(
                self.graph,
                keys,
                values,
                self._corrections,
                self._bits,
                self.root_c,
                dropping,
                self.scratch,
                at,
            )
        return at[2]

    def _walk(self, start: Start, reach: Reach) -> Listing:
        count, chances = len(start.nodes), start.weights * self.root_c**start.step
        out, at = self._listing, (start.step, count, count, True)
        if len(out.keys) < count + len(self.frontier.sums):
            out = self._listing = Listing(
                *(_with_room(array[:0], 3 * len(self.frontier.sums)) for array in out)
            )
        out.keys[:count], out.values[:count] = start.nodes + (start.step << self._bits), chances
        while at[1]:
            stop_if_cancelled()
            if (room := at[2] + len(self.frontier.sums)) > len(out.keys):
                out = Listing(*(_with_room(array[: at[2]], 2 * room) for array in out))
            at = self._forward.call(self.graph, self._bits, self.root_c, reach, self.scratch, out, at)
        return Listing(out.keys[: at[2]], out.values[: at[2]])

    def write_scores(
        self, touched: int, most: float, ranks: np.ndarray, out: np.ndarray, *, is_second: bool = False
    ) -> None:
        self._write.call(self.graph, self.frontier, touched, self.root_c, most, ranks, out, is_second)

    def best_first(
        self, touched: int, root_c: float, least: float, rule: Rule, unwanted: np.ndarray
    ) -> Ranked:
        """`keep_best`, in new arrays."""
        size = self._keep_best.call(self.graph, self.frontier, touched, root_c, least, rule, unwanted)
        return Ranked(self.frontier.nodes[:size].copy(), self.frontier.values[:size].copy())

    def share_lost(self, listing: Listing, step: int) -> float:
        """Of all that a walk can have at `step`, how much the listing lacks."""
        return 1 - mass_at(listing.keys, listing.values, self._bits, step) / self.root_c**step

    def stored(self, listing: Listing, *, tapered: bool = False) -> int:
        """Within `eps`, from stored hitting probabilities. Tapering drops more from the late steps."""
        return self._push_back(listing, self._tapered if tapered else self._even)

    def scaled(self, start: Start, scale: float) -> int:
        """Good for scores of about `scale` and more, though with no certain bound of its own."""
        dropped, first_places = _BACKWARD * scale, int(self.graph.in_degrees(start.nodes).sum())
        coarseness = min(max(math.sqrt(first_places / _MANY_PLACES), 1), _MOST_COARSENESS)
        listing = self._walk(start, Reach(_LISTED * dropped, _FORWARD * coarseness * scale, dropped))
        return self._push_back(listing, Dropping(dropped, 1 / self.root_c))

    def bounded(self, start: Start, loss: float) -> int:
        """Certain to lack at most `loss`: half for the steps not taken, and half for what the others drop."""
        c = self.budget.c
        tail = loss / 2 / (c * (1 + self.budget.eps))
        steps = max(math.ceil(math.log(tail) / math.log(c)), 1) + 1
        dropped = loss / 2 / ((1 + _LISTED) * steps)
        listing = self._walk(start, Reach(_LISTED * dropped, 0.0, tail))
        return self._push_back(listing, Dropping(dropped, 1 / self.root_c))


def _with_room(array: np.ndarray, length: int) -> np.ndarray:
    grown = np.empty(length, array.dtype)
    grown[: len(array)] = array
    return grown
