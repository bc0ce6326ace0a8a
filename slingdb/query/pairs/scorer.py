"""Every query about given pairs of nodes."""

import threading

import numpy as np

from slingdb.query.pairs import explain, matrix, reachability
from slingdb.query.pairs.expanded import join_pairs
from slingdb.query.pairs.merging import merge_pair, merge_pairs, new_pair_scratch
from slingdb.query.pairs.refined import refined_score
from slingdb.query.workspace import Workspace
from slingdb.storage.lookup import locate
from slingdb.storage.records import damaged_record
from slingdb.support.cancelling import stop_if_cancelled
from slingdb.support.ranges import fixed_ranges
from slingdb.support.threads import core_count, map_ahead

_PAIRS_AT_ONCE = 2048


class _PairScratch(threading.local):
    def __init__(self, longest_record: int) -> None:
        self.array = new_pair_scratch(longest_record)


class PairScorer:
    """Scores pairs from their records, or by a refined walk. Safe from many threads."""

    def __init__(self, workspace: Workspace) -> None:
        generation = workspace.generation
        manifest = generation.manifest
        self._workspace = workspace
        self._records = generation.records
        self._corrections = generation.corrections
        self._c = manifest.budget.c
        self._bits = manifest.shape.target_bits
        self._unit = manifest.shape.quantum**2
        self._is_plain = workspace.is_plain
        self._scratch = _PairScratch(manifest.longest_record)

    def pair(self, u: int, v: int) -> float:
        """The score of two different nodes."""
        if self._is_plain:
            score = merge_pair(u, v, self._records.table, self._corrections, self._bits, self._scratch.array)
            score *= self._unit
            if score < 0:  # a record is unreadable, which `pairs` deals with
                return self.pairs(np.array([u]), np.array([v])).item()
        else:
            scores = np.empty(1)
            self._score_pairs(np.array((u, v) if u < v else (v, u)), scores)
            score = scores.item()
        return score if score < self._c else self._c

    def refined_pair(self, u: int, v: int) -> float:
        """The score of two different nodes, from the graph and not from their records."""
        walker = self._workspace.borrow_walker()
        # The lower node goes first, so that sums run in the same order either way round.
        lower, higher = sorted((u, v))
        score = refined_score(walker.graph, self._corrections, walker.budget, walker.frontier, lower, higher)
        self._workspace.hand_back(walker)
        return min(score, self._c)

    def _score_pairs(self, nodes: np.ndarray, out: np.ndarray) -> None:
        if self._is_plain:
            merge_pairs(nodes, self._records.table, self._corrections, self._bits, self._scratch.array, out)
            out *= self._unit
        else:
            records = locate(self._records, nodes)
            walker = self._workspace.borrow_walker()
            entries = self._workspace.expansion.entries(nodes, records, walker.frontier)
            join_pairs(entries, self._corrections, self._bits, walker.frontier.sums, out)
            self._workspace.hand_back(walker)

    def _raw_scores(self, us: np.ndarray, vs: np.ndarray) -> np.ndarray:
        """Score the pairs, with a negative score where a record is unreadable."""
        # The lower node goes first, so that a sum runs in the same order either way round.
        nodes = np.column_stack((np.minimum(us, vs), np.maximum(us, vs))).ravel()
        scores = np.empty(len(us))

        def score(bounds: tuple[int, int]) -> None:
            start, stop = bounds
            self._score_pairs(nodes[2 * start : 2 * stop], scores[start:stop])

        batch_size = _PAIRS_AT_ONCE if self._is_plain else (self._workspace.expansion.batch_nodes + 1) // 2
        batches = fixed_ranges(len(us), batch_size)
        is_long = len(us) > 2 * _PAIRS_AT_ONCE
        finished = map_ahead(score, batches, core_count()) if is_long else map(score, batches)
        for _ in finished:
            stop_if_cancelled()
        return scores

    def pairs(self, us: np.ndarray, vs: np.ndarray) -> np.ndarray:
        scores = self._raw_scores(us, vs)
        failed = scores < 0
        if failed.any():
            self._records.fetch(np.concatenate((us[failed], vs[failed])))
            scores[failed] = self._raw_scores(us[failed], vs[failed])
            if (scores < 0).any():
                raise damaged_record()
        np.minimum(scores, self._c, out=scores)
        scores[us == vs] = 1.0
        return scores

    def matrix(self, us: np.ndarray, vs: np.ndarray) -> np.ndarray:
        if len(vs) > len(us) > 0:  # only the columns' entries are held, so they should be the fewer
            return self.matrix(vs, us).T
        scores = np.zeros((len(us), len(vs)))
        if scores.size:
            columns = (entries for _, entries in self._workspace.entry_batches(vs))
            lists = matrix.invert(columns, self._corrections, self._bits)
            for rows, entries in self._workspace.entry_batches(us):
                block = scores[rows]
                matrix.score_rows(entries, lists, block)
                np.minimum(block, self._c, out=block)
                block[us[rows, None] == vs] = 1.0
        return scores

    def meetings(self, u: int, v: int) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """The score, then the nodes, steps and contributions that it is made of."""
        if u == v:
            return 1.0, np.array([u]), np.array([0]), np.array([1.0])
        entries = self._workspace.entries(np.array((u, v)))
        order = self._workspace.generation.order
        nodes, steps, parts = explain.meetings(entries, self._corrections, self._bits, order)
        score = self.pair(u, v)
        if score == self._c:  # the sum was cut down to c, and so are its parts
            parts *= score / parts.sum()
        return score, nodes, steps, parts

    def can_meet(self, u: int, v: int) -> reachability.Reachability:
        walker = self._workspace.borrow_walker()
        found = reachability.can_meet(walker.graph, u, v, walker.frontier)
        self._workspace.hand_back(walker)
        return found
