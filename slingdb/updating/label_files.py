"""The label, name and tag files of an updated index: linked, patched, or folded into a new base."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slingdb.core.edges import string_buffers
from slingdb.graph.arrays import Graph
from slingdb.graph.renumbering import renumber
from slingdb.labels.decimals import as_integers
from slingdb.labels.name_files import arrow_text, save_names
from slingdb.labels.name_matching import names_to_store
from slingdb.labels.name_tables import NodeTables
from slingdb.labels.opening import LABEL_PREFIXES, NAME_PREFIX, load_labels, map_labels
from slingdb.labels.order import inverse, save_order
from slingdb.labels.patches import LABEL_PATCH, NAME_PATCH, most_patched, save_patch
from slingdb.labels.stored import Labels, text_label_arrays
from slingdb.labels.tag_tables import match_tags
from slingdb.labels.tags import TAG_PREFIX
from slingdb.storage.checksums import remove_checksum
from slingdb.storage.manifest import Manifest
from slingdb.support.npy import map_array, save_array
from slingdb.support.text import excerpt
from slingdb.updating.tag_files import stage_tags
from slingdb.updating.working_copy import WorkingCopy

NO_NODES = np.empty(0, np.int64)
_FILE_PREFIXES = (*LABEL_PREFIXES, NAME_PREFIX, TAG_PREFIX)


def _typed(old: Labels, new: list[str], warn: Callable[[str], None]) -> pa.Array:
    """The new labels as integers, if they and the old ones all are, and otherwise as text."""
    texts = pa.array(new, pa.large_string())
    if old.is_text:
        return texts
    if (integers := as_integers(texts)) is not None:
        return pa.array(integers)
    example = next(label for label in new if as_integers(pa.array([label])) is None)
    warn(f"All labels are now text, not integers, because of new ones such as {excerpt(example)}.")
    return texts


def _merged(
    old: Labels, tables: list[Any], new: pa.Array, removed: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Sort the labels of some tables and the new ones. Returns their nodes, and the arrays of their table."""
    node_lists = [table.order.nodes_at(np.arange(len(table))) for table in tables]
    nodes = np.concatenate([*node_lists, old.node_count + np.arange(len(new))])
    columns = [
        arrow_text(table.data, table.offsets) if old.is_text else np.asarray(table) for table in tables
    ]
    labels = pa.concat_arrays([*(pa.array(column).cast(new.type) for column in columns), new])
    rows = pc.sort_indices(labels).to_numpy()
    rows = rows[~np.isin(nodes[rows], removed)]
    labels = labels.take(rows)
    if labels.type == pa.int64():
        return nodes[rows], {"labels.npy": labels.to_numpy()}
    data, offsets = string_buffers(labels)
    return nodes[rows], text_label_arrays(data[: offsets[-1]], offsets)


def _save_label_patch(old: Labels, new: pa.Array, folder: Path) -> None:
    base, *patch = old.tables
    nodes, arrays = _merged(old, patch, new, NO_NODES)
    places = np.append(old.order.added.places, list(map(base.count_below, new.to_pylist())))
    save_patch(folder / LABEL_PATCH, arrays | {"nodes": nodes, "places": np.sort(places)})


def _save_label_base(old: Labels, new: pa.Array, removed: np.ndarray, folder: Path) -> None:
    nodes, arrays = _merged(old, old.tables, new, removed)
    for name, array in arrays.items():
        save_array(folder / name, array)
    is_removed = np.ones(old.node_count + len(new), bool)
    is_removed[nodes] = False
    save_order(folder, inverse(np.append(nodes, np.flatnonzero(is_removed))))


def _names_of(labels: Labels, nodes: np.ndarray) -> list[str | None]:
    """The names of ascending nodes, of which the last may be too new for `labels`."""
    names = labels.names_of(nodes[nodes < labels.node_count])
    return names + [None] * (len(nodes) - len(names))


def stage_labels(
    copy: WorkingCopy, new: list[str], removed: np.ndarray, tables: NodeTables, warn: Callable[[str], None]
) -> Manifest:
    """Write what changes when the `new` labels get the next node IDs, and `removed` nodes lose theirs.

    Returns the old manifest with the new counts, and without the files that this made obsolete.
    """
    old, staging = copy.generation, copy.staging
    before = old.labels
    base = before.tables[0]
    typed = _typed(before, new, warn)
    is_text = typed.type != pa.int64()
    is_too_big = len(before) - len(base) + len(new) > most_patched(len(base))
    fold = bool(len(removed) or is_text != before.is_text or is_too_big)
    if fold:
        _save_label_base(before, typed, removed, staging)
    elif new:
        _save_label_patch(before, typed, staging)
    written = {path.name for path in staging.iterdir()}
    unchanged = [] if fold else [name for name in old.label_files if name not in written]

    def load(name: str) -> np.ndarray:
        return map_array(staging / name) if name in written else old.array(name)

    labels = load_labels(load, {*written, *unchanged}, is_text, before.side_names)
    named = old.manifest.names - sum(map(bool, _names_of(before, removed)))
    tags = match_tags(tables, labels, old.manifest.input, warn, before)
    unchanged += stage_tags(old.tags, tags, removed, before.node_count, staging)
    names = tables.names
    nodes = NO_NODES
    texts: list[str] = []
    if names is not None:
        nodes, texts = names_to_store(names, labels, old.manifest.input, warn, before)
        old_texts = _names_of(before, nodes)
        named += old_texts.count(None)
        # A whole table of titles costs only those that changed.
        changed = [row for row, text in enumerate(texts) if text != old_texts[row]]
        nodes, texts = nodes[changed], [texts[row] for row in changed]
    kept = [] if fold else [name for name in old.manifest.files if name.startswith(NAME_PREFIX)]
    if texts or (fold and named):
        has_new_base = save_names(staging, labels, nodes, texts, before, fold=fold)
        kept = [] if has_new_base else [name for name in kept if name != NAME_PATCH]
    obsolete = {name for name in old.manifest.files if name.startswith(_FILE_PREFIXES)} - {*unchanged, *kept}
    files = {name: file_id for name, file_id in old.manifest.files.items() if name not in obsolete}
    removed_nodes = old.manifest.removed_nodes + len(removed)
    return old.manifest._replace(text_labels=is_text, names=named, removed_nodes=removed_nodes, files=files)


def fold_labels(copy: WorkingCopy, staged: Manifest) -> None:
    """Add the files that `stage_labels` did not write, and fold their patches, as a build needs."""
    staging, text = copy.staging, staged.text_labels
    for name in staged.files:
        if name.startswith(_FILE_PREFIXES):
            copy.generation.array(name)  # checks it, before it gets a new checksum
            shutil.copyfile(copy.generation.folder / name, staging / name)
            remove_checksum(staging / name)
    if not (staging / LABEL_PATCH).exists() and not (staging / NAME_PATCH).exists():
        return
    old = map_labels(staging, text=text)
    for path in list(staging.iterdir()):
        if path.name.startswith((*LABEL_PREFIXES, NAME_PREFIX)):
            path.unlink()
    _save_label_base(old, pa.array([], pa.large_string() if text else pa.int64()), NO_NODES, staging)
    save_names(staging, map_labels(staging, text=text), NO_NODES, [], old, fold=True)


def drop_removed_nodes(graph: Graph, staging: Path, text: bool, threads: int) -> Graph:
    """Number the nodes of a staged graph without the gaps that removals left. Its labels must be folded."""
    labels = map_labels(staging, text=text)
    if len(labels) == graph.node_count:
        return graph
    return renumber(staging, np.sort(labels.order.nodes[: len(labels)]), threads)
