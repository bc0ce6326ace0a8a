"""The lists of single nodes, by way of `coarse`, with a walk on the graph for those that need one."""

import math
from collections.abc import Iterable

import numpy as np

from slingdb.query.ranking.best_k import Ranked, Rule
from slingdb.query.ranking.candidates import Wanted
from slingdb.query.ranking.coarse import TOO_LONG, Limits, Lists, new_lists, rank_nodes
from slingdb.query.ranking.hashed_record import Records
from slingdb.query.ranking.selection import Selection
from slingdb.query.ranking.start import node_start
from slingdb.query.ranking.threshold_search import Search, records_suffice, scale_of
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
    """Safe from many threads."""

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
        self._limits = Limits(math.sqrt(budget.c), budget.theta, slack)

    def suits(self, selection: Selection, rule: Rule) -> bool:
        if not self._suits_index or not 0 < rule.k <= _LONGEST_LIST:
            return False
        if selection.among is None:
            return True
        return len(selection.among) >= _LEAST_SHARE_OF_NODES * self._records.shape.node_count

    def _wanted(self, selection: Selection, rule: Rule) -> Wanted:
        """The lists have one more place, since a source can take one."""
        heaviest = self._workspace.heaviest(rule.popularity)
        return Wanted(Rule(rule.k + 1, *rule[1:]), selection.exclude, selection.exclude_neighbors, heaviest)

    def _from_records(self, sources: np.ndarray, wanted: Wanted) -> Lists:
        walker = self._workspace.borrow_walker()
        lists = new_lists(len(sources), wanted.rule.k)
        done = rank_nodes(walker.graph, self._records, self._limits, wanted, walker.room, sources, lists)
        self._workspace.hand_back(walker)
        if done < len(sources):
            self._fetch_and_rank(sources, range(done, len(sources)), wanted, lists)
        return lists

    def _try_row(self, sources: np.ndarray, row: int, wanted: Wanted, lists: Lists) -> set[int]:
        """Rank one source. If that fails, returns it and the candidates that were unreadable."""
        walker = self._workspace.borrow_walker()
        scored = walker.room.scored
        scored.scores.fill(0.0)
        out = Lists(lists.nodes[row * wanted.rule.k :], lists.scores[row:], lists.facts[row:])
        source = sources[row : row + 1]
        done = rank_nodes(walker.graph, self._records, self._limits, wanted, walker.room, source, out)
        unreadable = set() if done else {source.item(), *scored.nodes[scored.scores < 0].tolist()}
        self._workspace.hand_back(walker)
        return unreadable

    def _fetch_and_rank(self, sources: np.ndarray, rows: Iterable[int], wanted: Wanted, lists: Lists) -> None:
        """Each round fetches at once what all the unfinished sources lack."""
        fetched: set[int] = set()
        while True:
            stop_if_cancelled()
            outcomes = {row: self._try_row(sources, row, wanted, lists) for row in rows}
            rows = [row for row, unreadable in outcomes.items() if unreadable]
            if not rows:
                return
            lacking = set().union(*outcomes.values()) - fetched
            if not lacking:
                raise damaged_record()
            self._workspace.generation.records.fetch(np.array(list(lacking)))
            fetched |= lacking

    def _finish(
        self, source: int, lists: Lists, row: int, selection: Selection, rule: Rule, heaviest: float
    ) -> Ranked | None:
        """The list of a source, from its own row or a twin's."""
        size, lowest, share_lost = lists.facts[row].tolist()
        if size == TOO_LONG:
            return None
        first = row * (rule.k + 1)
        nodes = lists.nodes[first : first + int(size)]
        others = (nodes != source).nonzero()[0][: rule.k]
        ranked = Ranked(nodes.take(others), lists.scores[row].take(others))
        if size > rule.k and not selection.refine:
            scale = scale_of(lowest, ranked.scores.item(-1) / heaviest)
            in_degree = self._workspace.graph.in_degree(source)
            if records_suffice(in_degree, self._limits.theta, scale, share_lost):
                return ranked
        walker = self._workspace.borrow_walker()
        ranked = Search(walker, node_start(source), selection, rule, heaviest).improved(ranked, share_lost)
        self._workspace.hand_back(walker)
        return ranked

    def of_one(self, source: np.ndarray, selection: Selection, rule: Rule) -> Ranked | None:
        """None if its push is too long for this way."""
        wanted = self._wanted(selection, rule)
        lists = self._from_records(source, wanted)
        return self._finish(source.item(), lists, 0, selection, rule, wanted.heaviest)

    def of_each(self, sources: np.ndarray, selection: Selection, rule: Rule) -> list[Ranked | None]:
        """What `of_one` gives for each, with one push for all twins."""
        wanted = self._wanted(selection, rule)
        if selection.exclude_neighbors:
            firsts = np.arange(len(sources))
        else:
            firsts = first_twins(self._workspace.graph, self._workspace.generation.records, sources)
        distinct, rows = np.unique(firsts, return_inverse=True)
        parts = []
        for start, stop in fixed_ranges(len(distinct), self._sources_per_call):
            stop_if_cancelled()
            parts.append(self._from_records(sources[distinct[start:stop]], wanted))
        lists = Lists(*map(np.concatenate, zip(*parts, strict=True)))
        return [
            self._finish(source, lists, row, selection, rule, wanted.heaviest)
            for source, row in zip(sources.tolist(), rows.tolist(), strict=True)
        ]
