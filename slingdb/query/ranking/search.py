"""A top k whose thresholds follow the scale of its answer. docs/accuracy.md gives the reasons."""

import numpy as np

from slingdb.graph.arrays import Graph
from slingdb.query.ranking.best_k import Ranked, Rule, merge
from slingdb.query.ranking.forward import Listing
from slingdb.query.ranking.selection import Selection
from slingdb.query.ranking.start import Start
from slingdb.query.ranking.walker import Walker

# The records rank a node well if a step from it gives each in-neighbour many thetas, and if its scores are
# some thetas high: more, the more of the second step its record has lost.
_THETAS_AN_IN_EDGE = 60
_THETAS_A_SCORE = 2
_THETAS_IF_LOST = 30
# A walk is repeated if the scores turn out smaller than this share of the scale that it was made for.
_SCALE_MISSED = 0.4


def _unwanted_nodes(graph: Graph, start: Start, selection: Selection) -> np.ndarray:
    """The nodes that the list must leave out, in ascending order."""
    parts = [] if start.is_new_node else [start.nodes]
    if len(selection.exclude):
        parts.append(selection.exclude)
    if selection.exclude_neighbors and start.is_new_node:
        parts.append(start.nodes)
    elif selection.exclude_neighbors:
        parts.extend(map(graph.neighbors, start.nodes.tolist()))
    if len(parts) == 1:
        return parts[0].astype(np.int64, copy=False)
    return np.unique(np.concatenate([start.nodes[:0], *parts]))


class Search:
    """One start's ranking, made finer until it is fine enough."""

    def __init__(self, walker: Walker, start: Start, selection: Selection, rule: Rule) -> None:
        self._walker = walker
        self._start = start
        self._selection = selection
        self._rule = rule
        self._graph = walker.graph
        self._unwanted = _unwanted_nodes(walker.graph, start, selection)

    def _rank(self, touched: int, least: float = 0.0) -> Ranked:
        least = max(least, self._rule.least)
        return self._walker.best_first(touched, self._walker.root_c, least, self._rule, self._unwanted)

    def _is_full(self, ranked: Ranked) -> bool:
        if len(ranked.nodes) == self._rule.k:
            return True
        among = self._selection.among
        if among is None:
            return False
        is_linked = self._graph.in_degrees(among) >= max(self._rule.min_degree, 1)
        return len(ranked.nodes) >= len(np.setdiff1d(among[is_linked], self._unwanted, assume_unique=True))

    def _least_for_any_node(self, ranked: Ranked) -> float:
        """No node with a lower plain score could enter the list."""
        least = self._rule.least
        if len(ranked.scores) and self._is_full(ranked):
            least = ranked.scores.item(-1)
        if self._rule.popularity:
            least /= self._walker.largest_in_degree**self._rule.popularity
        return least

    def _scale(self, ranked: Ranked) -> float:
        """The smallest plain score that matters, or 0 if the list is short and nothing says how low to go."""
        if not self._rule.popularity or not len(ranked.nodes) or not self._is_full(ranked):
            return self._least_for_any_node(ranked)
        return float((ranked.scores / self._graph.in_degrees(ranked.nodes) ** self._rule.popularity).min())

    def _records_suffice(self, stored: Listing, scale: float) -> bool:
        if self._rule.popularity or not self._start.is_one_node:
            return False
        in_degree = self._graph.in_degree(self._start.nodes.item())
        theta = self._walker.budget.theta
        if self._selection.k is None or not in_degree:
            return True
        if in_degree * theta * _THETAS_AN_IN_EDGE > 1 or scale < _THETAS_A_SCORE * theta:
            return False
        doubt = (scale / theta - _THETAS_A_SCORE) / _THETAS_IF_LOST
        return doubt >= 1 or doubt >= self._walker.share_lost(stored, 2)

    def _refined(self, expected: float) -> Ranked:
        """The walk drops what scores of the expected size can spare, and is repeated if they are smaller."""
        while True:
            expected = 0.9 * expected
            loss = self._walker.budget.refined_loss(expected)
            ranked = self._rank(self._walker.bounded(self._start, loss))
            found = self._least_for_any_node(ranked)
            if found >= expected:
                return ranked
            expected = found

    def _scaled(self, ranked: Ranked, scale: float) -> Ranked:
        walker = self._walker
        budget = walker.budget
        scale = max(scale, min(walker.guessed_scale(self._start), budget.theta))
        while scale > budget.refined_loss(0.0):
            least = ranked.scores.item(-1) if len(ranked.nodes) == self._rule.k else 0.0
            touched = walker.scaled(self._start, scale)
            ranked = merge(ranked, self._rank(touched, least), self._rule)
            found = self._scale(ranked)
            if found >= _SCALE_MISSED * scale:
                return ranked
            scale = found
        if self._selection.refine:
            return ranked
        # Only a certain bound can tell that a short list lacks no node.
        touched = walker.bounded(self._start, budget.refined_loss(0.0))
        return merge(ranked, self._rank(touched), self._rule)

    def best(self, stored: Listing) -> Ranked:
        ranked = self._rank(self._walker.stored(stored))
        if not self._rule.k:
            return ranked
        scale = self._scale(ranked)
        if not self._records_suffice(stored, scale):
            finer = self._scaled(ranked, scale)
            # A short list that gained no node is as good as a full one of such scores.
            is_whole = not self._is_full(ranked) and len(finer.nodes) == len(ranked.nodes) > 0
            if not (is_whole and self._records_suffice(stored, ranked.scores.item(-1))):
                ranked = finer
        if self._selection.refine:
            return self._refined(self._least_for_any_node(ranked))
        return ranked
