"""An update in two stages: edit the graph, then mend the records and the corrections to fit it."""

import dataclasses
import mmap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from slingdb.corrections.local import solve_again
from slingdb.errors import InputError
from slingdb.graph.arrays import Graph
from slingdb.reading.report import DECIMALS_NOTE, Report, issue_warnings
from slingdb.storage.expansion import Expansion
from slingdb.storage.generation import CORRECTIONS_NAME, DRIFT_NAME, Generation
from slingdb.storage.lookup import locate
from slingdb.storage.manifest import Manifest
from slingdb.storage.overlays import write_layers
from slingdb.storage.record_kernels import entry_offsets
from slingdb.storage.seals import Seal, reuse, seal
from slingdb.support.npy import save_array
from slingdb.support.progress import Progress
from slingdb.support.text import counted, excerpt
from slingdb.updating.changes import ChangeReader, Edit, Requested
from slingdb.updating.new_labels import Naming
from slingdb.updating.repair import Repair
from slingdb.updating.splice import Spliced, UnknownScale, splice

# Beyond these shares, of the nodes changed or of the in-edges read, a rebuild is cheaper.
_MOST_CHANGED, _MOST_READ = 0.01, 1.5
# Up to these numbers, either way takes no time to speak of.
_FEW_CHANGED, _FEW_READ = 100, 300_000
TOO_BIG = "that is quicker for a change of this size"


class Edited(NamedTuple):
    """A staging folder that holds the new graph arrays, and the labels if they changed."""

    graph: Graph
    changed: np.ndarray  # the nodes whose in-edges changed
    text_labels: bool
    unchanged_files: list[str]  # of labels and their order
    report: Report
    summary: dict[str, Any]


def _splice(old: Generation, requested: Requested, node_count: int, staging: Path) -> Spliced:
    try:
        return splice(old, requested.inward, requested.outward, node_count, staging)
    except UnknownScale as error:
        [label] = old.labels.take(np.array([error.node]))
        raise InputError(
            "the index was first written in format 1, which kept only the shares of a node's in-edges, so a "
            f"new weight cannot be set beside those of {excerpt(label)}. Remove its in-edges and add them "
            "again with their weights in one update, or build the index again"
        ) from None


def edit_graph(
    old: Generation, edit: Edit, staging: Path, scratch: Path, memory: int, progress: Progress
) -> Edited:
    naming = Naming(old)
    report = Report.from_dict(old.manifest.input)
    with progress.stage("Reading", None, "edges") as advance:
        requested = ChangeReader(edit, naming, report, scratch, memory).read(advance)
    warnings = [text for text, is_warning in requested.notices.items() if is_warning]
    is_text = old.manifest.text_labels
    with progress.stage("Arranging", None, "edges") as advance:
        graph, changed, tally = _splice(old, requested, naming.node_count, staging)
        if naming.new:
            is_text = naming.write_labels(staging, warnings.append)
        advance(len(graph.in_neighbors))
    for name in ("missing", "skipped_missing", "skipped_light"):
        tally[name] = tally.get(name, 0) + requested.tally[name]
    if tally["missing"]:
        warnings.append(f"Not in the index, and so not removed: {counted(tally['missing'], 'edge')}.")
    for text, is_warning in requested.notices.items():
        if not is_warning:
            progress.say(text)
    issue_warnings(warnings)
    notes = list(report.notes)
    if DECIMALS_NOTE in requested.notices and DECIMALS_NOTE not in notes:  # later updates go by it
        notes.append(DECIMALS_NOTE)
    report = dataclasses.replace(
        report,
        notes=notes,
        self_loops=report.self_loops + tally.pop("self_loops"),
        nodes_without_in_edges=graph.count_unreached(),
    )
    unchanged = [] if naming.new else old.label_names
    return Edited(graph, changed, is_text, unchanged, report, tally | {"new_nodes": len(naming.new)})


def why_rebuild(old: Generation, edited: Edited) -> str | None:
    node_count = edited.graph.node_count
    if node_count > 1 << old.manifest.shape.target_bits:
        return "the records have no room for this many new nodes"
    if len(edited.changed) > max(_MOST_CHANGED * node_count, _FEW_CHANGED):
        return old.manifest.why_not_updatable or TOO_BIG
    return old.manifest.why_not_updatable


def mend(
    old: Generation, edited: Edited, staging: Path, scratch: Path, threads: int, progress: Progress
) -> Manifest | None:
    """Stage the rest of the new generation. None, with nothing written, if a rebuild would be cheaper."""
    graph, manifest = edited.graph, old.manifest
    shape = manifest.shape._replace(node_count=graph.node_count)
    with progress.stage("Repairing", None, "records") as advance:
        most_read = max(_MOST_READ * len(graph.in_neighbors), _FEW_READ)
        if (repaired := Repair(old, graph, scratch, threads).run(edited.changed, most_read, advance)) is None:
            return None
    nodes = np.flatnonzero(repaired.is_new)
    counts = np.diff(entry_offsets(repaired.find(nodes)))
    replaced = entry_offsets(locate(old.records, nodes[nodes < manifest.shape.node_count])).item(-1)
    corrections = np.append(old.corrections, np.ones(edited.summary["new_nodes"]))

    def write_records() -> tuple[list[str], dict[str, Seal]]:
        kept = write_layers(old, repaired.known, repaired.is_new, staging)
        return kept, {path.name: seal(path) for path in staging.iterdir()}

    with ThreadPoolExecutor(1) as pool, progress.stage("Solving", None, "nodes") as advance:
        writing = pool.submit(write_records)  # mostly waiting for the disk
        old.records.advise(mmap.MADV_NORMAL)
        expansion = Expansion(graph, manifest.budget, shape, False, False)
        solve_again(expansion, repaired.find, corrections, repaired.is_new, threads, advance)
        kept, files = writing.result()
    for name, array in ((CORRECTIONS_NAME, corrections), (DRIFT_NAME, repaired.drift)):
        save_array(staging / name, array)
        files[name] = seal(staging / name)
    for name in kept + edited.unchanged_files:
        reuse(old.folder / name, staging / name)
        files[name] = manifest.files[name]
    return manifest._replace(
        shape=shape,
        text_labels=edited.text_labels,
        edges=len(graph.in_neighbors),
        entries=manifest.entries + int(counts.sum()) - replaced + edited.summary["new_nodes"],
        longest_record=max(manifest.longest_record, int(counts.max(initial=0))),
        input=edited.report.as_dict(),
        files=files,
        last_update=edited.summary | {"records": repaired.computed, "rebuilt": None},
    )
