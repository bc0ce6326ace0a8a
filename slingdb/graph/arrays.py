"""The graph as flat arrays over node IDs, in both directions."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import ReadBytes, ReadFloats, ReadInts, ReadUInt32s
from slingdb.support.npy import map_array

GIVEN_WEIGHTS_NAME = "in_given_weights.npy"  # only updates read them


class Graph(NamedTuple):
    """Compressed rows of ascending neighbours.

    The weight of an edge x -> y is the chance that a backward walk at y picks x. Both weight arrays are
    empty when the graph is unweighted, and that chance is then one over the in-degree of y.

    `small_divisors` is that in-degree held to the range 1 to 255, or 1 with weights. At a byte a node it
    stays in the cache, and settles most comparisons with a threshold without a look at the offsets.
    """

    in_offsets: ReadInts
    in_neighbors: ReadUInt32s
    in_weights: ReadFloats
    out_offsets: ReadInts
    out_neighbors: ReadUInt32s
    out_weights: ReadFloats
    small_divisors: ReadBytes

    @property
    def node_count(self) -> int:
        return len(self.in_offsets) - 1

    def in_degree(self, node: int) -> int:
        return self.in_offsets.item(node + 1) - self.in_offsets.item(node)

    def in_degrees(self, nodes: np.ndarray) -> np.ndarray:
        return self.in_offsets[1:][nodes] - self.in_offsets[nodes]

    def count_unreached(self) -> int:
        """The nodes without in-edges."""
        return int(np.count_nonzero(self.in_offsets[1:] == self.in_offsets[:-1]))

    def in_row(self, node: int) -> np.ndarray:
        return self.in_neighbors[self.in_offsets[node] : self.in_offsets[node + 1]]

    def neighbors(self, node: int) -> np.ndarray:
        """The nodes linked to `node` in either direction."""
        outward = self.out_neighbors[self.out_offsets[node] : self.out_offsets[node + 1]]
        return np.union1d(self.in_row(node), outward)


def map_graph(folder: Path) -> Graph:
    return Graph(*(map_array(folder / f"{name}.npy") for name in Graph._fields))
