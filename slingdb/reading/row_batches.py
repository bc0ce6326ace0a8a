"""Edges that come one at a time, as Python values, checked and gathered into batches."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from slingdb.core.edges import BATCH_ROWS, Batches, Edge, EdgeBatch, Items, NodeBatch, NodeLabel
from slingdb.core.messages import Message, Option, warning
from slingdb.errors import InputError
from slingdb.reading.fields import Row
from slingdb.reading.lines import Line, line_error
from slingdb.reading.options import ReadOptions, Weight
from slingdb.reading.reader_types import Facts, Metadata
from slingdb.reading.sniffing.column_names import WEIGHT_NAMES
from slingdb.reading.values import (
    BadValue,
    check_declared_nodes,
    checked_weight,
    edge_ends,
    is_missing,
    items_in,
    row_weight,
    stands_for_nothing,
)
from slingdb.support.ranges import fixed_ranges
from slingdb.support.text import excerpt

REMOVAL = -math.inf  # the weight of an `Edge` that is to be removed
NO_COLUMNS = "no columns or layout to choose, and no lists to split"
_Line = TypeVar("_Line", Line, Row)


def row_edges(
    ends: Sequence[Any],
    list_end: int | None,
    rest: Callable[[], tuple[float, bool]],
    options: ReadOptions,
    removes: bool = False,
) -> list[NodeLabel | Edge]:
    """Return the edges of one row. `rest` finds its weight and direction, unless it is left out anyway."""
    if list_end is None and not options.skip_missing:  # the usual case, kept short for speed
        return [edge_ends(ends[0], ends[1], options) + rest()]
    if list_end is None:
        pairs = [edge_ends(ends[0], ends[1], options)]
    else:
        own = ends[1 - list_end]
        items = [] if is_missing(ends[list_end]) else items_in(ends[list_end], options.split)
        rows = ((own, item) if list_end else (item, own) for item in items)
        pairs = [edge_ends(source, target, options) for source, target in rows]
        if not pairs:
            return [] if removes else [NodeLabel(edge_ends(own, own, options)[0], right=not list_end)]
    if options.skip_missing and all(any(map(stands_for_nothing, pair)) for pair in pairs):
        return [(*pair, 1.0, False) for pair in pairs]
    weight, undirected = rest()
    return [(*pair, weight, undirected) for pair in pairs]


class Attributes:
    """Takes weights from the attribute dicts of edges. As in NetworkX, an edge without one weighs 1."""

    def __init__(self, weight: Weight, options: ReadOptions) -> None:
        self._weight = weight
        self._options = options
        self._name = weight if isinstance(weight, str) else None
        self._found = self._missing = False

    def weight_of(self, attributes: Mapping[str, Any]) -> float:
        if self._name is None and attributes:
            usual = (key for name in WEIGHT_NAMES for key in attributes if str(key).lower() == name)
            earlier = self._options.inherited.weight
            self._name = str(earlier) if earlier in attributes else next(usual, None)
        if self._weight is None:
            return 1.0
        if self._name is None or self._name not in attributes:
            if self._options.may_lack_weights:
                return math.inf
            self._missing = True
            return 1.0
        self._found = True
        return row_weight(attributes[self._name], self._options)

    def total_of(self, attributes: Mapping[str, Any]) -> float:
        """Return an edge's weight, where an attribute may have a list of values that add up."""
        if self._weight is None:
            return self.weight_of(attributes)
        firsts = {key: value[0] if isinstance(value, list) else value for key, value in attributes.items()}
        weight = self.weight_of(firsts)
        values = attributes.get(self._name or "")
        return weight + sum(map(checked_weight, values[1:] if isinstance(values, list) else ()))

    def metadata(self) -> Iterator[Metadata]:
        name = self._name or "weight"
        if self._missing and not self._found:
            raise InputError(f"{self._options.name}: no edge has a weight named {excerpt(name)}")
        if self._missing:
            yield warning("Some edges have no weight, and were given a weight of 1.")
        yield Facts(unused_weight=self._name) if self._weight is None else Facts(weight=name)


def batched(found: Items, weighted: bool) -> Batches:
    remaining = iter(found)
    while some := list(itertools.islice(remaining, BATCH_ROWS // 16)):
        edges = [one for one in some if type(one) is tuple]
        if len(edges) < len(some):
            nodes = [one for one in some if isinstance(one, NodeLabel)]
            yield node_batch([node.label for node in nodes if not node.right])
            yield node_batch([node.label for node in nodes if node.right], right=True)
        if edges:
            sources, targets, weights, undirected = (list(map(itemgetter(i), edges)) for i in range(4))
            labels = pa.array(sources, pa.large_string()), pa.array(targets, pa.large_string())
            given = np.array(weights, np.float64)
            removes = given == REMOVAL
            given[removes] = math.inf
            yield EdgeBatch(*labels, given if weighted else None, np.array(undirected, bool), removes=removes)


def read_lines(lines: Iterable[_Line], parse: Callable[[_Line], Items], options: ReadOptions) -> Batches:
    """Gather the nodes and edges that `parse` finds in each line. A `BadValue` is reported with its line."""

    def found() -> Items:
        for one in lines:
            try:
                yield from parse(one)
            except BadValue as fault:
                line = one.line if isinstance(one, Row) else one
                raise line_error(options.name, line, fault.text) from None

    return batched(found(), options.weight is not None)


def item_error(options: ReadOptions, noun: str, position: int, *problem: str) -> InputError:
    """Make the error for a bad row of an input that has no lines."""
    return InputError(Message(f"{options.name}, {noun} {position} (counting from 0): ", *problem))


def node_batch(labels: Iterable[str], right: bool = False) -> NodeBatch:
    return NodeBatch(pa.array(labels, pa.large_string()), right)


def numbered_nodes(first: int, count: int, name: str, right: bool = False) -> Iterator[NodeBatch]:
    check_declared_nodes(count, name)
    for start, stop in fixed_ranges(count, BATCH_ROWS):
        yield NodeBatch(pa.array(np.arange(first + start, first + stop)).cast(pa.string()), right)


def refuse_weights(options: ReadOptions, kind: str) -> None:
    if options.weight is not None:
        option = Option("weight") if options.min_weight is None else Option("min_weight")
        raise InputError(Message(f"{options.name} is {kind}, which has no weights. Leave out ", option))


def refuse_bipartite(options: ReadOptions) -> None:
    """Refuse sides for an input that lists its nodes."""
    if options.sides:
        problem = f" is for two columns that reuse the same labels, but the nodes of {options.name} are "
        cure = Message("Leave it out, and give ", Option("undirected", True), " if the edges go both ways")
        raise InputError(Message(Option("bipartite", True), problem, "distinct already. ", cure))
