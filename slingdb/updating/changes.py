"""What to add and remove, from any input to sorted edges between nodes. Many are sorted on disk."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from slingdb.core.messages import Notice, Notices
from slingdb.errors import InputError
from slingdb.graph.edge_sort import EdgeSorter
from slingdb.graph.input_checks import Evidence, check_input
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
_Directed = tuple[np.ndarray, np.ndarray, np.ndarray]  # tails, heads and weights
_Sorted = tuple[np.ndarray, np.ndarray]  # keys, and the sums of their weights


class SortedEdit(NamedTuple):
    inward: Changes
    outward: Changes
    tally: Counter[str]  # of rows that were left out, and of removals that name a node that is not there
    notices: Notices


def _sort_in_memory(parts: Iterable[_Directed], weighted: bool) -> list[_Sorted]:
    no_nodes = np.zeros(0, np.int64)
    tails, heads, weights = map(np.concatenate, zip((no_nodes, no_nodes, np.zeros(0)), *parts, strict=True))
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
        for tails, heads, weights in parts:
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
        self._edit = edit
        self._finder = finder
        self._report = report
        self._scratch = scratch
        self._memory = memory
        self._tally: Counter[str] = Counter()
        self.notices = Notices()

    def _directed(self, evidence: Evidence) -> Iterator[_Directed]:
        """Yield the directed edges that the rows stand for."""
        direction = self._report.direction
        for rows in evidence.spool.stretches():
            tails, heads = evidence.nodes[0][rows["source"]], evidence.nodes[1][rows["target"]]
            weights = rows["weight"] if evidence.spool.weighted else np.ones(len(rows))
            is_kept = np.minimum(tails, heads) >= 0
            self._tally["missing"] += int(np.count_nonzero(~is_kept))
            is_declared = rows["undirected"] | evidence.edges.facts.undirected
            is_mutual = is_declared if direction == "mixed" else direction == "undirected"
            goes_back = is_kept & (tails != heads) & is_mutual
            if self._report.reverse:
                tails, heads = heads, tails
            yield tails[is_kept], heads[is_kept], weights[is_kept]
            yield heads[goes_back], tails[goes_back], weights[goes_back]

    def read_rows(self, graph: Any, options: ReadOptions, name: str, advance: Advance) -> Evidence:
        """Read an input into the scratch file of this name, find its nodes and check it."""
        finder = self._finder
        has_weights = options.weight is not None or options.count_parallel
        weighted = has_weights and self._report.weight is not None
        edges = read_graph(graph, options)
        spool = Spool(self._scratch / name, edges, advance, weighted=weighted)
        if edges.facts.bipartite and not finder.rules.sides:
            raise InputError(f"{edges.options.name} is bipartite, but the index is not")
        if isinstance(graph, FeedBatch) and edges.facts.is_untyped:
            graph.check_labels(spool, finder.has_only_integers)
        evidence = finder.find_nodes(spool, edges)
        check_input(evidence)
        self.notices.add(*map(Notice._make, edges.notices.items()))
        if self._report.direction == "directed" and (edges.facts.undirected or spool.undirected_rows):
            fact = f"The edges of {edges.options.name} go both ways, but the index is directed"
            self.notices.add(Notice(f"{fact}: each was taken one way."))
        return evidence

    def _read(self, graph: Any, name: str, advance: Advance) -> list[_Sorted]:
        """Return the changes by head, and by tail."""
        if graph is None:
            return _sort_in_memory([], weighted=False)
        choose = addition_options if name == "add" else removal_options
        evidence = self.read_rows(graph, choose(self._edit, self._finder, self._report), name, advance)
        edges, spool = evidence[:2]
        weighted = spool.weighted
        self._tally.update(skipped_missing=edges.skipped_missing, skipped_light=edges.skipped_light)
        if spool.rows <= _ROWS_SORTED_IN_MEMORY:
            changes = _sort_in_memory(self._directed(evidence), weighted)
        else:
            changes = _sort_on_disk(self._directed(evidence), weighted, self._scratch / name, self._memory)
        spool.delete()
        return changes

    def read(self, advance: Advance) -> SortedEdit:
        added = self._read(self._edit.add, "add", advance)
        removed = self._read(self._edit.remove, "remove", advance)
        inward, outward = (Changes(gone, *new) for (gone, _), new in zip(removed, added, strict=True))
        return SortedEdit(inward, outward, self._tally, self.notices)
