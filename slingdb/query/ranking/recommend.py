"""Recommendations: the nodes most like the start vote for their in-neighbours."""

from collections.abc import Callable

import numpy as np

from slingdb.query.ranking.best_k import Ranked, Rule
from slingdb.query.ranking.ridge import count_weighted_votes, ridge_weights
from slingdb.query.ranking.selection import Voting
from slingdb.query.ranking.start import Start
from slingdb.query.workspace import Workspace
from slingdb.support.bitsets import are_in
from slingdb.walks.frontier import Adjacency, spread_once

MOST_PEERS = 3200
_GROWTH = 4


def _best_votes(
    workspace: Workspace, own: np.ndarray, peers: Ranked, method: str, rule: Rule, unwanted: np.ndarray
) -> Ranked:
    walker = workspace.borrow_walker()
    graph = walker.graph
    frontier = walker.frontier
    if method == "ridge":
        weights = ridge_weights(graph, peers.nodes, own, frontier.sums)
        touched = count_weighted_votes(graph, peers.nodes, weights, frontier)
    else:
        voters = len(peers.nodes)
        frontier.nodes[:voters], frontier.values[:voters] = peers
        unweighted = Adjacency(graph.in_starts, graph.in_ends, graph.in_neighbors, graph.in_weights[:0])
        touched = spread_once(unweighted, frontier, voters)
    best = walker.best_first(touched, 0.0, 0.0, rule, unwanted)
    workspace.hand_back(walker)
    return best


def _most_listed(rule: Rule, unwanted: np.ndarray) -> int:
    """The length of a list that no more peers could add to."""
    unwanted = np.unique(unwanted)
    if len(rule.allowed):
        unwanted = unwanted[are_in(rule.allowed, unwanted)]
    return min(rule.k, rule.allowed_count - len(unwanted))


def _longer(one: Ranked, other: Ranked) -> Ranked:
    return other if len(other.nodes) > len(one.nodes) else one


def recommend(
    workspace: Workspace,
    start: Start,
    find_peers: Callable[[int], Ranked],
    voting: Voting,
    rule: Rule,
    exclude: np.ndarray,
) -> Ranked:
    """A list that its filter leaves short is made again, by more peers."""
    own = start.nodes if start.is_new_node else workspace.graph.in_row(start.nodes.item()).astype(np.int64)
    known = np.concatenate((start.nodes, own))
    unwanted = np.sort(np.concatenate((known, exclude)))
    count, method = voting
    peers = find_peers(count)
    best = _best_votes(workspace, own, peers, method, rule, unwanted)
    if len(best.nodes) == rule.k or not (len(rule.allowed) or len(exclude)):
        return best
    any_node = rule._replace(allowed=rule.allowed[:0])
    unfiltered = _best_votes(workspace, own, peers, method, any_node, np.sort(known))
    if len(unfiltered.nodes) == len(best.nodes):  # the filter is not the cause
        return best
    wanted = _most_listed(rule, unwanted)
    while len(best.nodes) < wanted and len(peers.nodes) == count < MOST_PEERS:
        count = min(_GROWTH * count, MOST_PEERS)
        peers = find_peers(count)
        best = _longer(best, _best_votes(workspace, own, peers, method, rule, unwanted))
    if len(best.nodes) < wanted and method == "ridge":  # it lists no node whose total is negative
        best = _longer(best, _best_votes(workspace, own, peers, "vote", rule, unwanted))
    return best
