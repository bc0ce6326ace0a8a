"""Score the candidates of a coarse push as pairs, with one pair for all twins, and rank them anew."""

from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import Floats, IntRows, UInt32s
from slingdb.compiling.integers import int64
from slingdb.compiling.jit import inlined
from slingdb.graph.arrays import Graph
from slingdb.query.ranking.best_k import Rule, boost_of
from slingdb.query.ranking.candidates import ErrorMargin, Heap, least_of
from slingdb.query.ranking.hashed_record import UNREADABLE, HashedRecord, Records, hash_entries, score_with
from slingdb.query.ranking.heap import is_worse, offer
from slingdb.query.ranking.label_ranks import rank_of
from slingdb.query.ranking.twins import are_twins
from slingdb.storage.lookup import DAMAGED, checked_record, find_value
from slingdb.storage.record_kernels import prefetch_record
from slingdb.walks.frontier import Frontier

TOO_MANY = -1  # in place of the size of a list
_MOST_PAIRS = 512
# A rival is scored if it would make the list by gaining this many times as much as any candidate has.
_MOST_GAIN = 1.2
_RIVALS_A_PLACE = 10
# In place of a candidate's place among the scored, which is kept in `frontier.touched`.
_NO_PLACE = _MOST_PAIRS
_OFFERED = _MOST_PAIRS + 1


class PairScores(NamedTuple):
    """The candidates whose records were read. One that is damaged has a negative score."""

    nodes: UInt32s
    coarse: Floats
    values: IntRows  # the address and length of each record
    scores: Floats


class _Lift(NamedTuple):
    """How far a coarse score is supposed to rise, and what it must reach."""

    margin: float  # is added before `popularity`
    gain: float  # is added after it
    widest: float  # the most that the two may add, before `popularity`
    ceiling: float
    least: float


def new_pair_scores() -> PairScores:
    values = np.empty((_MOST_PAIRS, 2), np.int64)
    return PairScores(np.empty(_MOST_PAIRS, np.uint32), np.empty(_MOST_PAIRS), values, np.empty(_MOST_PAIRS))


@inlined
def _place_of_twin(graph: Graph, node: int, coarse: float, scored: PairScores, count: int) -> int:
    """Where a twin of the node is among those scored, or else `count`."""
    for place in range(count - 1, -1, -1):
        if scored.coarse[place] == coarse and are_twins(graph, node, int64(scored.nodes[place])):
            return place
    return count


@inlined
def _place(graph: Graph, frontier: Frontier, i: int, scored: PairScores, count: int, most: int) -> int:
    """Give candidate i a place among the scored, its twin's if it has one there. Returns how many they are.

    If they would be more than `most`, it gets none.
    """
    node, coarse = int64(frontier.nodes[i]), frontier.values[i]
    place = _place_of_twin(graph, node, coarse, scored, count)
    if place < count:
        frontier.touched[i] = place
        return count
    if count < most:
        frontier.touched[i] = count
        scored.nodes[count], scored.coarse[count] = node, coarse
    return count + 1


@inlined
def _score_pairs(
    records: Records, hashed: HashedRecord, slot_bits: int, scored: PairScores, start: int, stop: int
) -> bool:
    """Score the candidates from `start` to `stop` as pairs. Returns whether every record could be read."""
    for place in range(start, stop):
        scored.values[place, 0], scored.values[place, 1] = find_value(
            records.table, int64(scored.nodes[place])
        )
    is_readable = True
    for place in range(start, stop):
        ahead = min(place + 1, stop - 1)
        prefetch_record(scored.values[ahead, 0], scored.values[ahead, 1])
        value = scored.values[place, 0], scored.values[place, 1]
        record = checked_record(records.table, int64(scored.nodes[place]), value)
        is_readable &= record != DAMAGED
        scored.scores[place] = -1.0 if record == DAMAGED else score_with(hashed, slot_bits, record)
    return is_readable


@inlined
def _offer_scored(
    graph: Graph, frontier: Frontier, picked: int, rule: Rule, scored: PairScores, heap: Heap, size: int
) -> int:
    """Put in the heap each candidate that has a place, with the higher of its two scores."""
    for i in range(picked):
        place = frontier.touched[i]
        if place >= _NO_PLACE:
            continue
        frontier.touched[i] = _OFFERED
        node = int64(frontier.nodes[i])
        frontier.values[i] = min(max(frontier.values[i], scored.scores[place]), rule.most)
        score = frontier.values[i] * boost_of(graph, node, rule)
        if score >= rule.least:
            size = offer(heap.nodes, heap.scores, size, rule.k, rank_of(rule.order, node), score)
    return size


@inlined
def _place_listed(
    graph: Graph, frontier: Frontier, sizes: tuple[int, int], rule: Rule, scored: PairScores, heap: Heap
) -> int:
    """Give a place to each candidate that is in the coarse list. Returns how many places are taken."""
    size, picked = sizes
    last_score = least_of(heap, size, rule)
    last_rank = int64(heap.nodes[0]) if size == rule.k else len(graph.in_starts)
    count = int64(0)
    for i in range(picked):
        frontier.touched[i] = _NO_PLACE
        node = int64(frontier.nodes[i])
        score = frontier.values[i] * boost_of(graph, node, rule)
        if score >= last_score and not is_worse(score, rank_of(rule.order, node), last_score, last_rank):
            count = _place(graph, frontier, i, scored, count, _MOST_PAIRS)
    return count


@inlined
def _place_rivals(
    graph: Graph,
    frontier: Frontier,
    picked: int,
    rule: Rule,
    lift: _Lift,
    scored: PairScores,
    count: int,
    most: int,
) -> int:
    """Give a place to each candidate that `lift` brings into the list. Returns `most + 1` if some got none.

    It goes on when the places run out, so that a node never has one while its twin has none.
    """
    is_over = False
    for i in range(picked):
        if frontier.touched[i] != _NO_PLACE:
            continue
        coarse = frontier.values[i]
        boost = boost_of(graph, frontier.nodes[i], rule)
        lifted = min((coarse + lift.margin) * boost + lift.gain, (coarse + lift.widest) * boost)
        if min(lifted, lift.ceiling * boost) >= lift.least:
            count = _place(graph, frontier, i, scored, count, most)
            is_over |= count > most
            count = min(count, most)
    return count + is_over


@inlined
def _largest_gain(graph: Graph, rule: Rule, scored: PairScores, count: int) -> float:
    """The most that scoring as a pair has added to a score in the list."""
    largest = 0.0
    for place in range(count):
        gain = min(scored.scores[place], rule.most) - scored.coarse[place]
        largest = max(largest, gain * boost_of(graph, scored.nodes[place], rule))
    return largest


@inlined
def score_candidates(
    graph: Graph,
    records: Records,
    hashed: HashedRecord,
    entries: int,
    frontier: Frontier,
    sizes: tuple[int, int],
    rule: Rule,
    error: ErrorMargin,
    spare_pairs: int,
    scored: PairScores,
    heap: Heap,
) -> int:
    """Fill `heap` again, from pair scores. Returns its size, `TOO_MANY` or `UNREADABLE`.

    `sizes` are from `pick_candidates`. The coarse list goes first, since its new scores rule out most of
    the other candidates. What its nodes gain also tells what their rivals may.
    """
    size, picked = sizes
    slot_bits = hash_entries(hashed, entries, records)
    listed = _place_listed(graph, frontier, sizes, rule, scored, heap)
    tied = _Lift(0.0, 0.0, 0.0, rule.most, least_of(heap, size, rule))
    _place_rivals(graph, frontier, picked, rule, tied, scored, listed, listed)  # twins that the list cut off
    size = int64(0)
    done = int64(0)
    count = listed
    while True:
        if not _score_pairs(records, hashed, slot_bits, scored, done, count):
            return UNREADABLE
        size = _offer_scored(graph, frontier, picked, rule, scored, heap, size)
        least = least_of(heap, size, rule)
        done = count
        if done == listed and error.certain > 0:
            most = min(listed + spare_pairs, _MOST_PAIRS)
            lift = _Lift(error.certain, 0.0, error.widest, error.ceiling, least)
            count = _place_rivals(graph, frontier, picked, rule, lift, scored, count, most)
            if count > most:
                return TOO_MANY
        most = max(count, min(listed + _RIVALS_A_PLACE * rule.k, _MOST_PAIRS))
        gain = _MOST_GAIN * _largest_gain(graph, rule, scored, done)
        lift = _Lift(0.0, gain, error.widest, error.ceiling, least)
        count = min(_place_rivals(graph, frontier, picked, rule, lift, scored, count, most), most)
        if done == listed and count < listed + rule.k:
            lift = _Lift(error.likely, 0.0, error.widest, error.ceiling, least)
            most = min(listed + rule.k, _MOST_PAIRS)
            count = min(_place_rivals(graph, frontier, picked, rule, lift, scored, count, most), most)
        if count == done:
            return size
