"""Whether a list from the records is good enough, or needs a walk on the graph."""

import numpy as np

from slingdb.compiling.integers import int64
from slingdb.compiling.jit import brief_kernel, inlined
from slingdb.graph.arrays import Graph
from slingdb.walks.frontier import Adjacency, Frontier, add_to, spread_along

# A list's scale is the lowest score that matters to it, before `popularity`. A node that is not listed may
# have a far higher boost than any that is, so the scale suits a boost this many times below the highest.
SCALE_SPAN = 4
# The records rank a node well if a step from it gives each in-neighbour many thetas, and if its scores are
# some thetas high: more, the more of the second step its record has lost.
_THETAS_AN_IN_EDGE = 10
_THETAS_A_SCORE = 2
_THETAS_IF_LOST = 25
# Where the scores are under this many thetas, each in-neighbour must get six times as many.
_LOW_SCORE = 8
_NEGLIGIBLE = 1e-7  # a short list need not hold a node with such a score
_MOST_EDGES_FOLLOWED = 100_000


@inlined
def is_ranked_well(in_degree: int, theta: float, scale: float, share_lost: float) -> bool:
    """Whether a record ranks its node well, if the lowest score that matters is `scale`."""
    strictness = 6 if scale < _LOW_SCORE * theta else 1
    has_few_in_edges = in_degree * strictness * theta * _THETAS_AN_IN_EDGE <= 1
    is_high = scale >= theta * (_THETAS_A_SCORE + _THETAS_IF_LOST * share_lost)
    return in_degree == 0 or (has_few_in_edges and is_high)


@brief_kernel
def records_suffice(in_degree: int, theta: float, scale: float, share_lost: float) -> bool:
    return is_ranked_well(in_degree, theta, scale, share_lost)


@inlined
def meets_no_other(graph: Graph, frontier: Frontier, source: int, listed: np.ndarray, c: float) -> bool:
    """Whether it is certain that the source is like no node but those listed, as in a small component.

    Walk back from all of them at once. If the nodes of a step have no out-edges but those that the walk came
    along, then no other walk can join it there.
    """
    rows = Adjacency(graph.in_starts, graph.in_ends, graph.in_neighbors, graph.in_weights[:0])
    touched = add_to(frontier, int64(0), source, 1.0)
    for member in listed:
        touched = add_to(frontier, touched, member, 1.0)
    most_score = 1.0  # of a node whose walk has not joined yet
    came_along = int64(0)
    work = 0
    while True:
        out_edges = int64(0)
        in_edges = int64(0)
        for i in range(touched):
            node = frontier.touched[i]
            frontier.sums[node] = 0.0
            frontier.nodes[i], frontier.values[i] = node, 1.0
            out_edges += graph.out_ends[node] - graph.out_starts[node]
            in_edges += graph.in_ends[node] - graph.in_starts[node]
        work += in_edges
        if (came_along and out_edges > came_along) or work > _MOST_EDGES_FOLLOWED:
            return False
        most_score *= c
        if not in_edges or most_score < _NEGLIGIBLE:
            return True
        came_along = in_edges
        touched = spread_along(rows, frontier, touched)
