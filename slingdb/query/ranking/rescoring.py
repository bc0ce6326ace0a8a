"""Score the candidates of a coarse push as pairs, with one pair for all twins, and rank them anew."""

import math
from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import Floats, IntRows, Ints, UInt32s
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.jit import inlined
from slingdb.graph.arrays import Graph
from slingdb.query.ranking.best_k import Rule, boost_of
from slingdb.query.ranking.candidates import ErrorMargin, Heap, least_of
from slingdb.query.ranking.hashed_record import (
    UNREADABLE,
    HashedRecord,
    Records,
    finish_reading,
    score_with,
    start_reading,
)
from slingdb.query.ranking.heap import is_worse, offer
from slingdb.query.ranking.label_ranks import rank_of
from slingdb.query.ranking.twins import are_twins, row_key
from slingdb.storage.lookup import DAMAGED
from slingdb.walks.frontier import Frontier

TOO_MANY = -1  # in place of the size of a list
_MOST_PAIRS = 512
# A rival may gain more than any candidate has: by as much as their gains differ, up to this share.
_FURTHER_GAIN = 0.2
_TIE = 0.001  # it is scored if it would then beat the last by this share
_RIVALS_A_PLACE = 10
# In place of a candidate's place among the scored, which is kept in `frontier.touched`.
_NO_PLACE = _MOST_PAIRS
_OFFERED = _MOST_PAIRS + 1
_REMEMBERED = 128


class PairScores(NamedTuple):
    """The candidates whose records were read. One that is damaged has a negative score."""

    nodes: UInt32s
    row_keys: Ints
    coarse: Floats
    values: IntRows  # the address and length of each record
    scores: Floats
    # A finer push finds much the same candidates, so the source's scores are kept, by `node % _REMEMBERED`.
    known_nodes: Ints
    known_scores: Floats


class Source(NamedTuple):
    """The node that is being ranked."""

    node: int
    twin_score: float
    slot_bits: int  # of its hashed record


class _Lift(NamedTuple):
    """How far a coarse score is supposed to rise, and what it must reach."""

    margin: float  # is added before `popularity`
    gain: float  # is added after it
    widest: float  # the most that the two may add, before `popularity`
    ceiling: float
    least: float


def new_pair_scores() -> PairScores:
    nodes = np.empty(_MOST_PAIRS, np.uint32)
    row_keys = np.empty(_MOST_PAIRS, np.int64)
    values = np.empty((_MOST_PAIRS, 2), np.int64)
    known = np.empty(_REMEMBERED, np.int64), np.empty(_REMEMBERED)
    return PairScores(nodes, row_keys, np.empty(_MOST_PAIRS), values, np.empty(_MOST_PAIRS), *known)


@inlined
def forget_scores(scored: PairScores) -> None:
    for slot in range(_REMEMBERED):
        scored.known_nodes[slot] = -1


@inlined
def _place(graph: Graph, frontier: Frontier, i: int, scored: PairScores, count: int, most: int) -> int:
    """Give candidate i a place among the scored, its twin's if it has one there. Returns how many they are.

    If they would be more than `most`, it gets none.
    """
    node, coarse = int64(frontier.nodes[i]), frontier.values[i]
    before = uint64(frontier.touched[i - 1] if i else _NO_PLACE)  # twins tend to come in a row
    is_alike = before < uint64(count) and scored.coarse[before] == coarse
    if is_alike and are_twins(graph, node, int64(scored.nodes[before])):
        frontier.touched[i] = before
        return count
    key = row_key(graph, node)
    for place in range(uint64(count)):
        is_alike = scored.row_keys[place] == key and scored.coarse[place] == coarse
        if is_alike and are_twins(graph, node, int64(scored.nodes[place])):
            frontier.touched[i] = place
            return count
    if count < most:
        frontier.touched[i] = count
        scored.nodes[count], scored.row_keys[count], scored.coarse[count] = node, key, coarse
    return count + 1


@inlined
def _score_pairs(
    graph: Graph,
    records: Records,
    hashed: HashedRecord,
    source: Source,
    scored: PairScores,
    start: int,
    stop: int,
) -> bool:
    """Score the candidates from `start` to `stop` as pairs. Returns whether every record could be read."""
    for place in range(start, stop):
        node = int64(scored.nodes[place])
        if scored.known_nodes[node % _REMEMBERED] == node:
            scored.scores[place] = scored.known_scores[node % _REMEMBERED]
        elif are_twins(graph, node, source.node):
            scored.scores[place] = source.twin_score
        else:
            scored.scores[place] = -1.0
            scored.values[place, 0], scored.values[place, 1] = start_reading(records, node)
    is_readable = True
    for place in range(start, stop):
        if scored.scores[place] >= 0:
            continue
        node = int64(scored.nodes[place])
        record = finish_reading(records, node, (scored.values[place, 0], scored.values[place, 1]))
        is_readable &= record != DAMAGED
        if record != DAMAGED:
            scored.scores[place] = score_with(hashed, source.slot_bits, record)
            scored.known_nodes[node % _REMEMBERED] = node
            scored.known_scores[node % _REMEMBERED] = scored.scores[place]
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
    is_needed: bool,
) -> int:
    """Give a place to each candidate that `lift` brings into the list. Returns `most + 1` if some got none.

    Unless all are needed, it goes on when places run out, so that no node has one while its twin has none.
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
            if is_over and is_needed:
                break
            count = min(count, most)
    return count + is_over


@inlined
def _rival_gain(graph: Graph, rule: Rule, scored: PairScores, count: int) -> float:
    """The most that scoring as a pair is likely to add to a score, from what it has added so far."""
    largest = 0.0
    smallest = math.inf
    for place in range(count):
        gain = min(scored.scores[place], rule.most) - scored.coarse[place]
        gain = max(gain, 0.0) * boost_of(graph, scored.nodes[place], rule)
        largest = max(largest, gain)
        smallest = min(smallest, gain)
    spread = largest - smallest if count > rule.k // 2 else largest  # a few gains say little about others
    return largest + min(spread, _FURTHER_GAIN * largest)


@inlined
def score_candidates(
    graph: Graph,
    records: Records,
    hashed: HashedRecord,
    source: Source,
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
    listed = _place_listed(graph, frontier, sizes, rule, scored, heap)
    tied = _Lift(0.0, 0.0, 0.0, rule.most, least_of(heap, size, rule))
    _place_rivals(
        graph, frontier, picked, rule, tied, scored, listed, listed, False
    )  # twins that the list cut off
    size = int64(0)
    done = int64(0)
    count = listed
    while True:
        if not _score_pairs(graph, records, hashed, source, scored, done, count):
            return UNREADABLE
        size = _offer_scored(graph, frontier, picked, rule, scored, heap, size)
        least = least_of(heap, size, rule)
        done = count
        if done == listed and error.certain > 0:
            most = min(listed + spare_pairs, _MOST_PAIRS)
            lift = _Lift(error.certain, 0.0, error.widest, error.ceiling, least)
            count = _place_rivals(graph, frontier, picked, rule, lift, scored, count, most, True)
            if count > most:
                return TOO_MANY
        most = max(count, min(listed + _RIVALS_A_PLACE * rule.k, _MOST_PAIRS))
        gain = _rival_gain(graph, rule, scored, done)
        to_beat = least * (1 + _TIE) if size == rule.k else least
        lift = _Lift(0.0, gain, error.widest, error.ceiling, to_beat)
        count = min(_place_rivals(graph, frontier, picked, rule, lift, scored, count, most, False), most)
        if done == listed and count < listed + rule.k:
            lift = _Lift(error.likely, 0.0, error.widest, error.ceiling, to_beat)
            most = min(listed + rule.k, _MOST_PAIRS)
            count = min(_place_rivals(graph, frontier, picked, rule, lift, scored, count, most, False), most)
        if count == done:
            return size
