"""The second stage of an update: repair the records and the corrections to fit the edited graph."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from slingdb.corrections.intervals import intervals_around
from slingdb.corrections.local_solve import adjust_corrections
from slingdb.corrections.residual_push import Solution, push_residuals
from slingdb.storage.expansion import Expansion
from slingdb.storage.generation import (
    CORRECTIONS_NAME,
    DRIFT_NAME,
    EXCESS_NAME,
    FILE_NUMBERS_NAME,
    INTERVALS_NAME,
)
from slingdb.storage.lookup import locate
from slingdb.storage.manifest import Manifest
from slingdb.storage.patches import PATCH_NAME, save_patches
from slingdb.storage.record_kernels import entry_offsets
from slingdb.support.progress import Advance, Progress
from slingdb.updating.costs import most_push_work, repair_limit
from slingdb.updating.editing import Edited
from slingdb.updating.repair import Repair
from slingdb.updating.staging import StagedFiles
from slingdb.updating.working_copy import WorkingCopy
from slingdb.walks.node_sets import include_all

_MOST_WRITTEN_BESIDE = 1 << 28  # bytes of records, on another thread, which Ctrl-C has to wait for


def _solve_locally(copy: WorkingCopy, repair: Repair, new: np.ndarray, advance: Advance) -> bool:
    """Solve for d near the `new` records. Returns False if a sweep is needed, or is cheaper."""
    manifest = copy.generation.manifest
    if INTERVALS_NAME not in manifest.files:
        return False
    node_count = repair.graph.node_count
    corrections = copy.array(CORRECTIONS_NAME, node_count)
    intervals = copy.array(INTERVALS_NAME, 2 * node_count)
    moved, widened = copy.node_set("moved", node_count), copy.node_set("widened", node_count)
    solution = Solution(corrections, intervals, moved, widened, repair.read)
    added = np.arange(manifest.shape.node_count, node_count)
    corrections[added] = 1
    include_all(moved, added)
    most_work = most_push_work(manifest)
    if not push_residuals(repair.recurrence, repair.staleness.excess, solution, new, most_work, advance):
        return False
    copy.stage(CORRECTIONS_NAME, corrections, moved.ascending())
    ends = (2 * widened.ascending()[:, None] + (0, 1)).ravel()
    copy.stage(INTERVALS_NAME, intervals, ends, is_queried=False)
    return True


def _solve_by_sweeps(
    copy: WorkingCopy, repair: Repair, new: np.ndarray, threads: int, advance: Advance
) -> None:
    old = copy.generation
    budget = old.manifest.budget
    node_count = repair.graph.node_count
    corrections = np.append(old.corrections, np.ones(node_count - len(old.corrections)))
    expansion = Expansion(repair.graph, budget, repair.recurrence.shape, compact=False, enhance=False)
    with repair.reader.reading_ahead():
        scores = adjust_corrections(expansion, repair.find, corrections, new, threads, advance)
    copy.fold(CORRECTIONS_NAME, corrections)
    copy.fold(INTERVALS_NAME, intervals_around(scores, budget))


def _with_new_counts(manifest: Manifest, repair: Repair, new: np.ndarray) -> Manifest:
    old_count = manifest.shape.node_count
    counts = np.diff(entry_offsets(repair.find(new)))
    replaced = entry_offsets(locate(repair.reader, new[new < old_count])).item(-1)
    return manifest._replace(
        shape=repair.recurrence.shape,
        edges=repair.graph.edge_count,
        entries=manifest.entries + int(counts.sum()) - replaced + repair.graph.node_count - old_count,
        longest_record=max(manifest.longest_record, int(counts.max(initial=0))),
    )


@contextlib.contextmanager
def _staging_records(copy: WorkingCopy, repair: Repair, new: np.ndarray) -> Iterator[list[str]]:
    """Write the `new` records, beside the block. Gives the old files that this makes obsolete."""
    old = copy.generation
    if not len(new):
        yield []
        return
    file = copy.overlays.add(old, repair.reader, repair.known, new)
    with ThreadPoolExecutor(1) as pool:
        writing = None
        if file.most_bytes <= _MOST_WRITTEN_BESIDE:
            writing = pool.submit(file.write, repair.reader, repair.known, copy.staging)
        else:
            file.write(repair.reader, repair.known, copy.staging)
        yield old.record_files[file.number :] if file.number else [*old.record_files, FILE_NUMBERS_NAME]
    if writing:
        writing.result()
    include_all(repair.read, file.nodes)
    if file.number:
        repair.reader.file_of[file.nodes] = file.number
        copy.stage(FILE_NUMBERS_NAME, repair.reader.file_of, file.nodes)
    else:
        copy.patches.pop(FILE_NUMBERS_NAME, None)


def repair_index(
    copy: WorkingCopy, edited: Edited, scratch: Path, threads: int, progress: Progress
) -> Manifest | None:
    """Stage the rest of the new generation. None, with nothing written, if a rebuild would be cheaper."""
    old = copy.generation
    graph = edited.graph
    with StagedFiles(old, copy.staging) as files:
        files.start_checksums()
        with (
            progress.stage("Repairing", None, "records") as advance,
            contextlib.closing(Repair(copy, graph, scratch, threads)) as repair,
        ):
            new = repair.run(edited.changed, repair_limit(old.manifest, graph), advance)
        if new is None:
            files.remove_checksums()
            return None
        manifest = _with_new_counts(edited.manifest, repair, new)
        with _staging_records(copy, repair, new) as obsolete:
            stale = repair.staleness.changed.ascending()
            copy.stage(DRIFT_NAME, repair.staleness.drift, stale, is_queried=False)
            copy.stage(EXCESS_NAME, repair.staleness.excess, stale, is_queried=False)
            with progress.stage("Solving", None, "nodes") as advance:
                is_local = _solve_locally(copy, repair, new, advance)
                if not is_local:
                    _solve_by_sweeps(copy, repair, new, threads, advance)
        files.start_checksums()
        patched = save_patches(copy.staging / PATCH_NAME, copy.patches) if copy.patches else {}
        file_ids = files.finish(manifest.files.keys() - {*obsolete, PATCH_NAME})
    read = repair.read.size.item() if is_local else graph.node_count
    summary = edited.counts | {"records": repair.computed, "records_read": read, "rebuilt": None}
    return manifest._replace(files=file_ids, patched=patched, last_update=summary)
