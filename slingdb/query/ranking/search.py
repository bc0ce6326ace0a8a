"""A top k whose thresholds follow the scale of its answer. docs/accuracy.md gives the reasons."""

import numpy as np

from slingdb.query.ranking.best_k import Ranked, Rule, merge
from slingdb.query.ranking.forward import Listing
from slingdb.query.ranking.selection import Selection
from slingdb.query.ranking.start import Start
from slingdb.query.ranking.walker import Walker

# The records rank a node well if a step from it gives each in-neighbour many thetas, and if its scores are
# some thetas high: more, the more of the second step its record has lost.
_THETAS_AN_IN_EDGE = 60
_THETAS_A_SCORE, _THETAS_IF_LOST = 2, 30
# A walk is repeated if the scores turn out smaller than this share of the scale that it was made for.
_SCALE_MISSED = 0.4


def guessed_scale(walker: Walker, start: Start) -> float:
    """A node whose one in-neighbour is where the walk first goes scores about twice this."""
    spread = 1 if start.is_new_node else np.maximum(walker.graph.in_degrees(start.nodes), 1)
    return walker.budget.c / 2 * float(start.weights @ (start.weights / spread))


class Search:
    """One start's ranking, made finer until it is fine enough."""

    def __init__(self, walker: Walker, start: Start, selection: Selection, rule: Rule) -> None:
        self._walker, self._start, self._selection, self._rule = walker, start, selection, rule
        self._graph, unwanted = walker.graph, [] if start.is_new_node else [start.nodes]
        if len(selection.exclude):
            unwanted.append(selection.exclude)
        if selection.exclude_neighbors:
            unwanted += (
                [start.nodes] if start.is_new_node else map(self._graph.neighbors, start.nodes.tolist())
            )
        self._unwanted = (
            unwanted[0].astype(np.int64, copy=False)
            if len(unwanted) == 1
            else np.unique(np.concatenate([start.nodes[:0], *unwanted]))
        )

    def _rank(self, touched: int, least: float = 0.0) -> Ranked:
        walker, least = self._walker, max(least, self._rule.least)
        return walker.best_first(touched, walker.root_c, least, self._rule, self._unwanted)

    def _is_full(self, ranked: Ranked) -> bool:
        if len(ranked.nodes) == self._rule.k or (among := self._selection.among) is None:
            return len(ranked.nodes) == self._rule.k
        is_linked = self._graph.in_degrees(among) >= max(self._rule.min_degree, 1)
        return len(ranked.nodes) >= len(np.setdiff1d(among[is_linked], self._unwanted, assume_unique=True))

    def _least_for_any_node(self, ranked: Ranked) -> float:
        """No node with a lower plain score could enter the list."""
        least = ranked.scores.item(-1) if len(ranked.scores) and self._is_full(ranked) else self._rule.least
        return (
            least / self._walker.largest_in_degree**self._rule.popularity if self._rule.popularity else least
        )

    def _scale(self, ranked: Ranked) -> float:
        """The smallest plain score that matters, or 0 if the list is short and nothing says how low to go."""
        if not self._rule.popularity or not len(ranked.nodes) or not self._is_full(ranked):
            return self._least_for_any_node(ranked)
        return float((ranked.scores / self._graph.in_degrees(ranked.nodes) ** self._rule.popularity).min())

    def _records_suffice(self, stored: Listing, scale: float) -> bool:
        if self._rule.popularity or not self._start.is_one_node:
            return False
        in_degree, theta = self._graph.in_degree(self._start.nodes.item()), self._walker.budget.theta
        if self._selection.k is None or not in_degree:
            return True
        if in_degree * theta * _THETAS_AN_IN_EDGE > 1 or scale < _THETAS_A_SCORE * theta:
            return False
        doubt = (scale / theta - _THETAS_A_SCORE) / _THETAS_IF_LOST
        return doubt >= 1 or doubt >= self._walker.share_lost(stored, 2)

    def _refined(self, expected: float) -> Ranked:
        """The walk drops what scores of the expected size can spare, and is repeated if they are smaller."""
        while True:
            loss = self._walker.budget.refined_loss(expected := 0.9 * expected)
            ranked = self._rank(self._walker.bounded(self._start, loss))
            if (found := self._least_for_any_node(ranked)) >= expected:
                return ranked
            expected = found

    def _scaled(self, ranked: Ranked, scale: float) -> Ranked:
        walker, budget = self._walker, self._walker.budget
        scale = max(scale, min(guessed_scale(walker, self._start), budget.theta))
        while scale > budget.refined_loss(0.0):
            least = ranked.scores.item(-1) if len(ranked.nodes) == self._rule.k else 0.0
            ranked = merge(ranked, self._rank(walker.scaled(self._start, scale), least), self._rule)
            if (found := self._scale(ranked)) >= _SCALE_MISSED * scale:
                return ranked
            scale = found
        if self._selection.refine:
            return ranked
        # Only a certain bound can tell that a short list lacks no node.
        return merge(ranked, self._rank(walker.bounded(self._start, budget.refined_loss(0.0))), self._rule)

    def best(self, stored: Listing) -> Ranked:
        ranked = self._rank(self._walker.stored(stored))
        if not self._rule.k:
            return ranked
        if not self._records_suffice(stored, scale := self._scale(ranked)):
            finer = self._scaled(ranked, scale)
            # A short list that gained no node is as good as a full one of such scores.
            is_whole = not self._is_full(ranked) and len(finer.nodes) == len(ranked.nodes) > 0
            ranked = ranked if is_whole and self._records_suffice(stored, ranked.scores.item(-1)) else finer
        return self._refined(self._least_for_any_node(ranked)) if self._selection.refine else ranked
