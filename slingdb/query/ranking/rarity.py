"""`rarity`: a query whose first step prefers in-neighbours that point at few nodes.

Such a query is that of a new node, whose in-edges have the weights of that first step.
"""

import numpy as np

from slingdb.graph.arrays import Graph
from slingdb.query.ranking.start import SMALLEST_WEIGHT, Start
from slingdb.support.ranges import offsets_of


def _rare_shares(weights: np.ndarray, degrees: np.ndarray, rarity: float, rows: np.ndarray) -> np.ndarray:
    """Each row's weights, times the degrees to the power `-rarity`, as shares of 1."""
    rare = np.maximum(weights * np.maximum(degrees, 1) ** -rarity, np.finfo(float).tiny)
    return rare / np.bincount(rows, rare)[rows]


def rare_start(graph: Graph, start: Start, rarity: float) -> Start | None:
    """Take a start's first step, weighted by rarity. Returns None if it has no in-edges."""
    if start.is_new_node:
        one_row = np.zeros(len(start.nodes), np.int64)
        shares = _rare_shares(start.weights, graph.out_degrees(start.nodes), rarity, one_row)
        return start._replace(weights=np.maximum(shares, SMALLEST_WEIGHT))
    degrees = graph.in_degrees(start.nodes)
    members = np.repeat(np.arange(len(degrees)), degrees)
    if not len(members):
        return None
    edges = np.arange(len(members)) + (graph.in_starts[start.nodes] - offsets_of(degrees)[:-1])[members]
    neighbors = graph.in_neighbors[edges].astype(np.int64)
    weights = graph.in_weights[edges] if len(graph.in_weights) else np.ones(len(edges))
    shares = _rare_shares(weights, graph.out_degrees(neighbors), rarity, members)
    distinct, places = np.unique(neighbors, return_inverse=True)
    totals = np.bincount(places, shares * start.weights[members])
    return Start(distinct, np.maximum(totals, SMALLEST_WEIGHT), 1, is_group=start.is_group)
