"""Giving a table's names to the nodes that its IDs mean, and writing them beside the labels."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from slingdb.labels.name_tables import NameTable
from slingdb.labels.names import END_OF_NAME, FOLDED_FILES, TEXT_FILES, folded
from slingdb.labels.stored import Labels
from slingdb.support.npy import ArrayWriter
from slingdb.support.ranges import fixed_ranges
from slingdb.support.text import excerpt

_IDS_TRIED = 2000
_NEARLY_ALL = 0.9
_NAMES_AT_ONCE = 1 << 16
_NO_NAME = -1

Warn = Callable[[str], None]


def _side_in_heading(heading: str, sides: Sequence[str], report: Mapping[str, Any]) -> str | None:
    heading = heading.lower()
    named = [
        side
        for side, column in zip(sides, report["columns"] or sides, strict=True)
        if heading.startswith(side.lower()) or (isinstance(column, str) and heading == column.lower())
    ]
    return max(named, key=len, default=None)


def _side_of(
    table: NameTable, labels: Labels, report: Mapping[str, Any], named: list[str], warn: Warn
) -> str:
    """The side that bare IDs belong to: user 1 must not get the title of film 1.

    `named` are the sides that have names already.
    """
    sides = list(labels.sides)
    if table.heading not in labels and (side := _side_in_heading(table.heading, sides, report)):
        return side
    tried = table.ids[:: len(table.ids) // _IDS_TRIED + 1]
    found = {}
    overlap = {}
    for side in sides:
        found[side] = sum(f"{side}:{key.removesuffix('.0')}" in labels for key in tried)
        shared = found[side] * len(table.ids) / len(tried)
        overlap[side] = shared / max(len(table.ids) + len(labels.sides[side]) - shared, 1)
    best, other = sorted(sides, key=overlap.__getitem__, reverse=True)
    if not found[other] or found[best] > found[other] or overlap[other] < _NEARLY_ALL <= overlap[best]:
        return best
    if named == [other] and overlap[best] < _NEARLY_ALL:
        best, other = other, best
    example = next(key for key in tried if f"{best}:{key.removesuffix('.0')}" in labels)
    warn(
        f"The IDs in {table.source} fit both sides, and were taken for {excerpt(best)}. To be sure, head "
        f"their column with the side, or give whole labels such as {excerpt(f'{best}:{example}')}."
    )
    return best


def rows_by_rank(
    table: NameTable, labels: Labels, report: Mapping[str, Any], warn: Warn, old: Labels | None = None
) -> np.ndarray:
    """For each label, the first row of the table that names it, or -1."""
    prefix = ""
    if labels.sides:
        named = [] if old is None else old.named_sides()
        prefix = _side_of(table, labels, report, named, warn) + ":"

    def node_of(key: str) -> int:
        node = labels.find(prefix + key)
        if node < 0 and prefix:
            node = labels.find(key)
        if node < 0 and key.endswith(".0"):
            node = labels.find(prefix + key.removesuffix(".0"))
        return node

    nodes = np.fromiter(map(node_of, table.ids), np.int64, len(table.ids))
    matched = np.flatnonzero(nodes >= 0)
    ranks, firsts = np.unique(labels.order.ranks_of(nodes[matched]), return_index=True)
    rows = np.full(len(labels), _NO_NAME)
    rows[ranks] = matched[firsts]
    return rows


def _old_ranks(labels: Labels, old: Labels) -> np.ndarray:
    """For each label, its rank among the old ones, or -1. An update gives new nodes the next numbers."""
    nodes = labels.order.nodes_at(np.arange(len(labels)))
    is_old = nodes < len(old)
    ranks = np.full(len(labels), _NO_NAME)
    ranks[is_old] = old.order.ranks_of(nodes[is_old])
    return ranks


class _TextWriter:
    def __init__(self, data: ArrayWriter, offsets: ArrayWriter) -> None:
        self._data = data
        self._offsets = offsets
        self._end = 0
        offsets.append(np.zeros(1))

    def append(self, texts: list[str]) -> None:
        encoded = [text.encode(errors="backslashreplace") for text in texts]
        ends = self._end + np.fromiter(map(len, encoded), np.int64).cumsum()
        self._data.append(np.frombuffer(b"".join(encoded), np.uint8))
        self._offsets.append(ends)
        self._end = ends.item(-1)


def _write(folder: Path, count: int, names_at: Callable[[int, int], list[str]]) -> int:
    named = 0
    with (
        ArrayWriter(folder / TEXT_FILES[0], np.uint8) as text_bytes,
        ArrayWriter(folder / TEXT_FILES[1], np.int64) as text_offsets,
        ArrayWriter(folder / FOLDED_FILES[0], np.uint8) as folded_bytes,
        ArrayWriter(folder / FOLDED_FILES[1], np.int64) as folded_offsets,
    ):
        as_given = _TextWriter(text_bytes, text_offsets)
        for_search = _TextWriter(folded_bytes, folded_offsets)
        for start, stop in fixed_ranges(count, _NAMES_AT_ONCE):
            names = names_at(start, stop)
            as_given.append(names)
            for_search.append([folded(name) + END_OF_NAME for name in names])
            named += len(names) - names.count("")
    return named


def save_names(
    folder: Path,
    labels: Labels,
    table: NameTable | None,
    report: Mapping[str, Any],
    warn: Warn,
    old: Labels | None = None,
) -> int:
    """Write the table's names over those of the `old` labels. Returns how many nodes have a name.

    If none has, nothing is written.
    """
    rows = np.full(len(labels), _NO_NAME)
    given: list[str] = []
    if table is not None:
        rows = rows_by_rank(table, labels, report, warn, old)
        given = table.names
        if rows.max() < 0:
            warn(
                f"No ID in {table.source} is that of a node, so no name was taken from it. "
                f"The IDs must come first, and the labels are such as {excerpt(labels[0])}."
            )
    old_names = None if old is None else old.names
    if old_names is None and rows.max() < 0:
        return 0
    old_ranks = rows if old is None else _old_ranks(labels, old)

    def names_at(start: int, stop: int) -> list[str]:
        names = [given[row] if row >= 0 else "" for row in rows[start:stop].tolist()]
        if old_names is not None:
            ranks = old_ranks[start:stop]
            kept = np.flatnonzero((rows[start:stop] < 0) & (ranks >= 0))
            for place, name in zip(kept.tolist(), old_names.at(ranks[kept]), strict=True):
                names[place] = name or ""
        return names

    return _write(folder, len(labels), names_at)
