"""Recommendations: the nodes most like the start vote for their in-neighbours."""

import numpy as np

from slingdb.query.ranking.best_k import Ranked, Rule
from slingdb.query.ranking.ridge import count_weighted_votes, ridge_weights
from slingdb.query.ranking.start import Start
from slingdb.query.ranking.walker import Walker
from slingdb.walks.frontier import Adjacency, spread_once


def best_votes(
    walker: Walker, start: Start, peers: Ranked, method: str, rule: Rule, exclude: np.ndarray
) -> Ranked:
    graph = walker.graph
    frontier = walker.frontier
    own = start.nodes if start.is_new_node else graph.in_row(start.nodes.item()).astype(np.int64)
    if method == "ridge":
        weights = ridge_weights(graph, peers.nodes, own, frontier.sums)
        touched = count_weighted_votes(graph, peers.nodes, weights, frontier)
    else:
        voters = len(peers.nodes)
        frontier.nodes[:voters], frontier.values[:voters] = peers
        unweighted = Adjacency(graph.in_starts, graph.in_ends, graph.in_neighbors, graph.in_weights[:0])
        touched = spread_once(unweighted, frontier, voters)
    unwanted = np.sort(np.concatenate((start.nodes, own, exclude)))
    return walker.best_first(touched, 0.0, 0.0, rule, unwanted)
