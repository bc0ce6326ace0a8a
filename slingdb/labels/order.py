"""Where each node stands in the order of labels."""

from collections.abc import Callable, Container
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import ReadInts, ReadUInt32s
from slingdb.support.npy import no_values, save_array
from slingdb.support.ranges import offsets_of

ORDER_FILES = ("order_nodes.npy", "order_ranks.npy")

_NONE = no_values(np.int64)


class Added(NamedTuple):
    """The nodes whose labels are in the label patch. They are numbered on from `first`."""

    first: int
    nodes: ReadInts  # in the order of their labels, as are the next two
    places: ReadInts  # how many labels of the base come before each
    ranks: ReadInts
    ranks_by_node: ReadInts
    block_bits: int
    block_rows: ReadUInt32s  # for each block of ranks in the base, how many of `places` are lower


def added_after(first: int, nodes: np.ndarray, places: np.ndarray) -> Added:
    ranks = places + np.arange(len(places))
    bits = (first // (len(places) + 1)).bit_length()  # more blocks than places would only fill the cache
    block_rows = offsets_of(np.bincount(places >> bits, minlength=(first >> bits) + 1)).astype(np.uint32)
    return Added(first, nodes, places, ranks, ranks[inverse(nodes - first)], bits, block_rows)


class Order(NamedTuple):
    """`nodes` and `ranks` are for the base, and are empty if every node's ID is the rank of its label there.

    Removed nodes have no label, and are ranked after all the others.
    """

    nodes: ReadUInt32s  # by rank
    ranks: ReadUInt32s  # by node
    added: Added = Added(0, _NONE, _NONE, _NONE, _NONE, 0, no_values(np.uint32))

    def nodes_at(self, ranks: np.ndarray) -> np.ndarray:
        added = self.added
        if not len(added.nodes):
            return self.nodes[ranks].astype(np.int64) if len(self.nodes) else ranks
        rows, is_added = rows_of(added.ranks, ranks)
        nodes = self.base.nodes_at(np.where(is_added, 0, ranks - rows))
        nodes[is_added] = added.nodes[rows[is_added]]
        return nodes

    def ranks_of(self, nodes: np.ndarray) -> np.ndarray:
        added = self.added
        if not len(added.nodes):
            return self.ranks.take(nodes) if len(self.ranks) else nodes
        is_added = nodes >= added.first
        ranks = self.from_base(self.base.ranks_of(np.where(is_added, 0, nodes)))
        ranks[is_added] = added.ranks_by_node[nodes[is_added] - added.first]
        return ranks

    @property
    def base(self) -> "Order":
        return Order(self.nodes, self.ranks)

    def from_base(self, ranks: np.ndarray) -> np.ndarray:
        """Turn ranks among the labels of the base into ranks among all labels."""
        return ranks + self.added.places.searchsorted(ranks, "right")

    def in_base(self, ranks: range) -> range:
        """The labels of this range that are in the base, by their ranks there."""
        added = rows_within(self.added.ranks, ranks)
        return range(ranks.start - added.start, ranks.stop - added.stop)


def rows_of(ascending: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each value, how many of `ascending` are lower, and whether it is one of them."""
    rows = ascending.searchsorted(values)
    return rows, ascending.searchsorted(values, "right") > rows


def rows_within(ascending: np.ndarray, values: range) -> range:
    return range(*ascending.searchsorted((values.start, values.stop)))


def load_order(load: Callable[[str], np.ndarray], files: Container[str]) -> Order:
    nodes, ranks = (load(name) if name in files else no_values(np.uint32) for name in ORDER_FILES)
    return Order(nodes, ranks)


def inverse(permutation: np.ndarray) -> np.ndarray:
    """For each number, its place in `permutation`. That of a number which it leaves out is undefined."""
    result = np.empty(int(permutation.max(initial=0)) + 1, np.uint32)
    result[permutation] = np.arange(len(permutation), dtype=np.uint32)
    return result


def save_order(folder: Path, ranks: np.ndarray) -> None:
    save_array(folder / "order_ranks.npy", ranks.astype(np.uint32, copy=False))
    save_array(folder / "order_nodes.npy", inverse(ranks))
