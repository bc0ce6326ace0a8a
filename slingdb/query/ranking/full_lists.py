"""A recommendation that its filter leaves short is made again, by more peers."""

from collections.abc import Callable

import numpy as np

from slingdb.query.ranking.best_k import Ranked, Rule
from slingdb.query.ranking.recommend import best_votes
from slingdb.query.ranking.selection import NO_NODES, Voting
from slingdb.query.ranking.start import Start
from slingdb.query.workspace import Workspace
from slingdb.support.bitsets import are_in

MOST_PEERS = 3200
_GROWTH = 4


def _most_listed(workspace: Workspace, start: Start, rule: Rule, exclude: np.ndarray) -> int:
    """The length of a list that no more peers could add to."""
    own = start.nodes if start.is_new_node else workspace.graph.in_row(start.nodes.item())
    unwanted = np.unique(np.concatenate((start.nodes, own, exclude)))
    if len(rule.allowed):
        unwanted = unwanted[are_in(rule.allowed, unwanted)]
    return min(rule.k, rule.allowed_count - len(unwanted))


def full_list(
    workspace: Workspace,
    start: Start,
    find_peers: Callable[[int], Ranked],
    voting: Voting,
    rule: Rule,
    exclude: np.ndarray,
) -> Ranked:
    def votes(peers: Ranked, method: str, rule: Rule, exclude: np.ndarray) -> Ranked:
        walker = workspace.borrow_walker()
        ranked = best_votes(walker, start, peers, method, rule, exclude)
        workspace.hand_back(walker)
        return ranked

    count, method = voting
    peers = find_peers(count)
    best = votes(peers, method, rule, exclude)
    if len(best.nodes) == rule.k or not (len(rule.allowed) or len(exclude)):
        return best
    unfiltered = votes(peers, method, rule._replace(allowed=rule.allowed[:0]), NO_NODES)
    if len(unfiltered.nodes) == len(best.nodes):  # the filter is not the cause
        return best
    wanted = _most_listed(workspace, start, rule, exclude)
    while len(best.nodes) < wanted and len(peers.nodes) == count < MOST_PEERS:
        count = min(_GROWTH * count, MOST_PEERS)
        peers = find_peers(count)
        best = _longer(best, votes(peers, method, rule, exclude))
    if len(best.nodes) < wanted and method == "ridge":  # it lists no node whose total is negative
        best = _longer(best, votes(peers, "vote", rule, exclude))
    return best


def _longer(one: Ranked, other: Ranked) -> Ranked:
    return other if len(other.nodes) > len(one.nodes) else one
