"""The arguments of a ranking, checked and turned from labels into nodes."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from slingdb.labels.stored import Labels
from slingdb.query.ranking.options import OPTIONS, PEERS, RIDGE_PEERS, checked
from slingdb.query.ranking.selection import Selection, Voting
from slingdb.support import checks

_FIELDS = [(name, default, OPTIONS[name].check) for name, default in Selection._field_defaults.items()]
_NAMES = Selection._fields[1:]
# As the methods of `Index` have them. The types count too: 0 is no flag, and False no number.
_UNSET = tuple(default if check else None for _, default, check in _FIELDS)
_UNSET_TYPES = tuple(map(type, _UNSET))
_without_options = functools.lru_cache(64)(Selection)


def _listed(labels: Labels, given: Iterable[object], name: str, allow_unknown: object) -> np.ndarray:
    if not checks.flag("allow_unknown", allow_unknown):
        return labels.nodes(given, name)
    nodes = labels.look_up(given, name)
    return nodes[nodes >= 0]


def selection_of(labels: Labels, k: int | None, arguments: Mapping[str, Any]) -> Selection:
    """Check the named `arguments` of a method of `Index`. An option that it lacks keeps its default."""
    given = tuple(map(arguments.get, _NAMES, _UNSET))
    if tuple(map(type, given)) == _UNSET_TYPES and given == _UNSET:  # the checks would show in a small query
        return _without_options(k)
    allow_unknown = arguments.get("allow_unknown", False)
    values = []
    for value, (name, default, check) in zip(given, _FIELDS, strict=True):
        if check is not None:
            is_default = type(value) is type(default) and value == default
            value = value if is_default else check(name, value)
        elif value is None or value is default:
            value = default
        elif OPTIONS[name].kind == "tags":
            value = labels.tags.checked(name, value)
        else:
            value = np.unique(_listed(labels, value, name, allow_unknown))
        values.append(value)
    selection = Selection(k, *values)
    if selection.min_score > 1 and not selection.popularity:  # only `popularity` takes scores above 1
        checks.amount("min_score", selection.min_score, most=1)
    return selection


def voting_of(peers: object, method: object) -> Voting:
    if checked("method", method) == "ridge":
        return Voting(RIDGE_PEERS if peers is PEERS else checked("peers", peers), "ridge")
    return Voting(checked("peers", peers), "vote")


def sources_of(
    labels: Labels, nodes: Iterable[object] | None, side: object, allow_unknown: bool
) -> np.ndarray:
    """The nodes that a job ranks for: each once, in the order of labels."""
    within = labels.ranks_on(side)
    if nodes is None:
        return labels.order.nodes_at(np.arange(within.start, within.stop))
    ranks = np.unique(labels.order.ranks_of(_listed(labels, nodes, "nodes", allow_unknown)))
    return labels.order.nodes_at(ranks[(within.start <= ranks) & (ranks < within.stop)])
