"""The second stage of an update: mend the records and the corrections to fit the edited graph."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from slingdb.corrections.intervals import intervals_around
from slingdb.corrections.local_solve import adjust_corrections
from slingdb.corrections.recurrence import RecordAddresses
from slingdb.corrections.residual_push import Solution, settle_corrections
from slingdb.graph.arrays import Graph
from slingdb.storage.expansion import Expansion
from slingdb.storage.generation import CORRECTIONS_NAME, DRIFT_NAME, EXCESS_NAME, INTERVALS_NAME, Generation
from slingdb.storage.lookup import locate
from slingdb.storage.manifest import Manifest
from slingdb.storage.overlays import write_layers
from slingdb.storage.record_kernels import entry_offsets
from slingdb.support.progress import Advance, Progress
from slingdb.updating.costs import is_too_big, most_push_work, repair_limit
from slingdb.updating.editing import Edited
from slingdb.updating.repair import Repair, Repaired, extended
from slingdb.updating.staging import StagedFiles

TOO_BIG = "that is quicker for a change of this size"


class _Solved(NamedTuple):
    solution: Solution
    has_swept: bool


def why_rebuild(old: Generation, edited: Edited) -> str | None:
    if edited.graph.node_count > 1 << old.manifest.shape.target_bits:
        return "the records have no room for this many new nodes"
    if is_too_big(edited.graph, edited.changed):
        return old.manifest.why_not_updatable or TOO_BIG
    return old.manifest.why_not_updatable


def _solve(old: Generation, graph: Graph, repaired: Repaired, threads: int, advance: Advance) -> _Solved:
    """Near the change if the index has intervals and that is cheap, or else with a sweep over all records."""
    budget = old.manifest.budget
    shape = old.manifest.shape._replace(node_count=graph.node_count)
    if INTERVALS_NAME in old.manifest.files:
        corrections = extended(old.corrections, graph.node_count, 1)
        solution = Solution(corrections, extended(old.array(INTERVALS_NAME), 2 * graph.node_count, 0))
        addresses = RecordAddresses(old.records.table, repaired.known)
        nodes = np.flatnonzero(repaired.is_new)
        most_work = most_push_work(old.manifest)
        if settle_corrections(
            graph, addresses, repaired.excess, shape, budget, solution, nodes, most_work, advance
        ):
            return _Solved(solution, has_swept=False)
    corrections = extended(old.corrections, graph.node_count, 1)
    expansion = Expansion(graph, budget, shape, compact=False, enhance=False)
    with old.records.reading_ahead():
        scores = adjust_corrections(expansion, repaired.find, corrections, repaired.is_new, threads, advance)
    return _Solved(Solution(corrections, intervals_around(scores, budget)), has_swept=True)


def _with_new_counts(old: Generation, graph: Graph, repaired: Repaired) -> Manifest:
    manifest = old.manifest
    old_count = manifest.shape.node_count
    nodes = np.flatnonzero(repaired.is_new)
    counts = np.diff(entry_offsets(repaired.find(nodes)))
    replaced = entry_offsets(locate(old.records, nodes[nodes < old_count])).item(-1)
    return manifest._replace(
        shape=manifest.shape._replace(node_count=graph.node_count),
        edges=len(graph.in_neighbors),
        entries=manifest.entries + int(counts.sum()) - replaced + graph.node_count - old_count,
        longest_record=max(manifest.longest_record, int(counts.max(initial=0))),
    )


def mend(
    old: Generation, edited: Edited, staging: Path, scratch: Path, threads: int, progress: Progress
) -> Manifest | None:
    """Stage the rest of the new generation. None, with nothing written, if a rebuild would be cheaper."""
    graph = edited.graph
    with StagedFiles(old, staging) as files:
        files.seal_written()
        with progress.stage("Repairing", None, "records") as advance:
            repair = Repair(old, graph, scratch, threads)
            repaired = repair.run(edited.changed, repair_limit(old.manifest, graph), advance)
        if repaired is None:
            files.unseal()
            return None
        files.save(DRIFT_NAME, repaired.drift)
        files.save(EXCESS_NAME, repaired.excess)
        with progress.stage("Solving", None, "nodes") as advance:
            solution, has_swept = _solve(old, graph, repaired, threads, advance)
        files.save(CORRECTIONS_NAME, solution.corrections)
        files.save(INTERVALS_NAME, solution.intervals)
        layers = write_layers(old, repaired.known, repaired.is_new, staging)
        files.seal_written()
        files.link(layers.kept + edited.unchanged_files)
        read = np.count_nonzero(repaired.known) + np.count_nonzero(repaired.known[layers.written] == 0)
        summary = {"records": repaired.computed, "records_read": graph.node_count if has_swept else int(read)}
        return _with_new_counts(old, graph, repaired)._replace(
            text_labels=edited.text_labels,
            input=edited.report.as_dict(),
            files=files.seals(),
            last_update=edited.summary | summary | {"rebuilt": None},
        )
