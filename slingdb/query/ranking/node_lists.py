"""Rank single nodes by a coarse push, and walk the graph for those that need it."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from slingdb.query.ranking.best_k import Ranked, Rankings, Rule
from slingdb.query.ranking.candidates import NodeFilter
from slingdb.query.ranking.coarse import TOO_LONG, Lists, PushLimits, new_lists, rank_nodes
from slingdb.query.ranking.hashed_record import Records
from slingdb.query.ranking.selection import Selection
from slingdb.query.ranking.start import node_start
from slingdb.query.ranking.threshold_search import ThresholdSearch, records_suffice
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
# In a dense graph, long walks add a part to every score that the records lack, and lists end in near ties.
# Up to this size, a walk breaks one in about a millisecond. Beyond, it would triple the time of a catalogue.
_MOST_EDGES_FOR_TIES = 150_000
_LEAST_DEGREE_FOR_TIES = 10  # on average
_TIE_LOSS = 0.25  # in thetas


class NodeLists:
    """Ranks single nodes by a coarse push. Safe from many threads."""

    def __init__(self, workspace: Workspace) -> None:
        generation = workspace.generation
        manifest = generation.manifest
        budget = manifest.budget
        self._workspace = workspace
        self._suits_index = workspace.is_plain and manifest.edges >= _LEAST_EDGES
        self._records = Records(generation.records.table, generation.corrections, manifest.shape)
        self._sources_per_call = max(_EDGES_PER_CALL // max(manifest.edges, 1), 1)
        if not manifest.records_follow_recurrence or budget.eps_d:
            slack = budget.push_loss
        else:
            slack = budget.push_slack(has_drift=manifest.has(DRIFT_NAME))
        is_dense = manifest.edges >= _LEAST_DEGREE_FOR_TIES * manifest.shape.node_count
        breaks_ties = is_dense and manifest.edges <= _MOST_EDGES_FOR_TIES
        tie_loss = _TIE_LOSS * budget.theta if breaks_ties else 0.0
        self._limits = PushLimits(math.sqrt(budget.c), budget.theta, slack, tie_loss)

    def suits(self, rule: Rule) -> bool:
        if not self._suits_index or not 0 < rule.k <= _LONGEST_LIST:
            return False
        return rule.allowed_count >= _LEAST_SHARE_OF_NODES * self._records.shape.node_count

    def _filter(self, selection: Selection, rule: Rule) -> NodeFilter:
        """Make the filter for the kernel, with one more place in each list, since a source can take one."""
        most_boost = self._workspace.most_boost(rule.popularity)
        return NodeFilter(
            Rule(rule.k + 1, *rule[1:]), selection.exclude, selection.exclude_neighbors, most_boost
        )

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

    def _is_final(self, in_degree: Any, details: Any, node_filter: NodeFilter) -> Any:
        """Whether a list needs no walk. Takes numbers for one list, or arrays for many."""
        size, scale, share_lost, near_ties = details
        is_clear = ((size == node_filter.rule.k) & (near_ties == 0)) | (in_degree == 0)
        return is_clear & records_suffice(in_degree, self._limits.theta, scale, share_lost)

    def _finish(
        self, source: int, lists: Lists, row: int, selection: Selection, rule: Rule, node_filter: NodeFilter
    ) -> Ranked | None:
        """The list of a source, from its own row or a twin's. None if its push was too long."""
        details = lists.details[row].tolist()
        size, _, share_lost, near_ties = details
        if size == TOO_LONG:
            return None
        first = row * (rule.k + 1)
        nodes = lists.nodes[first : first + int(size)]
        others = (nodes != source).nonzero()[0][: rule.k]
        ranked = Ranked(nodes.take(others), lists.scores[row].take(others))
        in_degree = self._workspace.graph.in_degree(source)
        if not selection.refine and self._is_final(in_degree, details, node_filter):
            return ranked
        walker = self._workspace.borrow_walker()
        search = ThresholdSearch(walker, node_start(source), selection, rule, node_filter.most_boost)
        ranked = search.improved(ranked, share_lost, has_near_tie=near_ties > 0)
        self._workspace.hand_back(walker)
        return ranked

    def of_one(self, source: np.ndarray, selection: Selection, rule: Rule) -> Ranked | None:
        """The list of one source, or None if its push is too long for this way."""
        node_filter = self._filter(selection, rule)
        return self._finish(
            source.item(), self._from_records(source, node_filter), 0, selection, rule, node_filter
        )

    def _shared_by_twins(self, sources: np.ndarray, node_filter: NodeFilter) -> tuple[Lists, np.ndarray]:
        """Lists from the records, with one push for all twins, and the row of each source."""
        if node_filter.exclude_neighbors:
            firsts = np.arange(len(sources))
        else:
            firsts = first_twins(self._workspace.graph, self._workspace.generation.records, sources)
        distinct, rows = np.unique(firsts, return_inverse=True)
        parts = []
        for start, stop in fixed_ranges(len(distinct), self._sources_per_call):
            stop_if_cancelled()
            parts.append(self._from_records(sources[distinct[start:stop]], node_filter))
        return Lists(*map(np.concatenate, zip(*parts, strict=True))), rows

    def of_each(
        self, sources: np.ndarray, selection: Selection, rule: Rule, if_too_long: Callable[[int], Ranked]
    ) -> Rankings:
        """What `of_one` gives for each. Only the lists that need a walk are handled one by one."""
        node_filter = self._filter(selection, rule)
        lists, rows = self._shared_by_twins(sources, node_filter)
        nodes = lists.nodes.reshape(-1, rule.k + 1)[rows]
        scores = lists.scores[rows]
        details = lists.details[rows].T
        places = np.arange(rule.k + 1)
        is_listed = (places < details[0][:, None]) & (nodes != sources[:, None])
        is_listed[is_listed.all(axis=1), -1] = False
        is_final = self._is_final(self._workspace.graph.in_degrees(sources), details, node_filter)
        for i in np.flatnonzero(~is_final | selection.refine).tolist():
            source = sources.item(i)
            ranked = self._finish(source, lists, rows.item(i), selection, rule, node_filter) or if_too_long(
                source
            )
            size = len(ranked.nodes)
            nodes[i, :size], scores[i, :size] = ranked
            is_listed[i] = places < size
        return Rankings(is_listed.sum(axis=1), nodes[is_listed], scores[is_listed])
