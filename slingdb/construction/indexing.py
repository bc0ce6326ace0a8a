"""From graph arrays to a whole generation: plan, push, sort, load and correct."""

from collections import Counter
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from slingdb.compiling.digests import package_digest
from slingdb.construction.correction_stage import find_corrections
from slingdb.construction.job import Job, Staging
from slingdb.construction.journal import Journal
from slingdb.construction.options import Options
from slingdb.construction.plan import Plan, make_plan, total_sizes
from slingdb.construction.runs import LEFT_OUT_NAME, band_file, block_count, entry_width, push_task
from slingdb.construction.segments import Segment, SegmentReader
from slingdb.construction.sort import plan_sort, sort_task
from slingdb.construction.tasks import TaskRunner
from slingdb.construction.work_folder import WorkFolders
from slingdb.graph.assemble import Assembled
from slingdb.graph.communities import community_order
from slingdb.graph.renumbering import renumber
from slingdb.reading.report import describe_estimate
from slingdb.storage.checksums import FileId, append_checksum, checksum_of
from slingdb.storage.database import DATABASE_NAME, write_database
from slingdb.storage.manifest import Manifest
from slingdb.storage.records import shape_for
from slingdb.support.npy import save_array
from slingdb.support.progress import Advance, Progress
from slingdb.support.text import counted
from slingdb.support.threads import threads_that_fit
from slingdb.walks.frontier import FRONTIER_BYTES

_NODES_IN_ANY_ORDER = 100_000  # so few stay in the cache however they are numbered


def _fingerprint(options: Options, staging: Path) -> str:
    """A hash of all that could change a task's output: the graph, the options and the code."""
    settings = options._replace(overwrite=False, progress=False, tmp_dir=None, keep=0)
    graph = [checksum_of(path) for path in sorted(staging.iterdir())]
    return xxhash.xxh3_128_hexdigest(repr((settings, graph, package_digest())).encode())


def _push(job: Job, plan: Plan, runner: TaskRunner, advance: Advance) -> tuple[list[str], np.ndarray]:
    """Push. Returns the runs in order of target, and the number of entries in each block of sources."""
    save_array(job.scratch / LEFT_OUT_NAME, plan.left_out)
    runs = {}
    counts = np.zeros(block_count(job), np.int64)
    tasks = [(job, *targets) for targets in plan.target_ranges]
    for position, (task_runs, task_counts) in runner.run_once(push_task, tasks):
        runs[position] = task_runs
        counts += np.frombuffer(task_counts, np.int64)
        advance(1)
    return [run for position in sorted(runs) for run in runs[position]], counts


def _sort(
    job: Job, runs: list[str], counts: np.ndarray, runner: TaskRunner, advance: Advance
) -> tuple[list[Segment], list[Future[None]]]:
    """Sort. Returns the segments, and the deletions of runs, which may still be going on."""
    tasks = plan_sort(job, counts, len(runs), runner.threads)
    segments = []
    deletions = []
    unfinished = Counter(task.blocks.band for task in tasks)
    for position, segment in runner.run_once(sort_task, [(job, runs, task) for task in tasks]):
        segments.append(Segment(*segment))
        band = tasks[position].blocks.band
        unfinished[band] -= 1
        if not unfinished[band]:
            files = [band_file(run, band) for run in runs]
            deletions.append(runner.start_disk_work(runner.journal.delete_files, files))
        advance(tasks[position].entries)
    return sorted(segments), deletions


def _load(
    job: Job, reader: SegmentReader, deletions: list[Future[None]], runner: TaskRunner
) -> Future[FileId]:
    """Write LMDB, and start its checksum."""
    for deletion in deletions:  # the plan counts on their room
        deletion.result()
    path = job.staging.folder / DATABASE_NAME
    write_database(path, reader, reader.size, job.shape.node_count)
    return runner.start_disk_work(append_checksum, path)


def _write_records(
    job: Job, options: Options, plan: Plan, runner: TaskRunner, progress: Progress
) -> tuple[list[Segment], dict[str, FileId]]:
    staging = job.staging.folder
    files = {path.name: runner.start_disk_work(append_checksum, path) for path in list(staging.iterdir())}
    with progress.stage("Pushing", len(plan.target_ranges), "tasks") as advance:
        runs, counts = _push(job, plan, runner, advance)
    with progress.stage("Sorting", int(counts.sum()), "entries") as advance:
        segments, deletions = _sort(job, runs, counts, runner, advance)
    # LMDB has one writer, so loading runs beside the corrections instead of before them.
    reader = SegmentReader(job, segments)
    loading = runner.start_here(_load, job, reader, deletions, runner)
    for name, array in find_corrections(job, options, segments, runner, progress).items():
        save_array(staging / name, array)
        files[name] = runner.start_disk_work(append_checksum, staging / name)
    with progress.stage("Loading", job.shape.node_count, "nodes") as advance:
        shown = 0
        while wait([loading], timeout=0.1).not_done:
            loaded = reader.nodes_passed
            advance(loaded - shown)
            shown = loaded
        advance(job.shape.node_count - shown)
        files[DATABASE_NAME] = loading.result()
        return segments, {name: file.result() for name, file in files.items()}


def index_graph(assembled: Assembled, options: Options, executor: Any, folders: WorkFolders) -> Manifest:
    """Complete the generation whose labels and graph arrays are staged."""
    graph, text_labels, report = assembled
    progress = Progress(options.progress)
    if executor is None:
        threads = threads_that_fit(options.threads, FRONTIER_BYTES * graph.node_count)
        options = options._replace(threads=threads)
    with progress.stage("Ordering", 1, "order") as advance:
        if graph.node_count > _NODES_IN_ANY_ORDER:
            order = community_order(graph)
            if order is not None:
                graph = renumber(folders.staging, order, options.threads)
        advance(1)
    with progress.stage("Planning", 1, "plan") as advance:
        plan = make_plan(graph, options, folders.staging, folders.scratch)
        journal = Journal(folders.scratch, _fingerprint(options, folders.staging))
        advance(1)
    progress.say(describe_estimate(*total_sizes(plan.estimate, options, folders.staging)))
    if journal.results:
        progress.say(f"Resuming an earlier build, with {counted(len(journal.results), 'task')} already done.")
    shape = shape_for(graph.node_count, options.budget)
    job = Job(
        Staging(folders.staging),
        folders.scratch,
        folders.token,
        budget=options.budget,
        shape=shape,
        compact=options.compact,
        enhance=options.enhance,
        capacity=plan.capacity,
        entry_width=entry_width(shape, options.budget),
        block_bits=plan.block_bits,
        band_count=plan.band_count,
    )
    with TaskRunner(job, journal, options.threads, executor) as runner:
        segments, files = _write_records(job, options, plan, runner, progress)
    return Manifest(
        budget=job.budget,
        shape=job.shape,
        compact=job.compact,
        enhance=job.enhance,
        correction=options.correction,
        delta=options.delta_for(graph.node_count),
        seed=options.seed if options.sampled else None,
        text_labels=text_labels,
        edges=len(graph.in_neighbors),
        entries=sum(segment.entries for segment in segments) + graph.node_count,
        longest_record=max(segment.longest_record for segment in segments),
        input=report.as_dict(),
        files=files,
    )
