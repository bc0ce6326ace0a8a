"""Every query on one generation, through the compiled kernels. Importing this module loads Numba."""

import functools
import math
import threading
from collections.abc import Iterator

import numpy as np

from slingdb.query import explain, matrix
from slingdb.query.expanded_pair import join_pairs
from slingdb.query.expansion import Expansion
from slingdb.query.pair import merge_pair, merge_pairs, new_pair_scratch
from slingdb.query.ranking import best_first
from slingdb.query.refine import refined_scores
from slingdb.query.selection import Selection
from slingdb.query.source import score_source
from slingdb.storage.generation import Generation
from slingdb.storage.records import Entries, damaged_record
from slingdb.support.ranges import fixed_ranges
from slingdb.walks.frontier import Frontier, new_frontier
from slingdb.walks.products import Transitions


class _PairScratch(threading.local):
    def __init__(self, longest_record: int) -> None:
        self.array = new_pair_scratch(longest_record)


class Engine:
    """Safe from many threads.

    A query borrows a frontier and hands it back only on success, so an interrupt cannot leave a dirty one.
    """

    def __init__(self, generation: Generation) -> None:
        manifest = generation.manifest
        self._database, self._graph = generation.database, generation.graph
        self._corrections = generation.corrections
        self._budget, self._layout = manifest.budget, manifest.layout
        self._c, self._bits, self._unit = self._budget.c, self._layout.target_bits, self._layout.quantum**2
        self._expansion = Expansion(
            self._graph, self._budget, self._layout, manifest.compact, manifest.enhance
        )
        self._is_plain = not (manifest.compact or manifest.enhance)
        self._pair_scratch = _PairScratch(manifest.longest_record)
        self._frontiers: list[Frontier] = []

    @functools.cached_property
    def _transitions(self) -> Transitions:
        return Transitions(self._graph)

    def _borrow_frontier(self) -> Frontier:
        try:
            return self._frontiers.pop()
        except IndexError:
            return new_frontier(self._layout.node_count)

    def entries(self, nodes: np.ndarray) -> Entries:
        frontier = self._borrow_frontier()
        entries = self._expansion.entries(nodes, self._database.fetch(nodes), frontier)
        self._frontiers.append(frontier)
        return entries

    def entry_batches(self, nodes: np.ndarray) -> Iterator[tuple[slice, Entries]]:
        for start, stop in fixed_ranges(len(nodes), self._expansion.batch_nodes):
            yield slice(start, stop), self.entries(nodes[start:stop])

    def pair(self, u: int, v: int) -> float:
        """The score of two different nodes."""
        if self._is_plain:
            fetch, scratch = self._database.fetch_one, self._pair_scratch.array
            score = merge_pair(fetch(u), fetch(v), self._corrections, self._bits, scratch) * self._unit
            if score < 0:
                raise damaged_record()
        else:
            self._score_pairs(np.array((u, v) if u < v else (v, u)), scores := np.empty(1))
            score = scores.item()
        return score if score < self._c else self._c

    def _score_pairs(self, nodes: np.ndarray, out: np.ndarray) -> None:
        packed = self._database.fetch(nodes)
        if self._is_plain:
            merge_pairs(packed, self._corrections, self._layout, self._pair_scratch.array, out)
            out *= self._unit
        else:
            frontier = self._borrow_frontier()
            entries = self._expansion.entries(nodes, packed, frontier)
            join_pairs(entries, self._corrections, self._bits, frontier.sums, out)
            self._frontiers.append(frontier)

    def pairs(self, us: np.ndarray, vs: np.ndarray) -> np.ndarray:
        # The lower node goes first, so that a sum runs in the same order either way round.
        nodes = np.column_stack((np.minimum(us, vs), np.maximum(us, vs))).ravel()
        scores = np.empty(len(us))
        for start, stop in fixed_ranges(len(us), max(self._expansion.batch_nodes // 2, 1)):
            self._score_pairs(nodes[2 * start : 2 * stop], scores[start:stop])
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
            lists = matrix.invert(
                (batch for _, batch in self.entry_batches(vs)), self._corrections, self._bits
            )
            for rows, entries in self.entry_batches(us):
                block = scores[rows]
                matrix.score_rows(entries, lists, block)
                np.minimum(block, self._c, out=block)
                block[us[rows, None] == vs] = 1.0
        return scores

    def meetings(self, u: int, v: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return explain.meetings(self.entries(np.array((u, v))), self._corrections, self._bits)

    def _push_back(self, entries: Entries, index: int, frontier: Frontier) -> tuple[np.ndarray, np.ndarray]:
        """The nodes with a positive score against one source, as views of `frontier`."""
        start, stop = entries.offsets[index : index + 2].tolist()
        keys, values = entries.keys[start:stop], entries.values[start:stop]
        root_c, threshold = math.sqrt(self._c), self._budget.theta
        size = score_source(
            self._graph, keys, values, self._corrections, self._bits, root_c, threshold, frontier
        )
        return frontier.nodes[:size], frontier.values[:size]

    def source(self, node: int, *, refine: bool) -> np.ndarray:
        if refine:
            scores = refined_scores(self._transitions, self._corrections, self._budget, node)
            np.minimum(scores, self._c, out=scores)
        else:
            entries, frontier = self.entries(np.array([node])), self._borrow_frontier()
            nodes, values = self._push_back(entries, 0, frontier)
            scores = np.zeros(self._layout.node_count)
            scores[nodes] = np.minimum(values, self._c, out=values)
            self._frontiers.append(frontier)
        scores[node] = 1.0
        return scores

    def _select(
        self, source: int, nodes: np.ndarray, scores: np.ndarray, selection: Selection
    ) -> tuple[np.ndarray, np.ndarray]:
        for listed, invert in ((selection.among, False), (selection.exclude, True)):
            if listed is not None:
                wanted = np.isin(nodes, listed, invert=invert)
                nodes, scores = nodes[wanted], scores[wanted]
        k = min(selection.k, len(nodes))
        return best_first(nodes[: len(nodes) if k else 0], scores, k, source, selection.min_score, self._c)

    def refined_best(self, source: int, selection: Selection) -> tuple[np.ndarray, np.ndarray]:
        scores = self.source(source, refine=True)
        nodes = np.flatnonzero(scores).astype(np.uint32)
        return self._select(source, nodes, scores[nodes], selection)

    def best(self, sources: np.ndarray, selection: Selection) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each source, the selected nodes and their scores, best first."""
        results = []
        for rows, entries in self.entry_batches(sources):
            frontier = self._borrow_frontier()
            for index, source in enumerate(sources[rows].tolist()):
                results.append(self._select(source, *self._push_back(entries, index, frontier), selection))
            self._frontiers.append(frontier)
        return results

    def warm(self) -> None:
        """Run each kernel once, on the cheapest node there is to find quickly."""
        node = np.array([np.diff(self._graph.in_offsets[:1025]).argmin()])
        self.pair(int(node[0]), int(node[0]))
        self.pairs(node, node)
        self.best(node, Selection(1))
        self.matrix(node, node)
        Transitions.warm(self._graph)
