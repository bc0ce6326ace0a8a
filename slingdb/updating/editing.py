"""The first stage of an update: read the changes, and apply them to the graph."""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from slingdb.errors import InputError
from slingdb.graph.arrays import Graph
from slingdb.labels.name_tables import NodeTables, read_names
from slingdb.labels.rules import DECIMALS_NOTE
from slingdb.reading.report import Report, issue_warnings
from slingdb.support.progress import Progress
from slingdb.support.text import counted, excerpt
from slingdb.updating.changes import ChangeReader, SortedEdit
from slingdb.updating.label_files import NO_NODES, stage_labels
from slingdb.updating.new_labels import NodeFinder
from slingdb.updating.read_options import Edit
from slingdb.updating.removed_nodes import nodes_to_remove, with_edges_of, without_labels
from slingdb.updating.splice import Spliced, UnknownScale, splice
from slingdb.updating.working_copy import WorkingCopy


class Edited(NamedTuple):
    """The changed graph. The labels, names and rows that had to be written are in the staging folder."""

    graph: Graph
    changed: np.ndarray  # the nodes whose in-edges changed
    text_labels: bool
    unchanged_files: list[str]  # of the labels, their order, the names and the tags
    report: Report
    summary: dict[str, Any]
    named: int  # how many nodes have a name


def _splice_or_explain(copy: WorkingCopy, requested: SortedEdit, node_count: int, staging: Path) -> Spliced:
    try:
        return splice(copy, requested.inward, requested.outward, requested.undone, node_count, staging)
    except UnknownScale as error:
        [label] = copy.generation.labels.take(np.array([error.node]))
        raise InputError(
            "the index was first written in format 1, which kept only the shares of a node's in-edges, so a "
            f"new weight cannot be set beside those of {excerpt(label)}. Remove its in-edges and add them "
            "again with their weights in one update, or build the index again"
        ) from None


def edit_graph(
    copy: WorkingCopy,
    edit: Edit,
    tables: NodeTables,
    staging: Path,
    scratch: Path,
    memory: int,
    progress: Progress,
) -> Edited:
    old = copy.generation
    warnings: list[str] = []
    removed = NO_NODES
    if edit.remove_nodes is not None:
        removed = nodes_to_remove(edit.remove_nodes, old.labels, old.manifest.input, warnings.append)
    finder = NodeFinder(old, removed.tolist())
    report = Report.from_dict(old.manifest.input)
    with progress.stage("Reading", None, "edges") as advance:
        requested = ChangeReader(edit, finder, report, scratch, memory).read(advance)
    warnings += requested.notices.warnings
    if titles := {label: edit.titles_of_new[label] for label in finder.new if label in edit.titles_of_new}:
        tables = tables._replace(names=read_names(titles))
    if len(removed):
        if len(removed) == len(old.labels) + len(finder.new):
            raise InputError("remove_nodes would leave the index without nodes. Delete its folder instead")
        inward, outward = with_edges_of(removed, old.graph, requested.inward, requested.outward)
        requested = requested._replace(inward=inward, outward=outward)
        report = without_labels(report)
    with progress.stage("Arranging", None, "edges") as advance:
        graph, changed, counts = _splice_or_explain(copy, requested, finder.node_count, staging)
        is_text, named, unchanged = stage_labels(
            old, list(finder.new), removed, tables, staging, warnings.append
        )
        advance(graph.edge_count)
    for name in ("missing", "skipped_missing", "skipped_light"):
        counts[name] = counts.get(name, 0) + requested.counts[name]
    if counts["missing"]:
        warnings.append(f"Not in the index, and so not removed: {counted(counts['missing'], 'edge')}.")
    for text in requested.notices.notes:
        progress.say(text)
    issue_warnings(warnings)
    notes = list(report.notes)
    if DECIMALS_NOTE in requested.notices and DECIMALS_NOTE not in notes:  # earlier releases go by it
        notes.append(DECIMALS_NOTE)
    report = dataclasses.replace(
        report,
        notes=notes,
        label_rules=finder.rules.as_stored(),
        self_loops=report.self_loops + counts.pop("self_loops"),
        nodes_without_in_edges=report.nodes_without_in_edges + counts.pop("unreached") - len(removed),
    )
    if edit.remove_nodes is not None:
        counts["removed_nodes"] = len(removed)
    return Edited(graph, changed, is_text, unchanged, report, counts | {"new_nodes": len(finder.new)}, named)
