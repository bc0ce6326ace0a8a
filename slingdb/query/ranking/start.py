"""Where the walk of a query starts: at a node, at a basket of them, or one step from a new node."""

from typing import NamedTuple

import numpy as np

_WHOLE = np.ones(1)
SMALLEST_WEIGHT = 1e-100  # as for edges: no product of weights may underflow


class Start(NamedTuple):
    nodes: np.ndarray  # ascending
    weights: np.ndarray  # they add up to at most 1
    step: int  # at which the walk is at `nodes`
    is_group: bool = False  # whether it stands for anything but one node of the graph

    @property
    def is_one_node(self) -> bool:
        return len(self.nodes) == 1 and not self.step

    @property
    def is_new_node(self) -> bool:
        return self.step == 1


def node_start(node: int) -> Start:
    return Start(np.array([node]), _WHOLE, 0)


def _mixed(nodes: np.ndarray, weights: np.ndarray, step: int) -> Start:
    distinct, places = np.unique(nodes, return_inverse=True)
    totals = np.bincount(places, weights / weights.max())
    return Start(
        distinct,
        np.maximum(totals / totals.sum(), SMALLEST_WEIGHT),
        step,
        is_group=bool(step) or len(distinct) > 1,
    )


def basket_start(nodes: np.ndarray, weights: np.ndarray | None) -> Start:
    """Make the start of a basket. A member of weight 0 adds nothing, but is still a member."""
    return _mixed(nodes, np.ones(len(nodes)) if weights is None else weights, 0)


def new_node_start(in_neighbors: np.ndarray, weights: np.ndarray | None) -> Start:
    """Make the start of a new node. As in a build, a plain edge counts once, and a weight of 0 drops it."""
    if weights is None:
        distinct = np.unique(in_neighbors)
        return _mixed(distinct, np.ones(len(distinct)), 1)
    return _mixed(in_neighbors[weights > 0], weights[weights > 0], 1)
