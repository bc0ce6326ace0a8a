"""A build from start to finish: read, index, publish."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from slingdb.construction.indexing import index_graph
from slingdb.construction.options import Options
from slingdb.construction.plan import Sizes, estimate_sizes
from slingdb.construction.tasks import check_workers
from slingdb.construction.work_folder import WorkFolders, open_work_folders
from slingdb.errors import SlingError
from slingdb.executors import check_executor
from slingdb.graph.assemble import Assembled, Orientation, assemble
from slingdb.labels.name_files import save_names
from slingdb.labels.name_matching import names_to_store
from slingdb.labels.name_tables import NameTable
from slingdb.labels.opening import map_labels
from slingdb.reading.dispatch import read_graph
from slingdb.reading.report import describe_input, issue_warnings
from slingdb.storage.generation import Generation, open_generation
from slingdb.storage.publishing import claim, publish
from slingdb.support.disk import explaining_os_errors, temporary_folder
from slingdb.support.progress import Progress
from slingdb.support.threads import run_in_background


def _read(graph: object, options: Options, folders: WorkFolders, progress: Progress) -> Assembled:
    edges = read_graph(graph, options.read_options, ahead=options.threads > 1)
    assembled = assemble(
        edges,
        Orientation(options.undirected, options.reverse),
        weighted=options.weighted,
        memory=options.memory,
        folder=folders.staging,
        scratch=folders.reading,
        progress=progress,
    )
    report = dataclasses.replace(assembled.report, notes=edges.notices.notes)
    for line in describe_input(report, assembled.graph.node_count, len(assembled.graph.in_neighbors)):
        progress.say(line)
    issue_warnings(edges.notices.warnings)
    return assembled


def _name(assembled: Assembled, names: NameTable | None, options: Options, folders: WorkFolders) -> int:
    """Stage the names, before the long work. Returns how many nodes have one."""
    if names is None:
        return 0
    report = assembled.report.as_dict()
    sides = report["sides"] if report["bipartite"] else ()
    labels = map_labels(folders.staging, text=assembled.text_labels, sides=sides)
    warnings: list[str] = []
    nodes, texts = names_to_store(names, labels, report, warnings.append)
    save_names(folders.staging, labels, nodes, texts, None, fold=True)
    Progress(options.progress).say(f"Names for {len(nodes):,} of the {len(labels):,} nodes.")
    issue_warnings(warnings)
    return len(nodes)


@contextlib.contextmanager
def _freeing_in_background(folder: Path) -> Iterator[None]:
    """Hold the old index's files while they are deleted. Nobody need wait until their pages are freed."""
    last_reference = []
    with contextlib.suppress(SlingError):
        last_reference.append(open_generation(folder))
    yield
    if last_reference:
        run_in_background(last_reference.clear)


def build_index(
    graph: object, names: NameTable | None, folder: Path, options: Options, executor: Any
) -> Generation:
    check_executor(executor)
    with (
        explaining_os_errors("build", folder, ", raise eps or use --tmp-dir. Any earlier index is unharmed"),
        claim(folder, overwrite=options.overwrite),
        open_work_folders(folder, options.tmp_dir) as folders,
    ):
        check_workers(executor, folders)
        assembled = _read(graph, options, folders, Progress(options.progress))
        named = _name(assembled, names, options, folders)
        manifest = index_graph(assembled, options, executor, folders).with_names(named)
        with _freeing_in_background(folder):
            publish(folder, folders.staging, manifest._replace(position=options.position), options.keep)
        return open_generation(folder)


def estimate_index(
    source: object, names: NameTable | None, options: Options
) -> tuple[int, int, Sizes, dict[str, Any]]:
    """The nodes, the edges, the sizes, and how the input was read."""
    folder, delete = temporary_folder(options.tmp_dir)
    try:
        with explaining_os_errors("write to", folder), open_work_folders(folder, None) as folders:
            assembled = _read(source, options, folders, Progress(options.progress))
            _name(assembled, names, options, folders)
            graph, _, report = assembled
            sizes = estimate_sizes(graph, options, folders.staging, folders.scratch)
            return graph.node_count, len(graph.in_neighbors), sizes, report.as_dict()
    finally:
        delete()
