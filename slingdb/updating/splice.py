"""Apply sorted changes to the graph: as a patch of the changed rows, or by writing a direction whole."""

import contextlib
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from slingdb.errors import InputError
from slingdb.graph.adjacency import save_small_divisors, too_heavy
from slingdb.graph.arrays import DIVISORS_NAME, GIVEN_WEIGHTS_NAME, WAYS, Graph, Rows, map_graph, stored_rows
from slingdb.storage.patches import Patch, patched_rows
from slingdb.support.npy import ArrayWriter, map_array, no_values
from slingdb.support.text import excerpt
from slingdb.updating.changes import SortedEdit
from slingdb.updating.costs import is_patch_cheaper, private_bytes
from slingdb.updating.row_merging import (
    COUNTS,
    Changes,
    NewRows,
    copy_chances,
    count_changes,
    merge_rows,
    share_weights,
)
from slingdb.updating.working_copy import WorkingCopy
from slingdb.walks.frontier import Adjacency
from slingdb.walks.node_sets import NodeSet, include_all, include_neighbors, new_node_set

_EDGES_AT_ONCE = 1 << 20
_NO_CHANGES = Changes(no_values(np.int64), no_values(np.int64), no_values(np.float64))


class Spliced(NamedTuple):
    graph: Graph
    changed: np.ndarray  # the nodes whose in-edges changed
    counts: dict[str, int]  # those of `COUNTS`, and by how many the nodes without in-edges grow


class _Direction:
    """The rows of one direction, and their changes. `changed` has the nodes whose in-edges change."""

    def __init__(self, copy: WorkingCopy, way: str, changes: Changes, changed: NodeSet) -> None:
        self._copy = copy
        self._way = way
        self._changes = changes
        self._changed = changed
        self.stopped = threading.Event()  # set when nobody needs the fold any more
        self._is_weighted = copy.generation.manifest.input["weight"] is not None
        self._offsets_name = f"{way}_offsets.npy"
        self._edge_types = {
            f"{way}_neighbors.npy": np.dtype(np.uint32),
            f"{way}_weights.npy": np.dtype(float),
        }
        self._stored = stored_rows(copy.generation.stored_array, way)
        self.rows = patched_rows(self._stored, way, copy.patches, copy.copy)
        self.inward = self.adjacency  # where out-edges take their chances from
        self._given = None
        if way == "in":
            self._edge_types[GIVEN_WEIGHTS_NAME] = np.dtype(float)
            self._given = self._given_weights()

    @property
    def adjacency(self) -> Adjacency:
        return Adjacency(*self.rows[:4])

    def _given_weights(self) -> np.ndarray:
        patch = self._copy.patches.get(GIVEN_WEIGHTS_NAME)
        if patch is None:
            return self._copy.generation.given_weights
        return patch.apply_to(self._copy.copy(GIVEN_WEIGHTS_NAME, 0, patch.length))

    def degrees(self, nodes: np.ndarray) -> np.ndarray:
        """Of those of the ascending nodes that have a row yet."""
        nodes = nodes[: nodes.searchsorted(len(self.rows.starts))]
        return self.rows.ends[nodes] - self.rows.starts[nodes]

    def _chances(self, rows: NewRows) -> np.ndarray:
        chances = np.empty_like(rows.weights)
        index = share_weights(rows, self._changed, self.adjacency, chances) if self._is_weighted else -1
        if index < 0:
            return chances
        if (rows.weights[rows.offsets[index] : rows.offsets[index + 1]] > 0).all():
            raise too_heavy()
        [label] = self._copy.generation.labels.take(rows.nodes[index : index + 1])
        raise InputError(
            "the index was first written in format 1, which kept only the shares of a node's in-edges, so a "
            f"new weight cannot be set beside those of {excerpt(label)}. Remove its in-edges and add them "
            "again with their weights in one update, or build the index again"
        )

    def _merged(self, nodes: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The new rows of ascending nodes: their offsets, and their part of each array of edges."""
        key_bounds = nodes[0] << 32, (nodes[-1] + 1) << 32
        removed, added, weights = self._changes
        additions = slice(*added.searchsorted(key_bounds))
        changes = Changes(
            removed[slice(*removed.searchsorted(key_bounds))], added[additions], weights[additions]
        )
        most = self.degrees(nodes).sum() + len(changes.added)
        offsets = np.zeros(len(nodes) + 1, np.int64)
        rows = NewRows(nodes, offsets, np.empty(most, np.uint32), np.empty(most * self._is_weighted))
        if self._given is None:
            merge_rows(self.adjacency, changes, rows)
            if self._is_weighted:
                copy_chances(self.inward, self._changed, rows)
            parts = [rows.neighbors, rows.weights]
        else:
            merge_rows(self.adjacency._replace(weights=self._given), changes, rows)
            parts = [rows.neighbors, self._chances(rows), rows.weights]
        return offsets, [part[: offsets[-1]] for part in parts]

    def fold(self, node_count: int) -> None:
        """Write every row, a range of nodes at a time."""
        staging = self._copy.staging
        stored_offsets = self.rows.stored_offsets
        stored_cuts = stored_offsets.searchsorted(np.arange(0, stored_offsets[-1], _EDGES_AT_ONCE))
        added_cuts = self._changes.added[::_EDGES_AT_ONCE] >> 32
        cuts = sorted({0, *stored_cuts.tolist(), *added_cuts.tolist(), node_count})
        with contextlib.ExitStack() as stack:
            offset_file, *edge_files = (
                stack.enter_context(ArrayWriter(staging / name, dtype))
                for name, dtype in [(self._offsets_name, np.dtype(np.int64)), *self._edge_types.items()]
            )
            offset_file.append(np.zeros(1))
            written = 0
            for first, end in itertools.pairwise(cuts):
                if self.stopped.is_set():
                    return
                offsets, parts = self._merged(np.arange(first, end))
                offset_file.append(offsets[1:] + written)
                written += offsets[-1]
                for file, part in zip(edge_files, parts, strict=True):
                    file.append(part)
        for name in (self._offsets_name, *self._edge_types):
            self._copy.patches.pop(name, None)
        self.rows = stored_rows(lambda name: map_array(staging / name), self._way)

    def patch(self, rewritten: NodeSet, node_count: int) -> bool:
        """Give new rows to the nodes in `rewritten` and to new nodes. Returns False if a fold must do so."""
        include_all(rewritten, np.arange(len(self.rows.starts), node_count))
        if not rewritten.size[0]:
            return True
        nodes = np.union1d(rewritten.ascending(), self.rows.patched)
        names = list(self._edge_types)[: None if self._is_weighted else 1]
        edge_bytes = sum(self._edge_types[name].itemsize for name in names)
        size = 8 * len(nodes) + edge_bytes * int(self.degrees(nodes).sum() + len(self._changes.added))
        whole = 8 * node_count + edge_bytes * len(self._stored.neighbors)
        patches = self._copy.patches
        written = patches[self._offsets_name].written if self._offsets_name in patches else 0
        is_cheaper = is_patch_cheaper(size, written, whole, max(private_bytes(nodes, 8), size), node_count)
        if not is_cheaper or self._copy.generation.manifest.why_not_updatable:
            return False
        offsets, parts = self._merged(nodes)
        lengths = np.diff(offsets).astype(np.uint32)
        patches[self._offsets_name] = Patch(nodes.astype(np.uint32), lengths, node_count + 1, written + size)
        for name, part in zip(names, parts, strict=False):
            patches[name] = Patch(no_values(np.uint32), part, len(self._stored.neighbors) + len(part), 0)
        self.rows = patched_rows(self._stored, self._way, patches, self._copy.copy)
        return True


def _fold_together(directions: list[_Direction], node_count: int) -> None:
    """Fold up to two directions at once: most of the time goes to filling the system's page cache."""
    if not directions:
        return
    with ThreadPoolExecutor(1) as pool:
        try:
            others = [pool.submit(other.fold, node_count) for other in directions[1:]]
            directions[0].fold(node_count)
            for other in others:
                other.result()
        finally:  # so that neither Ctrl-C nor an error waits for the other
            directions[-1].stopped.set()


def _small_divisors(copy: WorkingCopy, inward: Rows, nodes: np.ndarray) -> np.ndarray:
    divisors = copy.array(DIVISORS_NAME, len(inward.starts))
    largest = 255 if copy.generation.manifest.input["weight"] is None else 1
    wanted = (inward.ends[nodes] - inward.starts[nodes]).clip(1, largest)
    changed = nodes[divisors[nodes] != wanted]
    divisors[nodes] = wanted
    copy.stage(DIVISORS_NAME, divisors, changed)
    return divisors


def splice(copy: WorkingCopy, edit: SortedEdit, node_count: int) -> Spliced:
    """Change the graph of a working copy, and give it `node_count` nodes."""
    inward, outward, undone = edit
    manifest = copy.generation.manifest
    heads, tails = copy.node_set("heads", node_count), copy.node_set("tails", node_count)
    into, out_of = _Direction(copy, "in", inward, heads), _Direction(copy, "out", outward, heads)
    totals = np.zeros(3, COUNTS)
    is_undirected = manifest.input["direction"] == "undirected"
    count_changes(into.adjacency, inward, is_undirected, heads, totals[:1])
    count_changes(out_of.adjacency, outward, False, tails, totals[1:])
    counts = dict(zip(COUNTS.names or (), totals[0].item(), strict=True))
    if len(undone):  # an edge that came and went was not missing
        count_changes(into.adjacency, _NO_CHANGES._replace(removed=undone), is_undirected, heads, totals[2:])
        for name, sign in (("added", 1), ("removed", 1), ("missing", -1)):
            counts[name] += sign * int(totals[2]["missing"])
    changed = heads.ascending()
    unreached_before = np.count_nonzero(into.degrees(changed) == 0)

    to_fold = [] if into.patch(heads, node_count) else [into]
    if manifest.input["weight"] is not None:  # every edge into a changed node takes its new in-edge's chance
        if to_fold:
            to_fold.pop().fold(node_count)
        include_neighbors(tails, into.adjacency, changed)
        out_of.inward = into.adjacency
    if not out_of.patch(tails, node_count):
        to_fold.append(out_of)
    _fold_together(to_fold, node_count)

    changed_or_new = heads.ascending()
    counts["unreached"] = int(np.count_nonzero(into.degrees(changed_or_new) == 0) - unreached_before)
    divisors = _small_divisors(copy, into.rows, changed_or_new)
    graph = Graph(*into.rows, *out_of.rows, divisors, manifest.edges + counts.pop("edges"))
    return Spliced(graph, changed, counts)


def fold_graph(copy: WorkingCopy, node_count: int) -> Graph:
    """Write whole all of the graph that `splice` did not, as a build needs it."""
    staging = copy.staging
    for way in WAYS:
        if not (staging / f"{way}_offsets.npy").exists():
            _Direction(copy, way, _NO_CHANGES, new_node_set(node_count)).fold(node_count)
    is_weighted = copy.generation.manifest.input["weight"] is not None
    save_small_divisors(staging, map_array(staging / "in_offsets.npy"), weighted=is_weighted)
    return map_graph(staging)
