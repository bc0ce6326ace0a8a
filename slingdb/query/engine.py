"""Every query on one generation, through the compiled kernels. Importing this module loads Numba."""

import functools
import math
import threading
from collections.abc import Iterator

import numpy as np

from slingdb.graph.arrays import Graph
from slingdb.query.pairs import explain, matrix
from slingdb.query.pairs.expanded import join_pairs
from slingdb.query.pairs.merging import merge_pair, merge_pairs, new_pair_scratch
from slingdb.query.pairs.zeros import Verdict, can_meet, load_search
from slingdb.query.ranking.best_k import Ranked, Rule, make_rule
from slingdb.query.ranking.forward import Listing
from slingdb.query.ranking.mixing import mix_records
from slingdb.query.ranking.recommend import best_votes
from slingdb.query.ranking.search import Search, guessed_scale
from slingdb.query.ranking.selection import NO_NODES, Selection
from slingdb.query.ranking.similar_pairs import Found, each_pair_once, find_pairs
from slingdb.query.ranking.start import Start, node_start
from slingdb.query.ranking.walker import Walker
from slingdb.storage.expansion import Expansion
from slingdb.storage.generation import Generation
from slingdb.storage.lookup import locate, read_one_record
from slingdb.storage.records import damaged_record
from slingdb.support.cancelling import stop_if_cancelled
from slingdb.support.lazy import lazy
from slingdb.support.progress import Advance
from slingdb.support.ranges import fixed_ranges
from slingdb.support.threads import core_count, map_ahead
from slingdb.walks.entries import Entries

_PAIRS_AT_ONCE = 2048


class _PairScratch(threading.local):
    def __init__(self, longest_record: int) -> None:
        self.array = new_pair_scratch(longest_record)


class Engine:
    """Safe from many threads.

    A query borrows a walker and hands it back only on success, so an interrupt cannot leave a dirty one.
    """

    def __init__(self, generation: Generation) -> None:
        manifest = generation.manifest
        self._generation, self._records = generation, generation.records
        self._corrections = generation.corrections
        self._budget, self._shape = manifest.budget, manifest.shape
        self._c, self._bits, self._unit = self._budget.c, self._shape.target_bits, self._shape.quantum**2
        self._is_plain = not (manifest.compact or manifest.enhance)
        self._may_taper = manifest.records_follow_recurrence
        self._pair_scratch = _PairScratch(manifest.longest_record)
        self._walkers: list[Walker] = []

    @lazy
    def _graph(self) -> Graph:
        """A plain `pair` does without it, and so without checking it."""
        return self._generation.graph

    @lazy
    def _expansion(self) -> Expansion:
        manifest = self._generation.manifest
        return Expansion(self._graph, self._budget, self._shape, manifest.compact, manifest.enhance)

    def _rule(self, selection: Selection, most: float) -> Rule:
        return make_rule(selection, self._generation.order, self._shape.node_count, most)

    def _borrow_walker(self) -> Walker:
        try:
            return self._walkers.pop()
        except IndexError:
            return Walker(self._graph, self._corrections, self._budget, self._bits)

    def entries(self, nodes: np.ndarray) -> Entries:
        walker = self._borrow_walker()
        entries = self._expansion.entries(nodes, locate(self._records, nodes), walker.frontier)
        self._walkers.append(walker)
        return entries

    def entry_batches(self, nodes: np.ndarray) -> Iterator[tuple[slice, Entries]]:
        for start, stop in fixed_ranges(len(nodes), self._expansion.batch_nodes):
            stop_if_cancelled()
            yield slice(start, stop), self.entries(nodes[start:stop])

    def pair(self, u: int, v: int) -> float:
        """The score of two different nodes."""
        if self._is_plain:
            table, scratch = self._records.table, self._pair_scratch.array
            score = merge_pair(u, v, table, self._corrections, self._bits, scratch) * self._unit
            if score < 0:
                raise damaged_record()
        else:
            self._score_pairs(np.array((u, v) if u < v else (v, u)), scores := np.empty(1))
            score = scores.item()
        return score if score < self._c else self._c

    def _score_pairs(self, nodes: np.ndarray, out: np.ndarray) -> None:
        if self._is_plain:
            merge_pairs(
                nodes, self._records.table, self._corrections, self._bits, self._pair_scratch.array, out
            )
            out *= self._unit
        else:
            walker = self._borrow_walker()
            entries = self._expansion.entries(nodes, locate(self._records, nodes), walker.frontier)
            join_pairs(entries, self._corrections, self._bits, walker.frontier.sums, out)
            self._walkers.append(walker)

    def pairs(self, us: np.ndarray, vs: np.ndarray) -> np.ndarray:
        # The lower node goes first, so that a sum runs in the same order either way round.
        nodes = np.column_stack((np.minimum(us, vs), np.maximum(us, vs))).ravel()
        scores = np.empty(len(us))

        def score(bounds: tuple[int, int]) -> None:
            self._score_pairs(nodes[2 * bounds[0] : 2 * bounds[1]], scores[slice(*bounds)])

        batches = fixed_ranges(
            len(us), _PAIRS_AT_ONCE if self._is_plain else (self._expansion.batch_nodes + 1) // 2
        )
        is_long = len(us) > 2 * _PAIRS_AT_ONCE
        for _ in map_ahead(score, batches, core_count()) if is_long else map(score, batches):
            stop_if_cancelled()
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

    def meetings(self, u: int, v: int) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """The score, then the nodes, steps and contributions that it is made of."""
        if u == v:
            return 1.0, np.array([u]), np.array([0]), np.array([1.0])
        nodes, steps, parts = explain.meetings(
            self.entries(np.array((u, v))), self._corrections, self._bits, self._generation.order
        )
        if (score := self.pair(u, v)) == self._c:  # the sum was cut down to c, and so are its parts
            parts *= score / parts.sum()
        return score, nodes, steps, parts

    def can_meet(self, u: int, v: int) -> Verdict:
        walker = self._borrow_walker()
        verdict = can_meet(self._graph, u, v, walker.frontier)
        self._walkers.append(walker)
        return verdict

    def _stored(self, start: Start) -> Listing:
        """The hitting probabilities of a start, as the records give them."""
        if start.is_one_node and self._is_plain:
            longest = self._generation.manifest.longest_record
            return Listing(*read_one_record(self._records, start.nodes.item(), self._shape, longest))
        if start.is_one_node:
            offsets, keys, values = self.entries(start.nodes)
            return Listing(keys[: offsets.item(1)], values[: offsets.item(1)])
        walker = self._borrow_walker()
        mixed = mix_records(start, self.entry_batches(start.nodes), self._c, self._bits, walker.frontier)
        self._walkers.append(walker)
        return mixed

    def source(self, start: Start, *, refine: bool) -> np.ndarray:
        """In the order of labels."""
        stored = None if refine else self._stored(start)
        walker, scores = self._borrow_walker(), np.zeros(self._shape.node_count)
        order, most = self._generation.order, self._c if start.step or start.is_one_node else 1.0
        if stored is None:
            touched = walker.bounded(start, self._budget.refined_loss(0.0))
        else:
            touched = walker.stored(stored, tapered=self._may_taper and start.is_one_node)
        walker.write_scores(touched, most, order.ranks, scores)
        if not (refine or start.is_one_node):  # a mean of many scores is small, and theta drops most of it
            walker.write_scores(
                walker.scaled(start, 2 * guessed_scale(walker, start)),
                most,
                order.ranks,
                scores,
                is_second=True,
            )
        if start.is_one_node:
            scores[order.ranks_of(start.nodes).item()] = 1.0
        elif not start.step:  # a member's score with itself is 1, and no other is above c
            members = order.ranks_of(start.nodes)
            own = np.minimum(scores[members], self._c + (1 - self._c) * start.weights)
            np.minimum(scores, self._c, out=scores)[members] = own
        self._walkers.append(walker)
        return scores

    def _best(self, start: Start, stored: Listing, selection: Selection, rule: Rule) -> Ranked:
        walker = self._borrow_walker()
        ranked = Search(walker, start, selection, rule).best(stored)
        self._walkers.append(walker)
        return ranked

    def best(self, start: Start, selection: Selection) -> Ranked:
        rule = self._rule(selection, self._c)
        return self._best(start, self._stored(start), selection, rule)

    def _best_of_each(self, sources: np.ndarray, selection: Selection, rule: Rule) -> list[Ranked]:
        results = []
        for rows, (offsets, keys, values) in self.entry_batches(sources):
            bounds = map(slice, offsets.tolist(), offsets[1:].tolist())
            for source, part in zip(sources[rows].tolist(), bounds, strict=True):
                results.append(
                    self._best(node_start(source), Listing(keys[part], values[part]), selection, rule)
                )
        return results

    def similar_pairs(self, sources: np.ndarray, selection: Selection) -> Iterator[Found]:
        rule = self._rule(selection, self._c)
        rank = functools.partial(self._best_of_each, selection=selection, rule=rule)
        batches = find_pairs(rank, sources, rule.k, self._shape.node_count)
        # With `popularity`, the two directions of a pair have scores of their own.
        is_symmetric = selection.k is None and not selection.popularity
        return each_pair_once(batches, sources, selection, self._graph) if is_symmetric else batches

    def neighbor_graph(
        self, selection: Selection, advance: Advance
    ) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        """Every node's ranking: the scores, and the ranks of their two labels."""
        order, batches = self._generation.order, []
        for found in self.similar_pairs(order.nodes_at(np.arange(self._shape.node_count)), selection):
            batches.append(found[1:])
            advance(found.searched)
        *ends, scores = map(np.concatenate, zip(*batches, strict=True))
        return scores, tuple(order.ranks_of(nodes).astype(np.int32) for nodes in ends)

    def _recommend(self, start: Start, peers: int, selection: Selection, rule: Rule) -> Ranked:
        voters, walker = self.best(start, Selection(peers)), self._borrow_walker()
        ranked = best_votes(walker, start, voters, rule, selection.exclude)
        self._walkers.append(walker)
        return ranked

    def recommend(self, start: Start, peers: int, selection: Selection) -> Ranked:
        return self._recommend(start, peers, selection, self._rule(selection, math.inf))

    def recommendations(self, sources: np.ndarray, peers: int, selection: Selection) -> Iterator[Found]:
        rule = self._rule(selection, math.inf)

        def rank(batch: np.ndarray) -> list[Ranked]:
            return [self._recommend(node_start(source), peers, selection, rule) for source in batch.tolist()]

        return find_pairs(rank, sources, rule.k, self._shape.node_count)

    def warm(self) -> None:
        """Run each kernel once, on the cheapest node there is to find quickly."""
        node = int(np.diff(self._graph.in_offsets[:1025]).argmin())
        nodes, start = np.array([node]), node_start(node)
        self.pair(node, node)
        self.pairs(nodes, nodes)
        self.matrix(nodes, nodes)
        self._stored(start._replace(step=1))
        stored, walker = self._stored(start), self._borrow_walker()
        walker.share_lost(stored, 2)
        touched = walker.scaled(start._replace(step=1), 1.0)
        walker.write_scores(touched, 1.0, self._generation.order.ranks, np.zeros(self._shape.node_count))
        nobody = Ranked(np.empty(0, np.uint32), np.empty(0))
        best_votes(walker, start, nobody, self._rule(Selection(1), 1.0), NO_NODES)
        load_search(self._graph, walker.frontier)
        self._walkers.append(walker)
