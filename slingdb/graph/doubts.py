"""Signs of a misread input that only the whole graph can show. None of them changes the graph."""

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


def _are_numbered_apart(sources: np.ndarray, targets: np.ndarray) -> bool:
    """Whether one column uses nearly every number from 0 or 1 to its last, and the other goes far beyond."""
    shorter, longer = sorted((sources, targets), key=lambda labels: labels[-1])
    is_dense = 0 <= shorter[0] <= 1 and len(shorter) >= max(0.9 * shorter[-1], 10)
    return bool(is_dense and longer[-1] >= 1.25 * shorter[-1])


def doubt_merged_sides(
    sources: np.ndarray, targets: np.ndarray, labels: Labels, self_loops: int, reading: Reading
) -> None:
    """`sources` and `targets` are the nodes that occur in each column, in ascending order."""
    if not len(shared := sources[np.isin(sources, targets, kind="table")]):
        return
    example = excerpt(labels[int(shared[0])])
    if reading.two_kinds:
        reading.warn(
            f"Some users and items share a label, such as {example}, and became one node. {_SIDES_ADVICE}"
        )
    elif self_loops and isinstance(labels[0], int):
        # User 7 rates film 7 by chance, so there are self-loops, but far fewer than nodes.
        numbers = [np.array(labels.take(nodes)) for nodes in (sources, targets)]
        if 2 * self_loops < len(shared) and _are_numbered_apart(*numbers):
            reading.warn(
                "The two columns seem to be numbered separately, as users and items are, and equal numbers "
                f"such as {example} became one node. {_SIDES_ADVICE}"
            )


def doubt_one_way(graph: Graph, reading: Reading) -> None:
    """For a directed graph in which no walk has a second step."""
    has_in, has_out = np.diff(graph.in_offsets) > 0, np.diff(graph.out_offsets) > 0
    sources, targets = np.count_nonzero(has_out), np.count_nonzero(has_in)
    if sources > targets >= (1 if reading.two_kinds else 2) and not (has_in & has_out).any():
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
