"""Signs of a misread input that only the whole graph can show. None of them changes the graph."""

import numpy as np

from slingdb.core.messages import Message, Option
from slingdb.graph.arrays import Graph
from slingdb.graph.merged_sides import has_two_kinds
from slingdb.labels.spool import AS_SOURCE, AS_TARGET, Spool
from slingdb.labels.stored import Labels
from slingdb.reading.findings import Reading
from slingdb.support.text import excerpt


def doubt_columns(spool: Spool, reading: Reading) -> None:
    """An end with a handful of labels, beside an unused column with many, is a type, a flag or a rating."""
    for end, most_labels, warning in reading.decision.deferred_warnings if reading.decision else ():
        if np.count_nonzero(spool.seen_as((AS_SOURCE, AS_TARGET)[end])) <= most_labels:
            reading.warn(warning)
            return


def doubt_first_row(graph: Graph, labels: Labels, rows: int, reading: Reading) -> None:
    """A header that was read as an edge is an island, and a line of counts matches the graph."""
    if reading.first_row is None or rows < 3:
        return
    source, target, notice = reading.first_row
    if source.isdecimal() and target.isdecimal():
        nodes = graph.node_count
        if target == str(rows - 1) and source in map(str, range(nodes - 2, nodes + 1)) and rows > 3:
            reading.warn(notice)
        return
    prefixes = [f"{side}:" for side in reading.sides] if reading.bipartite else ["", ""]
    ends = [labels.find(prefix + label) for prefix, label in zip(prefixes, (source, target), strict=True)]
    if min(ends) < 0 or any(len(graph.neighbors(end)) > 1 for end in ends):
        return
    in_degrees = np.diff(graph.in_offsets)
    out_degrees = np.diff(graph.out_offsets)
    loners = np.flatnonzero(in_degrees == 1)
    others = graph.in_neighbors[graph.in_offsets[loners]]
    is_one_way = (in_degrees[others] == 0) & (out_degrees[loners] == 0)
    first_sources = graph.in_neighbors[graph.in_offsets[others].clip(max=len(graph.in_neighbors) - 1)]
    is_mutual = (in_degrees[others] == 1) & (out_degrees[loners] == 1) & (first_sources == loners)
    are_islands = (out_degrees[others] == 1) & (is_one_way | is_mutual)
    # Where many edges stand alone, one more is no sign of anything.
    if np.count_nonzero(are_islands) <= max(len(graph.in_neighbors) // 10, 1 + int(in_degrees[ends].min())):
        reading.warn(notice)


def doubt_one_way(graph: Graph, reading: Reading) -> None:
    """For a directed graph in which no walk has a second step."""
    has_in = np.diff(graph.in_offsets) > 0
    has_out = np.diff(graph.out_offsets) > 0
    sources = np.count_nonzero(has_out)
    targets = np.count_nonzero(has_in)
    # A star or a list of categories, where nearly every source has one edge, is no table of users and items.
    is_table = has_two_kinds(reading) or len(graph.in_neighbors) > 1.01 * sources
    if is_table and sources > targets and not (has_in & has_out).any():
        fact = (
            f"Edges go only from one kind of node to another, so {sources:,} of {graph.node_count:,} nodes "
        )
        cure = Message("can only score 0. For users and items give ", Option("bipartite", True))
        reading.warn(
            Message(fact, cure, ", or to confirm the direction give ", Option("undirected", False), ".")
        )


def doubt_side_order(reading: Reading) -> None:
    if reading.decision is None:
        return
    titles = reading.decision.end_titles
    columns = [str(title).lower() for title in titles]
    source, target = (side.lower() for side in reading.sides)
    if source in columns[1] and target in columns[0] and source not in columns[0]:
        fact = (
            f"The source column, {excerpt(titles[0])}, got the side {excerpt(source)}, which sounds like "
            "the target's. Sides go in the order of source and target: swap them with "
        )
        sides = Option("sides", reading.sides[::-1])
        turned = Option("columns", (titles[1], titles[0]))
        reading.warn(Message(fact, sides, ", or give ", turned, "."))
