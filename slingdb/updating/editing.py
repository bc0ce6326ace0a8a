"""The first stage of an update: read the changes, and apply them to the graph."""

import dataclasses
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slingdb.errors import InputError
from slingdb.graph.arrays import Graph
from slingdb.labels.name_tables import NodeTables, read_names
from slingdb.labels.rules import DECIMALS_NOTE
from slingdb.reading.report import Report, issue_warnings
from slingdb.storage.manifest import Manifest
from slingdb.support.progress import Progress
from slingdb.support.text import counted
from slingdb.updating.changes import ChangeReader
from slingdb.updating.label_files import NO_NODES, stage_labels
from slingdb.updating.new_labels import NodeFinder
from slingdb.updating.read_options import Edit
from slingdb.updating.removed_nodes import nodes_to_remove, with_edges_of, without_labels
from slingdb.updating.splice import splice
from slingdb.updating.working_copy import WorkingCopy


class Edited(NamedTuple):
    """The changed graph. The labels, names and rows that had to be written are in the staging folder."""

    graph: Graph
    changed: np.ndarray  # the nodes whose in-edges changed
    manifest: Manifest  # with the new input and labels, and still the old records and arrays
    counts: dict[str, int]


def edit_graph(
    copy: WorkingCopy, edit: Edit, tables: NodeTables, scratch: Path, memory: int, progress: Progress
) -> Edited:
    old = copy.generation
    warnings: list[str] = []
    removed = NO_NODES
    if edit.remove_nodes is not None:
        removed = nodes_to_remove(edit.remove_nodes, old.labels, old.manifest.input, warnings.append)
    finder = NodeFinder(old, removed.tolist())
    report = Report.from_dict(old.manifest.input)
    with progress.stage("Reading", None, "edges") as advance:
        reader = ChangeReader(edit, finder, report, scratch, memory)
        requested = reader.read(advance)
    warnings += reader.notices.warnings
    if titles := {label: edit.titles_of_new[label] for label in finder.new if label in edit.titles_of_new}:
        tables = tables._replace(names=read_names(titles))
    if len(removed):
        if len(removed) == len(old.labels) + len(finder.new):
            raise InputError("remove_nodes would leave the index without nodes. Delete its folder instead")
        requested = with_edges_of(removed, old.graph, requested)
        report = without_labels(report)
    with progress.stage("Arranging", None, "edges") as advance:
        graph, changed, counts = splice(copy, requested, finder.node_count)
        manifest = stage_labels(copy, list(finder.new), removed, tables, warnings.append)
        advance(graph.edge_count)
    for name, count in reader.counts.items():
        counts[name] = counts.get(name, 0) + count
    if counts["missing"]:
        warnings.append(f"Not in the index, and so not removed: {counted(counts['missing'], 'edge')}.")
    for text in reader.notices.notes:
        progress.say(text)
    issue_warnings(warnings)
    notes = list(report.notes)
    if DECIMALS_NOTE in reader.notices and DECIMALS_NOTE not in notes:  # earlier releases go by it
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
    counts["new_nodes"] = len(finder.new)
    return Edited(graph, changed, manifest._replace(input=report.as_dict()), counts)
