"""Score the candidates of a coarse push as pairs, with one pair for all twins, and rank them anew."""

from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import Floats, IntRows, UInt32s
from slingdb.compiling.integers import int64
from slingdb.compiling.jit import inlined
from slingdb.graph.arrays import Graph
from slingdb.query.ranking.best_k import Rule, weight_of
from slingdb.query.ranking.candidates import Best, Doubt, least_of
from slingdb.query.ranking.hashed_record import UNREADABLE, HeldRecord, Records, hash_entries, score_with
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


class Scored(NamedTuple):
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


def new_scored() -> Scored:
    values = np.empty((_MOST_PAIRS, 2), np.int64)
    return Scored(np.empty(_MOST_PAIRS, np.uint32), np.empty(_MOST_PAIRS), values, np.empty(_MOST_PAIRS))


@inlined
def _place_of_twin(graph: Graph, node: int, coarse: float, scored: Scored, count: int) -> int:
    """Where a twin of the node is among those scored, or else `count`."""
    for place in range(count - 1, -1, -1):
        if scored.coarse[place] == coarse and are_twins(graph, node, int64(scored.nodes[place])):
            return place
    return count


@inlined
def _enrol(graph: Graph, frontier: Frontier, i: int, scored: Scored, count: int, most: int) -> int:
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
    records: Records, held: HeldRecord, slot_bits: int, scored: Scored, start: int, stop: int
) -> bool:
    """Returns whether all their records are sound."""
    for place in range(start, stop):
        scored.values[place, 0], scored.values[place, 1] = find_value(
            records.table, int64(scored.nodes[place])
        )
    is_sound = True
    for place in range(start, stop):
        ahead = min(place + 1, stop - 1)
        prefetch_record(scored.values[ahead, 0], scored.values[ahead, 1])
        value = scored.values[place, 0], scored.values[place, 1]
        record = checked_record(records.table, int64(scored.nodes[place]), value)
        is_sound &= record != DAMAGED
        scored.scores[place] = -1.0 if record == DAMAGED else score_with(held, slot_bits, record)
    return is_sound


@inlined
def _offer_scored(
    graph: Graph, frontier: Frontier, picked: int, rule: Rule, scored: Scored, best: Best, size: int
) -> int:
    """Offer each candidate that has a place, with the higher of its two scores."""
    for i in range(picked):
        place = frontier.touched[i]
        if place >= _NO_PLACE:
            continue
        frontier.touched[i] = _OFFERED
        node = int64(frontier.nodes[i])
        frontier.values[i] = min(max(frontier.values[i], scored.scores[place]), rule.most)
        score = frontier.values[i] * weight_of(graph, node, rule)
        if score >= rule.least:
            size = offer(best.nodes, best.scores, size, rule.k, rank_of(rule.order, node), score)
    return size


@inlined
def _enrol_listed(
    graph: Graph, frontier: Frontier, sizes: tuple[int, int], rule: Rule, scored: Scored, best: Best
) -> int:
    """The candidates that are in the coarse list."""
    size, picked = sizes
    last_score = least_of(best, size, rule)
    last_rank = int64(best.nodes[0]) if size == rule.k else len(graph.in_starts)
    count = int64(0)
    for i in range(picked):
        frontier.touched[i] = _NO_PLACE
        node = int64(frontier.nodes[i])
        score = frontier.values[i] * weight_of(graph, node, rule)
        if score >= last_score and not is_worse(score, rank_of(rule.order, node), last_score, last_rank):
            count = _enrol(graph, frontier, i, scored, count, _MOST_PAIRS)
    return count


@inlined
def _enrol_near(
    graph: Graph,
    frontier: Frontier,
    picked: int,
    rule: Rule,
    lift: _Lift,
    scored: Scored,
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
        weight = weight_of(graph, frontier.nodes[i], rule)
        lifted = min((coarse + lift.margin) * weight + lift.gain, (coarse + lift.widest) * weight)
        if min(lifted, lift.ceiling * weight) >= lift.least:
            count = _enrol(graph, frontier, i, scored, count, most)
            is_over |= count > most
            count = min(count, most)
    return count + is_over


@inlined
def _largest_gain(graph: Graph, rule: Rule, scored: Scored, count: int) -> float:
    """The most that scoring as a pair has added to a score in the list."""
    largest = 0.0
    for place in range(count):
        gain = min(scored.scores[place], rule.most) - scored.coarse[place]
        largest = max(largest, gain * weight_of(graph, scored.nodes[place], rule))
    return largest


@inlined
def score_candidates(
    graph: Graph,
    records: Records,
    held: HeldRecord,
    entries: int,
    frontier: Frontier,
    sizes: tuple[int, int],
    rule: Rule,
    doubt: Doubt,
    spare_pairs: int,
    scored: Scored,
    best: Best,
) -> int:
    """Make `best` anew. Returns its size, `TOO_MANY` or `UNREADABLE`. `sizes` are from `pick_candidates`.

    The coarse list goes first, since its new scores rule out most of the other candidates. What its nodes
    gain also tells what their rivals may.
    """
    size, picked = sizes
    slot_bits = hash_entries(held, entries, records)
    listed = _enrol_listed(graph, frontier, sizes, rule, scored, best)
    tied = _Lift(0.0, 0.0, 0.0, rule.most, least_of(best, size, rule))
    _enrol_near(graph, frontier, picked, rule, tied, scored, listed, listed)  # twins that the list cut off
    size = int64(0)
    done = int64(0)
    count = listed
    while True:
        if not _score_pairs(records, held, slot_bits, scored, done, count):
            return UNREADABLE
        size = _offer_scored(graph, frontier, picked, rule, scored, best, size)
        least = least_of(best, size, rule)
        done = count
        if done == listed and doubt.certain > 0:
            most = min(listed + spare_pairs, _MOST_PAIRS)
            lift = _Lift(doubt.certain, 0.0, doubt.widest, doubt.ceiling, least)
            count = _enrol_near(graph, frontier, picked, rule, lift, scored, count, most)
            if count > most:
                return TOO_MANY
        most = max(count, min(listed + _RIVALS_A_PLACE * rule.k, _MOST_PAIRS))
        gain = _MOST_GAIN * _largest_gain(graph, rule, scored, done)
        lift = _Lift(0.0, gain, doubt.widest, doubt.ceiling, least)
        count = min(_enrol_near(graph, frontier, picked, rule, lift, scored, count, most), most)
        if done == listed and count < listed + rule.k:
            lift = _Lift(doubt.likely, 0.0, doubt.widest, doubt.ceiling, least)
            most = min(listed + rule.k, _MOST_PAIRS)
            count = min(_enrol_near(graph, frontier, picked, rule, lift, scored, count, most), most)
        if count == done:
            return size
