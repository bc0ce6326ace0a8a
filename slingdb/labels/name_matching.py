"""Giving a table's names to the nodes that its IDs mean."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow.compute as pc

from slingdb.labels.bare_ids import may_be_missing_from
from slingdb.labels.decimals import as_integers
from slingdb.labels.name_files import arrow_text, encoded
from slingdb.labels.name_tables import NameTable
from slingdb.labels.rules import find_id, integer_text
from slingdb.labels.stored import Labels
from slingdb.support.text import excerpt

IDS_TRIED = 2000
_NEARLY_ALL = 0.9
_LABELS_AN_ID = 8  # so many are hashed in the time of one look-up

Warn = Callable[[str], None]


def side_named_by(name: str, sides: Sequence[str], report: Mapping[str, Any]) -> str | None:
    name = name.lower()
    named = [
        side
        for side, column in zip(sides, report["columns"] or sides, strict=True)
        if name.startswith(side.lower()) or (isinstance(column, str) and name == column.lower())
    ]
    return max(named, key=len, default=None)


def side_in_header(table: NameTable, labels: Labels, report: Mapping[str, Any]) -> str | None:
    return None if table.id_column in labels else side_named_by(table.id_column, list(labels.sides), report)


def guess_side(table: NameTable, labels: Labels, named: list[str], warn: Warn) -> str:
    """Choose the side that bare IDs belong to: user 1 must not get the title of film 1.

    `named` are the sides that have names already.
    """
    sides = list(labels.sides)
    tried = [integer_text(key) or key for key in table.ids[:: len(table.ids) // IDS_TRIED + 1]]
    found = {}
    overlap = {}
    for side in sides:
        found[side] = sum(f"{side}:{key}" in labels for key in tried)
        shared = found[side] * len(table.ids) / len(tried)
        overlap[side] = shared / max(len(table.ids) + len(labels.sides[side]) - shared, 1)
    best, other = sorted(sides, key=overlap.__getitem__, reverse=True)
    if not found[other] or found[best] > found[other] or overlap[other] < _NEARLY_ALL <= overlap[best]:
        if not found[best] or overlap[best] >= _NEARLY_ALL or not may_be_missing_from(labels, other, tried):
            return best
    elif named == [other] and overlap[best] < _NEARLY_ALL:
        best, other = other, best
    example = next(key for key in tried if f"{best}:{key}" in labels)
    warn(
        f"The IDs in {table.source} fit both sides, and were taken for {excerpt(best)}. To be sure, head "
        f"their column with the side, or give whole labels such as {excerpt(f'{best}:{example}')}."
    )
    return best


def find_ids(labels: Labels, ids: list[str], prefix: str) -> np.ndarray:
    """Return what `find_id` does for each, but look up a long list at once."""
    nodes = np.full(len(ids), -1)
    if len(ids) > max(IDS_TRIED, len(labels) // _LABELS_AN_ID):
        texts = encoded([prefix + one for one in ids] if prefix else ids)
        if labels.is_text:
            base = labels.tables[0]
            ranks = pc.index_in(texts, arrow_text(base.data, base.offsets)).fill_null(-1).to_numpy()
            nodes[ranks >= 0] = base.order.nodes_at(ranks[ranks >= 0])
        elif (integers := as_integers(texts[1:])) is not None:  # the first may be a header
            return np.append(find_id(labels, ids[0]), labels.find_integers(integers))
    for row in np.flatnonzero(nodes < 0).tolist():
        nodes[row] = find_id(labels, ids[row], prefix)
    return nodes


def match_names(
    table: NameTable, labels: Labels, report: Mapping[str, Any], warn: Warn, old: Labels | None = None
) -> tuple[np.ndarray, list[str]]:
    """Return the nodes that the table names, each with the first name that it is given."""
    for text in table.notices.warnings:
        warn(text)
    prefix = ""
    if labels.sides and table.ids:
        named = [] if old is None else old.named_sides()
        prefix = (side_in_header(table, labels, report) or guess_side(table, labels, named, warn)) + ":"
    nodes = find_ids(labels, table.ids, prefix)
    matched = np.flatnonzero(nodes >= 0)
    nodes, firsts = np.unique(nodes[matched], return_index=True)
    return nodes, [table.names[row] for row in matched[firsts].tolist()]


def titles_by_label(
    table: NameTable, labels: Labels, report: Mapping[str, Any], warn: Warn
) -> dict[str, str]:
    """Return the name of each label that an ID stands for, whether or not it has a node yet."""
    prefixes = tuple(f"{side}:" for side in labels.sides)
    prefix = ""
    if prefixes and any(not key.startswith(prefixes) for key in table.ids[1:] or table.ids):
        named_side = side_in_header(table, labels, report)
        prefix = (named_side or guess_side(table, labels, labels.named_sides(), warn)) + ":"
        if not named_side and all(find_id(labels, key, prefix) < 0 for key in table.ids):
            side = (labels.named_sides() or list(labels.sides))[-1]
            warn(
                f"The IDs in {table.source} were taken for {excerpt(side)}. Head their column with the side."
            )
            prefix = f"{side}:"
    titles: dict[str, str] = {}
    for key, name in zip(table.ids, table.names, strict=True):
        titles.setdefault(key if key.startswith(prefixes) else prefix + key, name)
        if not key.isdecimal() and (integer := integer_text(key)):
            titles.setdefault(prefix + integer, name)
    return titles


def names_to_store(
    table: NameTable, labels: Labels, report: Mapping[str, Any], warn: Warn, old: Labels | None = None
) -> tuple[np.ndarray, list[str]]:
    """Like `match_names`, but warn if the table names no node."""
    nodes, names = match_names(table, labels, report, warn, old)
    if table.ids and not names:
        warn(
            f"No ID in {table.source} is that of a node, so no name was taken from it. "
            f"The IDs must come first, and the labels are such as {excerpt(labels[0])}."
        )
    return nodes, names
