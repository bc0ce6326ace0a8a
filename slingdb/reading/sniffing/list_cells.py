"""Columns whose cells hold lists of labels."""

import re
from collections import defaultdict
from collections.abc import Iterator

from slingdb.core.messages import Message, Notice, Option, warning
from slingdb.reading.fields import list_in, split_items
from slingdb.reading.options import ReadOptions
from slingdb.reading.sniffing.column_values import Cells, Column
from slingdb.support.text import excerpt

_SEPARATORS = "|;, "
_SMALL_WORDS = {"the", "of", "and", "a", "an", "in", "for", "with", "to", "on", "de", "la", "der", "&"}


def holds_lists(column: Column) -> bool:
    """Whether cells are lists in brackets. A column of nothing but `[7]` and `[12]` has bracketed labels."""
    if not column.mostly(r"(?s)\[.*", 0.5):
        return False
    lists = [items for items in map(list_in, column.values[:100]) if items is not None]
    return any(len(items) != 1 or isinstance(items[0], str) for items in lists)


def _share_that_moves(lists: list[list[str]]) -> float:
    """Return the share of items that also come in another place, counted from either end of their list."""
    places = defaultdict(set)
    for items in lists:
        for place, item in enumerate(items):
            places[item].add((place, len(items) - place))
    from_ends = {item: zip(*seen, strict=True) for item, seen in places.items()}
    moving = {item for item, (front, back) in from_ends.items() if len({*front}) > 1 and len({*back}) > 1}
    return sum(item in moving for items in lists for item in items) / sum(map(len, lists))


def _are_lists(column: Column, other: Column, separator: str) -> bool:
    """Tell lists from titles and from keys of several parts, whose words and parts keep their places."""
    cells = [cell for cell in column.distinct if separator in cell]
    if len(cells) < max(2, 0.1 * len(column.distinct)) or not other.distinct.isdisjoint(cells):
        return False
    lists = [split_items(cell, separator) for cell in column.distinct]
    items = [item for cell in cells for item in split_items(cell, separator)]
    if not items or column.has_dates or (separator == "," and column.is_numeric and max(map(len, lists)) < 3):
        return False
    are_codes = sum(bool(re.fullmatch(r"[\w.:-]*\d[\w-]*", item)) for item in items) > 0.95 * len(items)
    are_known = sum(item in other.distinct for item in items) > 0.7 * len(items)
    is_prose = separator == " " or sum(", " in cell for cell in cells) > len(cells) / 2
    has_many_lengths = len(set(map(len, lists))) > 2
    moving = _share_that_moves(lists)
    if are_codes or are_known or not is_prose:
        stand_alone = sum(item in column.distinct for item in items) > 0.25 * len(items)
        return has_many_lengths or are_known or stand_alone or moving > 0.4
    # A list belongs to one row of its owner, while a title comes again in the rows of many.
    all_differ = len(cells) > 0.8 * sum(separator in cell for cell in column.values)
    owners_differ = len(other.distinct) > 0.8 * len(other.values)
    has_owners = owners_differ or (all_differ and len(items) > 3 * len({*items}))
    has_small_words = sum(item.lower() in _SMALL_WORDS for item in items) > 0.03 * len(items)
    is_long = max(map(len, lists)) > 2 or separator != " "
    return has_owners and is_long and moving > 0.6 and len(items) > 2 * len({*items}) and not has_small_words


def warn_if_lists(cells: Cells, pair: tuple[int, int], options: ReadOptions) -> Iterator[Notice]:
    source, target = map(cells.column, pair)
    if options.split:
        has_lists = [i for i in range(cells.width) if _are_lists(cells.column(i), target, options.split)]
        if has_lists and not any(options.split in cell for cell in target.distinct):
            title = excerpt(cells.title(has_lists[0]))
            fact = f"Only targets are split, and the lists are in column {title}. "
            yield warning(fact, "Make that the target with ", Option("columns"), ".")
        return
    for column, other, position in ((target, source, pair[1]), (source, target, pair[0])):
        if separator := next((one for one in _SEPARATORS if _are_lists(column, other, one)), None):
            example = excerpt(next(cell for cell in column.values if separator in cell))
            fact = f"Column {excerpt(cells.title(position))} seems to hold lists, such as {example}, "
            split = Option("split", separator.strip() or "space")
            cure = Message("and each became one node. For an edge to each item give ", split)
            turn = Message(" and ", Option("columns", pair[::-1])) if column is source else ""
            yield warning(fact, cure, turn, ".")
            return
