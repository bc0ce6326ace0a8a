"""The arrays of an index as a writer changes them. A process keeps them from one update to the next."""

import os
import threading
from pathlib import Path

import numpy as np
import numpy.typing as npt

from slingdb.storage.generation import Generation, open_generation
from slingdb.storage.overlays import Overlays
from slingdb.storage.patches import Patch
from slingdb.support.lazy import lazy
from slingdb.support.npy import save_array
from slingdb.support.private_maps import sparse_zeros
from slingdb.updating.costs import is_patch_cheaper, private_bytes
from slingdb.walks.frontier import Frontier
from slingdb.walks.node_sets import NodeSet, new_node_set

_SPARE_VALUES = 1 << 20  # in each array, for new nodes and rows. They take only addresses.
# A copy keeps the disk space of its files even once they are deleted, so it is not kept for long.
_SECONDS_KEPT = 30.0
_FEWEST_EDGES_KEPT = 100_000  # a smaller index is as quickly opened again


class WorkingCopy:
    """Copy-on-write arrays that no reader sees, and the `patches` that the next generation will have."""

    def __init__(self, generation: Generation, staging: Path) -> None:
        self.generation = generation
        self.staging = staging  # where the files of the next generation are written
        self.patches = dict(generation.patches)
        self.frontiers: list[Frontier] = []  # spare ones
        self._arrays: dict[tuple[str, int], np.ndarray] = {}
        self._node_sets: dict[str, NodeSet] = {}
        self._addresses = np.empty(0, np.int64)

    @lazy
    def overlays(self) -> Overlays:
        return Overlays(self.generation)

    def node_set(self, purpose: str, node_count: int) -> NodeSet:
        """An empty set. It is that of the update before, since new memory costs a fault for each page."""
        nodes = self._node_sets.get(purpose)
        if nodes is None or len(nodes.members) <= node_count:
            nodes = self._node_sets[purpose] = new_node_set(node_count + _SPARE_VALUES)
        nodes.clear()
        return nodes

    def record_addresses(self, node_count: int) -> tuple[np.ndarray, NodeSet]:
        """Zeros for the address of each node's record, and a set for all nodes whose address gets set."""
        if len(self._addresses) < node_count:
            self._addresses = sparse_zeros(node_count + _SPARE_VALUES, np.int64)
        elif read := self._node_sets.get("read"):
            self._addresses[read.members[: read.size[0]]] = 0
        return self._addresses[:node_count], self.node_set("read", node_count)

    def _has(self, name: str, start: int, stop: int) -> bool:
        return (name, start) in self._arrays and len(self._arrays[name, start]) >= stop - start

    def copy(self, name: str, start: int, stop: int, if_absent: npt.DTypeLike = float) -> np.ndarray:
        """Like `Generation.private_array`, but with whatever was written to it before."""
        self.generation.stored_array(name)  # checks the file again, if it has been written to since
        if not self._has(name, start, stop):
            array = self.generation.private_array(name, start, stop + _SPARE_VALUES, if_absent)
            self._arrays[name, start] = array
        return self._arrays[name, start][: stop - start]

    def array(self, name: str, length: int, if_absent: npt.DTypeLike = float) -> np.ndarray:
        """An array of values by node, with its patch. Pass whatever changes in it to `stage`."""
        is_patched = self._has(name, 0, length) or name not in self.patches
        array = self.copy(name, 0, length, if_absent)
        return array if is_patched else self.patches[name].apply_to(array)

    def stage(self, name: str, array: np.ndarray, changed: np.ndarray, *, is_queried: bool = True) -> None:
        """Add the values at the ascending indices `changed` to the array's patch, or else fold it."""
        if not len(changed):
            return
        indices = changed.astype(np.uint32)
        written = 0
        if name in self.patches:
            old, _, _, written = self.patches[name]
            places = old.searchsorted(indices)
            is_new = old[places.clip(max=len(old) - 1)] != indices
            indices = np.insert(old, places[is_new], indices[is_new])
        size = len(indices) * (indices.itemsize + array.itemsize)
        private = private_bytes(indices, array.itemsize) if is_queried else 0
        if is_patch_cheaper(size, written, array.nbytes, private, len(array)):
            self.patches[name] = Patch(indices, array[indices], len(array), written + size)
        else:
            self.fold(name, array)

    def fold(self, name: str, array: np.ndarray) -> None:
        self.patches.pop(name, None)
        save_array(self.staging / name, array)

    def move_to(self, generation: Generation) -> None:
        """Go on with the generation that was made from this copy."""
        self.generation = generation
        self.patches = dict(generation.patches)
        self._arrays = {key: array for key, array in self._arrays.items() if key[0] in self.patches}
        if len(generation.record_files) == 1:
            vars(self).pop("overlays", None)


_kept: dict[Path, tuple[WorkingCopy, threading.Timer]] = {}
os.register_at_fork(after_in_child=_kept.clear)  # a child has no timers


def take_working_copy(folder: Path, staging: Path) -> WorkingCopy:
    """A copy of the published generation, for the folder's one writer. If its update fails, it is lost."""
    copy, timer = _kept.pop(folder.absolute(), (None, None))
    if copy is None or timer is None:
        return WorkingCopy(open_generation(folder), staging)
    timer.cancel()
    generation = open_generation(folder, previous=copy.generation)
    if generation.manifest.files != copy.generation.manifest.files:  # another process has written
        return WorkingCopy(generation, staging)
    copy.staging = staging
    copy.move_to(generation)
    return copy


def keep_working_copy(folder: Path, copy: WorkingCopy) -> None:
    if copy.generation.manifest.edges < _FEWEST_EDGES_KEPT:
        return
    timer = threading.Timer(_SECONDS_KEPT, _kept.pop, (folder.absolute(), None))
    timer.daemon = True
    try:
        timer.start()
    except RuntimeError:  # no thread can be started
        return
    _kept[folder.absolute()] = copy, timer
