"""Signs of a misread input that only the whole graph can show. None of them changes the graph."""

from collections.abc import Sequence

import numpy as np

from slingdb.edges import Reading
from slingdb.graph.arrays import Graph
from slingdb.graph.labels import Labels
from slingdb.support.text import excerpt

_SIDES_ADVICE = "To keep them apart, with edges both ways, give --bipartite."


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
    in_degrees, out_degrees = np.diff(graph.in_offsets), np.diff(graph.out_offsets)
    loners = np.flatnonzero(in_degrees == 1)
    others = graph.in_neighbors[graph.in_offsets[loners]]
    are_islands = (
        (out_degrees[others] == 1) & (in_degrees[others] == out_degrees[loners]) & (in_degrees[others] < 2)
    )
    # Where many edges stand alone, one more is no sign of anything.
    if np.count_nonzero(are_islands) <= max(len(graph.in_neighbors) // 10, 1 + int(in_degrees[ends].min())):
        reading.warn(notice)


def _are_numbered_apart(columns: Sequence[np.ndarray], labels: Labels) -> bool:
    """Whether one column uses nearly every number from 0 or 1 to its last, and the other goes far beyond."""
    (last, first, count), (furthest, _, _) = sorted(
        (labels[-1 - int(occurs[::-1].argmax())], labels[int(occurs.argmax())], np.count_nonzero(occurs))
        for occurs in columns
    )
    return bool(0 <= first <= 1 and count >= max(0.9 * last, 10) and furthest >= 1.25 * last)


def doubt_merged_sides(
    columns: Sequence[np.ndarray], labels: Labels, self_loops: int, reading: Reading
) -> None:
    """`columns` tells for each node whether it occurs as a source, and whether as a target."""
    if not (shared := columns[0] & columns[1]).any():
        return
    example = excerpt(labels[int(shared.argmax())])
    # User 7 rates film 7 by chance, so there are self-loops, but far fewer than nodes.
    has_chance_loops = 0 < 2 * self_loops < np.count_nonzero(shared)
    if reading.two_kinds:
        reading.warn(
            f"Some users and items share a label, such as {example}, and became one node. {_SIDES_ADVICE}"
        )
    elif (
        has_chance_loops
        and not reading.columns_given
        and isinstance(labels[0], int)
        and _are_numbered_apart(columns, labels)
    ):
        reading.warn(
            "The two columns seem to be numbered separately, as users and items are, and equal numbers "
            f"such as {example} became one node. {_SIDES_ADVICE} If they are one kind of node, give "
            "--columns to confirm."
        )


def doubt_one_way(graph: Graph, reading: Reading) -> None:
    """For a directed graph in which no walk has a second step."""
    has_in, has_out = np.diff(graph.in_offsets) > 0, np.diff(graph.out_offsets) > 0
    sources, targets = np.count_nonzero(has_out), np.count_nonzero(has_in)
    # A star or a list of categories, where nearly every source has one edge, is no table of users and items.
    is_table = reading.two_kinds or len(graph.in_neighbors) > 1.01 * sources
    if is_table and sources > targets and not (has_in & has_out).any():
        reading.warn(
            f"Edges go only from one kind of node to another, so {sources:,} of {graph.node_count:,} nodes "
            "can only score 0. For users and items give --bipartite, or to confirm the direction give "
            "--no-undirected."
        )


def doubt_side_order(reading: Reading) -> None:
    columns = [str(column).lower() for column in reading.columns or ("", "")]
    source, target = (side.lower() for side in reading.sides)
    if source in columns[1] and target in columns[0] and source not in columns[0]:
        reading.warn(
            f"The source column, {excerpt(columns[0])}, got the side {excerpt(source)}, which sounds like "
            "the target's. Sides go in the order of source and target: swap them, or give --columns."
        )
