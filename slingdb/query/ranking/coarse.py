"""Find a node's best k from the records: push coarsely, then score the few candidates as pairs.

The node itself competes like any other, with the score of a twin. So twins get the same list.
docs/proof.md shows that no node that is left out beats the last one listed by more than `eps`.
"""

import math
from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import FloatRows, ReadInts, UInt32s
from slingdb.compiling.integers import int64
from slingdb.compiling.jit import brief_kernel, inlined, kernel
from slingdb.graph.arrays import Graph
from slingdb.query.ranking.backward import PushThresholds, push_steps
from slingdb.query.ranking.best_k import boost_of, finish_list
from slingdb.query.ranking.candidates import (
    ErrorMargin,
    Heap,
    NodeFilter,
    least_of,
    pick_candidates,
)
from slingdb.query.ranking.forward import mass_at
from slingdb.query.ranking.hashed_record import (
    MOST_HASHED,
    UNREADABLE,
    HashedRecord,
    Records,
    hash_entries,
    load_record,
    weigh_entries,
)
from slingdb.query.ranking.rescoring import TOO_MANY, PairScores, Source, forget_scores, score_candidates
from slingdb.query.ranking.sufficiency import SCALE_SPAN, is_ranked_well, meets_no_other
from slingdb.walks.passes import Scratch

# In place of the size of a list: the push is so long that it must be made in pieces.
TOO_LONG = -3

# These set the speed and how near the list is to the true one. The bound holds for any values.
_DROPPED = 0.14  # the threshold of a push, as a share of the k-th score
_DROPPED_OF_SLACK = 0.22  # a push at this share of the slack seldom loses more than all of it
_FINEST = 0.3  # below this share of theta, the push drops at theta alone, and its scores are final
_MISSED = 0.3  # a push is repeated if the k-th score is under this share of the one expected
_LIKELY = 0.2  # the likely error, as a share of the most that a score can have lost
_WIDEST = 0.6  # the widest margin for candidates, as such a share
_NEAR_C = 0.003  # no score is above c, so a list that ends this near to it is as good as any
_THRESHOLD_SPAN = 2.0  # with `popularity`, thresholds suit a boost this many times below the highest
_GROWTH = 0.7  # from step to step, the threshold grows by this power of 1 / sqrt(c)
_GUESS = 0.4  # the k-th score that is expected at first, as a share of a twin's
_SPARE_PAIRS = 16
_EDGES_A_PAIR = 150  # one more pair for each so many edges of a push still costs less than a finer push


class PushLimits(NamedTuple):
    root_c: float
    theta: float
    slack: float  # what a push may take from a score without breaking the bound


class RankScratch(NamedTuple):
    """The arrays that one thread needs to rank a node."""

    scratch: Scratch
    hashed: HashedRecord
    scored: PairScores


class Lists(NamedTuple):
    """The lists that `rank_nodes` writes, with a row for each source."""

    nodes: UInt32s  # the rows are end to end
    scores: FloatRows
    details: FloatRows  # the size, the second step's share lost, and 1 if the list needs no walk


def new_lists(count: int, k: int) -> Lists:
    return Lists(np.empty(count * k, np.uint32), np.empty((count, k)), np.zeros((count, 3)))


@inlined
def _threshold(expected: float, limits: PushLimits) -> float:
    """The threshold of a push, for an expected k-th score. Where that is cheap, it loses only the slack."""
    safe = _DROPPED_OF_SLACK * limits.slack
    return safe if _DROPPED * expected < 2 * safe else _DROPPED * expected


@inlined
def _rank(
    graph: Graph,
    records: Records,
    limits: PushLimits,
    node_filter: NodeFilter,
    rank_scratch: RankScratch,
    source: int,
    count: int,
    heap: Heap,
) -> int:
    """Push more and more finely, until the candidates are few. Returns the size of the heap."""
    if count > MOST_HASHED:
        return TOO_LONG
    rule = node_filter.rule
    root_c = limits.root_c
    frontier = rank_scratch.scratch.frontier
    keys = rank_scratch.hashed.keys[1 : count + 1]
    values = rank_scratch.hashed.values[1 : count + 1]
    bits = records.shape.target_bits
    start = (keys[count - 1] >> bits if count else -1), count, int64(0)
    ceiling = rule.most - min(limits.slack, _NEAR_C * rule.most)
    discount = min(_THRESHOLD_SPAN / node_filter.most_boost, 1.0)
    twin_score = weigh_entries(rank_scratch.hashed, count, records)
    ranked = Source(source, twin_score, hash_entries(rank_scratch.hashed, count))
    forget_scores(rank_scratch.scored)
    guess = twin_score * max(boost_of(graph, source, rule), 1.0)
    threshold = _threshold(max(_GUESS * guess, rule.least) * discount, limits)
    growth = root_c**-_GROWTH
    while True:
        is_finest = threshold <= _FINEST * limits.theta
        thresholds = PushThresholds(0.0 if is_finest else threshold, growth, math.inf, limits.theta)
        step, _, touched, lost, edges = push_steps(
            graph,
            keys,
            values,
            records.corrections,
            bits,
            root_c,
            thresholds,
            rank_scratch.scratch,
            start,
        )
        if step >= 0:
            return TOO_LONG
        certain = lost - limits.slack
        error = ErrorMargin(certain, _LIKELY * lost, max(certain, _WIDEST * lost), ceiling)
        size, picked = pick_candidates(graph, frontier, touched, root_c, source, node_filter, error, heap)
        if is_finest or not lost:
            return size
        least = least_of(heap, size, rule)
        suited = _threshold(least * discount, limits)
        if suited < _MISSED * threshold:
            threshold = max(suited, threshold / 20)
            continue
        if error.certain * node_filter.most_boost <= least:  # else a node that the push missed might belong
            spare_pairs = _SPARE_PAIRS + edges // _EDGES_A_PAIR
            size = score_candidates(
                graph,
                records,
                rank_scratch.hashed,
                ranked,
                frontier,
                (size, picked),
                rule,
                error,
                spare_pairs,
                rank_scratch.scored,
                heap,
            )
            if size != TOO_MANY:
                return size
        threshold *= max(0.9 * limits.slack / lost, 0.35)


@inlined
def _scale(graph: Graph, heap: Heap, size: int, node_filter: NodeFilter) -> float:
    """The lowest score that matters to a sorted list, before `popularity`."""
    rule = node_filter.rule
    scale = SCALE_SPAN * heap.scores[size - 1] / node_filter.most_boost if size else 0.0
    for place in range(size):
        scale = min(scale, heap.scores[place] / boost_of(graph, heap.nodes[place], rule))
    return scale


@kernel
def rank_nodes(
    graph: Graph,
    records: Records,
    limits: PushLimits,
    node_filter: NodeFilter,
    rank_scratch: RankScratch,
    sources: ReadInts,
    out: Lists,
) -> int:
    """Rank each source into a row of `out`. Returns how many it did before any damaged record."""
    rule = node_filter.rule
    hashed = rank_scratch.hashed
    for row in range(len(sources)):
        source = sources[row]
        heap = Heap(out.nodes[row * rule.k : (row + 1) * rule.k], out.scores[row])
        count = load_record(records, source, hashed)
        if count == UNREADABLE:
            return row
        size = _rank(graph, records, limits, node_filter, rank_scratch, source, count, heap)
        if size == UNREADABLE:
            return row
        out.details[row, 0] = size
        if size == TOO_LONG:
            continue
        finish_list(heap.nodes, heap.scores, size, rule.order)
        entries = slice(1, count + 1)
        second_step = mass_at(hashed.keys[entries], hashed.values[entries], records.shape.target_bits, 2)
        share_lost = 1 - second_step / rule.most
        in_degree = graph.in_ends[source] - graph.in_starts[source]
        is_final = is_ranked_well(in_degree, limits.theta, _scale(graph, heap, size, node_filter), share_lost)
        if is_final and size < rule.k:
            frontier = rank_scratch.scratch.frontier
            is_final = meets_no_other(graph, frontier, source, heap.nodes[:size], rule.most)
        out.details[row, 1] = share_lost
        out.details[row, 2] = is_final
    return len(sources)


@brief_kernel
def drop_sources(lists: Lists, sources: ReadInts) -> None:
    """Take each source out of its list, or else the node in the spare place."""
    width = lists.scores.shape[1]
    for row in range(len(sources)):
        nodes, scores = lists.nodes[row * width :], lists.scores[row]
        size = 0
        for place in range(int64(lists.details[row, 0])):
            nodes[size], scores[size] = nodes[place], scores[place]
            size += nodes[place] != sources[row]
        if lists.details[row, 0] != TOO_LONG:
            lists.details[row, 0] = min(size, width - 1)
