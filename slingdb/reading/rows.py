"""Edges that come one at a time, as Python values, checked and gathered into batches."""

import itertools
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from slingdb.edges import BATCH_ROWS, MAX_LABEL_BYTES, EdgeBatch, NodeBatch, Reading, Weight
from slingdb.errors import InputError
from slingdb.naming import label_text
from slingdb.reading.deciding.names import DIRECTIONS, WEIGHT_NAMES
from slingdb.reading.fields import is_number
from slingdb.reading.limits import check_declared_nodes
from slingdb.support.ranges import fixed_ranges
from slingdb.support.text import excerpt

# Source, target, weight, and whether the edge is undirected.
Edge = tuple[str, str, float, bool]


class BadValue(Exception):
    """A fault in one value. The reader that catches it knows where it was."""


def checked_label(value: Any) -> str:
    if type(value) is int and value.bit_length() < 1024:
        return str(value)
    if type(value) is not str:
        if value is None or type(value).__name__ in ("NAType", "NaTType") or _is_nan(value):
            raise BadValue("a label is missing")
        if isinstance(value, float | np.floating) and abs(value) > 2 ** (np.finfo(type(value)).nmant + 1):
            raise BadValue("an ID is too big for a floating-point number to hold: use integers or text")
        if isinstance(value, list | dict | set) or getattr(value, "ndim", 0) > 0:
            raise BadValue(f"a label cannot be a {type(value).__name__}")
    try:
        size = len((text := label_text(value)).encode())
    except ValueError:
        raise BadValue("a label is not valid text") from None
    if not 0 < size <= MAX_LABEL_BYTES:
        raise BadValue("a label is longer than the limit of 64 KiB" if size else "a label is missing")
    return text


def _is_nan(value: object) -> bool:
    return isinstance(value, float | np.floating) and math.isnan(value)


def checked_weight(value: Any) -> float:
    is_numeric = (
        is_number(value) if isinstance(value, str) else isinstance(value, numbers.Real | Decimal | np.bool_)
    )
    try:
        weight = float(value) if is_numeric else math.nan
    except (OverflowError, ValueError):
        weight = math.inf
    if weight < 0:
        raise BadValue(f"the weight {excerpt(value)} is negative")
    if not math.isfinite(weight):
        raise BadValue(f"the weight {excerpt(value)} is not a finite number")
    return weight


def checked_direction(value: object) -> bool:
    """Whether a value of Gephi's Type column means undirected."""
    if (text := str(value or "").lower()) not in DIRECTIONS:
        raise BadValue(f"the type {excerpt(value)} is neither Directed nor Undirected")
    return DIRECTIONS[text]


class Attributes:
    """Takes weights from the attribute dicts of edges. As in NetworkX, an edge without one weighs 1."""

    def __init__(self, weight: Weight, reading: Reading) -> None:
        self._weight, self._reading = weight, reading
        self._name = weight if isinstance(weight, str) else None
        self._found = self._missing = False

    def weight_of(self, attributes: Mapping[str, Any]) -> float:
        if self._name is None and (earlier := self._reading.precedent.weight) in attributes:
            self._name = str(earlier)
        if self._name is None:
            self._name = next(
                (key for name in WEIGHT_NAMES for key in attributes if str(key).lower() == name), None
            )
        if self._weight is None:
            return 1.0
        if self._name is None or self._name not in attributes:
            self._missing = True
            return 1.0
        self._found = True
        return checked_weight(attributes[self._name])

    def total_of(self, attributes: Mapping[str, Any]) -> float:
        """The same, where an attribute may have a list of values."""
        if self._weight is None:
            return self.weight_of(attributes)
        firsts = {key: value[0] if isinstance(value, list) else value for key, value in attributes.items()}
        weight, values = self.weight_of(firsts), attributes.get(self._name or "")
        return weight + sum(map(checked_weight, values[1:] if isinstance(values, list) else ()))

    def finish(self) -> None:
        if self._weight is None:
            self._reading.unused_weight = self._name or self._reading.unused_weight
            return
        self._reading.weight = self._name or "weight"
        if self._missing and not self._found:
            raise InputError(
                f"{self._reading.name}: no edge has a weight named {excerpt(self._reading.weight)}"
            )
        if self._missing:
            self._reading.warn("Some edges have no weight, and were given a weight of 1.")


def edge_batches(edges: Iterable[Edge], weighted: bool) -> Iterator[EdgeBatch]:
    remaining = iter(edges)
    while batch := list(itertools.islice(remaining, BATCH_ROWS // 4)):
        sources, targets, weights, undirected = zip(*batch, strict=True)
        labels = pa.array(sources, pa.large_string()), pa.array(targets, pa.large_string())
        yield EdgeBatch(*labels, np.array(weights, np.float64) if weighted else None, np.array(undirected))


def node_batch(labels: Iterable[str], right: bool = False) -> NodeBatch:
    return NodeBatch(pa.array(labels, pa.large_string()), right)


def numbered_nodes(first: int, count: int, name: str, right: bool = False) -> Iterator[NodeBatch]:
    check_declared_nodes(count, name)
    for start, stop in fixed_ranges(count, BATCH_ROWS):
        yield NodeBatch(pa.array(np.arange(first + start, first + stop)).cast(pa.string()), right)


def refuse_weights(weight: Weight, kind: str, name: str) -> None:
    if weight is not None:
        raise InputError(f"{name} is {kind}, which has no weights. Leave out --weight")


def refuse_bipartite(reading: Reading) -> None:
    """For inputs that list their nodes."""
    if reading.bipartite:
        raise InputError(
            f"--bipartite is for two columns that reuse the same labels, but the nodes of {reading.name} are "
            "distinct already. Leave it out, and give --undirected if the edges should go both ways"
        )
