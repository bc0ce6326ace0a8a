"""When a rebuild or a sweep is cheaper. Work is counted and not timed, so that the bytes never vary."""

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
    whole = len(graph.in_neighbors) + _WORK_A_RECORD * graph.node_count
    entries_a_record = manifest.entries / manifest.shape.node_count
    return RepairLimit(whole, _FEW_ENTRIES / entries_a_record)


def most_push_work(manifest: Manifest) -> float:
    """Return the limit of the residual push: about the cost of the sweep that would replace it."""
    return (manifest.entries + _FEW_ENTRIES) / _ENTRIES_A_VISIT
