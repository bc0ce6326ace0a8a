"""What to add and remove, from any input to sorted edges between nodes. They are sorted on disk."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from slingdb.edges import Batches, EdgeBatch, NodeBatch, Precedent, Reading
from slingdb.errors import InputError
from slingdb.graph.edge_sort import EdgeSorter
from slingdb.reading.dispatch import read_graph
from slingdb.support.npy import ArrayWriter, map_array
from slingdb.support.progress import Advance
from slingdb.support.text import excerpt
from slingdb.updating.naming import Naming
from slingdb.updating.splice import Changes


class Request(NamedTuple):
    add: Any
    remove: Any
    columns: Sequence[str | int] | None
    weight: str | int | None
    layout: str | None


class Requested(NamedTuple):
    inward: Changes
    outward: Changes
    unknown: int  # removals that name a node that is not there
    warnings: list[str]


def _sorted(sorter: EdgeSorter, path: Path) -> tuple[np.ndarray, np.ndarray]:
    with (
        ArrayWriter(path, np.int64) as keys,
        ArrayWriter(weights_path := path.with_suffix(".sums"), np.float64) as weights,
    ):
        for stretch in sorter.sorted_rows():
            keys.append(stretch.rows << 32 | stretch.neighbors)
            if stretch.weights is not None:
                weights.append(stretch.weights)
    return map_array(path), map_array(weights_path)


class ChangeReader:
    """Reads with the index's own direction, sides and weights."""

    def __init__(
        self, request: Request, naming: Naming, report: dict[str, Any], scratch: Path, memory: int
    ) -> None:
        self._request, self._naming, self._report = request, naming, report
        self._scratch, self._memory = scratch, memory
        self._unknown = 0
        self._warnings: list[str] = []
        if request.weight is not None and report["weight"] is None:
            raise InputError(
                "the index has no weights, so --weight does not apply. To use weights, build it again"
            )

    def _open(self, graph: Any, *, is_addition: bool) -> tuple[Reading, Batches]:
        request, report = self._request, self._report
        is_weighted = is_addition and report["weight"] is not None
        counts = is_weighted and report.get("count_parallel", False) and request.weight is None
        weight = True if request.weight is None else request.weight
        return read_graph(
            graph,
            weight if is_weighted and not counts else None,
            sides=self._naming.sides,
            columns=request.columns,
            layout=request.layout,
            count_parallel=counts,
            precedent=Precedent(report["columns"], report["weight"]),
        )

    def _doubt_sides(self, batch: EdgeBatch, are_new: np.ndarray, reading: Reading) -> None:
        for row in np.flatnonzero(are_new)[:20].tolist():
            ends = batch.sources[row].as_py(), batch.targets[row].as_py()
            if all(map(self._naming.is_on_the_other_side, ends, (0, 1))):
                reading.warn(
                    f"{excerpt(ends[0])} and {excerpt(ends[1])} became new nodes, though each is known on "
                    "the other side. If the columns are in the other order, give --columns."
                )
                return

    def _edges(
        self, batch: EdgeBatch, reading: Reading, is_addition: bool
    ) -> Iterator[tuple[np.ndarray, np.ndarray, Any]]:
        """The tails, heads and weights of the directed edges that a batch stands for."""
        direction, count = self._report["direction"], self._naming.node_count
        tails, heads = (self._naming.nodes(batch[end], end, reading, may_add=is_addition) for end in (0, 1))
        self._doubt_sides(batch, np.minimum(tails, heads) >= count, reading)
        is_kept = np.minimum(tails, heads) >= 0
        self._unknown += int(np.count_nonzero(~is_kept))
        if batch.weights is not None:
            is_kept &= batch.weights > 0
        is_declared = reading.undirected or (False if batch.undirected is None else batch.undirected)
        if direction == "directed" and np.any(is_declared):
            reading.warn(
                f"The edges of {reading.name} go both ways, but the index is directed: each was taken one "
                "way."
            )
        goes_back = (
            is_kept & (tails != heads) & (is_declared if direction == "mixed" else direction == "undirected")
        )
        if self._report["reverse"]:
            tails, heads = heads, tails
        for ends, rows in (((tails, heads), is_kept), ((heads, tails), goes_back)):
            yield ends[0][rows], ends[1][rows], None if batch.weights is None else batch.weights[rows]

    def _read(self, graph: Any, name: str, advance: Advance) -> list[tuple[np.ndarray, np.ndarray]]:
        """The keys and weights by head, and by tail."""
        is_addition = name == "add"
        paths, is_weighted = (
            [self._scratch / f"{name}-{way}" for way in ("in", "out")],
            is_addition and self._report["weight"] is not None,
        )
        inward, outward = (EdgeSorter(path, self._memory // 2, is_weighted) for path in paths)
        with inward, outward:
            if graph is not None:
                reading, batches = self._open(graph, is_addition=is_addition)
                for batch in batches:
                    if reading.bipartite and not self._naming.sides:
                        raise InputError(f"{reading.name} is bipartite, but the index is not")
                    if isinstance(batch, NodeBatch):
                        self._naming.nodes(batch.labels, int(batch.right), reading, may_add=is_addition)
                        continue
                    for tails, heads, weights in self._edges(batch, reading, is_addition):
                        inward.add(heads, tails, weights)
                        outward.add(tails, heads, weights)
                    advance(len(batch.sources))
                self._warnings += reading.warnings
        return [_sorted(inward, paths[0]), _sorted(outward, paths[1])]

    def read(self, advance: Advance) -> Requested:
        added = self._read(self._request.add, "add", advance)
        removed = self._read(self._request.remove, "remove", advance)
        inward, outward = (Changes(gone, *new) for (gone, _), new in zip(removed, added, strict=True))
        return Requested(inward, outward, self._unknown, self._warnings)
