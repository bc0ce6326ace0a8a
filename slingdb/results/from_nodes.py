"""Turn the nodes that a query found into a result, with their labels, names and sides."""

import numpy as np

from slingdb.labels.stored import Labels
from slingdb.query.session import Session
from slingdb.results.explanations import Explanation, Meeting
from slingdb.results.rankings import PairBatch, TopK
from slingdb.support.forks import delaying_forks

_MAIN_MEETINGS = 4  # of each step, for the summary and the picture


def ranking(labels: Labels, nodes: np.ndarray, scores: np.ndarray) -> TopK:
    best = TopK(labels.take(nodes), scores)
    if labels.names is None and not labels.side_names:
        return best
    return best._with_attributes(_names=labels.names_by_label(nodes), _integer_sides=labels.integer_sides)


def empty_batch(session: Session, sources: np.ndarray, *, crosses_sides: bool) -> PairBatch:
    """Make the batch that a job's others copy. `crosses_sides` if targets are not on their source's side."""
    labels = session.labels
    empty = PairBatch([], [], np.empty(0))
    if labels.names is not None:
        empty._names = {}
    if not labels.sides:
        return empty
    graph = session.generation.graph
    ranks = labels.order.ranks_of(sources[graph.in_degrees(sources) > 0])  # the others are like no node
    sides = [side for side, own in labels.sides.items() if ((own.start <= ranks) & (ranks < own.stop)).any()]
    target_sides = sides
    if crosses_sides and len(sides) == 1:
        target_sides = [side for side in labels.sides if side not in sides]
    return empty._with_attributes(_integer_sides=labels.integer_sides, _column_sides=(sides, target_sides))


def batch(
    labels: Labels, empty: PairBatch, sources: np.ndarray, targets: np.ndarray, scores: np.ndarray
) -> PairBatch:
    pairs = empty._replace(sources=labels.take(sources), targets=labels.take(targets), scores=scores)
    if labels.names is not None:
        pairs._names = labels.names_by_label(np.union1d(sources, targets))
    return pairs


def explanation(session: Session, u: int, v: int, k: int | None) -> Explanation:
    with delaying_forks:
        from slingdb.query.pairs import explain

    labels = session.labels
    graph = session.generation.graph
    score, nodes, steps, parts = session.engine().meetings(u, v)
    meetings = list(map(Meeting, labels.take(nodes[:k]), steps[:k].tolist(), parts[:k].tolist()))
    if score:
        result = Explanation(score, meetings, float(parts[len(meetings) :].sum()), None)
    else:
        result = Explanation(0.0, [], 0.0, session.reason_for_zero(u, v))
    ends = np.array((u, v))
    mentioned = [ends, nodes[:k]]
    by_step = []
    for step, places in explain.places_by_step(steps).items():
        main = places[:_MAIN_MEETINGS]
        mentioned.append(nodes[main])
        largest = list(zip(labels.take(nodes[main]), parts[main].tolist(), strict=True))
        by_step.append((step, float(parts[places].sum()), len(places), largest))
    facts = {
        "ends": tuple(labels.take(ends)),
        "in_degrees": (graph.in_degree(u), graph.in_degree(v)),
        "shared": explain.count_shared(graph, u, v),
        "steps": by_step,
        "sides": tuple(labels.side_names),
    }
    return result._with_attributes(_facts=facts, _names=labels.names_by_label(np.concatenate(mentioned)))
