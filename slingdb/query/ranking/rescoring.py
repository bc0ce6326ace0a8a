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
# In place of a candidate's place among the scored, which is kept in `frontier.touched`.
_NO_PLACE = _MOST_PAIRS
_OFFERED = _MOST_PAIRS + 1


class Scored(NamedTuple):
    """The candidates whose records were read. One that is damaged has a negative score."""

    nodes: UInt32s
    coarse: Floats
    values: IntRows  # the address and length of each record
    scores: Floats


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
        score = min(max(frontier.values[i], scored.scores[place]), rule.most) * weight_of(graph, node, rule)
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
    reach: tuple[float, float, float],
    scored: Scored,
    count: int,
    most: int,
) -> int:
    """The other candidates that a margin, up to a ceiling, lifts above the least score of the list."""
    margin, ceiling, least = reach
    for i in range(picked):
        highest = min(frontier.values[i] + margin, ceiling) * weight_of(graph, frontier.nodes[i], rule)
        if highest >= least and frontier.touched[i] == _NO_PLACE:
            count = _enrol(graph, frontier, i, scored, count, most)
            if count > most:
                break
    return count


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

    The coarse list goes first, since its new scores rule out most of the other candidates.
    """
    picked = sizes[1]
    slot_bits = hash_entries(held, entries, records)
    listed = _enrol_listed(graph, frontier, sizes, rule, scored, best)
    if not _score_pairs(records, held, slot_bits, scored, int64(0), listed):
        return UNREADABLE
    size = _offer_scored(graph, frontier, picked, rule, scored, best, int64(0))
    least = least_of(best, size, rule)
    count = listed
    if doubt.certain > 0:
        most = min(listed + spare_pairs, _MOST_PAIRS)
        reach = doubt.certain, doubt.ceiling, least
        count = _enrol_near(graph, frontier, picked, rule, reach, scored, count, most)
        if count > most:
            return TOO_MANY
    if doubt.likely > doubt.certain:
        most = max(count, min(listed + rule.k, _MOST_PAIRS))
        reach = doubt.likely, doubt.ceiling, least
        count = min(_enrol_near(graph, frontier, picked, rule, reach, scored, count, most), most)
    if not _score_pairs(records, held, slot_bits, scored, listed, count):
        return UNREADABLE
    return _offer_scored(graph, frontier, picked, rule, scored, best, size)
