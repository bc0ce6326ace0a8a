"""Pick from the coarse scores of a push the best k, and the nodes that might join them."""

from typing import NamedTuple

from slingdb.compiling.array_types import Floats, ReadInts, UInt32s
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.jit import inlined
from slingdb.graph.arrays import Graph
from slingdb.query.ranking.best_k import Rule, boost_of, is_allowed, is_in
from slingdb.query.ranking.heap import offer
from slingdb.query.ranking.label_ranks import rank_of
from slingdb.walks.frontier import Frontier, divisor
from slingdb.walks.passes import EVERY_NODE, scan_above, take_sum


class NodeFilter(NamedTuple):
    """Which nodes the list of a single source may hold."""

    rule: Rule
    exclude: ReadInts  # ascending
    exclude_neighbors: bool
    most_boost: float  # no score is multiplied by more


class Heap(NamedTuple):
    """A heap of ranks, and in the end a list of nodes."""

    nodes: UInt32s
    scores: Floats


class ErrorMargin(NamedTuple):
    """How far a node's score may lie above its coarse one."""

    certain: float  # the bound needs every node that this could lift into the list to be scored
    likely: float  # those that this could lift are scored too, unless they are many
    widest: float  # a node that this could not lift is no candidate
    ceiling: float  # once the list ends above this, no node beats it by enough to matter


@inlined
def least_of(heap: Heap, size: int, rule: Rule) -> float:
    """The score that a node needs to enter the heap."""
    return heap.scores[0] if size == rule.k else rule.least


@inlined
def _is_left_out(graph: Graph, source: int, node: int, node_filter: NodeFilter) -> bool:
    if not is_allowed(node_filter.rule, node) or is_in(node_filter.exclude, node):
        return True
    if not node_filter.exclude_neighbors:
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
    node_filter: NodeFilter,
    error: ErrorMargin,
    heap: Heap,
) -> tuple[int, int]:
    """Clear the sums of a push. Put its best k in `heap`, and all that might join them in the frontier.

    Returns the sizes of both.
    """
    rule = node_filter.rule
    least = rule.least
    size = int64(0)
    picked = int64(0)
    margin = error.widest
    # Most nodes are passed over on their sum and their small divisor alone.
    least_sum = 0.999 * max(least / node_filter.most_boost - margin, 0.0) / root_c
    count = scan_above(graph, frontier, least_sum) if touched == EVERY_NODE else touched
    for i in range(uint64(count)):
        node, total = take_sum(frontier, touched, i)
        small = graph.small_divisors[node]
        if total <= least_sum * small:
            continue
        coarse = min(total * root_c / (small if small < 255 else divisor(graph, node)), rule.most)
        boost = boost_of(graph, node, rule)
        if (coarse + margin) * boost < least or _is_left_out(graph, source, int64(node), node_filter):
            continue
        frontier.nodes[picked], frontier.values[picked] = node, coarse
        picked += 1
        if coarse * boost < least:
            continue
        size = offer(heap.nodes, heap.scores, size, rule.k, rank_of(rule.order, node), coarse * boost)
        if size == rule.k:
            least = heap.scores[0]
            least_sum = 0.999 * max(least / node_filter.most_boost - margin, 0.0) / root_c
    kept = int64(0)
    for i in range(picked):  # the early ones were compared with a lower score
        node, coarse = frontier.nodes[i], frontier.values[i]
        frontier.nodes[kept], frontier.values[kept] = node, coarse
        kept += (coarse + margin) * boost_of(graph, node, rule) >= least
    return size, kept
