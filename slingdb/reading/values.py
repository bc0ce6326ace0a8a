"""Checks on one value of an input: a label, a weight, a direction, an operation or a count of nodes."""

import math
import numbers
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np

from slingdb.core.edges import MAX_LABEL_BYTES, MAX_NODES
from slingdb.core.label_text import MISSING_MARKERS, label_text
from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading.fields import is_number, list_in, split_items
from slingdb.reading.options import ReadOptions
from slingdb.reading.sniffing.column_names import DIRECTIONS, OPERATIONS
from slingdb.support.resources import allocation_limit
from slingdb.support.text import excerpt, format_bytes

_LEAST_BYTES_PER_NODE = 64
_NUMBER_TYPES = numbers.Real | Decimal | np.bool_
_SKIP_ADVICE = Message(" (", Option("skip_missing", True), " leaves such rows out)")


class BadValue(Exception):
    """A fault in one value. The reader that catches it knows where it was."""

    def __init__(self, *parts: str | Option) -> None:
        self.text = Message(*parts)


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


def checked_index(text: str, limit: int, what: str) -> int:
    if not re.fullmatch("[1-9][0-9]{0,17}", text) or int(text) > limit:
        raise BadValue(f"{what} is not a number from 1 to {limit}")
    return int(text)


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
    if isinstance(cell, str) and (items := list_in(cell)) is not None:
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
        raise BadValue("a label is missing", _SKIP_ADVICE)
    return "", ""


def stands_for_nothing(value: object) -> bool:
    return is_missing(value) or (isinstance(value, str) and value in MISSING_MARKERS)


def checked_weight(value: Any, may_be_negative: bool = False) -> float:
    is_numeric = is_number(value) if isinstance(value, str) else isinstance(value, _NUMBER_TYPES)
    try:
        weight = float(value) if is_numeric else math.nan
    except (OverflowError, ValueError):
        weight = math.inf
    if weight < 0 and not may_be_negative:
        cure = Option("min_weight", 0)
        raise BadValue(f"the weight {excerpt(value)} is negative (", cure, " leaves such rows out)")
    if not math.isfinite(weight):
        raise BadValue(f"the weight {excerpt(value)} is not a finite number")
    return weight


def row_weight(value: Any, options: ReadOptions) -> float:
    """Check the weight of a row. A missing one is NaN, if such rows are to be left out later."""
    try:
        return checked_weight(value, options.takes_negatives)
    except BadValue as fault:
        if not stands_for_nothing(value):
            raise
        if not options.skip_missing:
            raise BadValue(fault.text, _SKIP_ADVICE) from None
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


def check_declared_nodes(count: int, name: str) -> None:
    """Refuse a count of nodes that memory cannot hold, as one wrong digit in a header gives."""
    if count > MAX_NODES:
        raise InputError(f"{name} declares {count:,} nodes, and the limit is {MAX_NODES:,}")
    needed = count * _LEAST_BYTES_PER_NODE
    allowed = allocation_limit()
    if needed > allowed:
        raise InputError(
            f"{name} declares {count:,} nodes, which need over {format_bytes(needed)} of memory. "
            f"This process may use {format_bytes(allowed)}"
        )
