"""Edges that come one at a time, as Python values, checked and gathered into batches."""

import itertools
import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from slingdb.core.edges import BATCH_ROWS, MAX_LABEL_BYTES, Batches, EdgeBatch, NodeBatch
from slingdb.core.label_text import MISSING_MARKERS, label_text
from slingdb.core.messages import Message, Notice, Option
from slingdb.errors import InputError
from slingdb.reading.fields import Row, is_number, list_in, split_items
from slingdb.reading.findings import Facts, Finding
from slingdb.reading.limits import check_declared_nodes
from slingdb.reading.lines import Line, line_error
from slingdb.reading.options import ReadOptions, Weight
from slingdb.reading.sniffing.column_names import DIRECTIONS, OPERATIONS, WEIGHT_NAMES
from slingdb.support.ranges import fixed_ranges
from slingdb.support.text import excerpt

# Source, target, weight, and whether the edge is undirected.
Edge = tuple[str, str, float, bool]
REMOVAL = -math.inf  # the weight of an `Edge` that is to be removed
NO_COLUMNS = "no columns or layout to choose, and no lists to split"
_LineOrRow = TypeVar("_LineOrRow", Line, Row)


class NodeLabel(NamedTuple):
    label: str
    right: bool = False


class BadValue(Exception):
    """A fault in one value. The reader that catches it knows where it was."""


def checked_label(value: Any) -> str:
    if type(value) is str and value.isascii() and 0 < len(value) <= MAX_LABEL_BYTES:
        return value
    if type(value) is int and value.bit_length() < 1024:
        return str(value)
    if type(value) is not str:
        if is_missing(value):
            raise BadValue("a label is missing")
        if isinstance(value, float | np.floating) and abs(value) > 2 ** (np.finfo(type(value)).nmant + 1):
            raise BadValue("an ID is too big for a floating-point number to hold: use integers or text")
        if isinstance(value, list | dict | set) or getattr(value, "ndim", 0) > 0:
            raise BadValue(f"a label cannot be a {type(value).__name__}")
    try:
        text = label_text(value)
        size = len(text.encode())
    except ValueError:
        raise BadValue("a label is not valid text") from None
    if not 0 < size <= MAX_LABEL_BYTES:
        raise BadValue("a label is longer than the limit of 64 KiB" if size else "a label is missing")
    return text


def is_missing(value: object) -> bool:
    if isinstance(value, str | bytes):
        return not value
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def is_list(value: object) -> bool:
    return isinstance(value, list | set) or (isinstance(value, np.ndarray) and value.ndim == 1)


def items_in(cell: Any, split: str | None) -> Iterable[Any]:
    """Return the items of a cell that holds a list, or else the cell alone."""
    items = list_in(cell) if isinstance(cell, str) else None
    if items is not None:
        return items
    if split and isinstance(cell, str):
        return split_items(cell, split)
    if isinstance(cell, set):
        return sorted(cell, key=str)
    return cell if is_list(cell) else [cell]


def edge_ends(source: Any, target: Any, options: ReadOptions) -> tuple[str, str]:
    """Return the labels of an edge. They are empty if one is missing and such rows are left out."""
    try:
        return checked_label(source), checked_label(target)
    except BadValue:
        if not (is_missing(source) or is_missing(target)):
            raise
    if not options.skip_missing:
        raise BadValue(
            Message("a label is missing (", Option("skip_missing", True), " leaves such rows out)")
        )
    return "", ""


def _stands_for_nothing(value: object) -> bool:
    return is_missing(value) or (isinstance(value, str) and value in MISSING_MARKERS)


def row_edges(
    ends: Sequence[Any],
    list_end: int | None,
    rest: Callable[[], tuple[float, bool]],
    options: ReadOptions,
    removes: bool = False,
) -> Sequence[NodeLabel | Edge]:
    """Return the edges of one row. `rest` finds its weight and direction, unless it is left out anyway."""
    if list_end is None and not options.skip_missing:
        return [edge_ends(ends[0], ends[1], options) + rest()]
    if list_end is None:
        pairs = [edge_ends(ends[0], ends[1], options)]
    else:
        own = ends[1 - list_end]
        items = [] if is_missing(ends[list_end]) else items_in(ends[list_end], options.split)
        pairs = [
            edge_ends(own, item, options) if list_end else edge_ends(item, own, options) for item in items
        ]
        if not pairs:
            return [] if removes else [NodeLabel(edge_ends(own, own, options)[0], right=not list_end)]
    if options.skip_missing and all(any(map(_stands_for_nothing, pair)) for pair in pairs):
        return [(*pair, 1.0, False) for pair in pairs]
    weight, undirected = rest()
    return [(*pair, weight, undirected) for pair in pairs]


def checked_weight(value: Any, may_be_negative: bool = False) -> float:
    is_numeric = (
        is_number(value) if isinstance(value, str) else isinstance(value, numbers.Real | Decimal | np.bool_)
    )
    try:
        weight = float(value) if is_numeric else math.nan
    except (OverflowError, ValueError):
        weight = math.inf
    if weight < 0 and not may_be_negative:
        cure = Option("min_weight", 0)
        raise BadValue(Message(f"the weight {excerpt(value)} is negative (", cure, " leaves such rows out)"))
    if not math.isfinite(weight):
        raise BadValue(f"the weight {excerpt(value)} is not a finite number")
    return weight


def row_weight(value: Any, options: ReadOptions) -> float:
    """Check the weight of a row. A missing one is NaN, if such rows are to be left out later."""
    try:
        return checked_weight(value, options.takes_negatives)
    except BadValue as fault:
        if not _stands_for_nothing(value):
            raise
        if not options.skip_missing:
            raise BadValue(
                Message(fault.args[0], " (", Option("skip_missing", True), " leaves such rows out)")
            ) from None
        return math.nan


def checked_direction(value: object) -> bool:
    """Whether a value of Gephi's Type column means undirected."""
    if (text := str(value or "").lower()) not in DIRECTIONS:
        raise BadValue(f"the type {excerpt(value)} is neither Directed nor Undirected")
    return DIRECTIONS[text]


def checked_operation(value: object) -> bool:
    """Whether a value of the `op` column removes its edge."""
    text = str(value).lower() if isinstance(value, str) else str(value).removesuffix(".0")
    if text not in OPERATIONS:
        raise BadValue(f"the op {excerpt(value)} is none of {', '.join(OPERATIONS)}")
    return OPERATIONS[text]


class Attributes:
    """Takes weights from the attribute dicts of edges. As in NetworkX, an edge without one weighs 1."""

    def __init__(self, weight: Weight, options: ReadOptions) -> None:
        self._weight = weight
        self._options = options
        self._name = weight if isinstance(weight, str) else None
        self._earlier_name = options.inherited.weight
        self._found = self._missing = False

    def weight_of(self, attributes: Mapping[str, Any]) -> float:
        if self._name is None and self._earlier_name in attributes:
            self._name = str(self._earlier_name)
        if self._name is None:
            self._name = next(
                (key for name in WEIGHT_NAMES for key in attributes if str(key).lower() == name), None
            )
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

    def findings(self) -> Iterator[Finding]:
        name = self._name or "weight"
        if self._missing and not self._found:
            raise InputError(f"{self._options.name}: no edge has a weight named {excerpt(name)}")
        if self._missing:
            yield Notice("Some edges have no weight, and were given a weight of 1.")
        yield Facts(unused_weight=self._name) if self._weight is None else Facts(weight=name)


def batched(found: Iterable[NodeLabel | Edge], weighted: bool) -> Batches:
    remaining = iter(found)
    while some := list(itertools.islice(remaining, BATCH_ROWS // 16)):
        edges = [one for one in some if type(one) is tuple]
        if len(edges) < len(some):
            nodes = [one for one in some if isinstance(one, NodeLabel)]
            yield node_batch([node.label for node in nodes if not node.right])
            yield node_batch([node.label for node in nodes if node.right], right=True)
        if edges:
            sources, targets, weights, undirected = zip(*edges, strict=True)
            labels = pa.array(sources, pa.large_string()), pa.array(targets, pa.large_string())
            given = np.array(weights, np.float64)
            removes = given == REMOVAL
            given[removes] = math.inf
            yield EdgeBatch(*labels, given if weighted else None, np.array(undirected), removes=removes)


def read_lines(
    lines: Iterable[_LineOrRow],
    parse: Callable[[_LineOrRow], Iterable[NodeLabel | Edge]],
    options: ReadOptions,
) -> Batches:
    """Gather the nodes and edges that `parse` finds in each line. A `BadValue` is reported with its line."""

    def found() -> Iterator[NodeLabel | Edge]:
        for line in lines:
            try:
                yield from parse(line)
            except BadValue as fault:
                raise line_error(
                    options.name, line.line if isinstance(line, Row) else line, fault.args[0]
                ) from None

    return batched(found(), options.weight is not None)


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
        problem = (
            f" is for two columns that reuse the same labels, but the nodes of {options.name} are distinct "
        )
        cure = Message(
            "already. Leave it out, and give ", Option("undirected", True), " if the edges go both ways"
        )
        raise InputError(Message(Option("bipartite", True), problem, cure))
