"""Tables in which each row lists the items of one basket. Baskets are numbered from 0."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from slingdb.core.edges import BATCH_ROWS, Batches
from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading.account import Reading
from slingdb.reading.deciding.evidence import Column
from slingdb.reading.fields import is_number
from slingdb.reading.request import Request
from slingdb.reading.slow_batches import (
    BadValue,
    checked_label,
    edge_batches,
    is_missing,
    items_in,
    node_batch,
    refuse_weights,
)
from slingdb.support.text import excerpt


def names_the_places(first: list[str], below: list[list[str]]) -> bool:
    """Whether a first row is a header such as `Item 1,Item 2`, or the `0,1,2` of pandas."""
    items = {item for row in below for item in row}
    numbers = [int(match[0]) for name in first[-2:] if (match := re.search("[0-9]{1,6}$", name))]
    counts_up = len(numbers) == 2 and numbers[0] + 1 == numbers[1] in (len(first) - 1, len(first))
    stems = {item.rstrip("0123456789") for item in items if item}
    return counts_up and bool(items) and first[-1].rstrip("0123456789") not in stems


def _items(row: Any) -> list[str]:
    if not isinstance(row, Iterable) or isinstance(row, str | bytes | Mapping):
        raise BadValue(f"a basket must be a list of items, not {excerpt(row)}")
    cells = sorted(row, key=str) if isinstance(row, set | frozenset) else row
    items = (item for cell in cells if not is_missing(cell) for item in items_in(cell))
    return [checked_label(item) for item in items if not is_missing(item) and str(item) != " "]


def _doubt(baskets: list[list[str]], reading: Reading) -> None:
    firsts = Column([basket[0] for basket in baskets if basket])
    others = {item for basket in baskets for item in basket[1:]}
    is_unlike = firsts.is_numeric and others and not any(map(is_number, others))
    repeats = len(others) < sum(map(len, baskets)) / 3
    if is_unlike or (firsts.is_key and repeats and firsts.distinct.isdisjoint(others)):
        fact = f"Each basket starts with a number or an ID, such as {excerpt(firsts.values[0])}, which was "
        cure = "read as an item. Remove that column, or if it names the basket read the file with "
        reading.warn(
            Message(fact, cure, Option("format", "adjlist"), " and ", Option("bipartite", True), ".")
        )


def read_baskets(rows: Iterator[Any], request: Request, reading: Reading) -> Batches:
    refuse_weights(request, "a list of baskets")
    reading.bipartite = True
    while some := list(itertools.islice(rows, BATCH_ROWS // 16)):
        baskets = {}
        for position, row in enumerate(some, reading.baskets):
            try:
                baskets[str(request.first_basket + position)] = _items(row)
            except BadValue as fault:
                place = f"{request.name}, basket {position} (counting from 0): "
                raise InputError(Message(place, fault.args[0])) from None
        if not reading.baskets:
            _doubt(list(baskets.values()), reading)
        reading.baskets += len(some)
        yield node_batch(list(baskets))
        edges = ((basket, item, 1.0, False) for basket, items in baskets.items() for item in items)
        yield from edge_batches(edges, False)
