"""From batches of labelled edges to the label files and graph arrays, with the edges kept on disk."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from slingdb.core.messages import Notice, Option, note
from slingdb.errors import InputError
from slingdb.graph.adjacency import count_returned_edges, count_self_loops, write_adjacency
from slingdb.graph.arrays import Graph, map_graph
from slingdb.graph.edge_sort import EdgeSorter
from slingdb.graph.input_checks import SpooledInput, check_input
from slingdb.graph.merged_sides import BuiltGraph, loops_by_chance, warn_if_one_way, warn_if_sides_merge
from slingdb.labels.decimals import as_integers
from slingdb.labels.numbering import Numbering, number_nodes
from slingdb.labels.opening import map_labels
from slingdb.labels.spool import AS_SOURCE, ENDS, Spool
from slingdb.reading.edge_input import EdgeInput
from slingdb.reading.reader_types import Facts
from slingdb.reading.report import Report
from slingdb.support.progress import Progress

# So few rows leave little in PyArrow's pool, and the next read would have to ask for it again.
_FEW_ROWS = 1_000_000


class Orientation(NamedTuple):
    undirected: bool | None  # None: as the input declares
    reverse: bool


class Assembled(NamedTuple):
    graph: Graph
    text_labels: bool
    report: Report


def _add_directed_edges(
    spool: Spool, sorter: EdgeSorter, numbering: Numbering, direction: str, reverse: bool
) -> int:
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


def _nodes_seen_as(role: int, spool: Spool, numbering: Numbering) -> np.ndarray:
    nodes = numbering.of_source if role == AS_SOURCE else numbering.of_target
    are_seen = np.zeros(numbering.node_count, bool)
    are_seen[nodes[spool.seen_as(role)]] = True
    return are_seen


def _report(edges: EdgeInput, **about_the_graph: Any) -> Report:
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
        **about_the_graph,
    )


def _may_hide_sides(facts: Facts) -> bool:
    has_rows = facts.decision is not None or facts.format == "adjlist"
    return has_rows and not facts.bipartite


def _number_labels(spool: Spool, edges: EdgeInput, folder: Path) -> Numbering:
    """Write the label files, and check the input."""
    if not len(spool.labels):
        facts = f"{edges.options.name} is empty: it holds no edges and no nodes", *edges.describe_left_out()
        raise InputError(". ".join(fact.removesuffix(".") for fact in facts))
    numbering = number_nodes(spool, edges, folder)
    are_integers = not numbering.text or as_integers(spool.labels) is not None
    check_input(SpooledInput(edges, spool, numbering[:2], are_integers))
    return numbering


def _check_graph(built: BuiltGraph, direction: str, asked: bool | None, edges: EdgeInput) -> Iterator[Notice]:
    """Check the direction and the sides, which only a build chooses."""
    graph = built.graph
    if direction == "directed" and graph.edge_count > built.loops and not count_returned_edges(graph, 0):
        fact = "No edge has its reverse. If edges go both ways, build with "
        yield note(fact, Option("undirected", True), ".")
    if _may_hide_sides(edges.facts) and asked is not False:
        yield from warn_if_sides_merge(built, edges)
    if direction == "directed" and asked is None and edges.facts.decision is not None:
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
        numbering = _number_labels(spool, edges, folder)
        chance = loops_by_chance(spool) if orientation.undirected and _may_hide_sides(edges.facts) else None
        del spool.labels  # so that the sort has room
        if spool.rows > _FEW_ROWS:
            pa.default_memory_pool().release_unused()
    direction = _direction(orientation.undirected, edges.facts, spool)
    with progress.stage("Arranging", None, "edges") as advance:
        with EdgeSorter(scratch / "inward", memory, weighted) as inward:
            given = _add_directed_edges(spool, inward, numbering, direction, orientation.reverse)
        outward = EdgeSorter(scratch / "outward", memory, weighted, by_neighbor=True)
        # Each edge is written twice, once for each direction.
        write_adjacency(inward, outward, numbering.node_count, folder, lambda count: advance(count // 2))
        graph = map_graph(folder)
        labels = map_labels(folder, text=numbering.text)
        loops = count_self_loops(graph)
        sources, targets = (_nodes_seen_as(end, spool, numbering) for end in ENDS)
        built = BuiltGraph(graph, labels, sources, targets, spool.rows, loops, chance)
        edges.notices.add(*_check_graph(built, direction, orientation.undirected, edges))
    duplicates = given - graph.edge_count
    if direction == "undirected":  # a row gave two edges, unless it was a loop
        duplicates = spool.rows - (graph.edge_count + loops) // 2
    report = _report(
        edges,
        label_rules=numbering.rules.as_stored(),
        direction=direction,
        reverse=orientation.reverse,
        duplicates=duplicates,
        self_loops=loops,
        zero_weights=spool.zero_weights,
        nodes_without_in_edges=graph.count_unreached(),
    )
    return Assembled(graph, numbering.text, report)
