"""Patches: the values that updates have changed since an array was last written whole, or folded.

One file holds the patches of a generation. A reader writes each into a copy-on-write mapping of its array.
"""

import mmap
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slingdb.graph.arrays import Rows
from slingdb.support.npy import arrays_in, save_arrays

PATCH_NAME = "patch.bin"


class Patch(NamedTuple):
    """Values for ascending indices. Without indices, they follow the stored ones.

    The patch of a direction's offsets has the nodes whose rows follow the stored rows, and their lengths.
    """

    indices: np.ndarray
    values: np.ndarray
    length: int  # of the patched array
    written: int  # the bytes of this patch and of those before it, since the last fold

    def apply_to(self, array: np.ndarray) -> np.ndarray:
        if len(self.indices):
            array[self.indices] = self.values
        else:
            array[self.length - len(self.values) : self.length] = self.values
        return array


def save_patches(path: Path, patches: Mapping[str, Patch]) -> dict[str, list[int]]:
    """Write the file, and return what the manifest says of it."""
    in_order = sorted(patches.items())
    save_arrays(path, [array for _, patch in in_order for array in (patch.indices, patch.values)])
    return {name: [patch.length, patch.written] for name, patch in in_order}


def patches_in(content: mmap.mmap, listed: Mapping[str, list[int]]) -> dict[str, Patch]:
    arrays = arrays_in(content)
    parts = zip(listed.items(), arrays[0::2], arrays[1::2], strict=True)
    patches = {name: Patch(indices, values, *counts) for (name, counts), indices, values in parts}
    for name, (indices, values, length, _) in patches.items():
        is_inside = len(values) <= length and (not len(indices) or indices[-1] < length)
        if not is_inside or len(indices) not in (0, len(values)):
            raise ValueError(f"its values do not fit {name}")
    return patches


def patched_rows(
    stored: Rows, way: str, patches: Mapping[str, Patch], copy: Callable[[str, int, int], np.ndarray]
) -> Rows:
    """Return a direction's rows with their patch. `copy(name, start, stop)` gives stored values, writable."""
    name = f"{way}_offsets.npy"
    if name not in patches:
        return stored
    nodes, lengths, offset_count, _ = patches[name]
    starts = copy(name, 0, offset_count - 1)
    ends = copy(name, 1, offset_count)
    new_ends = len(stored.neighbors) + lengths.cumsum(dtype=np.int64)
    starts[nodes] = new_ends - lengths
    ends[nodes] = new_ends
    edge_arrays = {f"{way}_neighbors.npy": stored.neighbors, f"{way}_weights.npy": stored.weights}
    for name in edge_arrays.keys() & patches.keys():
        edge_arrays[name] = patches[name].apply_to(copy(name, 0, patches[name].length))
    neighbors, weights = edge_arrays.values()
    return Rows(starts, ends, neighbors, weights, stored.stored_offsets, nodes.astype(np.int64))
