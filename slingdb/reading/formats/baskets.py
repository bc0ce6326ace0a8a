"""Tables in which each row lists the items of one basket. Baskets are numbered from 0."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from slingdb.core.edges import BATCH_ROWS
from slingdb.core.messages import Notice, Option, note, warning
from slingdb.reading.fields import is_number
from slingdb.reading.options import ReadOptions
from slingdb.reading.reader_types import Facts, Parsed
from slingdb.reading.row_batches import batched, item_error, node_batch, refuse_weights
from slingdb.reading.sniffing.column_values import Column
from slingdb.reading.values import BadValue, checked_label, is_missing, items_in
from slingdb.support.text import excerpt

_BASKETS_A_BATCH = BATCH_ROWS // 16


def _counts_places(row: list[str]) -> bool:
    """Whether a row ends in the numbers of its last two places, from 0 or from 1."""
    names = [name for name in row if name]
    matches = [re.search("[0-9]{1,6}$", name) for name in names[-2:]]
    numbers = [int(match[0]) for match in matches if match]
    return len(numbers) == 2 and numbers[0] + 1 == numbers[1] and len(names) - 2 <= numbers[1] <= len(names)


def names_the_places(first: list[str], below: list[list[str]]) -> bool:
    """Whether a first row is a header such as `Item 1,Item 2`, or the `0,1,2` of pandas."""
    stems = {item.rstrip("0123456789") for row in below for item in row if item}
    last = next(filter(None, reversed(first)), "")
    return _counts_places(first) and bool(stems) and last.rstrip("0123456789") not in stems


def could_be_titles(first: list[str], below: list[list[str]]) -> bool:
    """Whether a first row is numbered like a header, or alone in sharing no item with other rows."""
    if _counts_places(first):
        return bool(below) and len(first) >= max(map(len, below))
    baskets = [set(filter(None, row)) for row in (first, *below)]
    uses = Counter(item for basket in baskets for item in basket)
    stand_alone = [all(uses[item] == 1 for item in basket) for basket in baskets if basket]
    is_text = any(first) and not any(map(is_number, first))
    return is_text and len(below) > 2 and stand_alone[0] and sum(stand_alone[1:]) <= len(below) // 10


def _items(row: Any, split: str | None) -> list[str]:
    if not isinstance(row, Iterable) or isinstance(row, str | bytes | Mapping):
        raise BadValue(f"a basket must be a list of items, not {excerpt(row)}")
    cells = sorted(row, key=str) if isinstance(row, set | frozenset) else row
    items = (item for cell in cells if not is_missing(cell) for item in items_in(cell, split))
    return [checked_label(item) for item in items if not is_missing(item) and str(item) != " "]


def _starts_with_its_size(basket: list[str]) -> bool:
    return not basket or basket[0] == str(len(basket) - 1)


def _start_with_sizes(baskets: list[list[str]]) -> bool:
    """Whether each basket starts with its size. Among numbers, it takes several sizes to be sure."""
    if not all(map(_starts_with_its_size, baskets)):
        return False
    has_text = not all(is_number(item) for basket in baskets for item in basket)
    return has_text or len(set(map(len, baskets))) > 3


def _warn_if_rows_start_with_ids(baskets: list[list[str]]) -> Iterator[Notice]:
    firsts = Column([basket[0] for basket in baskets if basket])
    others = {item for basket in baskets for item in basket[1:]}
    is_unlike = firsts.is_numeric and others and not any(map(is_number, others))
    repeats = len(others) < sum(map(len, baskets)) / 3
    if is_unlike or (firsts.is_key and repeats and firsts.distinct.isdisjoint(others)):
        fact = f"Each basket starts with a number or an ID, such as {excerpt(firsts.values[0])}, which was "
        cure = "read as an item. Remove that column, or if it names the basket read the file with "
        yield warning(fact, cure, Option("format", "adjlist"), " and ", Option("bipartite", True), ".")


def _checked_baskets(rows: Iterable[Any], options: ReadOptions) -> Iterator[list[str]]:
    for position, row in enumerate(rows):
        try:
            yield _items(row, options.split)
        except BadValue as fault:
            raise item_error(options, "basket", position, fault.text) from None


def _without_sizes(baskets: Iterator[list[str]], options: ReadOptions) -> Iterator[list[str]]:
    for position, basket in enumerate(baskets):
        if not _starts_with_its_size(basket):
            problem = "it does not start with its number of items, as others do"
            raise item_error(options, "basket", position, problem)
        yield basket[1:]


def read_baskets(rows: Iterable[Any], options: ReadOptions) -> Parsed:
    refuse_weights(options, "a list of baskets")
    count = 0
    baskets = _checked_baskets(rows, options)
    top = list(itertools.islice(baskets, _BASKETS_A_BATCH))
    baskets = itertools.chain(top, baskets)
    if top and options.header is None and names_the_places(top[0], top[1:]):
        yield warning(f"The first basket, {excerpt(top[0])}, looks like titles. If it is, leave it out.")
    if _start_with_sizes(top):
        yield note("The first column counts the items of each basket, and was left out.")
        baskets = _without_sizes(baskets, options)
    else:
        yield from _warn_if_rows_start_with_ids(top)
    while some := list(itertools.islice(baskets, _BASKETS_A_BATCH)):
        labels = [str(options.first_basket + count + i) for i in range(len(some))]
        count += len(some)
        yield node_batch(labels)
        edges = (
            (label, item, 1.0, False) for label, items in zip(labels, some, strict=True) for item in items
        )
        yield from batched(edges, False)
    yield Facts(bipartite=True, baskets=count)
