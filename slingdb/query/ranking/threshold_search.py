"""Find a top k with thresholds that follow the size of its scores. docs/accuracy.md gives the reasons."""

import numpy as np

from slingdb.graph.arrays import Graph
from slingdb.query.ranking.best_k import Ranked, Rule, merge
from slingdb.query.ranking.forward import Hits
from slingdb.query.ranking.selection import Selection
from slingdb.query.ranking.start import Start
from slingdb.query.ranking.sufficiency import SCALE_SPAN, records_suffice
from slingdb.query.ranking.walker import Walker
from slingdb.support.bitsets import nodes_in

# A walk is repeated if the scores turn out smaller than this share of the scale that it was made for.
_SCALE_MISSED = 0.4
# A group's scores are means. The popular nodes get theirs in very many small parts, and the top is crowded.
_GROUP_FINENESS = 0.005
# Where no boost magnifies what it drops, one node's walk may drop more. It has its record to fall back on.
_ROUGHNESS = 2
# A short list needs no finer walk if it has all the nodes that it may hold. Among more, it seldom has.
_MOST_COUNTED = 4096


def unwanted_nodes(graph: Graph, start: Start, selection: Selection) -> np.ndarray:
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


class ThresholdSearch:
    """One start's ranking, made finer until it is fine enough."""

    def __init__(
        self, walker: Walker, start: Start, selection: Selection, rule: Rule, most_boost: float
    ) -> None:
        self._walker = walker
        self._start = start
        self._selection = selection
        self._rule = rule
        self._most_boost = most_boost
        self._graph = walker.graph
        self._unwanted = unwanted_nodes(walker.graph, start, selection)

    def _rank(self, touched: int, least: float = 0.0) -> Ranked:
        least = max(least, self._rule.least)
        return self._walker.best_first(touched, self._walker.root_c, least, self._rule, self._unwanted)

    def _is_full(self, ranked: Ranked) -> bool:
        if len(ranked.nodes) == self._rule.k:
            return True
        is_narrow = self._rule.allowed_count <= len(ranked.nodes) + len(self._unwanted) + _MOST_COUNTED
        if not (len(self._rule.allowed) and is_narrow):
            return False
        among = nodes_in(self._rule.allowed)
        is_linked = self._graph.in_degrees(among) >= max(self._rule.min_degree, 1)
        return len(ranked.nodes) >= len(np.setdiff1d(among[is_linked], self._unwanted, assume_unique=True))

    def _least_for_any_node(self, ranked: Ranked) -> float:
        """The lowest plain score with which any node could enter the list."""
        least = self._rule.least
        if len(ranked.scores) and self._is_full(ranked):
            least = ranked.scores.item(-1)
        return least / self._most_boost

    def _scale(self, ranked: Ranked) -> float:
        """The smallest plain score that matters, or 0 if the list is short and nothing says how low to go."""
        if not self._rule.popularity or not len(ranked.nodes) or not self._is_full(ranked):
            return self._least_for_any_node(ranked)
        listed = float((ranked.scores / self._graph.in_degrees(ranked.nodes) ** self._rule.popularity).min())
        return min(listed, SCALE_SPAN * self._least_for_any_node(ranked))

    def _records_suffice(self, share_lost: float, scale: float) -> bool:
        if not self._start.is_one_node:
            return False
        if self._selection.k is None and not self._rule.popularity:
            return True
        in_degree = self._graph.in_degree(self._start.nodes.item())
        return records_suffice(in_degree, self._walker.budget.theta, scale, share_lost)

    def _refined(self, expected: float) -> Ranked:
        """Rank by a walk that suits scores of the expected size, and repeat it if they are smaller."""
        while True:
            expected = 0.9 * expected
            loss = self._walker.budget.refined_loss(expected)
            ranked = self._rank(self._walker.bounded(self._start, loss))
            found = self._least_for_any_node(ranked)
            if found >= expected:
                return ranked
            expected = found

    def _walk(self, scale: float) -> int:
        start = self._start
        if self._rule.popularity and start.is_group:
            return self._walker.scaled(start, _GROUP_FINENESS * scale)
        if self._rule.popularity or not start.is_one_node:
            return self._walker.scaled(start, scale)
        return self._walker.scaled(start, _ROUGHNESS * scale)

    def _scaled(self, ranked: Ranked, scale: float) -> Ranked:
        walker = self._walker
        budget = walker.budget
        scale = max(scale, min(walker.guessed_scale(self._start), budget.theta))
        while scale > budget.refined_loss(0.0):
            least = ranked.scores.item(-1) if len(ranked.nodes) == self._rule.k else 0.0
            touched = self._walk(scale)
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

    def best(self, stored: Hits) -> Ranked:
        ranked = self._rank(self._walker.stored(self._start, stored))
        if not self._rule.k:
            return ranked
        return self.improved(ranked, self._walker.share_lost(stored))

    def improved(self, ranked: Ranked, share_lost: float) -> Ranked:
        """Add the walks that a list from the records needs. They lack `share_lost` of the second step."""
        scale = self._scale(ranked)
        if not self._records_suffice(share_lost, scale):
            finer = self._scaled(ranked, scale)
            # A short list that gained no node is as good as a full one of such scores.
            is_whole = not self._is_full(ranked) and len(finer.nodes) == len(ranked.nodes) > 0
            if not (is_whole and self._records_suffice(share_lost, ranked.scores.item(-1))):
                ranked = finer
        if self._selection.refine:
            return self._refined(self._least_for_any_node(ranked))
        return ranked
