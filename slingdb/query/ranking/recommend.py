"""Recommendations: the nodes most like the start vote for their in-neighbours."""

import numpy as np

from slingdb.compiling.jit import kernel
from slingdb.graph.arrays import Graph
from slingdb.query.ranking.best_k import Ranked, Rule
from slingdb.query.ranking.ridge import count_weighted_votes, ridge_weights
from slingdb.query.ranking.start import Start
from slingdb.query.ranking.walker import Walker
from slingdb.walks.frontier import Adjacency, Frontier, spread_along


@kernel
def _count_votes(graph: Graph, frontier: Frontier, voters: int) -> int:
    """Give each voter's score to the sums of its in-neighbours. Returns the number touched."""
    unweighted = Adjacency(graph.in_starts, graph.in_ends, graph.in_neighbors, graph.in_weights[:0])
    return spread_along(unweighted, frontier, voters)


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
        touched = _count_votes(graph, frontier, voters)
    unwanted = np.sort(np.concatenate((start.nodes, own, exclude)))
    return walker.best_first(touched, 0.0, 0.0, rule, unwanted)
