"""Two ways to predict a node's next edges that need no index: popularity, and resource allocation."""

import numpy as np

from slingdb.storage.generation import Generation
from slingdb.walks.frontier import Adjacency, new_frontier, spread_once


def input_rows(generation: Generation) -> tuple[Adjacency, Adjacency]:
    """Return the edges without weights, from source to target as the input had them, and the other way."""
    graph = generation.graph
    no_weights = graph.in_weights[:0]
    outward = Adjacency(graph.out_starts, graph.out_ends, graph.out_neighbors, no_weights)
    inward = Adjacency(graph.in_starts, graph.in_ends, graph.in_neighbors, no_weights)
    return (inward, outward) if generation.manifest.input["reverse"] else (outward, inward)


def row_of(rows: Adjacency, node: int) -> np.ndarray:
    return rows.neighbors[rows.starts[node] : rows.ends[node]]


def _degrees(rows: Adjacency, nodes: np.ndarray) -> np.ndarray:
    return rows.ends[nodes] - rows.starts[nodes]


class Baselines:
    """Each lists up to `k` nodes that a source does not point at yet. Ties go by the order of labels."""

    def __init__(self, generation: Generation, k: int) -> None:
        forward, backward = input_rows(generation)
        sides = generation.manifest.sides
        ranks = generation.labels.ranks_on(sides[1] if sides else None)
        self._order = generation.labels.order
        self._forward = forward
        self._k = k
        # With sides, the resource goes from a user's items to their users, and on to those users' items.
        self._later_steps = [backward, forward] if sides else [forward]
        self._frontier = new_frontier(len(forward.starts))
        targets = self._order.nodes_at(np.arange(ranks.start, ranks.stop))
        self.possible_targets = len(targets)
        popularity = _degrees(backward, targets)
        self._by_popularity = self._best_first(targets, popularity)[: np.count_nonzero(popularity)]

    def _best_first(self, nodes: np.ndarray, scores: np.ndarray) -> np.ndarray:
        return nodes[np.lexsort((self._order.ranks_of(nodes), -scores))]

    def _known(self, source: int) -> np.ndarray:
        return np.append(row_of(self._forward, source), source)

    def most_popular(self, source: int) -> np.ndarray:
        known = self._known(source)
        first = self._by_popularity[: self._k + len(known)]
        return first[~np.isin(first, known)][: self._k]

    def resource_allocation(self, source: int) -> np.ndarray:
        """Give each of the source's targets one unit, which every node shares equally among its edges."""
        frontier = self._frontier
        nodes = row_of(self._forward, source)
        amounts = np.ones(len(nodes))
        for rows in self._later_steps:
            frontier.nodes[: len(nodes)] = nodes
            frontier.values[: len(nodes)] = amounts / np.maximum(_degrees(rows, nodes), 1)
            touched = spread_once(rows, frontier, len(nodes))
            nodes = frontier.touched[:touched].astype(np.int64)
            amounts = frontier.sums[nodes]
            frontier.sums[nodes] = 0.0
        is_listed = ~np.isin(nodes, self._known(source))
        amounts = amounts.astype(np.float32)  # so that the order of a sum breaks no tie
        if np.count_nonzero(is_listed) > self._k:
            is_listed &= amounts >= np.partition(amounts[is_listed], -self._k)[-self._k]
        return self._best_first(nodes[is_listed], amounts[is_listed])[: self._k]
