"""Read the tags that a user gives, as a table of names is read, and find their nodes."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from slingdb.core.label_text import label_text
from slingdb.core.messages import Message, Notice, Notices, Option
from slingdb.errors import InputError
from slingdb.labels.bare_ids import side_holding
from slingdb.labels.name_matching import IDS_TRIED, Warn, find_ids, guess_side, side_in_header
from slingdb.labels.name_tables import NameTable, NodeTables, TableKind, is_blank, read_table
from slingdb.labels.stored import Labels
from slingdb.reading.values import is_list, items_in
from slingdb.support import checks
from slingdb.support.text import counted, excerpt

_TAG_HEADING = re.compile(r"(?i)(\w+[_ ])?(tags?|genres?|categor(y|ies)|keywords?)([_ ]\w+)?(:\w+)?")
_WHAT = "a dict from each tag to a list of its IDs"


def _tag_column(table: NameTable, header: list[str], rows: Sequence[Sequence[Any]]) -> int:
    """The one that is headed so, or else the first that holds lists, or else the first that is no title."""
    columns = range(1, len(header))
    if headed := [i for i in columns if _TAG_HEADING.fullmatch(header[i])]:
        return headed[0]
    cells = [(i, cell) for row in rows for i, cell in enumerate(row[: len(header)]) if i]
    with_lists = [i for i, cell in cells if is_list(cell) or re.search(r"\S\|\S|^\[", str(cell))]
    if with_lists:
        return max(columns, key=with_lists.count)
    others = [i for i in columns if not re.search("(?i)title|name", header[i])] or [1]
    if len(others) > 1:
        taken = f"The tags of {table.source} were taken from the column of {excerpt(header[others[0]])}."
        table.notices.add(Notice(f"{taken} To be sure, head the right one with 'tags'."))
    return others[0]


def _listed(cell: Any) -> tuple[str, ...]:
    items = cell if isinstance(cell, tuple) else items_in(cell, None)
    return tuple(label_text(item) for item in items if not is_blank(item))


def read_tags(tags: Any) -> NameTable:
    """Return a table whose `names` are cells: each a tuple of tags, or a text that may list several."""
    if not isinstance(tags, Mapping):
        # A row without an ID names a tag that is to be empty.
        kind = TableKind("tags", "a tag", _WHAT, _tag_column, _listed, keeps_rows_without_ids=True)
        return read_table(tags, kind)
    table = NameTable("tags", "", [], [], Notices())
    for tag, given in tags.items():
        if is_blank(tag) or isinstance(given, str) or not isinstance(given, Iterable):
            raise InputError(f"tags must be {_WHAT}, but it maps {excerpt(tag)} to {excerpt(given)}")
        to_list = getattr(given, "tolist", None) or getattr(given, "to_pylist", None)
        checks.sequence(f"the tag {excerpt(tag)}", given, "IDs")
        ids = list(map(label_text, to_list() if to_list else given)) or [""]
        table.ids.extend(ids)
        table.names.extend([(label_text(tag),)] * len(ids))
    return table


def _rows_by_tag(table: NameTable, split: str | None, warn: Warn) -> dict[str, np.ndarray]:
    numbers = {cell: number for number, cell in enumerate(dict.fromkeys(table.names))}
    cell_of_row = np.fromiter(map(numbers.__getitem__, table.names), np.int64, len(table.names))
    rows_by_cell = np.split(cell_of_row.argsort(kind="stable"), np.bincount(cell_of_row).cumsum()[:-1])
    pieces = defaultdict(list)
    for cell, rows in zip(numbers, rows_by_cell, strict=False):
        for tag in _listed(cell if isinstance(cell, tuple) else list(items_in(cell, split))):
            pieces[tag.encode(errors="backslashreplace").decode()].append(rows)
    for separator in "" if split else "|;,":
        lists = [cell for cell in numbers if isinstance(cell, str) and separator in cell and cell in pieces]
        if any(cell.split(separator)[0] in pieces for cell in lists) or 2 * len(lists) > len(numbers):
            fact = (
                f"{table.source} seems to hold lists, such as {excerpt(lists[0])}, and each became one tag."
            )
            cure = Message(" For a tag of each item give ", Option("split", separator), ". ")
            warn(Message(fact, cure, "An update keeps the tags made now, unless it empties them."))
    return {tag: np.concatenate(rows) for tag, rows in pieces.items()}


def _side_of(table: NameTable, labels: Labels, old: Labels, named: Iterable[str], warn: Warn) -> str:
    """The side of bare IDs that no heading explains. Unlike names, a tag is mostly for a few of its side."""
    tried = table.ids[:: len(table.ids) // IDS_TRIED + 1]
    replaced = [tag for tag in named if tag in old.tags.places][:10]
    samples = (old.take(old.tags.nodes(tag)[[0, -1]]) for tag in replaced)
    if side := side_holding(old, [label for sample in samples for label in sample]):
        return side
    side = side_holding(labels, tried)
    if side and not table.id_column:
        return side
    return guess_side(table, labels, old.named_sides() or [side or ""], warn)


def match_tags(
    tables: NodeTables, labels: Labels, report: Mapping[str, Any], warn: Warn, old: Labels
) -> dict[str, np.ndarray]:
    """Return the ascending nodes of each tag that the table names. IDs that are no nodes are passed over."""
    if (table := tables.tags) is None:
        return {}
    for text in table.notices.warnings:
        warn(text)
    side = side_in_header(table, labels, report) if labels.sides else None
    is_known = any(prefix + table.id_column in labels for prefix in labels.prefixes)
    if table.ids[:1] == [table.id_column] and not is_known and re.search("[^0-9.e+-]", table.id_column):
        table = table._replace(ids=table.ids[1:], names=table.names[1:])  # a header names no tag
    rows_by_tag = _rows_by_tag(table, tables.split or report.get("split"), warn)
    if labels.sides and table.ids and not side:
        side = _side_of(table, labels, old, rows_by_tag, warn)
    nodes = find_ids(labels, table.ids, f"{side}:" if side else "")
    found = {tag: np.sort(nodes[rows]) for tag, rows in rows_by_tag.items()}
    found = {tag: some[np.diff(some, prepend=-1) > 0] for tag, some in found.items()}  # each once, and no -1
    missed = [tag for tag, rows in rows_by_tag.items() if not len(found[tag]) and table.ids[rows[-1]]]
    deleted = old.tags.places.keys() & missed
    advice = f"In a table the IDs must come first, and the labels are such as {excerpt(labels[0])}."
    if deleted and table.id_column and nodes.max() < 0:  # the wrong file must not delete the tags
        raise InputError(f"no ID in {table.source} is that of a node. {advice}")
    if deleted or len(missed) == len(found) > 0:
        tags = f"{counted(len(missed), 'tag')} in {table.source}, such as {excerpt(missed[0])}"
        warn(f"Left empty, since no ID is that of a node: {tags}. {advice}")
    return found
