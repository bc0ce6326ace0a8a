"""Every query that scores a node, a basket or a new node against all nodes."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from slingdb.query.ranking.best_k import Ranked, Rankings, Rule, concatenate, make_rule
from slingdb.query.ranking.forward import Hits
from slingdb.query.ranking.mixing import add_records
from slingdb.query.ranking.node_lists import NodeLists
from slingdb.query.ranking.rarity import rare_start
from slingdb.query.ranking.recommend import recommend
from slingdb.query.ranking.selection import Selection, Voting
from slingdb.query.ranking.similar_pairs import BatchRanker
from slingdb.query.ranking.start import Start, node_start
from slingdb.query.ranking.threshold_search import ThresholdSearch, unwanted_nodes
from slingdb.query.workspace import Workspace
from slingdb.storage.lookup import read_one_record
from slingdb.support.progress import Advance


class Ranker:
    """Answers `source`, rankings and recommendations. Safe from many threads."""

    def __init__(self, workspace: Workspace) -> None:
        manifest = workspace.generation.manifest
        self._workspace = workspace
        self._generation = workspace.generation
        self._budget = manifest.budget
        self._c = manifest.budget.c
        self._shape = manifest.shape
        self._longest_record = manifest.longest_record
        self._may_taper = manifest.records_follow_recurrence
        self._node_lists = NodeLists(workspace)
        self._last_rule: tuple[Selection | None, Any] = None, None

    def _stored(self, start: Start) -> Hits:
        """The hitting probabilities of a start, as the records give them."""
        if not start.is_one_node:
            return self._mixed(start)
        if self._workspace.is_plain:
            node = start.nodes.item()
            keys, values = read_one_record(self._generation.records, node, self._shape, self._longest_record)
            return Hits(keys, values)
        offsets, keys, values = self._workspace.entries(start.nodes)
        count = offsets.item(1)
        return Hits(keys[:count], values[:count])

    def _mixed(self, start: Start) -> Hits:
        bits = self._shape.target_bits
        walker = self._workspace.borrow_walker()
        mixed = Hits(start.nodes, start.weights)  # step 0
        for members, entries in self._workspace.entry_batches(start.nodes):
            mixed = add_records(mixed, entries, start.weights[members], bits, walker.frontier)
        self._workspace.hand_back(walker)
        return Hits(mixed.keys + (start.step << bits), mixed.values * walker.root_c**start.step)

    def source(self, start: Start, *, refine: bool) -> np.ndarray:
        """The score of a start with every node, in the order of labels."""
        stored = None if refine else self._stored(start)
        walker = self._workspace.borrow_walker()
        scores = np.zeros(self._shape.node_count)
        order = self._generation.order
        is_basket = not (start.is_one_node or start.is_new_node)
        most = 1.0 if is_basket else self._c
        if stored is None:
            touched = walker.bounded(start, self._budget.refined_loss(0.0))
        else:
            touched = walker.stored(start, stored, tapered=self._may_taper and start.is_one_node)
        walker.write_scores(touched, most, order, scores)
        if not (refine or start.is_one_node):  # a mean of many scores is small, and theta drops most of it
            touched = walker.scaled(start, 2 * walker.guessed_scale(start))
            walker.write_scores(touched, most, order, scores, is_second=True)
        if start.is_one_node:
            scores[order.ranks_of(start.nodes).item()] = 1.0
        elif is_basket:  # a member's score with itself is 1, and no other is above c
            members = order.ranks_of(start.nodes)
            own = np.minimum(scores[members], self._c + (1 - self._c) * start.weights)
            np.minimum(scores, self._c, out=scores)
            scores[members] = own
        self._workspace.hand_back(walker)
        return scores[: self._generation.manifest.label_count]  # removed nodes are ranked last

    def _best(self, start: Start, stored: Hits, selection: Selection, rule: Rule) -> Ranked:
        walker = self._workspace.borrow_walker()
        most_boost = self._workspace.most_boost(rule.popularity)
        ranked = ThresholdSearch(walker, start, selection, rule, most_boost).best(stored)
        self._workspace.hand_back(walker)
        return ranked

    def _best_by_rarity(self, start: Start, selection: Selection, rule: Rule) -> Ranked:
        graph = self._workspace.graph
        rare = rare_start(graph, start, selection.rarity)
        if rare is None:
            return Ranked(np.empty(0, np.uint32), np.empty(0))
        unwanted = unwanted_nodes(graph, start, selection)
        selection = selection._replace(exclude=unwanted, exclude_neighbors=False)
        return self._best(rare, self._stored(rare), selection, rule)

    def best(self, start: Start, selection: Selection) -> Ranked:
        last_selection, rule = self._last_rule  # queries without options share their selection
        if selection is not last_selection:
            rule = make_rule(selection, self._generation, self._c)
            self._last_rule = selection, rule
        if selection.rarity:
            return self._best_by_rarity(start, selection, rule)
        ranked = None
        if start.is_one_node and self._node_lists.suits(rule):
            ranked = self._node_lists.of_one(start.nodes, selection, rule)
        return ranked or self._best(start, self._stored(start), selection, rule)

    def _best_of_each(self, sources: np.ndarray, selection: Selection, rule: Rule) -> Rankings:
        if selection.rarity:
            starts = map(node_start, sources.tolist())
            return concatenate(self._best_by_rarity(start, selection, rule) for start in starts)
        if not self._node_lists.suits(rule):
            return concatenate(self._pushed_finely(sources, selection, rule))

        def if_too_long(source: int) -> Ranked:
            return next(self._pushed_finely(np.array([source]), selection, rule))

        return self._node_lists.of_each(sources, selection, rule, if_too_long)

    def _pushed_finely(self, sources: np.ndarray, selection: Selection, rule: Rule) -> Iterator[Ranked]:
        for rows, (offsets, keys, values) in self._workspace.entry_batches(sources):
            bounds = map(slice, offsets.tolist(), offsets[1:].tolist())
            for source, part in zip(sources[rows].tolist(), bounds, strict=True):
                yield self._best(node_start(source), Hits(keys[part], values[part]), selection, rule)

    def batch_ranker(self, selection: Selection, voting: Voting | None = None) -> BatchRanker:
        """Prepare the `top_k` of many sources, or with `voting` their recommendations."""
        rule = make_rule(selection, self._generation, self._c if voting is None else math.inf)

        def rank(batch: np.ndarray) -> Rankings:
            if voting is None:
                return self._best_of_each(batch, selection, rule)
            starts = map(node_start, batch.tolist())
            return concatenate(self._recommend(start, voting, selection, rule) for start in starts)

        return BatchRanker(rank, rule, self._shape.node_count)

    def neighbor_graph(
        self, selection: Selection, advance: Advance
    ) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        """Every node's ranking: the scores, and the ranks of their two labels."""
        order = self._generation.order
        every_node = order.nodes_at(np.arange(self._generation.manifest.label_count))
        batches = []
        for found in self.batch_ranker(selection).on_threads(every_node):
            batches.append((found.sources, found.targets, found.scores))
            advance(found.searched)
        sources, targets, scores = map(np.concatenate, zip(*batches, strict=True))
        return scores, (order.ranks_of(sources).astype(np.int32), order.ranks_of(targets).astype(np.int32))

    def _recommend(self, start: Start, voting: Voting, selection: Selection, rule: Rule) -> Ranked:
        def find_peers(count: int) -> Ranked:
            return self.best(start, Selection(count, rarity=selection.rarity))

        return recommend(self._workspace, start, find_peers, voting, rule, selection.exclude)

    def recommend(self, start: Start, voting: Voting, selection: Selection) -> Ranked:
        return self._recommend(start, voting, selection, make_rule(selection, self._generation, math.inf))
