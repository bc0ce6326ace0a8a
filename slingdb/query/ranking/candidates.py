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

# What two scores lack differs by up to about this share of it.
_UNEVENNESS = 0.15
_ROUNDING = 1e-12  # scores that differ by a smaller share are the same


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
    widest: float  # a node that this could not lift is no candidate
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
    margin = doubt.widest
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
    kept = int64(0)
    for i in range(picked):  # the early ones were compared with a lower score
        node, coarse = frontier.nodes[i], frontier.values[i]
        frontier.nodes[kept], frontier.values[kept] = node, coarse
        kept += (coarse + margin) * weight_of(graph, node, rule) >= least
    return size, kept


@inlined
def has_near_tie(graph: Graph, frontier: Frontier, picked: int, rule: Rule, best: Best, loss: float) -> bool:
    """Whether a candidate might swap with the last of a full, sorted list, if all scores lack `loss`.

    The same loss counts for more in a node that `popularity` favours.
    """
    last = best.scores[rule.k - 1]
    last_weight = weight_of(graph, best.nodes[rule.k - 1], rule)
    for i in range(picked):
        weight = weight_of(graph, frontier.nodes[i], rule)
        gap = last - frontier.values[i] * weight
        advantage = weight - last_weight if gap > 0 else last_weight - weight
        spread = max(advantage, 0.0) + _UNEVENNESS * min(weight, last_weight)
        if _ROUNDING * last < abs(gap) < loss * spread:
            return True
    return False
