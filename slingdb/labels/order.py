"""Where each node stands in the order of labels."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import ReadUInt32s
from slingdb.support.npy import save_array


class Order(NamedTuple):
    """Both arrays are empty if every node's ID is the rank of its label."""

    nodes: ReadUInt32s  # by rank
    ranks: ReadUInt32s  # by node

    def nodes_at(self, ranks: np.ndarray) -> np.ndarray:
        return self.nodes[ranks].astype(np.int64) if len(self.nodes) else ranks

    def ranks_of(self, nodes: np.ndarray) -> np.ndarray:
        return self.ranks[nodes] if len(self.ranks) else nodes


def inverse(permutation: np.ndarray) -> np.ndarray:
    result = np.empty(len(permutation), np.uint32)
    result[permutation] = np.arange(len(permutation), dtype=np.uint32)
    return result


def save_order(folder: Path, ranks: np.ndarray) -> None:
    save_array(folder / "order_ranks.npy", ranks.astype(np.uint32, copy=False))
    save_array(folder / "order_nodes.npy", inverse(ranks))
