"""Signs in a whole graph that its two columns hold different things, such as users and items."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slingdb.core.messages import Message, Notice, Option, warning
from slingdb.graph.adjacency import count_returned_edges
from slingdb.graph.arrays import Graph
from slingdb.labels.spool import Spool
from slingdb.labels.stored import Labels
from slingdb.reading.edge_input import EdgeInput
from slingdb.reading.reader_types import Facts
from slingdb.reading.sniffing import column_names
from slingdb.reading.sniffing.decision import Decision
from slingdb.support.text import excerpt

SIDES_ADVICE = Message("To keep them apart, with edges both ways, give ", Option("bipartite", True), ".")
# Below these, chance explains any count.
_FEWEST_EDGES = 30
_FEWEST_LOOPS = 2
_SHARE_BY_CHANCE = 0.1  # in a graph of one kind of node, more of them than this are at both ends


class BuiltGraph(NamedTuple):
    """A graph, with what its input showed."""

    graph: Graph
    labels: Labels
    are_sources: np.ndarray  # for each node, whether it was read as one
    are_targets: np.ndarray
    rows: int
    loops: int
    chance: float | None  # `loops_by_chance`, if edges were made to go both ways and the graph cannot tell

    @property
    def at_both_ends(self) -> np.ndarray:
        return self.are_sources & self.are_targets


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


def _expected_loops(built: BuiltGraph) -> float:
    if built.chance is not None:
        return built.chance
    graph = built.graph
    return float(np.diff(graph.out_offsets) @ np.diff(graph.in_offsets).astype(float)) / graph.edge_count


def _has_loops_by_chance(built: BuiltGraph) -> bool:
    """Whether self-loops are as common as chance gives. Real graphs avoid them, or seek them."""
    graph = built.graph
    if built.loops < _FEWEST_LOOPS or not _FEWEST_EDGES <= graph.edge_count <= 0.8 * graph.node_count**2:
        return False
    expected = _expected_loops(built)
    return abs(built.loops - expected) <= 0.25 * expected + 3 * math.sqrt(expected)


def _has_returns_by_chance(built: BuiltGraph) -> bool:
    """Whether edges whose reverse is there too are as common as chance gives."""
    expected = _expected_loops(built) ** 2
    leeway = 0.4 * expected + 4 * math.sqrt(expected)
    if built.chance is None:
        returned = count_returned_edges(built.graph, expected + leeway)
    else:
        returned = 2 * built.rows - built.graph.edge_count - built.loops
    return max(expected - leeway, expected / 3, 2) <= returned <= expected + leeway


def _are_numbered_apart(built: BuiltGraph, fewest: int) -> bool:
    """Whether one column uses nearly every number from 0 or 1 to its last, and the other goes far beyond."""
    columns = map(np.flatnonzero, (built.are_sources, built.are_targets))
    extents = [(built.labels[int(nodes[-1])], built.labels[int(nodes[0])], len(nodes)) for nodes in columns]
    (last, first, count), (furthest, _, _) = sorted(extents)
    return 0 <= first <= 1 and count >= max(0.9 * last, fewest) and furthest >= 1.25 * last


def _is_drawn_at_random(built: BuiltGraph) -> bool:
    """Whether a generator drew both ends from one range, and so repeated some edges."""
    has_repeats = built.chance is None and built.rows > built.graph.edge_count
    return has_repeats and bool(np.mean(built.are_sources ^ built.are_targets) <= 0.1)


def _are_ids_of_two_kinds(built: BuiltGraph, titles: list[str]) -> bool:
    """Whether columns such as `order_id` and `product_id` share their numbers only by chance."""
    if not column_names.names_two_ids(*titles):
        return False
    fewest = min(np.count_nonzero(built.are_sources), np.count_nonzero(built.are_targets))
    if np.count_nonzero(built.at_both_ends) <= _SHARE_BY_CHANCE * fewest:
        return True
    return not column_names.may_be_one_kind(*titles) and (built.loops > 0 or _are_numbered_apart(built, 2))


def _seem_merged(built: BuiltGraph, decision: Decision | None) -> bool:
    labels = built.labels
    if not isinstance(labels[0], int):  # codes such as `Q7` name their kind
        return False
    if decision is not None and _are_ids_of_two_kinds(built, list(map(str, decision.end_titles))):
        return True
    if not built.loops or not 0 <= labels[0] <= max(labels[-1] // 10, 1):  # both would count from the start
        return False
    has_few_loops = 2 * built.loops < np.count_nonzero(built.at_both_ends)
    if decision is not None and has_few_loops and _are_numbered_apart(built, 10):
        return True
    is_named = decision is not None and column_names.has_endpoints(decision.header or ())
    if is_named or _is_drawn_at_random(built) or not _has_loops_by_chance(built):
        return False
    return _are_numbered_apart(built, 4) or _has_returns_by_chance(built)


def warn_if_sides_merge(built: BuiltGraph, edges: EdgeInput) -> Iterator[Notice]:
    shared = built.at_both_ends
    decision = edges.facts.decision
    # Naming the first two columns changes nothing else, so it confirms this reading.
    is_confirmed = decision is not None and edges.options.columns and decision.columns[:2] == (0, 1)
    if not is_confirmed and not has_two_kinds(edges.facts) and shared.any() and _seem_merged(built, decision):
        fact = (
            "Sources and targets seem to be numbered separately, as users and items are, and equal numbers "
            f"such as {excerpt(built.labels[int(shared.argmax())])} became one node. "
        )
        confirm = " For a directed graph of one kind of node, confirm it with "
        yield warning(fact, SIDES_ADVICE, confirm, Option("undirected", False), ".")


def warn_if_one_way(graph: Graph, facts: Facts) -> Iterator[Notice]:
    """Warn of a directed graph in which no walk has a second step."""
    has_in = graph.in_ends > graph.in_starts
    has_out = graph.out_ends > graph.out_starts
    sources = np.count_nonzero(has_out)
    # A star or a list of categories, where nearly every source has one edge, is no table of users and items.
    is_table = has_two_kinds(facts) or graph.edge_count > 1.01 * sources
    if is_table and sources > np.count_nonzero(has_in) and not (has_in & has_out).any():
        fact = f"Edges go only from one kind of node to another, so {sources:,} of {graph.node_count:,} "
        cure = Message("nodes can only score 0. For users and items give ", Option("bipartite", True))
        yield warning(fact, cure, ", or to confirm the direction give ", Option("undirected", False), ".")
