"""A build from start to finish: read, index, publish."""

import contextlib
import dataclasses
from pathlib import Path
from typing import Any

from slingdb.construction.indexing import index_graph
from slingdb.construction.options import Options
from slingdb.construction.plan import Sizes, estimate_sizes
from slingdb.construction.tasks import check_workers
from slingdb.construction.work_folder import WorkFolders, free_later, open_work_folders
from slingdb.executors import check_executor
from slingdb.graph.assemble import Assembled, Orientation, assemble
from slingdb.labels.name_files import save_names
from slingdb.labels.name_matching import names_to_store
from slingdb.labels.name_tables import NodeTables
from slingdb.labels.opening import map_labels
from slingdb.labels.tag_tables import match_tags
from slingdb.labels.tags import save_tags
from slingdb.reading.dispatch import read_graph
from slingdb.reading.options import EarlierColumns
from slingdb.reading.report import describe_input, issue_warnings
from slingdb.storage.database import DATABASE_NAME
from slingdb.storage.generation import Generation, open_generation
from slingdb.storage.publishing import claim, publish
from slingdb.support.disk import explaining_os_errors, temporary_folder
from slingdb.support.progress import Progress
from slingdb.support.text import counted


def _read(graph: object, tables: NodeTables, options: Options, folders: WorkFolders) -> Assembled:
    progress = Progress(options.progress)
    read_options = options.read_options
    if tables.tags is not None:  # `split` may be meant for them, so a graph without cells must not refuse it
        read_options = read_options._replace(inherited=EarlierColumns(split=options.split))
    edges = read_graph(graph, read_options, ahead=options.threads > 1)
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


def _describe_nodes(assembled: Assembled, tables: NodeTables, options: Options, staging: Path) -> int:
    """Stage the names and the tags, before the long work. Returns how many nodes have a name."""
    report = assembled.report.as_dict()
    sides = report["sides"] if report["bipartite"] else ()
    say = Progress(options.progress).say
    warnings: list[str] = []
    texts: list[str] = []
    if tables.names is not None:
        labels = map_labels(staging, text=assembled.text_labels, sides=sides)
        nodes, texts = names_to_store(tables.names, labels, report, warnings.append)
        save_names(staging, labels, nodes, texts, None, fold=True)
        say(f"Names for {len(nodes):,} of the {len(labels):,} nodes.")
    if tables.tags is not None:
        labels = map_labels(staging, text=assembled.text_labels, sides=sides)
        found = match_tags(tables, labels, report, warnings.append, labels)
        save_tags(staging, sorted(found.items()), {})
        say(f"Nodes for {counted(sum(len(nodes) > 0 for nodes in found.values()), 'tag')}.")
    issue_warnings(warnings)
    return len(texts)


def build_index(
    graph: object, tables: NodeTables, folder: Path, options: Options, executor: Any
) -> Generation:
    check_executor(executor)
    with (
        explaining_os_errors("build", folder, ", raise eps or use --tmp-dir. Any earlier index is unharmed"),
        contextlib.ExitStack() as held,
        claim(folder, overwrite=options.overwrite),
        open_work_folders(folder, options.tmp_dir) as folders,
    ):
        check_workers(executor, folders)
        assembled = _read(graph, tables, options, folders)
        named = _describe_nodes(assembled, tables, options, folders.staging)
        manifest = index_graph(assembled, options, executor, folders).with_names(named)
        if executor is None:  # on a cluster's NFS, a file that is open would keep its folder from going
            old_records = folder.glob(f"generation-*/{DATABASE_NAME}")
            free_later(held, [*old_records, *folders.scratch.glob("segment-*")])
        publish(folder, folders.staging, manifest._replace(position=options.position), options.keep)
        return open_generation(folder)


def estimate_index(
    source: object, tables: NodeTables, options: Options
) -> tuple[int, int, Sizes, dict[str, Any]]:
    """The nodes, the edges, the sizes, and how the input was read."""
    folder, delete = temporary_folder(options.tmp_dir)
    try:
        with explaining_os_errors("write to", folder), open_work_folders(folder, None) as folders:
            assembled = _read(source, tables, options, folders)
            _describe_nodes(assembled, tables, options, folders.staging)
            graph, _, report = assembled
            sizes = estimate_sizes(graph, options, folders.staging, folders.scratch)
            return graph.node_count, len(graph.in_neighbors), sizes, report.as_dict()
    finally:
        delete()
