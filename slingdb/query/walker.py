"""Scores against every node, from the records or from a finer walk. One walker serves one query at a time."""

import math

import numpy as np

from slingdb.accuracy import Budget
from slingdb.graph.arrays import Graph
from slingdb.query.forward import Listing, Reach, walk_forward
from slingdb.query.source import Dropping, push_back
from slingdb.query.start import Start
from slingdb.support.cancelling import stop_if_cancelled
from slingdb.support.lazy import lazy
from slingdb.walks.frontier import new_frontier
from slingdb.walks.passes import new_scratch

# The thresholds of a scaled walk, as shares of the scores that are to be ranked.
_FORWARD, _BACKWARD = 1e-4, 3e-3
# A hitting probability is listed if it is this share of what the way back would drop.
_LISTED = 0.25

# Nodes and their scores, as views that the walker's next query overwrites.
Scored = tuple[np.ndarray, np.ndarray]


class Walker:
    """Every way of scoring only drops probability, so the higher of two scores is the better one."""

    def __init__(self, graph: Graph, corrections: np.ndarray, budget: Budget, bits: int) -> None:
        self.graph, self.budget = graph, budget
        self.frontier = new_frontier(graph.node_count)
        self.scratch = new_scratch(self.frontier)
        self._corrections, self._bits, self._root_c = corrections, bits, math.sqrt(budget.c)
        self._as_stored = Dropping(budget.theta)

    @lazy
    def largest_in_degree(self) -> int:
        return max(int(np.diff(self.graph.in_offsets).max()), 1)

    def _push_back(self, listing: Listing, dropping: Dropping) -> Scored:
        keys, values = listing
        at = keys.item(-1) >> self._bits if len(keys) else -1, len(keys), 0
        while at[0] >= 0:
            stop_if_cancelled()
            at = push_back(
                self.graph,
                keys,
                values,
                self._corrections,
                self._bits,
                self._root_c,
                dropping,
                self.scratch,
                at,
            )
        return self.frontier.nodes[: at[2]], self.frontier.values[: at[2]]

    def _walk(self, start: Start, reach: Reach) -> Listing:
        count, chances = len(start.nodes), start.weights * self._root_c**start.step
        self.frontier.nodes[:count], self.frontier.values[:count] = start.nodes, chances
        out = Listing(start.nodes + (start.step << self._bits), chances)
        at = start.step, count, count, True
        while at[1]:
            stop_if_cancelled()
            if (room := at[2] + len(self.frontier.sums)) > len(out.keys):
                out = Listing(*(_with_room(array[: at[2]], 2 * room) for array in out))
            at = walk_forward(self.graph, self._bits, self._root_c, reach, self.scratch, out, at)
        return Listing(out.keys[: at[2]], out.values[: at[2]])

    def share_lost(self, listing: Listing, step: int) -> float:
        """Of all that a walk can have at `step`, how much the listing lacks."""
        return 1 - listing.values[listing.keys >> self._bits == step].sum() / self._root_c**step

    def stored(self, listing: Listing) -> Scored:
        """Within `eps`, from stored hitting probabilities."""
        return self._push_back(listing, self._as_stored)

    def scaled(self, start: Start, scale: float, floor: float = 0.0) -> Scored:
        """Good for scores of about `scale` and more, though with no certain bound of its own."""
        dropped = _BACKWARD * scale
        listing = self._walk(start, Reach(_LISTED * dropped, _FORWARD * scale, dropped))
        return self._push_back(listing, Dropping(dropped, 1 / self._root_c, floor))

    def bounded(self, start: Start, loss: float) -> Scored:
        """Certain to lack at most `loss`: half for the steps not taken, and half for what the others drop."""
        c = self.budget.c
        tail = loss / 2 / (c * (1 + self.budget.eps))
        steps = max(math.ceil(math.log(tail) / math.log(c)), 1) + 1
        dropped = loss / 2 / ((1 + _LISTED) * steps)
        listing = self._walk(start, Reach(_LISTED * dropped, 0.0, tail))
        return self._push_back(listing, Dropping(dropped, 1 / self._root_c))


def _with_room(array: np.ndarray, length: int) -> np.ndarray:
    grown = np.empty(length, array.dtype)
    grown[: len(array)] = array
    return grown
