"""Removing nodes: which ones a list means, their edges, and what the report must no longer say."""

import dataclasses
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from slingdb.core.label_text import label_text
from slingdb.errors import InputError
from slingdb.graph.arrays import Graph
from slingdb.labels.name_matching import side_named_by
from slingdb.labels.name_tables import is_blank, is_table
from slingdb.labels.rules import DECIMALS_NOTE, LabelRules, find_id
from slingdb.labels.stored import Labels
from slingdb.reading.dispatch import read_id_table
from slingdb.reading.edge_file import EdgeFile
from slingdb.reading.report import Report
from slingdb.support import checks
from slingdb.support.text import counted, excerpt
from slingdb.updating.changes import SortedEdit

_NAME = "remove_nodes"
_PLAIN_HEADING = re.compile(r"(node[ _]?)?(id|label|node)s?", re.IGNORECASE)


def _read_column(source: Any, warn: Callable[[str], None]) -> tuple[str | None, list[Any]]:
    """Return the heading of a table's one column, if its format marks one, and the cells."""
    if hasattr(source, "iloc") and source.shape[1] == 1:  # the index of pandas only numbers its rows
        return str(source.columns[0]), source.iloc[:, 0].tolist()
    if isinstance(source, str) and source != "-" and not os.path.exists(source):
        raise InputError(f"{_NAME}: there is no file {excerpt(source)}. Give labels in a file, or a list")
    if isinstance(source, str | os.PathLike):  # "Lee, Ann" must stay one label, and not remove "Lee"
        source = EdgeFile(source, delimiter="tab")
    table = read_id_table(source, _NAME)
    heading = None
    cells: list[Any] = []
    for header, rows in table.rows():
        if any(len(row) > 1 for row in [header or (), *rows]):
            raise InputError(f"{table.options.name} must have one column, of the nodes to remove")
        heading = str(header[0]) if header else None
        cells += (cell for row in rows for cell in row)
    for text in table.notices.warnings:
        warn(text)
    return heading, cells


def _texts(cells: Iterable[Any]) -> list[str]:
    return [label_text(cell) for cell in cells if not is_blank(cell)]


def _listed_ids(
    source: Any, labels: Labels, report: Mapping[str, Any], warn: Callable[[str], None]
) -> tuple[str | None, list[str]]:
    """Return the side that a heading names, if one does, and the IDs."""
    is_frame = is_table(source) and getattr(source, "ndim", 2) > 1
    if not is_frame and not isinstance(source, str | os.PathLike):
        source = source.to_pylist() if hasattr(source, "to_pylist") else source  # of PyArrow
        return None, _texts(checks.sequence(_NAME, source, "labels"))
    heading, cells = _read_column(source, warn)
    ids = _texts(cells)
    first = heading or "".join(ids[:1])
    may_be_a_label = first.startswith(tuple(labels.prefixes[1:])) or any(
        prefix + first in labels for prefix in labels.prefixes
    )
    if heading is None and may_be_a_label:
        return None, ids
    side = side_named_by(first, labels.side_names, report) if labels.side_names else None
    is_heading = side or _PLAIN_HEADING.fullmatch(first) or first in (report["columns"] or ())
    if heading is not None or not is_heading:
        return side, ids
    if re.search("[,;|]", first):
        raise InputError(f"{_NAME} must have one column, but its heading is {excerpt(first)}")
    return side, ids[1:]


def nodes_to_remove(
    source: Any, labels: Labels, report: Mapping[str, Any], warn: Callable[[str], None]
) -> np.ndarray:
    """Return the nodes of a list or a table of labels, in ascending order.

    No side is guessed: once user 7 is gone, a repeat of the request would remove item 7.
    """
    side, ids = _listed_ids(source, labels, report, warn)
    prefixes = tuple(f"{name}:" for name in labels.side_names)
    prefix = "" if side is None else f"{side}:"
    if prefixes and side is None and (bare := [one for one in ids if not one.startswith(prefixes)]):
        examples = " or ".join(excerpt(start + bare[0]) for start in prefixes)
        raise InputError(
            f"{_NAME}: {excerpt(bare[0])} has no side. Give whole labels, such as {examples}, or a column "
            "that is headed with the side"
        )
    has_integers = labels.integer_sides[side] if labels.integer_sides and side else not labels.is_text
    if has_integers or LabelRules.stored_in(report).decimals_are_integers:
        found = [find_id(labels, one, prefix) for one in ids]
    else:  # 1.0 is not the node 1
        found = [labels.find(prefix + one if prefix + one in labels else one) for one in ids]
    if unknown := list(dict.fromkeys(one for one, node in zip(ids, found, strict=True) if node < 0)):
        count = counted(len(unknown), "node")
        warn(f"Not in the index, and so not removed: {count}, such as {excerpt(unknown[0])}.")
    return np.setdiff1d(np.array(found, np.int64), [-1])


def with_edges_of(nodes: np.ndarray, graph: Graph, edit: SortedEdit) -> SortedEdit:
    """Add every edge of these nodes to the removals of both directions."""
    keys = [np.empty(0, np.int64)]
    for node in nodes.tolist():
        heads = graph.out_neighbors[graph.out_starts[node] : graph.out_ends[node]].astype(np.int64)
        keys += [node << 32 | graph.in_row(node).astype(np.int64), heads << 32 | node]
    by_head = np.concatenate(keys)
    by_tail = (by_head & 0xFFFFFFFF) << 32 | by_head >> 32
    inward = edit.inward._replace(removed=np.union1d(edit.inward.removed, by_head))
    outward = edit.outward._replace(removed=np.union1d(edit.outward.removed, by_tail))
    return SortedEdit(inward, outward, edit.undone)


def without_labels(report: Report) -> Report:
    """Drop all that may quote a label. It may be spelt otherwise there, or cut short, so none is kept."""
    return dataclasses.replace(
        report,
        first_edges=[],
        notes=[note for note in report.notes if note == DECIMALS_NOTE],
        header=report.header if report.columns else None,  # that of a matrix holds labels
    )
