"""The graph as flat arrays over node IDs, in both directions."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import ReadBytes, ReadFloats, ReadInts, ReadUInt32s
from slingdb.support.npy import map_array, no_values

GIVEN_WEIGHTS_NAME = "in_given_weights.npy"  # only updates read them
DIVISORS_NAME = "small_divisors.npy"
WAYS = "in", "out"
_ROW_PARTS = "offsets", "neighbors", "weights"
GRAPH_FILES = [*(f"{way}_{part}.npy" for way in WAYS for part in _ROW_PARTS), DIVISORS_NAME]


class Graph(NamedTuple):
    """Rows of ascending neighbours. That of node v runs from `starts[v]` to `ends[v]`.

    The stored rows lie end to end, at `stored_offsets`. After them come those that updates have replaced
    or added since, whose nodes are in `patched`. A pass reads the stored rows, and then does those again.

    The weight of an edge x -> y is the chance that a backward walk at y picks x. Both weight arrays are
    empty when the graph is unweighted, and that chance is then one over the in-degree of y.

    `small_divisors` is that in-degree held to the range 1 to 255, or 1 with weights. At a byte a node it
    stays in the cache, and decides most comparisons with a threshold without a look at the row.
    """

    in_starts: ReadInts
    in_ends: ReadInts
    in_neighbors: ReadUInt32s
    in_weights: ReadFloats
    in_stored_offsets: ReadInts
    in_patched: ReadInts
    out_starts: ReadInts
    out_ends: ReadInts
    out_neighbors: ReadUInt32s
    out_weights: ReadFloats
    out_stored_offsets: ReadInts
    out_patched: ReadInts
    small_divisors: ReadBytes
    edge_count: int

    @property
    def node_count(self) -> int:
        return len(self.in_starts)

    @property
    def in_offsets(self) -> np.ndarray:
        """Where each row starts and the last ends, in a graph that has no patch, such as a build's."""
        assert not len(self.in_patched)
        return self.in_stored_offsets

    @property
    def out_offsets(self) -> np.ndarray:
        assert not len(self.out_patched)
        return self.out_stored_offsets

    def in_degree(self, node: int) -> int:
        return self.in_ends.item(node) - self.in_starts.item(node)

    def in_degrees(self, nodes: np.ndarray) -> np.ndarray:
        return self.in_ends[nodes] - self.in_starts[nodes]

    def out_degrees(self, nodes: np.ndarray) -> np.ndarray:
        return self.out_ends[nodes] - self.out_starts[nodes]

    def count_unreached(self) -> int:
        """The nodes without in-edges."""
        return int(np.count_nonzero(self.in_starts == self.in_ends))

    def in_row(self, node: int) -> np.ndarray:
        return self.in_neighbors[self.in_starts[node] : self.in_ends[node]]

    def neighbors(self, node: int) -> np.ndarray:
        """The nodes linked to `node` in either direction."""
        outward = self.out_neighbors[self.out_starts[node] : self.out_ends[node]]
        return np.union1d(self.in_row(node), outward)


class Rows(NamedTuple):
    """The fields of a `Graph` for one direction."""

    starts: np.ndarray
    ends: np.ndarray
    neighbors: np.ndarray
    weights: np.ndarray
    stored_offsets: np.ndarray
    patched: np.ndarray


def stored_rows(read: Callable[[str], np.ndarray], way: str) -> Rows:
    """The rows of one direction without a patch. `read` gives the array in the file of a name."""
    offsets, neighbors, weights = (read(f"{way}_{part}.npy") for part in _ROW_PARTS)
    return Rows(offsets[:-1], offsets[1:], neighbors, weights, offsets, no_values(np.int64))


def stored_graph(read: Callable[[str], np.ndarray]) -> Graph:
    inward, outward = (stored_rows(read, way) for way in WAYS)
    return Graph(*inward, *outward, read(DIVISORS_NAME), len(inward.neighbors))


def map_graph(folder: Path) -> Graph:
    return stored_graph(lambda name: map_array(folder / name))
