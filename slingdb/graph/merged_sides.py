"""Signs in a whole graph that its two columns hold different things, such as users and items."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slingdb.core.messages import Message, Notice, Option
from slingdb.graph.adjacency import count_returned_edges
from slingdb.graph.arrays import Graph
from slingdb.labels.spool import Spool
from slingdb.labels.stored import Labels
from slingdb.reading.edge_input import EdgeInput
from slingdb.reading.findings import Facts
from slingdb.reading.sniffing import column_names
from slingdb.reading.sniffing.decision import Decision
from slingdb.support.text import excerpt

SIDES_ADVICE = Message("To keep them apart, with edges both ways, give ", Option("bipartite", True), ".")
# Below these, chance explains any count.
_FEWEST_EDGES = 30
_FEWEST_LOOPS = 2
_SHARE_BY_CHANCE = 0.1  # in a graph of one kind of node, more of them than this are at both ends


class SeenAs(NamedTuple):
    """For each node, whether it was read as a source, and whether as a target."""

    sources: np.ndarray
    targets: np.ndarray


class LoopCounts(NamedTuple):
    rows: int
    loops: int
    chance: float | None  # `loops_by_chance`, if edges were made to go both ways and the graph cannot tell
    is_said_directed: bool


def has_two_kinds(facts: Facts) -> bool:
    """Whether the columns are named like users and items."""
    return facts.decision is not None and column_names.names_two_kinds(*map(str, facts.decision.end_titles))


def loops_by_chance(spool: Spool) -> float:
    """Count the self-loops that there would be if sources and targets were paired at random."""
    out_degrees, in_degrees = np.zeros((2, len(spool.labels)))
    for edges in spool.stretches():
        np.add.at(out_degrees, edges["source"], 1.0)
        np.add.at(in_degrees, edges["target"], 1.0)
    return float(out_degrees @ in_degrees) / max(spool.rows, 1)


def _expected_loops(graph: Graph, counts: LoopCounts) -> float:
    if counts.chance is not None:
        return counts.chance
    return float(np.diff(graph.out_offsets) @ np.diff(graph.in_offsets).astype(float)) / len(
        graph.in_neighbors
    )


def _has_loops_by_chance(graph: Graph, counts: LoopCounts) -> bool:
    """Whether self-loops are as common as chance gives. Real graphs avoid them, or seek them."""
    edges = len(graph.in_neighbors)
    if counts.loops < _FEWEST_LOOPS or not _FEWEST_EDGES <= edges <= 0.8 * graph.node_count**2:
        return False
    expected = _expected_loops(graph, counts)
    return abs(counts.loops - expected) <= 0.25 * expected + 3 * math.sqrt(expected)


def _has_returns_by_chance(graph: Graph, counts: LoopCounts) -> bool:
    """Whether edges whose reverse is there too are as common as chance gives."""
    expected = _expected_loops(graph, counts) ** 2
    leeway = 0.4 * expected + 4 * math.sqrt(expected)
    if counts.chance is None:
        returned = count_returned_edges(graph, expected + leeway)
    else:
        returned = 2 * counts.rows - len(graph.in_neighbors) - counts.loops
    return max(expected - leeway, expected / 3, 2) <= returned <= expected + leeway


def _extent(occurs: np.ndarray, labels: Labels) -> tuple[int, int, int]:
    """Return the last and the first label of one column, and how many it has."""
    return (
        labels[-1 - int(occurs[::-1].argmax())],
        labels[int(occurs.argmax())],
        int(np.count_nonzero(occurs)),
    )


def _are_numbered_apart(ends: SeenAs, labels: Labels, fewest: int) -> bool:
    """Whether one column uses nearly every number from 0 or 1 to its last, and the other goes far beyond."""
    (last, first, count), (furthest, _, _) = sorted(_extent(occurs, labels) for occurs in ends)
    return 0 <= first <= 1 and count >= max(0.9 * last, fewest) and furthest >= 1.25 * last


def _is_drawn_at_random(ends: SeenAs, repeats: int) -> bool:
    """Whether a generator drew both ends from one range, and so repeated some edges."""
    return repeats > 0 and int(np.count_nonzero(ends.sources ^ ends.targets)) <= 0.1 * len(ends.sources)


def _are_ids_of_two_kinds(ends: SeenAs, labels: Labels, loops: int, decision: Decision | None) -> bool:
    """Whether columns such as `order_id` and `product_id` share their numbers only by chance."""
    if decision is None or not isinstance(labels[0], int):
        return False
    titles = list(map(str, decision.end_titles))
    if not column_names.names_two_ids(*titles):
        return False
    fewest = min(map(np.count_nonzero, ends))
    if np.count_nonzero(ends.sources & ends.targets) <= _SHARE_BY_CHANCE * fewest:
        return True
    return not column_names.may_be_one_kind(*titles) and (loops > 0 or _are_numbered_apart(ends, labels, 2))


def _seem_merged(
    graph: Graph, ends: SeenAs, labels: Labels, counts: LoopCounts, decision: Decision | None
) -> bool:
    if _are_ids_of_two_kinds(ends, labels, counts.loops, decision):
        return True
    # Both numberings count from the start. Codes such as `Q7` name their kind.
    if not counts.loops or not isinstance(labels[0], int) or not 0 <= labels[0] <= max(labels[-1] // 10, 1):
        return False
    has_few_loops = 2 * counts.loops < np.count_nonzero(ends.sources & ends.targets)
    if decision is not None and has_few_loops and _are_numbered_apart(ends, labels, 10):
        return True
    is_named = decision is not None and column_names.has_endpoints(decision.header or ())
    repeats = counts.rows - len(graph.in_neighbors) if counts.chance is None else 0
    if is_named or _is_drawn_at_random(ends, repeats) or not _has_loops_by_chance(graph, counts):
        return False
    return _are_numbered_apart(ends, labels, 4) or _has_returns_by_chance(graph, counts)


def warn_if_sides_merge(
    graph: Graph, ends: SeenAs, labels: Labels, counts: LoopCounts, edges: EdgeInput
) -> Iterator[Notice]:
    shared = ends.sources & ends.targets
    decision = edges.facts.decision
    # Naming the first two columns changes nothing else, so it confirms this reading.
    is_confirmed = decision is not None and edges.options.columns and decision.columns[:2] == (0, 1)
    if is_confirmed or counts.is_said_directed or has_two_kinds(edges.facts) or not shared.any():
        return
    if _seem_merged(graph, ends, labels, counts, decision):
        fact = (
            "Sources and targets seem to be numbered separately, as users and items are, and equal numbers "
            f"such as {excerpt(labels[int(shared.argmax())])} became one node. "
        )
        confirm = " For a directed graph of one kind of node, confirm it with "
        yield Notice(Message(fact, SIDES_ADVICE, confirm, Option("undirected", False), "."))


def warn_if_one_way(graph: Graph, facts: Facts) -> Iterator[Notice]:
    """Warn of a directed graph in which no walk has a second step."""
    has_in = graph.in_ends > graph.in_starts
    has_out = graph.out_ends > graph.out_starts
    sources = np.count_nonzero(has_out)
    # A star or a list of categories, where nearly every source has one edge, is no table of users and items.
    is_table = has_two_kinds(facts) or graph.edge_count > 1.01 * sources
    if is_table and sources > np.count_nonzero(has_in) and not (has_in & has_out).any():
        fact = (
            f"Edges go only from one kind of node to another, so {sources:,} of {graph.node_count:,} nodes "
        )
        cure = Message("can only score 0. For users and items give ", Option("bipartite", True))
        yield Notice(
            Message(fact, cure, ", or to confirm the direction give ", Option("undirected", False), ".")
        )
