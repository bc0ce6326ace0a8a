"""Rewrite the graph arrays in a folder with the nodes in another order."""

import contextlib
from pathlib import Path

import numpy as np

from slingdb.compiling.array_types import Ints, ReadInts, ReadUInt32s
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.intrinsics import prefetch
from slingdb.compiling.jit import kernel
from slingdb.graph.arrays import GIVEN_WEIGHTS_NAME, Graph, map_graph
from slingdb.graph.radix import sort_words
from slingdb.labels.order import inverse, save_order
from slingdb.labels.tags import renumber_tags
from slingdb.support.npy import ArrayWriter, map_array, save_array
from slingdb.support.ranges import offsets_of, ranges_within
from slingdb.support.threads import map_ahead

_EDGES_AT_ONCE = 1 << 18


@kernel
def _gather_rows(
    offsets: ReadInts,
    neighbors: ReadUInt32s,
    nodes: ReadUInt32s,
    new_ids: ReadUInt32s,
    keys: Ints,
    edges: Ints,
) -> None:
    """For each edge of these rows, a key that sorts it into place; and if `edges` has room, where it was."""
    used = uint64(0)
    for row in range(len(nodes)):
        prefetch(offsets, nodes[min(row + 12, len(nodes) - 1)])
        prefetch(neighbors, offsets[nodes[min(row + 6, len(nodes) - 1)]])
        for edge in range(uint64(offsets[nodes[row]]), uint64(offsets[nodes[row] + uint64(1)])):
            keys[used] = row << 32 | int64(neighbors[edge])
            if len(edges):
                edges[used] = edge
            used += uint64(1)
    for i in range(len(keys)):
        new_id = int64(new_ids[uint64(keys[i] & 0xFFFFFFFF)])
        keys[i] = keys[i] >> 32 << 32 | new_id


def _renumber_rows(
    folder: Path, way: str, weight_files: list[str], nodes: np.ndarray, new_ids: np.ndarray, threads: int
) -> None:
    paths = [folder / name for name in (f"{way}_offsets.npy", f"{way}_neighbors.npy", *weight_files)]
    offsets, neighbors, *weights = map(map_array, paths)
    for path in paths:
        path.unlink()  # the mappings outlive their files
    new_offsets = offsets_of(np.diff(offsets)[nodes])
    save_array(paths[0], new_offsets)

    def rows(bounds: tuple[int, int]) -> list[np.ndarray]:
        start, stop = bounds
        keys = np.empty(new_offsets[stop] - new_offsets[start], np.int64)
        edges = np.empty(len(keys) if len(weights[0]) else 0, np.int64)
        _gather_rows(offsets, neighbors, nodes[start:stop], new_ids, keys, edges)
        if len(edges):
            edges = edges[keys.argsort()]
        return [sort_words(keys).astype(np.uint32), *(values[edges] for values in weights)]

    with contextlib.ExitStack() as stack:
        files = [
            stack.enter_context(ArrayWriter(path, old.dtype))
            for path, old in zip(paths[1:], (neighbors, *weights), strict=True)
        ]
        for pieces in map_ahead(rows, ranges_within(new_offsets, _EDGES_AT_ONCE), threads):
            for file, piece in zip(files, pieces, strict=True):
                file.append(piece)


def renumber(folder: Path, nodes: np.ndarray, threads: int) -> Graph:
    """Node `nodes[i]` becomes node `i`, with its label and tags. Those left out must have no edges."""
    new_ids = inverse(nodes)
    _renumber_rows(folder, "in", ["in_weights.npy", GIVEN_WEIGHTS_NAME], nodes, new_ids, min(threads, 4))
    _renumber_rows(folder, "out", ["out_weights.npy"], nodes, new_ids, min(threads, 4))
    save_array(folder / "small_divisors.npy", map_array(folder / "small_divisors.npy")[nodes])
    ranks_path = folder / "order_ranks.npy"
    ranks = map_array(ranks_path)[nodes] if ranks_path.exists() else nodes
    save_order(folder, ranks)
    renumber_tags(folder, new_ids)
    return map_graph(folder)
