"""Queries that are made of several nodes. `top_k` and `source` take them in place of a label."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from slingdb.errors import InputError, NodeNotFoundError
from slingdb.labels.bare_ids import BareIds
from slingdb.labels.stored import Labels
from slingdb.query.ranking.start import Start, basket_start, new_node_start, node_start
from slingdb.support import checks

_LISTS = ("nodes", "basket", "new_node", "among", "exclude")


def _members(
    kind: str, name: str, labels: Any, weights: Any
) -> tuple[tuple[Any, ...], tuple[float, ...] | None]:
    if isinstance(labels, Mapping) and weights is None and not hasattr(labels, "isdisjoint"):
        weights = labels.values()
    members = tuple(checks.sequence(name, labels, "labels"))
    if not members:
        raise InputError(f"a {kind} cannot be empty: give at least one label in {name}")
    if weights is None:
        return members, None
    if isinstance(weights, Mapping | set | frozenset):
        raise InputError(
            f"weights must be a list in the order of {name}. Or give {name} as a dict of weights"
        )
    shares = tuple(
        checks.amount("a weight", weight) for weight in checks.sequence("weights", weights, "numbers")
    )
    if len(shares) != len(members):
        raise InputError(
            f"{name} and weights must have the same length, not {len(members)} and {len(shares)}"
        )
    if not any(shares):
        raise InputError(f"the weights of a {kind} cannot all be 0")
    return members, shares


@dataclass(frozen=True)
class Basket:
    """Several nodes as one query. Its score with a node is the weighted mean of theirs.

    Args:
        nodes: Labels, or a dict from labels to weights. A label that is repeated counts each time.
        weights: One for each label. None: all the same.

    Raises:
        InputError: There are no nodes, or the weights are negative, all 0, or not one for each node.

    >>> import slingdb
    >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "figs")])
    >>> top = index.top_k(slingdb.Basket(["tea", "figs"]))
    >>> top.nodes, top.scores.round(2).tolist()
    (['jam'], [0.3])
    """

    nodes: Iterable[object]
    weights: Iterable[float] | None = None

    def __post_init__(self) -> None:
        nodes, weights = _members("Basket", "nodes", self.nodes, self.weights)
        vars(self).update(nodes=nodes, weights=weights)


@dataclass(frozen=True)
class NewNode:
    """A node that is not in the index, scored as if it had these in-edges and no out-edges.

    Args:
        in_neighbors: The labels of the nodes that point at it, or a dict from those to weights.
        weights: One for each in-edge. None: all the same, and a repeated edge counts once.

    Raises:
        InputError: There are no labels, or the weights are negative, all 0, or not one for each label.

    >>> import slingdb
    >>> index = slingdb.build([("ann", "tea"), ("bob", "figs")])
    >>> index.top_k(slingdb.NewNode(["ann"])).nodes
    ['tea']
    """

    in_neighbors: Iterable[object]
    weights: Iterable[float] | None = None

    def __post_init__(self) -> None:
        in_neighbors, weights = _members("NewNode", "in_neighbors", self.in_neighbors, self.weights)
        vars(self).update(in_neighbors=in_neighbors, weights=weights)


def query_node(
    node: object = None,
    basket: Iterable[object] | None = None,
    new_node: Iterable[object] | None = None,
    weights: Iterable[float] | None = None,
) -> object:
    """What the command and the server pass as `u`, from the one of its three forms that was given."""
    if len([form for form in (node, basket, new_node) if form is not None]) != 1:
        raise InputError("give exactly one of a node, a basket and a new node")
    if basket is not None:
        return Basket(basket, weights)
    if new_node is not None:
        return NewNode(new_node, weights)
    if weights is not None:
        raise InputError("weights belong to a basket or a new node, not to a single node")
    return node


def _member_nodes(
    labels: Labels, members: Any, weights: np.ndarray | None, kind: str, allow_unknown: object
) -> tuple[np.ndarray, np.ndarray | None]:
    if not allow_unknown:
        return labels.nodes(members, kind), weights
    nodes = labels.look_up(members, kind)
    is_known = nodes >= 0
    if not is_known.any():
        raise NodeNotFoundError(f"no label of the {kind} is in the index: {labels.not_found(members[0])}")
    if weights is None:
        return nodes[is_known], None
    if not weights[is_known].any():
        raise InputError(f"the labels of the {kind} that are in the index all have the weight 0")
    return nodes[is_known], weights[is_known]


_GROUPS = Basket, NewNode


def start_of(labels: Labels, u: object, allow_unknown: object) -> Start:
    """Look up where the walk of `u` starts. `u` is a label, a `Basket` or a `NewNode`."""
    if allow_unknown is not False:
        checks.flag("allow_unknown", allow_unknown)
    if not isinstance(u, _GROUPS):
        return node_start(labels.node(u))
    weights = None if u.weights is None else np.array(u.weights)
    if isinstance(u, Basket):
        return basket_start(*_member_nodes(labels, u.nodes, weights, "basket", allow_unknown))
    return new_node_start(*_member_nodes(labels, u.in_neighbors, weights, "new node", allow_unknown))


def with_sides(
    labels: Labels, report: Mapping[str, Any], arguments: Mapping[str, Any], *, crosses_sides: bool = False
) -> Mapping[str, Any]:
    """Return the arguments of a query, with whole labels for the bare IDs in its lists and its group.

    `crosses_sides` is for a recommendation, which lists the other side.
    """
    if not labels.side_names:
        return arguments
    given = {name: arguments[name] for name in _LISTS if arguments.get(name) is not None}
    lists = {name: list(checks.sequence(name, value, "labels")) for name, value in given.items()}
    u = arguments.get("u")
    if isinstance(u, Basket):
        lists["basket"] = list(u.nodes)
    elif isinstance(u, NewNode):
        lists["new_node"] = list(u.in_neighbors)
    if not lists:
        return arguments
    side = arguments.get("side")
    labels.ranks_on(side)  # checks it
    query_nodes = [] if isinstance(u, _GROUPS) else [u]
    ids = BareIds(labels, report, lists | {"node": query_nodes}, crosses_sides)
    whole: dict[str, Any] = {name: ids.whole_labels(name, side) for name in _LISTS if name in lists}
    if isinstance(u, _GROUPS):
        whole["u"] = type(u)(whole["basket" if isinstance(u, Basket) else "new_node"], u.weights)
    return {**arguments, **whole}


def passed_over(
    labels: Any, report: Mapping[str, Any], given: Mapping[str, Any], *, crosses_sides: bool
) -> list[Any]:
    """The labels that `allow_unknown` passes over, in the lists that the command or the server was given."""
    whole = with_sides(labels, report, {**given, "u": given.get("node")}, crosses_sides=crosses_sides)
    pairs = (zip(given[name], whole[name], strict=True) for name in _LISTS if given.get(name))
    return list(dict.fromkeys(label for some in pairs for label, meant in some if meant not in labels))
