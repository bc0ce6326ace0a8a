"""What to add and remove, from any input to sorted edges between nodes. They are sorted on disk."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.graph.edge_sort import EdgeSorter
from slingdb.graph.input_checks import doubt_columns
from slingdb.labels.spool import Spool
from slingdb.reading.dispatch import read_graph
from slingdb.reading.findings import Reading
from slingdb.reading.report import Report
from slingdb.support.npy import ArrayWriter, map_array
from slingdb.support.progress import Advance
from slingdb.support.text import excerpt
from slingdb.updating.new_labels import NodeFinder
from slingdb.updating.read_options import Edit, addition_request, refuse_unused_weight, removal_request
from slingdb.updating.splice import Changes


class SortedEdit(NamedTuple):
    inward: Changes
    outward: Changes
    tally: Counter[str]  # of rows that were left out, and of removals that name a node that is not there
    notices: dict[str, bool]  # each with whether it is a warning


def _sorted(sorter: EdgeSorter, path: Path) -> tuple[np.ndarray, np.ndarray]:
    weights_path = path.with_suffix(".sums")
    with ArrayWriter(path, np.int64) as keys, ArrayWriter(weights_path, np.float64) as weights:
        for stretch in sorter.sorted_rows():
            keys.append(stretch.rows << 32 | stretch.neighbors)
            if stretch.weights is not None:
                weights.append(stretch.weights)
    return map_array(path), map_array(weights_path)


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
        self._notices: dict[str, bool] = {}

    def _doubt(self, spool: Spool, ends: list[np.ndarray], reading: Reading) -> None:
        doubt_columns(spool, reading)
        decision = reading.decision
        is_wide = decision is not None and decision.width > 2
        if self._report.format == "adjlist" and is_wide and not reading.options.is_known_table:
            fact = (
                f"The build read an adjacency list, but {reading.name} was read as edges. If it is one, give "
            )
            reading.warn(Message(fact, Option("format", "adjlist"), "."))
        edges = next(spool.stretches(), None)
        if edges is None:
            return
        lowest = np.minimum(ends[0][edges["source"]], ends[1][edges["target"]])
        new_rows = np.flatnonzero(lowest >= self._finder.old_count)
        first_row = reading.first_row
        starts_with_strangers = 0 in new_rows[:1] and 2 * len(new_rows) < len(edges)
        if first_row and not first_row.source.isdigit() and starts_with_strangers:
            reading.warn(first_row.notice)
        for row in new_rows[:20].tolist():
            source, target = (spool.labels[int(edges[end][row])].as_py() for end in ("source", "target"))
            if self._finder.is_on_the_other_side(source, 0) and self._finder.is_on_the_other_side(target, 1):
                fact = f"{excerpt(source)} and {excerpt(target)} became new nodes, though each is known on "
                cure = "the other side. If the columns are in the other order, give "
                reading.warn(Message(fact, cure, Option("columns"), "."))
                return

    def _directed(
        self, edges: np.ndarray, tails: np.ndarray, heads: np.ndarray, reading: Reading
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The tails and heads of the directed edges that some rows stand for, and those rows."""
        direction = self._report.direction
        is_kept = np.minimum(tails, heads) >= 0
        self._tally["missing"] += int(np.count_nonzero(~is_kept))
        is_declared = edges["undirected"] | reading.undirected
        if direction == "directed" and is_declared.any():
            reading.warn(
                f"The edges of {reading.name} go both ways, but the index is directed: each was taken one "
                "way."
            )
        is_mutual = is_declared if direction == "mixed" else direction == "undirected"
        goes_back = is_kept & (tails != heads) & is_mutual
        if self._report.reverse:
            tails, heads = heads, tails
        yield tails[is_kept], heads[is_kept], edges[is_kept]
        yield heads[goes_back], tails[goes_back], edges[goes_back]

    def _sort(self, spool: Spool, reading: Reading, sorters: list[EdgeSorter], *, may_add: bool) -> None:
        if reading.bipartite and not self._finder.sides:
            raise InputError(f"{reading.name} is bipartite, but the index is not")
        ends = self._finder.nodes(spool, reading, may_add=may_add)
        self._doubt(spool, ends, reading)
        inward, outward = sorters
        for edges in spool.stretches():
            sources = ends[0][edges["source"]]
            targets = ends[1][edges["target"]]
            for tails, heads, rows in self._directed(edges, sources, targets, reading):
                weights = rows["weight"] if spool.weighted else None
                inward.add(heads, tails, weights)
                outward.add(tails, heads, weights)
        spool.delete()
        self._tally.update(skipped_missing=reading.missing.total(), skipped_light=reading.light_rows)
        self._notices |= reading.notices

    def _read(self, graph: Any, name: str, advance: Advance) -> list[tuple[np.ndarray, np.ndarray]]:
        """The keys and weights by head, and by tail."""
        is_addition = name == "add"
        is_weighted = is_addition and self._report.weight is not None
        paths = [self._scratch / f"{name}-{way}" for way in ("in", "out")]
        sorters = [EdgeSorter(path, self._memory // 2, is_weighted) for path in paths]
        with sorters[0], sorters[1]:
            if graph is not None:
                make_request = addition_request if is_addition else removal_request
                reading, batches = read_graph(graph, make_request(self._edit, self._finder, self._report))
                spool = Spool(self._scratch / name, batches, advance, weighted=is_weighted)
                self._sort(spool, reading, sorters, may_add=is_addition)
        return list(map(_sorted, sorters, paths))

    def read(self, advance: Advance) -> SortedEdit:
        added = self._read(self._edit.add, "add", advance)
        removed = self._read(self._edit.remove, "remove", advance)
        inward, outward = (Changes(gone, *new) for (gone, _), new in zip(removed, added, strict=True))
        return SortedEdit(inward, outward, self._tally, self._notices)
