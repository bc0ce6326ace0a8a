"""From the nodes that a query found to a result, with their labels, names and sides."""

import numpy as np

from slingdb.graph.arrays import Graph
from slingdb.labels.stored import Labels
from slingdb.results.rankings import PairBatch, TopK


def ranking(labels: Labels, nodes: np.ndarray, scores: np.ndarray) -> TopK:
    best = TopK(labels.take(nodes), scores)
    if labels.names is None and not labels.side_names:
        return best
    return best._knowing(_names=labels.names_by_label(nodes), _integer_sides=labels.integer_sides)


def empty_batch(labels: Labels, graph: Graph, sources: np.ndarray, *, crosses_sides: bool) -> PairBatch:
    """The pattern of a job's batches. `crosses_sides` if its targets are not on the side of their source."""
    empty = PairBatch([], [], np.empty(0))
    if labels.names is not None:
        empty._names = {}
    if not labels.sides:
        return empty
    ranks = labels.order.ranks_of(sources[graph.in_degrees(sources) > 0])  # the others are like no node
    sides = [side for side, own in labels.sides.items() if ((own.start <= ranks) & (ranks < own.stop)).any()]
    target_sides = sides
    if crosses_sides and len(sides) == 1:
        target_sides = [side for side in labels.sides if side not in sides]
    return empty._knowing(_integer_sides=labels.integer_sides, _column_sides=(sides, target_sides))


def batch(
    labels: Labels, empty: PairBatch, sources: np.ndarray, targets: np.ndarray, scores: np.ndarray
) -> PairBatch:
    pairs = empty._replace(sources=labels.take(sources), targets=labels.take(targets), scores=scores)
    if labels.names is not None:
        pairs._names = labels.names_by_label(np.union1d(sources, targets))
    return pairs
