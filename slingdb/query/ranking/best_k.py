"""The best k of a list of scored nodes. Ties go by the order of labels."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import Bytes, Floats, ReadInts
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.jit import inlined, kernel
from slingdb.graph.arrays import Graph
from slingdb.labels.order import Order
from slingdb.query.ranking.heap import offer, sort_best_first
from slingdb.query.ranking.label_ranks import first_at_least, node_at, rank_of
from slingdb.query.ranking.selection import Selection
from slingdb.storage.generation import Generation
from slingdb.support.bitsets import are_in, bits_of
from slingdb.walks.frontier import Frontier, divisor
from slingdb.walks.passes import EVERY_NODE, scan_above, take_sum

_DEGREES_LOOKED_UP = 512
_NO_POWERS: np.ndarray = np.empty(0)
_ALL_ALLOWED = np.empty(0, np.uint8)


class Ranked(NamedTuple):
    nodes: np.ndarray
    scores: np.ndarray


class Rankings(NamedTuple):
    """The lists of several sources, end to end."""

    sizes: np.ndarray
    nodes: np.ndarray
    scores: np.ndarray


def concatenate(lists: Iterable[Ranked]) -> Rankings:
    nodes, scores = zip(*lists, strict=True)
    return Rankings(np.array(list(map(len, nodes))), np.concatenate(nodes), np.concatenate(scores))


class Rule(NamedTuple):
    """The options of a ranking, in the types that kernels take."""

    k: int
    least: float
    most: float  # higher scores are lowered to this, before their boost
    allowed: Bytes  # a bit for each node, or empty for all
    allowed_count: int
    min_degree: int
    popularity: float
    powers: Floats  # of the small in-degrees; empty if degrees play no part
    order: Order


@inlined
def is_in(ascending: np.ndarray, node: int) -> bool:
    place = first_at_least(ascending, node, int64(0), len(ascending))
    return place < len(ascending) and ascending[place] == node


@inlined
def is_allowed(rule: Rule, node: int) -> bool:
    return not len(rule.allowed) or rule.allowed[int64(node) >> 3] >> (int64(node) & 7) & 1 == 1


@inlined
def boost_of(graph: Graph, node: int, rule: Rule) -> float:
    """What `popularity` multiplies a node's score by, or -1 if it has too few in-edges."""
    if not len(rule.powers):
        return 1.0
    # The small divisors are in the cache. They give 1 for no in-edges, but such a node has no score to boost.
    degree = int64(graph.small_divisors[uint64(node)])
    if degree == 255 or len(graph.in_weights):
        degree = graph.in_ends[uint64(node)] - graph.in_starts[uint64(node)]
    if degree < rule.min_degree:
        return -1.0
    return rule.powers[degree] if degree < len(rule.powers) else degree**rule.popularity


@inlined
def finish_list(nodes: np.ndarray, scores: np.ndarray, size: int, order: Order) -> None:
    """Turn a heap into a list of nodes. Heaps hold ranks, so that ties go by the order of labels."""
    sort_best_first(nodes, scores, size)
    for i in range(size):
        nodes[i] = node_at(order, int64(nodes[i]))


@kernel
def keep_best(
    graph: Graph,
    frontier: Frontier,
    touched: int,
    root_c: float,
    least: float,
    rule: Rule,
    unwanted: ReadInts,
) -> int:
    """Put the best `k` of the sums in the frontier, the best first, and return how many there are.

    The sums are those of `push_back`, or with a `root_c` of 0 the scores themselves. They are cleared.
    `unwanted` is ascending.
    """
    nodes, scores = frontier.nodes, frontier.values
    k = rule.k
    size = int64(0)
    # Most nodes are passed over on their sum and their small divisor alone.
    sum_per_score = 0.999 / root_c if root_c and not rule.popularity else 0.0
    count = scan_above(graph, frontier, least * sum_per_score) if touched == EVERY_NODE else touched
    for i in range(uint64(count)):
        node, score = take_sum(frontier, touched, i)
        if score <= least * sum_per_score * graph.small_divisors[node]:
            continue
        if root_c:
            score = min(score * root_c / divisor(graph, node), rule.most)
        score *= boost_of(graph, node, rule)
        if not k or score < least:
            continue
        if not is_allowed(rule, node) or is_in(unwanted, node):
            continue
        size = offer(nodes, scores, size, k, rank_of(rule.order, node), score)
        if size == k:
            least = scores[0]
    finish_list(nodes, scores, size, rule.order)
    return size


def _allowed(selection: Selection, generation: Generation) -> tuple[np.ndarray, int]:
    """The bits of the nodes that the filters let a list hold, and their count."""
    node_count = generation.manifest.shape.node_count
    among = selection.among
    bits, count = _ALL_ALLOWED, node_count
    if selection.tags or selection.exclude_tags:
        bits, count = generation.tags.passing(selection.tags, selection.exclude_tags, node_count)
        among = None if among is None else among[are_in(bits, among)]
    return (bits, count) if among is None else (bits_of(among, node_count), len(among))


def make_rule(selection: Selection, generation: Generation, most: float) -> Rule:
    node_count = generation.manifest.shape.node_count
    allowed = _allowed(selection, generation)
    order = generation.order
    powers = _NO_POWERS
    if selection.popularity or selection.min_degree:
        powers = np.arange(_DEGREES_LOOKED_UP) ** selection.popularity
    k = node_count if selection.k is None else min(selection.k, node_count)
    least_degree = min(selection.min_degree, node_count + 1)
    return Rule(k, selection.min_score, most, *allowed, least_degree, selection.popularity, powers, order)


def merge(one: Ranked, other: Ranked, rule: Rule) -> Ranked:
    """The best `k` of two rankings, each node with the higher of its scores."""
    if not len(one.nodes):
        return other
    if not len(other.nodes):
        return one
    nodes = np.concatenate((one.nodes, other.nodes))
    scores = np.concatenate((one.scores, other.scores))
    order = np.lexsort((rule.order.ranks_of(nodes), -scores))
    firsts: dict[int, int] = {}
    for node, place in zip(nodes[order].tolist(), order.tolist(), strict=True):
        firsts.setdefault(node, place)
    kept = np.array(list(firsts.values())[: rule.k])
    return Ranked(nodes[kept], scores[kept])
