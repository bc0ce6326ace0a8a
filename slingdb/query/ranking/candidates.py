"""From the coarse scores of a push, the best k and the nodes that might join them."""

from typing import NamedTuple

from slingdb.compiling.array_types import Floats, ReadInts, UInt32s
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.jit import inlined
from slingdb.graph.arrays import Graph
from slingdb.query.ranking.best_k import Rule, is_in, weight_of
from slingdb.query.ranking.heap import offer
from slingdb.query.ranking.label_ranks import rank_of
from slingdb.walks.frontier import Frontier, divisor
from slingdb.walks.passes import EVERY_NODE, scan_above


class Wanted(NamedTuple):
    """A rule, and what a list of one source needs beside it."""

    rule: Rule
    exclude: ReadInts  # ascending
    exclude_neighbors: bool
    heaviest: float  # no score is multiplied by more


class Best(NamedTuple):
    """A heap of ranks, and in the end a list of nodes."""

    nodes: UInt32s
    scores: Floats


class Doubt(NamedTuple):
    """How far a node's score may lie above its coarse one."""

    certain: float  # the bound needs every node that this could lift into the list to be scored
    likely: float  # those that this could lift are scored too, unless they are many
    ceiling: float  # once the list ends above this, no node beats it by enough to matter


@inlined
def least_of(best: Best, size: int, rule: Rule) -> float:
    """What a node must score to enter the heap."""
    return best.scores[0] if size == rule.k else rule.least


@inlined
def _is_left_out(graph: Graph, source: int, node: int, wanted: Wanted) -> bool:
    allowed = wanted.rule.allowed
    if (len(allowed) and not allowed[node]) or is_in(wanted.exclude, node):
        return True
    if not wanted.exclude_neighbors:
        return False
    if is_in(graph.in_neighbors[graph.in_starts[source] : graph.in_ends[source]], node):
        return True
    return is_in(graph.out_neighbors[graph.out_starts[source] : graph.out_ends[source]], node)


@inlined
def pick_candidates(
    graph: Graph,
    frontier: Frontier,
    touched: int,
    root_c: float,
    source: int,
    wanted: Wanted,
    doubt: Doubt,
    best: Best,
) -> tuple[int, int]:
    """Clear the sums of a push. Put its best k in `best`, and all that might join them in the frontier.

    Returns the sizes of both.
    """
    rule = wanted.rule
    least = rule.least
    size = int64(0)
    picked = int64(0)
    margin = max(doubt.certain, doubt.likely)
    # Most nodes are passed over on their sum and their small divisor alone.
    least_sum = 0.999 * max(least / wanted.heaviest - margin, 0.0) / root_c
    count = scan_above(graph, frontier, least_sum) if touched == EVERY_NODE else touched
    for i in range(uint64(count)):
        if touched == EVERY_NODE:
            node, total = frontier.nodes[i], frontier.values[i]
        else:
            node = frontier.touched[i]
            total = frontier.sums[node]
            frontier.sums[node] = 0.0
        if total <= least_sum * graph.small_divisors[node]:
            continue
        coarse = min(total * root_c / divisor(graph, node), rule.most)
        weight = weight_of(graph, node, rule)
        if (coarse + margin) * weight < least or _is_left_out(graph, source, int64(node), wanted):
            continue
        frontier.nodes[picked], frontier.values[picked] = node, coarse
        picked += 1
        if coarse * weight < least:
            continue
        size = offer(best.nodes, best.scores, size, rule.k, rank_of(rule.order, node), coarse * weight)
        if size == rule.k:
            least = best.scores[0]
            least_sum = 0.999 * max(least / wanted.heaviest - margin, 0.0) / root_c
    return size, picked
