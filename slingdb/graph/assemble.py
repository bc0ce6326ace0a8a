"""From a stream of labelled edges to the label files and graph arrays, with the edges kept on disk."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from slingdb.core.edges import Batches
from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.graph import input_checks
from slingdb.graph.adjacency import count_returned_edges, count_self_loops, write_adjacency
from slingdb.graph.arrays import Graph, map_graph
from slingdb.graph.edge_sort import EdgeSorter
from slingdb.graph.merged_sides import LoopCounts, SeenAs, doubt_merged_sides, loops_by_chance
from slingdb.labels.numbering import Numbering, number_nodes
from slingdb.labels.opening import map_labels
from slingdb.labels.spool import AS_SOURCE, AS_TARGET, Spool
from slingdb.labels.stored import Labels
from slingdb.reading.findings import Reading
from slingdb.reading.report import Report
from slingdb.reading.row_filters import describe_left_out
from slingdb.support.progress import Advance, Progress


class Orientation(NamedTuple):
    undirected: bool | None  # None: as the input declares
    reverse: bool


class Assembled(NamedTuple):
    graph: Graph
    text_labels: bool
    report: Report


class _Numbered(NamedTuple):
    """The input once it has been read, with its edges on disk and a node ID for each label."""

    spool: Spool
    numbering: Numbering
    direction: str
    loops_by_chance: float | None


def _drain(spool: Spool, sorter: EdgeSorter, numbering: Numbering, direction: str, reverse: bool) -> int:
    """Hand each directed edge to `sorter`, by target. Returns how many there were."""
    total = 0
    for edges in spool.stretches():
        tails = numbering.of_source[edges["source"]]
        heads = numbering.of_target[edges["target"]]
        if reverse:
            tails, heads = heads, tails
        weights = edges["weight"] if spool.weighted else None
        sorter.add(heads, tails, weights)
        total += len(edges)
        if direction != "directed":
            back = tails != heads
            if direction == "mixed":
                back &= edges["undirected"]
            sorter.add(tails[back], heads[back], None if weights is None else weights[back])
            total += int(np.count_nonzero(back))
    spool.delete()
    return total


def _direction(asked: bool | None, reading: Reading, spool: Spool) -> str:
    if asked is not None:
        return "undirected" if asked else "directed"
    if reading.undirected or reading.bipartite or 0 < spool.undirected_rows == spool.rows:
        return "undirected"
    return "mixed" if spool.undirected_rows else "directed"


def _ends(spool: Spool, numbering: Numbering) -> SeenAs:
    ends = SeenAs(*np.zeros((2, numbering.node_count), bool))
    ends.sources[numbering.of_source[spool.seen_as(AS_SOURCE)]] = True
    ends.targets[numbering.of_target[spool.seen_as(AS_TARGET)]] = True
    return ends


class Counts(NamedTuple):
    duplicates: int
    self_loops: int
    zero_weights: int
    nodes_without_in_edges: int


def _report(reading: Reading, direction: str, reverse: bool, counts: Counts) -> Report:
    options = reading.options
    decision = reading.decision
    return Report(
        format=reading.format,
        compression=reading.compression,
        encoding=reading.encoding,
        delimiter=reading.delimiter,
        header=None if reading.header is None else list(reading.header),
        columns=None if decision is None else decision.end_titles,
        positions=None if decision is None else list(decision.columns[:2]),
        width=None if decision is None else decision.width,
        bipartite=reading.bipartite,
        sides=list(reading.sides) if reading.bipartite else None,
        weight=reading.weight,
        unused_weight=reading.unused_weight,
        count_parallel=options.count_parallel,
        layout=options.layout,
        quoting=options.quoting,
        skip_missing=options.skip_missing,
        min_weight=options.min_weight,
        skipped_missing=reading.missing.total(),
        skipped_light=reading.light_rows,
        first_edges=reading.first_edges,
        notes=list(map(str, reading.notices)),
        direction=direction,
        reverse=reverse,
        **counts._asdict(),
    )


def _may_hide_sides(reading: Reading) -> bool:
    has_rows = reading.decision is not None or reading.format == "adjlist"
    return has_rows and not reading.bipartite


def _number_labels(spool: Spool, reading: Reading, orientation: Orientation, folder: Path) -> _Numbered:
    """Write the label files, and finish all that needs the labels in memory, so that the sort has room."""
    if not len(spool.labels):
        facts = f"{reading.name} is empty: it holds no edges and no nodes", *describe_left_out(reading)
        raise InputError(". ".join(fact.removesuffix(".") for fact in facts))
    numbering = number_nodes(spool, reading, folder)
    input_checks.doubt_columns(spool, reading)
    chance = None
    if _may_hide_sides(reading) and orientation.undirected:
        chance = loops_by_chance(spool)
    del spool.labels
    pa.default_memory_pool().release_unused()
    return _Numbered(spool, numbering, _direction(orientation.undirected, reading, spool), chance)


def _arrange(
    numbered: _Numbered, reverse: bool, memory: int, folder: Path, scratch: Path, advance: Advance
) -> int:
    """Sort the edges into the graph arrays. Returns how many directed edges were given, with duplicates."""
    spool = numbered.spool
    numbering = numbered.numbering
    with EdgeSorter(scratch / "inward", memory, spool.weighted) as inward:
        given = _drain(spool, inward, numbering, numbered.direction, reverse)
    outward = EdgeSorter(scratch / "outward", memory, spool.weighted, by_neighbor=True)
    # Each edge is written twice, once for each direction.
    write_adjacency(inward, outward, numbering.node_count, folder, lambda edges: advance(edges // 2))
    return given


def _count(graph: Graph, numbered: _Numbered, given: int) -> Counts:
    edges = len(graph.in_neighbors)
    loops = count_self_loops(graph)
    duplicates = given - edges
    if numbered.direction == "undirected":  # a row gave two edges, unless it was a loop
        duplicates = numbered.spool.rows - (edges + loops) // 2
    return Counts(duplicates, loops, numbered.spool.zero_weights, graph.count_unreached())


def _judge(
    graph: Graph, labels: Labels, loops: int, numbered: _Numbered, orientation: Orientation, reading: Reading
) -> None:
    """Tell the user of anything in the graph which suggests that the input was misread."""
    spool = numbered.spool
    is_directed = numbered.direction == "directed"
    if is_directed and len(graph.in_neighbors) > loops and not count_returned_edges(graph, 0):
        fact = "No edge has its reverse. If edges go both ways, build with "
        reading.note(Message(fact, Option("undirected", True), "."))
    input_checks.doubt_first_row(graph, labels, spool.rows, reading)
    if reading.bipartite:
        input_checks.doubt_side_order(reading)
    if _may_hide_sides(reading):
        is_said_directed = orientation.undirected is False
        tally = LoopCounts(spool.rows, loops, numbered.loops_by_chance, is_said_directed=is_said_directed)
        doubt_merged_sides(graph, _ends(spool, numbered.numbering), labels, tally, reading)
    if is_directed and orientation.undirected is None and reading.decision is not None:
        input_checks.doubt_one_way(graph, reading)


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
    with progress.stage("Reading", None, "edges") as advance:
        spool = Spool(scratch / "edges", batches, advance, weighted=weighted)
        numbered = _number_labels(spool, reading, orientation, folder)
    with progress.stage("Arranging", None, "edges") as advance:
        given = _arrange(numbered, orientation.reverse, memory, folder, scratch, advance)
        graph = map_graph(folder)
        labels = map_labels(folder, text=numbered.numbering.text)
        counts = _count(graph, numbered, given)
        _judge(graph, labels, counts.self_loops, numbered, orientation, reading)
    report = _report(reading, numbered.direction, orientation.reverse, counts)
    return Assembled(graph, numbered.numbering.text, report)
