"""What to add and remove, from any input to sorted edges between nodes. Many are sorted on disk."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from slingdb.core.messages import Notice, Notices
from slingdb.errors import InputError
from slingdb.graph.edge_sort import EdgeSorter
from slingdb.graph.input_checks import SpooledInput, check_input
from slingdb.labels.spool import Spool
from slingdb.reading.dispatch import FeedBatch, read_graph
from slingdb.reading.options import ReadOptions
from slingdb.reading.report import Report
from slingdb.support.npy import ArrayWriter, map_array
from slingdb.support.progress import Advance
from slingdb.updating.new_labels import NodeFinder
from slingdb.updating.read_options import Edit, addition_options, refuse_unused_weight, removal_options
from slingdb.updating.row_merging import Changes

_ROWS_SORTED_IN_MEMORY = 4096
_Sorted = tuple[np.ndarray, np.ndarray]  # keys, and the sums of their weights


class _Directed(NamedTuple):
    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray
    rows: np.ndarray  # where in the input each edge came from

    @property
    def keys(self) -> np.ndarray:
        return self.heads << 32 | self.tails

    def only(self, chosen: np.ndarray) -> "_Directed":
        return _Directed._make(column[chosen] for column in self)


def _joined(parts: Iterable[_Directed]) -> _Directed:
    none = np.zeros(0, np.int64)
    return _Directed._make(map(np.concatenate, zip((none, none, np.zeros(0), none), *parts, strict=True)))


class SortedEdit(NamedTuple):
    inward: Changes
    outward: Changes
    undone: np.ndarray  # those of `inward.removed` that an earlier row had added


def _sort_in_memory(parts: Iterable[_Directed], weighted: bool) -> list[_Sorted]:
    tails, heads, weights, _ = _joined(parts)
    both = []
    for keys in (heads << 32 | tails, tails << 32 | heads):
        distinct, places = np.unique(keys, return_inverse=True)
        sums = np.bincount(places, weights).astype(np.float64) if weighted else np.zeros(0)
        distinct.flags.writeable = sums.flags.writeable = False  # as kernels get them from a file
        both.append((distinct, sums))
    return both


def _sort_on_disk(parts: Iterable[_Directed], weighted: bool, scratch: Path, memory: int) -> list[_Sorted]:
    paths = [Path(f"{scratch}-{way}") for way in ("in", "out")]
    inward, outward = (EdgeSorter(path, memory // 2, weighted) for path in paths)
    with inward, outward:
        for tails, heads, weights, _ in parts:
            inward.add(heads, tails, weights if weighted else None)
            outward.add(tails, heads, weights if weighted else None)
    for sorter, path in zip((inward, outward), paths, strict=True):
        with ArrayWriter(path, np.int64) as keys, ArrayWriter(path.with_suffix(".sums"), np.float64) as sums:
            for stretch in sorter.sorted_rows():
                keys.append(stretch.rows << 32 | stretch.neighbors)
                if stretch.weights is not None:
                    sums.append(stretch.weights)
    return [(map_array(path), map_array(path.with_suffix(".sums"))) for path in paths]


class ChangeReader:
    """Reads with the index's own direction, sides and weights."""

    def __init__(self, edit: Edit, finder: NodeFinder, report: Report, scratch: Path, memory: int) -> None:
        refuse_unused_weight(edit, report)
        if edit.options.op is not None and edit.add is None and edit.remove is not None:
            raise InputError("op is a column of the rows to add. Give the log as those, not as removals")
        self._edit = edit
        self._finder = finder
        self._report = report
        self._scratch = scratch
        self._memory = memory
        # Of rows that were left out, and of removals that name a node that is not there.
        self.counts = Counter(missing=0, skipped_missing=0, skipped_light=0)
        self.notices = Notices()
        self._last_removals = _joined([])  # of each edge that a row with an `op` removes, ascending
        self._is_undone = np.zeros(0, bool)

    def _directed(self, spooled: SpooledInput, *, removes: bool = False) -> Iterator[_Directed]:
        """Yield the directed edges that the rows stand for. If they have an `op`, only those of one kind."""
        direction = self._report.direction
        start = 0
        for rows in spooled.spool.stretches():
            numbers = np.arange(start, start + len(rows))
            start += len(rows)
            if spooled.spool.has_ops:
                numbers = numbers[rows["removes"] == removes]
                rows = rows[rows["removes"] == removes]
            tails, heads = spooled.nodes[0][rows["source"]], spooled.nodes[1][rows["target"]]
            weights = rows["weight"] if spooled.spool.weighted else np.ones(len(rows))
            is_kept = np.minimum(tails, heads) >= 0
            self.counts["missing"] += int(np.count_nonzero(~is_kept))
            is_declared = rows["undirected"] | spooled.edges.facts.undirected
            is_mutual = is_declared if direction == "mixed" else direction == "undirected"
            goes_back = is_kept & (tails != heads) & is_mutual
            if self._report.reverse:
                tails, heads = heads, tails
            yield _Directed(tails, heads, weights, numbers).only(is_kept)
            yield _Directed(heads, tails, weights, numbers).only(goes_back)

    def _lasting_additions(self, spooled: SpooledInput) -> Iterator[_Directed]:
        """Yield the additions that no later row removes. The removals can then apply first."""
        removals = _joined(self._directed(spooled, removes=True))
        removals = removals.only(np.argsort(-removals.rows))
        keys, lasts = np.unique(removals.keys, return_index=True)
        self._last_removals = removals.only(lasts)
        self._is_undone = np.zeros(len(keys), bool)
        for part in self._directed(spooled):
            if len(keys):
                places = keys.searchsorted(part.keys).clip(max=len(keys) - 1)
                is_undone = (keys[places] == part.keys) & (part.rows < self._last_removals.rows[places])
                self._is_undone[places[is_undone]] = True
                part = part.only(~is_undone)
            yield part

    def read_rows(self, graph: Any, options: ReadOptions, name: str, advance: Advance) -> SpooledInput:
        """Read an input into the scratch file of this name, find its nodes and check it."""
        finder = self._finder
        has_weights = options.weight is not None or options.count_parallel
        weighted = has_weights and self._report.weight is not None
        edges = read_graph(graph, options)
        spool = Spool(self._scratch / name, edges, advance, weighted=weighted, has_ops=options.op is not None)
        if edges.facts.bipartite and not finder.rules.sides:
            raise InputError(f"{edges.options.name} is bipartite, but the index is not")
        if isinstance(graph, FeedBatch) and edges.facts.is_untyped:
            graph.check_labels(spool, finder.has_only_integers)
        spooled = finder.find_nodes(spool, edges)
        check_input(spooled)
        self.notices.add(*map(Notice._make, edges.notices.items()))
        if self._report.direction == "directed" and (edges.facts.undirected or spool.undirected_rows):
            fact = f"The edges of {edges.options.name} go both ways, but the index is directed"
            self.notices.add(Notice(f"{fact}: each was taken one way."))
        return spooled

    def _read(self, graph: Any, name: str, advance: Advance, more: _Directed) -> list[_Sorted]:
        """Return the changes, together with `more`, by head and by tail."""
        if graph is None:
            return _sort_in_memory([more], weighted=False)
        choose = addition_options if name == "add" else removal_options
        spooled = self.read_rows(graph, choose(self._edit, self._finder, self._report), name, advance)
        edges, spool = spooled[:2]
        weighted = spool.weighted
        self.counts.update(skipped_missing=edges.skipped_missing, skipped_light=edges.skipped_light)
        given = self._lasting_additions(spooled) if spool.has_ops else self._directed(spooled)
        parts = itertools.chain([more], given)
        if spool.rows <= _ROWS_SORTED_IN_MEMORY:
            changes = _sort_in_memory(parts, weighted)
        else:
            changes = _sort_on_disk(parts, weighted, self._scratch / name, self._memory)
        spool.delete()
        return changes

    def read(self, advance: Advance) -> SortedEdit:
        added = self._read(self._edit.add, "add", advance, _joined([]))
        removed = self._read(self._edit.remove, "remove", advance, self._last_removals)
        inward, outward = (Changes(gone, *new) for (gone, _), new in zip(removed, added, strict=True))
        return SortedEdit(inward, outward, undone=self._last_removals.keys[self._is_undone])
