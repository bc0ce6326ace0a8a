"""From a stream of labelled edges to the label files and graph arrays, with the edges kept on disk."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from slingdb.edges import Batches, NodeBatch, Reading
from slingdb.errors import InputError
from slingdb.graph import doubts
from slingdb.graph.adjacency import count_self_loops, has_mutual_edges, write_adjacency
from slingdb.graph.arrays import Graph, map_graph
from slingdb.graph.edge_sort import EdgeSorter
from slingdb.graph.interning import Interner, with_room
from slingdb.graph.labels import map_labels
from slingdb.graph.numbering import AS_SOURCE, AS_TARGET, Numbering, number_nodes
from slingdb.support.progress import Advance, Progress


class Orientation(NamedTuple):
    undirected: bool | None  # None: as the input declares
    reverse: bool


class Assembled(NamedTuple):
    graph: Graph
    text_labels: bool
    report: dict[str, Any]  # how the input was read


class _Spool:
    """The edges in input order with their labels interned, in a file."""

    def __init__(self, path: Path, weighted: bool) -> None:
        self._path = path
        fields = [("source", "u4"), ("target", "u4"), ("undirected", "?")]
        self._dtype = np.dtype(fields + [("weight", "f8")] * weighted)
        self._interner = Interner()
        self._roles = np.zeros(0, np.uint8)
        self.weighted = weighted
        self.rows = self.undirected_rows = self.zero_weights = 0

    def _intern(self, labels: pa.Array, role: int) -> np.ndarray:
        numbers = self._interner.number(labels)
        self._roles = with_room(self._roles, self._interner.count)
        self._roles[numbers] |= role
        return numbers

    def fill(self, batches: Batches, advance: Advance) -> None:
        with self._path.open("wb") as file:
            for batch in batches:
                if isinstance(batch, NodeBatch):
                    if len(batch.labels):
                        self._intern(batch.labels, AS_TARGET if batch.right else AS_SOURCE)
                    continue
                edges = np.zeros(len(batch.sources), self._dtype)
                edges["source"] = self._intern(batch.sources, AS_SOURCE)
                edges["target"] = self._intern(batch.targets, AS_TARGET)
                if batch.undirected is not None:
                    edges["undirected"] = batch.undirected
                if batch.weights is not None:
                    edges["weight"] = batch.weights
                    edges = edges[batch.weights > 0]
                    self.zero_weights += len(batch.weights) - len(edges)
                file.write(edges.data)
                self.rows += len(edges)
                self.undirected_rows += int(np.count_nonzero(edges["undirected"]))
                advance(len(batch.sources))

    def number_nodes(self, reading: Reading, folder: Path) -> Numbering:
        labels, roles = self._interner.labels(), self._roles[: self._interner.count]
        del self._interner
        if not len(labels):
            raise InputError(f"{reading.name} is empty: it holds no edges and no nodes")
        return number_nodes(labels, roles, reading, folder)

    def drain(self, sorter: EdgeSorter, numbering: Numbering, direction: str, reverse: bool) -> int:
        """Hand each directed edge to `sorter`, by target. Returns how many there were."""
        total = 0
        with self._path.open("rb") as file:
            while len(edges := np.frombuffer(file.read(self._dtype.itemsize << 17), self._dtype)):
                tails, heads = numbering.of_source[edges["source"]], numbering.of_target[edges["target"]]
                if reverse:
                    tails, heads = heads, tails
                weights = edges["weight"] if self.weighted else None
                sorter.add(heads, tails, weights)
                total += len(edges)
                if direction != "directed":
                    back = (tails != heads) & (direction == "undirected" or edges["undirected"])
                    sorter.add(tails[back], heads[back], None if weights is None else weights[back])
                    total += int(np.count_nonzero(back))
        self._path.unlink()
        return total


def _direction(asked: bool | None, reading: Reading, spool: _Spool) -> str:
    if asked is not None:
        return "undirected" if asked else "directed"
    if reading.undirected or reading.bipartite or 0 < spool.undirected_rows == spool.rows:
        return "undirected"
    return "mixed" if spool.undirected_rows else "directed"


def _raise_doubts(
    graph: Graph, numbering: Numbering, rows: int, self_loops: int, reading: Reading, folder: Path
) -> None:
    labels = map_labels(folder, text=numbering.text)
    doubts.doubt_first_row(graph, labels, rows, reading)
    if reading.bipartite:
        doubts.doubt_side_order(reading)
    elif reading.width is not None:  # only a table has columns that may be numbered separately
        occurs = np.zeros((2, numbering.node_count), bool)
        for column, role in zip(occurs, (AS_SOURCE, AS_TARGET), strict=True):
            column[numbering.of_source[numbering.roles & role > 0]] = True
        doubts.doubt_merged_sides(list(occurs), labels, self_loops, reading)


def assemble(
    reading: Reading,
    batches: Batches,
    orientation: Orientation,
    *,
    weighted: bool,
    memory: int,
    folder: Path,
    scratch: Path,
    progress: Progress,
) -> Assembled:
    """Write the labels and the graph arrays into `folder`."""
    spool = _Spool(scratch / "edges", weighted)
    with progress.stage("Reading", None, "edges") as advance:
        spool.fill(batches, advance)
        numbering = spool.number_nodes(reading, folder)
        pa.default_memory_pool().release_unused()
    direction = _direction(orientation.undirected, reading, spool)
    with progress.stage("Arranging", None, "edges") as advance:
        with EdgeSorter(scratch / "inward", memory, weighted) as inward:
            given = spool.drain(inward, numbering, direction, orientation.reverse)
        outward = EdgeSorter(scratch / "outward", memory, weighted, by_neighbor=True)
        write_adjacency(inward, outward, numbering.node_count, folder, lambda edges: advance(edges // 2))
        graph = map_graph(folder)
        edges, self_loops = len(graph.in_neighbors), count_self_loops(graph)
        if direction == "directed" and edges > self_loops and not has_mutual_edges(graph):
            reading.note("No edge has its reverse. If edges go both ways, build with --undirected.")
        _raise_doubts(graph, numbering, spool.rows, self_loops, reading, folder)
        if direction == "directed" and orientation.undirected is None and reading.width is not None:
            doubts.doubt_one_way(graph, reading)
    report = reading.report()
    report.update(
        direction=direction,
        reverse=orientation.reverse,
        duplicates=spool.rows - (edges + self_loops) // 2 if direction == "undirected" else given - edges,
        self_loops=self_loops,
        zero_weights=spool.zero_weights,
        nodes_without_in_edges=int(np.count_nonzero(graph.in_offsets[1:] == graph.in_offsets[:-1])),
    )
    return Assembled(graph, numbering.text, report)
