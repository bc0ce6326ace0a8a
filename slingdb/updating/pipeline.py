"""An update from start to finish, or the rebuild that takes its place."""

import logging
from pathlib import Path

from slingdb.construction.indexing import index_graph
from slingdb.construction.options import Options
from slingdb.construction.work_folder import WorkFolders, open_work_folders
from slingdb.graph.assemble import Assembled
from slingdb.labels.name_tables import NodeTables
from slingdb.storage.checksums import copy_without_checksum
from slingdb.storage.generation import Generation, open_generation
from slingdb.storage.kept_generations import kept_generations
from slingdb.storage.manifest import FORMAT_VERSION, Manifest, read_manifest
from slingdb.storage.publishing import claim, publish
from slingdb.storage.writer_lock import Waiting
from slingdb.support.disk import explaining_os_errors
from slingdb.support.progress import Progress, notify
from slingdb.support.text import counted, printable
from slingdb.support.threads import run_in_background
from slingdb.updating.editing import Edited, edit_graph
from slingdb.updating.incremental import TOO_BIG, repair_index, why_rebuild
from slingdb.updating.label_files import drop_removed_nodes, fold_labels
from slingdb.updating.names_only import rename
from slingdb.updating.read_options import Edit
from slingdb.updating.splice import fold_graph
from slingdb.updating.working_copy import WorkingCopy, keep_working_copy, take_working_copy


def _rebuild(
    copy: WorkingCopy, edited: Edited, options: Options, folders: WorkFolders, reason: str
) -> Manifest:
    """Build the index again from the edited graph, with the stored options."""
    old = copy.generation
    message = f"Building the index again from its stored graph, since {reason}."
    if options.progress:
        notify(message)
    else:
        logging.getLogger("slingdb").info(message)
    for name in edited.unchanged_files:
        old.array(name)  # checks it, before it gets a new checksum
        copy_without_checksum(old.folder / name, folders.staging / name)
    fold_labels(folders.staging, text=edited.text_labels)
    graph = fold_graph(copy, edited.graph.node_count, folders.staging)
    graph = drop_removed_nodes(graph, folders.staging, edited.text_labels, options.threads)
    stored = old.manifest
    options = options._replace(
        c=stored.budget.c,
        eps=stored.budget.eps,
        correction=stored.correction,
        delta=stored.delta or None,
        seed=stored.seed or 0,
        compact=stored.compact,
        enhance=stored.enhance,
    )
    manifest = index_graph(Assembled(graph, edited.text_labels, edited.report), options, None, folders)
    counts = dict.fromkeys(("records", "records_read"), graph.node_count)
    return manifest._replace(last_update=edited.summary | counts | {"rebuilt": reason})


def _change(
    copy: WorkingCopy, edit: Edit, tables: NodeTables, options: Options, folders: WorkFolders
) -> Manifest:
    progress = Progress(options.progress)
    edited = edit_graph(copy, edit, tables, folders.staging, folders.reading, options.memory, progress)
    reason = "that was asked for" if options.rebuild else why_rebuild(copy.generation, edited)
    manifest = None
    if not reason:
        manifest = repair_index(copy, edited, folders.staging, folders.reading, options.threads, progress)
    if manifest is None:
        return _rebuild(copy, edited, options, folders, reason or TOO_BIG).with_names(edited.named)
    removed = copy.generation.manifest.removed_nodes + edited.summary.get("removed_nodes", 0)
    return manifest._replace(removed_nodes=removed).with_names(edited.named)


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
        copy = take_working_copy(folder)
        old = copy.generation
        has_edges = any(given is not None for given in (edit.add, edit.remove, edit.remove_nodes))
        is_empty = tables.names is None and tables.tags is None and options.position is None  # an upgrade
        if has_edges or is_empty or options.rebuild or old.manifest.format_version < FORMAT_VERSION:
            manifest = _change(copy, edit, tables, options, folders)
        else:
            manifest = rename(old, tables, folders.staging)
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
