"""Rank single nodes by a coarse push, and walk the graph for those that need it."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from slingdb.query.ranking.best_k import Ranked, Rankings, Rule
from slingdb.query.ranking.candidates import NodeFilter
from slingdb.query.ranking.coarse import TOO_LONG, Lists, PushLimits, drop_sources, new_lists, rank_nodes
from slingdb.query.ranking.hashed_record import Records
from slingdb.query.ranking.selection import Selection
from slingdb.query.ranking.start import node_start
from slingdb.query.ranking.threshold_search import ThresholdSearch
from slingdb.query.ranking.twins import first_twins
from slingdb.query.workspace import Workspace
from slingdb.storage.generation import DRIFT_NAME
from slingdb.storage.records import damaged_record
from slingdb.support.cancelling import stop_if_cancelled
from slingdb.support.ranges import fixed_ranges

# A longer list, or one among fewer nodes, ends at so low a score that a coarse push saves nothing.
_LONGEST_LIST = 64
_LEAST_SHARE_OF_NODES = 0.1
# Nor does it on a graph so small that all of a fine push costs about as much as the pairs.
_LEAST_EDGES = 5000
# One call takes as many sources as could read this many edges, so that Ctrl-C is seen.
_EDGES_PER_CALL = 500_000_000


class NodeLists:
    """Ranks single nodes by a coarse push. Safe from many threads."""

    def __init__(self, workspace: Workspace) -> None:
        generation = workspace.generation
        manifest = generation.manifest
        budget = manifest.budget
        self._workspace = workspace
        self._suits_index = workspace.is_plain and manifest.edges >= _LEAST_EDGES
        found = np.zeros(manifest.shape.node_count, np.int64)
        self._records = Records(generation.records.table, generation.corrections, manifest.shape, found)
        self._sources_per_call = max(_EDGES_PER_CALL // max(manifest.edges, 1), 1)
        if not manifest.records_follow_recurrence or budget.eps_d:
            slack = budget.push_loss
        else:
            slack = budget.push_slack(has_drift=manifest.has(DRIFT_NAME))
        self._last_filter: tuple[Rule | None, Any] = None, None
        self._limits = PushLimits(math.sqrt(budget.c), budget.theta, slack)

    def suits(self, rule: Rule) -> bool:
        if not self._suits_index or not 0 < rule.k <= _LONGEST_LIST:
            return False
        return rule.allowed_count >= _LEAST_SHARE_OF_NODES * self._records.shape.node_count

    def _filter(self, selection: Selection, rule: Rule) -> NodeFilter:
        """Make the filter for the kernel, with one more place in each list, since a source can take one."""
        last_rule, node_filter = self._last_filter
        if rule is not last_rule:
            most_boost = self._workspace.most_boost(rule.popularity)
            longer = Rule(rule.k + 1, *rule[1:])
            node_filter = NodeFilter(longer, selection.exclude, selection.exclude_neighbors, most_boost)
            self._last_filter = rule, node_filter
        return node_filter

    def _from_records(self, sources: np.ndarray, node_filter: NodeFilter) -> Lists:
        walker = self._workspace.borrow_walker()
        lists = new_lists(len(sources), node_filter.rule.k)
        done = rank_nodes(
            walker.graph, self._records, self._limits, node_filter, walker.rank_scratch, sources, lists
        )
        self._workspace.hand_back(walker)
        if done < len(sources):
            self._fetch_and_rank(sources, range(done, len(sources)), node_filter, lists)
        return lists

    def _try_row(self, sources: np.ndarray, row: int, node_filter: NodeFilter, lists: Lists) -> set[int]:
        """Rank one source. If that fails, returns it and the candidates that were unreadable."""
        walker = self._workspace.borrow_walker()
        scored = walker.rank_scratch.scored
        scored.scores.fill(0.0)
        out = Lists(lists.nodes[row * node_filter.rule.k :], lists.scores[row:], lists.details[row:])
        source = sources[row : row + 1]
        done = rank_nodes(
            walker.graph, self._records, self._limits, node_filter, walker.rank_scratch, source, out
        )
        unreadable = set() if done else {source.item(), *scored.nodes[scored.scores < 0].tolist()}
        self._workspace.hand_back(walker)
        return unreadable

    def _fetch_and_rank(
        self, sources: np.ndarray, rows: Iterable[int], node_filter: NodeFilter, lists: Lists
    ) -> None:
        """Rank the sources whose records are missing. Each round fetches at once what they all lack."""
        fetched: set[int] = set()
        while True:
            stop_if_cancelled()
            outcomes = {row: self._try_row(sources, row, node_filter, lists) for row in rows}
            rows = [row for row, unreadable in outcomes.items() if unreadable]
            if not rows:
                return
            lacking = set().union(*outcomes.values()) - fetched
            if not lacking:
                raise damaged_record()
            self._workspace.generation.records.fetch(np.array(list(lacking)))
            fetched |= lacking

    def _finish(self, source: int, lists: Lists, row: int, selection: Selection, rule: Rule) -> Ranked | None:
        """The list in a row, after any walks that it needs. None if its push was too long."""
        size, share_lost, is_final = lists.details[row].tolist()
        if size == TOO_LONG:
            return None
        first = row * (rule.k + 1)
        ranked = Ranked(lists.nodes[first : first + int(size)], lists.scores[row, : int(size)])
        if is_final and not selection.refine:
            return ranked
        walker = self._workspace.borrow_walker()
        most_boost = self._workspace.most_boost(rule.popularity)
        ranked = ThresholdSearch(walker, node_start(source), selection, rule, most_boost).improved(
            ranked, share_lost
        )
        self._workspace.hand_back(walker)
        return ranked

    def of_one(self, source: np.ndarray, selection: Selection, rule: Rule) -> Ranked | None:
        """The list of one source, or None if its push is too long for this way."""
        lists = self._from_records(source, self._filter(selection, rule))
        drop_sources(lists, source)
        return self._finish(source.item(), lists, 0, selection, rule)

    def _shared_by_twins(self, sources: np.ndarray, node_filter: NodeFilter) -> Lists:
        """Lists from the records, with one push for all twins."""
        if node_filter.exclude_neighbors:
            firsts = np.arange(len(sources))
        else:
            firsts = first_twins(self._workspace.graph, self._workspace.generation.records, sources)
        distinct, rows = np.unique(firsts, return_inverse=True)
        parts = []
        for start, stop in fixed_ranges(len(distinct), self._sources_per_call):
            stop_if_cancelled()
            parts.append(self._from_records(sources[distinct[start:stop]], node_filter))
        nodes, scores, details = map(np.concatenate, zip(*parts, strict=True))
        return Lists(nodes.reshape(scores.shape)[rows].ravel(), scores[rows], details[rows])

    def of_each(
        self, sources: np.ndarray, selection: Selection, rule: Rule, if_too_long: Callable[[int], Ranked]
    ) -> Rankings:
        """What `of_one` gives for each. Only the lists that need a walk are handled one by one."""
        lists = self._shared_by_twins(sources, self._filter(selection, rule))
        drop_sources(lists, sources)
        nodes = lists.nodes.reshape(lists.scores.shape)
        sizes, _, is_final = lists.details.T.astype(np.int64)
        for row in np.flatnonzero((is_final == 0) | selection.refine).tolist():
            source = sources.item(row)
            ranked = self._finish(source, lists, row, selection, rule) or if_too_long(source)
            size = sizes[row] = len(ranked.nodes)
            nodes[row, :size], lists.scores[row, :size] = ranked
        is_listed = np.arange(rule.k + 1) < sizes[:, None]
        return Rankings(sizes, nodes[is_listed], lists.scores[is_listed])
