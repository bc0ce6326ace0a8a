"""Whole passes over the edges."""

import numpy as np

from slingdb.compiling.array_types import Floats, ReadFloats, ReadInts, ReadUInt32s
from slingdb.compiling.integers import uint64
from slingdb.compiling.jit import kernel
from slingdb.graph.arrays import Graph


@kernel
def sum_rows(
    offsets: ReadInts,
    neighbors: ReadUInt32s,
    weights: ReadFloats,
    squared: bool,
    vector: ReadFloats,
    out: Floats,
) -> None:
    """A product with a matrix in compressed rows. Without `weights`, every value is 1."""
    for node in range(len(out)):
        total = 0.0
        edges = range(uint64(offsets[node]), uint64(offsets[node + 1]))
        if len(weights):
            for edge in edges:
                total += vector[neighbors[edge]] * weights[edge] * (weights[edge] if squared else 1.0)
        else:
            for edge in edges:
                total += vector[neighbors[edge]]
        out[node] = total


class Transitions:
    """Products with P, where P[y, x] is the chance that a backward walk at y moves to x."""

    def __init__(self, graph: Graph) -> None:
        self._inward = graph.in_offsets, graph.in_neighbors, graph.in_weights
        self._outward = graph.out_offsets, graph.out_neighbors, graph.out_weights
        self._shares = 1.0 if len(graph.in_weights) else 1 / np.maximum(np.diff(graph.in_offsets), 1)

    def walk(self, chances: np.ndarray, survival: float) -> np.ndarray:
        """Where walks are one step later: `survival * chances @ P`."""
        out = np.empty(len(chances))
        sum_rows(*self._outward, False, chances * self._shares, out)
        out *= survival
        return out

    def coincide(self, values: np.ndarray) -> np.ndarray:
        """`values` summed over where two walks from a node both go next: `(P * P) @ values`."""
        out = np.empty(len(values))
        sum_rows(*self._inward, True, values, out)
        out *= self._shares
        out *= self._shares
        return out
