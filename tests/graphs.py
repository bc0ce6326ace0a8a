"""Graphs to test on, as SciPy matrices whose rows point at their columns."""

from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the public graphs in ../shared are missing")


def from_edges(edges, nodes=None):
    pairs = np.array(sorted(set(edges)), int).reshape(-1, 2)
    size = nodes or pairs.max() + 1
    return scipy.sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), (size, size))


def both_ways(edges):
    return [edge for u, v in edges for edge in ((u, v), (v, u))]


def random_edges(seed, nodes, edges):
    """Low numbers are hubs. Half of the edges are returned, so that walks go on."""
    pairs = (nodes * np.random.default_rng(seed).random((edges, 2)) ** [1.5, 2]).astype(int)
    return np.concatenate([pairs, pairs[::2, ::-1]])


def random_graph(seed, nodes=40, edges=70, weighted=False):
    matrix = from_edges(map(tuple, random_edges(seed, nodes, edges).tolist()), nodes)
    if weighted:
        matrix.data = np.random.default_rng(seed).lognormal(0, 2, matrix.nnz)
    return matrix


HARD = {
    "one node": from_edges([], 1),
    "one self-loop": from_edges([(0, 0)]),
    "no edges": from_edges([], 5),
    "isolated nodes": from_edges([(1, 3), (1, 5), (3, 5)], 9),
    "no in-edges": from_edges([(u, v) for u in range(4) for v in range(4, 9) if (u + v) % 3]),
    "self-loops": from_edges([(u, u) for u in range(6)] + [(0, 1), (0, 2), (2, 3), (3, 0), (1, 4)]),
    "cycle": from_edges([(u, (u + 1) % 7) for u in range(7)]),
    "even ring": from_edges(both_ways([(u, (u + 1) % 8) for u in range(8)])),
    "odd ring": from_edges(both_ways([(u, (u + 1) % 9) for u in range(9)])),
    "cycle with tails": from_edges([(0, 1), (1, 0)] + [(u, u + 2) for u in range(30)]),
    "path": from_edges(both_ways([(u, u + 1) for u in range(20)])),
    "out-star": from_edges([(0, leaf) for leaf in range(1, 30)]),
    "in-star": from_edges([(leaf, 0) for leaf in range(1, 30)]),
    "star": from_edges(both_ways([(0, leaf) for leaf in range(1, 60)])),
    "tree": from_edges(both_ways([(u // 2, u) for u in range(1, 40)])),
    "clique": from_edges([(u, v) for u in range(12) for v in range(12) if u != v]),
    "complete bipartite": from_edges(both_ways([(u, v) for u in range(3) for v in range(3, 20)])),
}
