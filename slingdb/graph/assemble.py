"""From batches of labelled edges to the label files and graph arrays, with the edges kept on disk."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from slingdb.core.messages import Message, Notice, Option, note
from slingdb.errors import InputError
from slingdb.graph.adjacency import count_returned_edges, count_self_loops, write_adjacency
from slingdb.graph.arrays import Graph, map_graph
from slingdb.graph.edge_sort import EdgeSorter
from slingdb.graph.input_checks import Evidence, check_input
from slingdb.graph.merged_sides import (
    LoopCounts,
    SeenAs,
    loops_by_chance,
    warn_if_one_way,
    warn_if_sides_merge,
)
from slingdb.labels.decimals import as_integers
from slingdb.labels.numbering import Numbering, number_nodes
from slingdb.labels.opening import map_labels
from slingdb.labels.spool import AS_SOURCE, AS_TARGET, Spool
from slingdb.labels.stored import Labels
from slingdb.reading.edge_input import EdgeInput
from slingdb.reading.findings import Facts
from slingdb.reading.report import Report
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


def _direction(asked: bool | None, facts: Facts, spool: Spool) -> str:
    if asked is not None:
        return "undirected" if asked else "directed"
    if facts.undirected or facts.bipartite or 0 < spool.undirected_rows == spool.rows:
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


def _report(edges: EdgeInput, numbered: _Numbered, reverse: bool, counts: Counts) -> Report:
    options = edges.options
    facts = edges.facts
    decision = facts.decision
    weight, unused_weight = facts.weight, facts.unused_weight
    if options.weight is None and weight is not None:  # it only chose the rows
        weight, unused_weight = None, weight
    if options.count_parallel:
        weight = "the count of parallel edges"
        unused_weight = None if options.min_weight is None else unused_weight
    return Report(
        format=facts.format,
        compression=facts.compression,
        encoding=facts.encoding,
        delimiter=facts.delimiter,
        header=None if facts.header is None else list(facts.header),
        columns=None if decision is None else decision.end_titles,
        positions=None if decision is None else list(decision.columns[:2]),
        width=None if decision is None else decision.width,
        bipartite=facts.bipartite,
        sides=None if edges.sides is None else list(edges.sides),
        weight=weight,
        unused_weight=unused_weight,
        count_parallel=options.count_parallel,
        layout=options.layout,
        quoting=options.quoting,
        skip_missing=options.skip_missing,
        min_weight=options.min_weight,
        skipped_missing=edges.skipped_missing,
        skipped_light=edges.skipped_light,
        first_edges=edges.first_edges,
        notes=list(map(str, edges.notices)),
        split=options.split,
        label_rules=numbered.numbering.rules.as_stored(),
        direction=numbered.direction,
        reverse=reverse,
        **counts._asdict(),
    )


def _may_hide_sides(facts: Facts) -> bool:
    has_rows = facts.decision is not None or facts.format == "adjlist"
    return has_rows and not facts.bipartite


def _number_labels(spool: Spool, edges: EdgeInput, orientation: Orientation, folder: Path) -> _Numbered:
    """Write the label files, and finish all that needs the labels in memory, so that the sort has room."""
    if not len(spool.labels):
        facts = f"{edges.options.name} is empty: it holds no edges and no nodes", *edges.describe_left_out()
        raise InputError(". ".join(fact.removesuffix(".") for fact in facts))
    numbering = number_nodes(spool, edges, folder)
    are_integers = not numbering.text or as_integers(spool.labels) is not None
    check_input(Evidence(edges, spool, numbering[:2], are_integers))
    chance = None
    if _may_hide_sides(edges.facts) and orientation.undirected:
        chance = loops_by_chance(spool)
    del spool.labels
    pa.default_memory_pool().release_unused()
    return _Numbered(spool, numbering, _direction(orientation.undirected, edges.facts, spool), chance)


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


def _check_graph(
    graph: Graph, labels: Labels, loops: int, numbered: _Numbered, orientation: Orientation, edges: EdgeInput
) -> Iterator[Notice]:
    """Check the direction and the sides, which only a build chooses."""
    spool = numbered.spool
    is_directed = numbered.direction == "directed"
    if is_directed and len(graph.in_neighbors) > loops and not count_returned_edges(graph, 0):
        fact = "No edge has its reverse. If edges go both ways, build with "
        yield note(Message(fact, Option("undirected", True), "."))
    if _may_hide_sides(edges.facts):
        is_said_directed = orientation.undirected is False
        counts = LoopCounts(spool.rows, loops, numbered.loops_by_chance, is_said_directed=is_said_directed)
        yield from warn_if_sides_merge(graph, _ends(spool, numbered.numbering), labels, counts, edges)
    if is_directed and orientation.undirected is None and edges.facts.decision is not None:
        yield from warn_if_one_way(graph, edges.facts)


def assemble(
    edges: EdgeInput,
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
        spool = Spool(scratch / "edges", edges, advance, weighted=weighted)
        numbered = _number_labels(spool, edges, orientation, folder)
    with progress.stage("Arranging", None, "edges") as advance:
        given = _arrange(numbered, orientation.reverse, memory, folder, scratch, advance)
        graph = map_graph(folder)
        labels = map_labels(folder, text=numbered.numbering.text)
        counts = _count(graph, numbered, given)
        edges.notices.add(*_check_graph(graph, labels, counts.self_loops, numbered, orientation, edges))
    report = _report(edges, numbered, orientation.reverse, counts)
    return Assembled(graph, numbered.numbering.text, report)
