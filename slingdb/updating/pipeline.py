"""An update from start to finish, or the rebuild that takes its place."""

import logging
from pathlib import Path

from slingdb.construction.indexing import index_graph
from slingdb.construction.options import Options
from slingdb.construction.work_folder import WorkFolders, open_work_folders
from slingdb.graph.assemble import Assembled
from slingdb.labels.name_tables import NodeTables
from slingdb.reading.report import Report, issue_warnings
from slingdb.storage.generation import Generation, open_generation
from slingdb.storage.kept_generations import kept_generations
from slingdb.storage.manifest import FORMAT_VERSION, Manifest, read_manifest
from slingdb.storage.publishing import claim, publish
from slingdb.storage.writer_lock import Waiting
from slingdb.support.disk import explaining_os_errors
from slingdb.support.progress import Progress, notify
from slingdb.support.text import counted, printable
from slingdb.support.threads import run_in_background
from slingdb.updating.costs import is_too_big
from slingdb.updating.editing import Edited, edit_graph
from slingdb.updating.incremental import repair_index
from slingdb.updating.label_files import NO_NODES, drop_removed_nodes, fold_labels, stage_labels
from slingdb.updating.read_options import Edit
from slingdb.updating.splice import fold_graph
from slingdb.updating.staging import StagedFiles
from slingdb.updating.working_copy import WorkingCopy, keep_working_copy, take_working_copy

_TOO_BIG = "that is quicker for a change of this size"
_EDGE_COUNTS = "added", "removed", "existing", "missing", "skipped_missing", "skipped_light"
_NODE_COUNTS = "new_nodes", "records", "records_read"


def _why_rebuild(edited: Edited, options: Options) -> str | None:
    if options.rebuild:
        return "that was asked for"
    if edited.graph.node_count > 1 << edited.manifest.shape.target_bits:
        return "the records have no room for this many new nodes"
    if is_too_big(edited.graph, edited.changed):
        return edited.manifest.why_not_updatable or _TOO_BIG
    return edited.manifest.why_not_updatable


def _rebuild(
    copy: WorkingCopy, edited: Edited, options: Options, folders: WorkFolders, reason: str
) -> Manifest:
    """Build the index again from the edited graph, with the stored options."""
    stored = edited.manifest
    message = f"Building the index again from its stored graph, since {reason}."
    if options.progress:
        notify(message)
    else:
        logging.getLogger("slingdb").info(message)
    fold_labels(copy, stored)
    graph = fold_graph(copy, edited.graph.node_count)
    graph = drop_removed_nodes(graph, copy.staging, stored.text_labels, options.threads)
    options = options._replace(
        c=stored.budget.c,
        eps=stored.budget.eps,
        correction=stored.correction,
        delta=stored.delta or None,
        seed=stored.seed or 0,
        compact=stored.compact,
        enhance=stored.enhance,
    )
    assembled = Assembled(graph, stored.text_labels, Report.from_dict(stored.input))
    manifest = index_graph(assembled, options, None, folders)
    summary = edited.counts | dict.fromkeys(("records", "records_read"), graph.node_count)
    return manifest._replace(names=stored.names, last_update=summary | {"rebuilt": reason})


def _change(
    copy: WorkingCopy, edit: Edit, tables: NodeTables, options: Options, folders: WorkFolders
) -> Manifest:
    progress = Progress(options.progress)
    edited = edit_graph(copy, edit, tables, folders.reading, options.memory, progress)
    reason = _why_rebuild(edited, options)
    if not reason and (repaired := repair_index(copy, edited, folders.reading, options.threads, progress)):
        return repaired
    return _rebuild(copy, edited, options, folders, reason or _TOO_BIG)


def _rename(copy: WorkingCopy, tables: NodeTables) -> Manifest:
    """Bring only names, tags or a position. Every other file passes on as it is."""
    warnings: list[str] = []
    manifest = stage_labels(copy, [], NO_NODES, tables, warnings.append)
    issue_warnings(warnings)
    summary = dict.fromkeys(_EDGE_COUNTS + _NODE_COUNTS, 0) | {"rebuilt": None}
    with StagedFiles(copy.generation, copy.staging) as files:
        return manifest._replace(files=files.finish(manifest.files), last_update=summary)


def _tell_of_deleted(folder: Path, count: int) -> None:
    # Not a Python warning: a filter could turn that into an error, though the update is published.
    logging.getLogger("slingdb").warning(
        "Deleted %s that %s kept for rollback. To go on keeping some, give --keep N (keep=N) every time.",
        counted(count, "earlier generation"),
        printable(str(folder)),
    )


def update_index(
    folder: Path, edit: Edit, tables: NodeTables, options: Options, waiting: Waiting
) -> Generation:
    read_manifest(folder)  # before the lock, which would make a folder where there is no index
    with (
        explaining_os_errors("update", folder, " or use --tmp-dir. The index is unharmed"),
        claim(folder, overwrite=True, waiting=waiting),
        open_work_folders(folder, options.tmp_dir) as folders,
    ):
        copy = take_working_copy(folder, folders.staging)
        old = copy.generation
        has_edges = any(given is not None for given in (edit.add, edit.remove, edit.remove_nodes))
        is_empty = tables.names is None and tables.tags is None and options.position is None  # an upgrade
        if has_edges or is_empty or options.rebuild or old.manifest.format_version < FORMAT_VERSION:
            manifest = _change(copy, edit, tables, options, folders)
        else:
            manifest = _rename(copy, tables)
        position = old.manifest.position if options.position is None else options.position
        manifest = manifest._replace(position=position)
        kept = kept_generations(folder)
        publish(folder, folders.staging, manifest, options.keep, old)
        if kept and not options.keep:
            _tell_of_deleted(folder, len(kept))
        new = open_generation(folder, previous=old)
        copy.move_to(new)
        keep_working_copy(folder, copy)
        # Unmapping the deleted files makes the system free their pages, which nobody need wait for.
        last_reference = [old]
        del old
        run_in_background(last_reference.clear)
        return new
