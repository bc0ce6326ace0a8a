"""When a rebuild, sweep or fold is cheaper. Work is counted, not timed, so that the bytes never vary."""

from typing import NamedTuple

import numpy as np

from slingdb.graph.arrays import Graph
from slingdb.storage.manifest import Manifest

# Beyond this share of the nodes changed, a repair is not worth starting, unless they are few.
_MOST_CHANGED = 0.01
_FEW_CHANGED = 100
# A repair's work is counted in records read. Computing, encoding and storing one costs as much as this many.
_WORK_A_RECORD = 8
# The next three are shares of the work of computing every record once, which takes about as long as a build.
_EARLY = 0.2  # until then, giving up wastes little
_MOST_FORESEEN = 0.9
_MOST_IN_THE_END = 1.25
# Records that wait lead to others. On real graphs the work to come is 2 to 5 times theirs.
_GROWTH = 3
# Reading so few entries takes less time than any build.
_FEW_ENTRIES = 3_000_000
# A visit of a push costs as much as this many entries of a sweep.
_ENTRIES_A_VISIT = 2
_LARGEST_PATCH = 0.25  # as a share of its array
# What one patch may add to a reader's private memory: this much, or for a big graph so much a node.
_PRIVATE_BYTES = 4 << 20
_PRIVATE_BYTES_A_NODE = 0.8
_PAGE_BYTES = 4096  # whatever this machine has, so that all fold alike


def private_bytes(indices: np.ndarray, item_bytes: int) -> int:
    """The memory that a reader copies, to write at these ascending indices."""
    pages = indices // (_PAGE_BYTES // item_bytes)
    return _PAGE_BYTES * (1 + int(np.count_nonzero(pages[1:] != pages[:-1])))


def is_patch_cheaper(size: int, written: int, whole: int, private: int, node_count: int) -> bool:
    """Whether to write a patch of `size` bytes, and not all `whole` bytes of its array.

    Every update writes the patch again. Folding once that has cost as much as a fold does is never over twice
    as dear as the best plan.
    """
    is_small = size <= _LARGEST_PATCH * whole and written + size <= whole
    return is_small and private <= max(_PRIVATE_BYTES, _PRIVATE_BYTES_A_NODE * node_count)


def is_too_big(graph: Graph, changed: np.ndarray) -> bool:
    return len(changed) > max(_MOST_CHANGED * graph.node_count, _FEW_CHANGED)


def repair_work(graph: Graph, nodes: np.ndarray) -> np.ndarray:
    return graph.in_degrees(nodes) + _WORK_A_RECORD


class RepairLimit(NamedTuple):
    whole: int  # the work of computing every record once
    few: float  # work that is never worth a rebuild

    def is_passed(self, spent: int, waiting: int) -> bool:
        """Whether to build instead. That is decided early, since the work that was spent is lost."""
        if spent + waiting <= self.few:
            return False
        if spent <= _EARLY * self.whole:
            return spent + _GROWTH * waiting > _MOST_FORESEEN * self.whole
        return spent + waiting > _MOST_IN_THE_END * self.whole


def repair_limit(manifest: Manifest, graph: Graph) -> RepairLimit:
    whole = graph.edge_count + _WORK_A_RECORD * graph.node_count
    entries_a_record = manifest.entries / manifest.shape.node_count
    return RepairLimit(whole, _FEW_ENTRIES / entries_a_record)


def most_push_work(manifest: Manifest) -> float:
    """Return the limit of the residual push: about the cost of the sweep that would replace it."""
    return (manifest.entries + _FEW_ENTRIES) / _ENTRIES_A_VISIT
