"""The labels and the names that updates brought, which lie in two small files beside those of the base."""

import functools
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from slingdb.labels.names import NAME_FILES, Names, Piece
from slingdb.labels.order import Order, added_after, rows_of, rows_within
from slingdb.labels.stored import IntegerLabels, Labels, TextLabels
from slingdb.support.lazy import lazy
from slingdb.support.npy import save_array

LABEL_PATCH = "label_patch.npy"
NAME_PATCH = "name_patch.npy"

_NO_TEXT: tuple[np.ndarray, ...] = np.empty(0, np.uint8), np.zeros(1, np.int64)
_NO_NAMES = dict(zip(NAME_FILES, 2 * _NO_TEXT, strict=True)) | {"nodes": np.empty(0, np.int64)}


def most_patched(label_count: int) -> int:
    """The most rows in a patch. It balances updates, which write all of it, against folds."""
    return min(label_count // 16, int(8 * label_count**0.5))


def save_patch(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    document = {name: (array.dtype.str, array.tobytes()) for name, array in arrays.items()}
    save_array(path, np.frombuffer(msgpack.packb(document), np.uint8))


def unpack_patch(content: np.ndarray) -> dict[str, np.ndarray]:
    document = msgpack.unpackb(content.data)
    return {name: np.frombuffer(data, dtype) for name, (dtype, data) in document.items()}


class PatchedLabels(Labels):
    """The labels of the base and of the patch, as one ascending sequence."""

    def __init__(self, base: IntegerLabels | TextLabels, patch: Mapping[str, np.ndarray]) -> None:
        nodes = patch["nodes"]
        added = added_after(base.node_count, nodes, patch["places"])
        super().__init__(base.order._replace(added=added), len(base) + len(nodes))
        self.node_count = base.node_count + len(nodes)
        self.is_text = base.is_text
        self._base = base
        self._added = type(base)(Order(nodes, nodes[:0]), patch.__getitem__)

    @property
    def tables(self) -> list[Any]:
        return [self._base, self._added]

    def find(self, label: object) -> int:
        node = self._base.find(label)
        return node if node >= 0 else self._added.find(label)

    def find_integers(self, values: np.ndarray) -> np.ndarray:
        nodes = self._base.find_integers(values)
        is_missing = nodes < 0
        nodes[is_missing] = self._added.find_integers(values[is_missing])
        return nodes

    def count_below(self, label: Any) -> int:
        return self._base.count_below(label) + self._added.count_below(label)

    def take(self, nodes: np.ndarray) -> list[Any]:
        if nodes.max(initial=0) < self._base.node_count:
            return self._base.take(nodes)
        return super().take(nodes)

    def at(self, ranks: np.ndarray) -> list[Any]:
        ranks = ranks.astype(np.int64, copy=False)
        rows, is_added = rows_of(self.order.added.ranks, ranks)
        labels = self._base.at(np.where(is_added, 0, ranks - rows))
        return _replaced(labels, is_added, self._added.at(rows[is_added]))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if self.is_text:
            return super().__array__(dtype)
        return np.asarray(np.insert(self._base, self.order.added.places, np.asarray(self._added)), dtype)

    def holding(self, needle: bytes, most: int, within: range) -> np.ndarray:
        added = self.order.added.ranks
        in_base = self._base.holding(needle, most, self.order.in_base(within))
        in_patch = self._added.holding(needle, most, rows_within(added, within))
        return np.union1d(self.order.from_base(in_base), added[in_patch])[:most]


def _replaced(values: list[Any], mask: np.ndarray, others: list[Any]) -> list[Any]:
    for place, other in zip(np.flatnonzero(mask).tolist(), others, strict=True):
        values[place] = other
    return values


class PatchedNames(Names):
    """The names of the patch, and those of the base for all other nodes. Either may be absent."""

    def __init__(self, base: Names | None, load_patch: Callable[[], np.ndarray] | None, order: Order) -> None:
        self.base = base
        self._load_patch = load_patch
        self._order = order

    @lazy
    def _arrays(self) -> dict[str, np.ndarray]:
        return unpack_patch(self._load_patch()) if self._load_patch else _NO_NAMES

    @property
    def patched_nodes(self) -> np.ndarray:
        """In the order of their labels."""
        return self._arrays["nodes"]

    @lazy
    def patch(self) -> Names:
        return Names({name: functools.partial(self._arrays.__getitem__, name) for name in NAME_FILES})

    @lazy
    def _ranks(self) -> np.ndarray:
        return self._order.ranks_of(self.patched_nodes).astype(np.int64)

    def at(self, ranks: np.ndarray) -> list[str | None]:
        names: list[str | None] = [None] * len(ranks)
        if self.base is not None:
            rows, is_added = rows_of(self._order.added.ranks, ranks)
            names = _replaced(names, ~is_added, self.base.at((ranks - rows)[~is_added]))
        rows, is_patched = rows_of(self._ranks, ranks)
        return _replaced(names, is_patched, self.patch.at(rows[is_patched]))

    def any_in(self, ranks: range) -> bool:
        if rows_within(self._ranks, ranks):
            return True
        return self.base is not None and self.base.any_in(self._order.in_base(ranks))

    def folded_pieces(self, within: range) -> Iterator[Piece]:
        order = self._order
        if self.base is not None:
            for data, offsets, base_ranks in self.base.folded_pieces(order.in_base(within)):
                ranks = order.from_base(base_ranks)
                ranks[np.isin(ranks, self._ranks)] = -1
                yield data, offsets, ranks
        for data, offsets, rows in self.patch.folded_pieces(rows_within(self._ranks, within)):
            yield data, offsets, self._ranks[rows]
