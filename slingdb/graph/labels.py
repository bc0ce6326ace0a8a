"""Labels to node IDs and back, straight from mapped files."""

import bisect
import contextlib
import itertools
import operator
import re
import zlib
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from slingdb.errors import InputError, NodeNotFoundError
from slingdb.graph.order import Order
from slingdb.naming import DEFAULT_SIDES, label_text
from slingdb.support import checks
from slingdb.support.npy import map_array, no_values, save_array
from slingdb.support.ranges import fixed_ranges, offsets_of
from slingdb.support.text import excerpt

Label = int | str

PLAIN_INTEGER = "0|-?[1-9][0-9]{0,18}"
_NODES_SEARCHED_FOR_HINTS = 100_000


class Labels(Sequence[Any]):
    """The labels in ascending order, as a read-only sequence."""

    def __init__(self, order: Order, count: int) -> None:
        self.order, self._count = order, count
        self.prefixes = [""]  # for suggestions: those of the sides, too
        self._node_at = order.nodes.data if len(order.nodes) else range(count)

    def __len__(self) -> int:
        return self._count

    @abstractmethod
    def find(self, label: object) -> int:
        """The node with this label, or -1."""

    @abstractmethod
    def _at(self, ranks: np.ndarray) -> list[Any]:
        """The labels at these places in the order."""

    def take(self, nodes: np.ndarray) -> list[Any]:
        """The labels of these nodes."""
        return self._at(self.order.ranks_of(nodes))

    def node(self, label: object) -> int:
        if (node := self.find(label)) < 0:
            raise self.not_found(label)
        return node

    def nodes(self, labels: Iterable[object], name: str) -> np.ndarray:
        """The nodes of many labels, which the caller passed as the argument `name`."""
        if isinstance(labels, Labels):
            labels = labels[:]
        return self._nodes(checks.sequence(name, labels, "labels"))

    def _nodes(self, labels: Iterable[object]) -> np.ndarray:
        return np.fromiter(map(self.node, labels), np.int64)

    def not_found(self, label: object) -> NodeNotFoundError:
        message = f"no node is labelled {excerpt(label.item() if isinstance(label, np.generic) else label)}"
        if near := self._near(label):
            return NodeNotFoundError(f"{message}. Did you mean {' or '.join(map(excerpt, near))}?")
        return NodeNotFoundError(f"{message}; labels run from {excerpt(self[0])} to {excerpt(self[-1])}")

    def _near(self, label: object) -> list[Label]:
        if not isinstance(label, str) and len(excerpt(label)) > 40:
            return []
        text = " ".join(label_text(label).split())
        spellings = [text, text.lower(), text.upper(), text.title(), text.capitalize()]
        spellings += [text.replace(" ", "_"), text.replace("_", " "), text.replace(" ", "")]
        spellings += [text.lstrip("0+"), text.removesuffix(".0")]
        if text.isdigit():
            spellings += [text.zfill(width) for width in range(len(text) + 1, 13)]
        found = (self.find(side + spelling) for spelling in spellings for side in self.prefixes)
        nodes = [node for node in dict.fromkeys(found) if node >= 0]
        return (
            self.take(np.array(nodes[:3])) if nodes else [self[rank] for rank in self._resembling(text)[:3]]
        )

    def _resembling(self, text: str) -> list[int]:
        return []

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, list | np.ndarray):  # positions or a mask, as from the result of `source`
            return self._at(np.arange(len(self))[position].ravel())
        chosen = range(len(self))[position]
        if isinstance(chosen, range):
            return self._at(np.arange(chosen.start, chosen.stop, chosen.step))
        return self._at(np.array([chosen]))[0]

    def __iter__(self) -> Iterator[Any]:
        for start, stop in fixed_ranges(len(self), 4096):
            yield from self[start:stop]

    def __contains__(self, label: object) -> bool:
        return self.find(label) >= 0

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Labels | list | tuple | range):
            return NotImplemented
        return len(self) == len(other) and all(map(operator.eq, self, other))

    def index(self, value: object, start: int = 0, stop: int | None = None) -> int:
        node = self.find(value)
        if (
            node < 0
            or (rank := self.order.ranks_of(np.array([node])).item()) not in range(len(self))[start:stop]
        ):
            raise InputError(f"{excerpt(value)} is not among these nodes")
        return rank

    def __repr__(self) -> str:
        return f"<{len(self):,} labels: {', '.join(map(excerpt, self[:3]))}{', ...' * (len(self) > 3)}>"


class IntegerLabels(Labels):
    def __init__(self, order: Order, values: np.ndarray) -> None:
        super().__init__(order, len(values))
        self._values = values
        self._view = values.data
        self._first, self._last = int(values[0]), int(values[-1])
        self._consecutive = self._last - self._first == len(values) - 1

    def find(self, label: Any) -> int:
        if type(label) is not int:
            if not isinstance(label, np.integer):
                label = label_text(label)
                if not re.fullmatch(PLAIN_INTEGER, label):
                    return -1
            label = int(label)
        if not self._first <= label <= self._last:
            return -1
        if self._consecutive:
            return self._node_at[label - self._first]
        rank = bisect.bisect_left(self._view, label)
        return self._node_at[rank] if self._view[rank] == label else -1

    def _at(self, ranks: np.ndarray) -> list[Any]:
        return self._values[ranks].tolist()

    def _nodes(self, labels: Any) -> np.ndarray:
        if isinstance(labels, list | tuple | range) and set(map(type, labels)) == {int}:
            with contextlib.suppress(OverflowError):
                labels = np.array(labels, np.int64)
        if not hasattr(labels, "__array__") or (values := np.asarray(labels)).dtype.kind != "i":
            return super()._nodes(labels)
        values = values.astype(np.int64, copy=False)
        guesses = values - self._first if self._consecutive else self._values.searchsorted(values)
        ranks = guesses.clip(0, len(self) - 1)
        if (missing := self._values[ranks] != values).any():
            raise self.not_found(values[missing.argmax()])
        return self.order.nodes_at(ranks)


class TextLabels(Labels):
    """UTF-8 labels end to end, and their ranks grouped by CRC-32 for look-up."""

    def __init__(self, order: Order, load: Callable[[str], np.ndarray]) -> None:
        self._bytes, self._offsets, self._buckets, self._bucket_ranks = (
            load(f"label_{name}.npy").data for name in ("bytes", "offsets", "buckets", "bucket_nodes")
        )
        super().__init__(order, len(self._bucket_ranks))

    def find(self, label: object) -> int:
        try:
            wanted = (label if type(label) is str else label_text(label)).encode()
        except ValueError:  # half a surrogate pair, or an integer too long to print
            return -1
        bucket, offsets = zlib.crc32(wanted) % self._count, self._offsets
        for rank in self._bucket_ranks[self._buckets[bucket] : self._buckets[bucket + 1]]:
            if self._bytes[offsets[rank] : offsets[rank + 1]] == wanted:
                return self._node_at[rank]
        return -1

    def _at(self, ranks: np.ndarray) -> list[Any]:
        data, offsets = self._bytes, self._offsets
        return [str(data[offsets[rank] : offsets[rank + 1]], "utf-8", "replace") for rank in ranks.tolist()]

    def _resembling(self, text: str) -> list[int]:
        def squeezed(label: str) -> str:
            return "".join(label.casefold().split())

        wanted = {squeezed(side + text) for side in self.prefixes}
        # Labels are sorted, so in a big index only the stretches near a likely spelling are searched.
        reach = _NODES_SEARCHED_FOR_HINTS // 50 if len(self) > _NODES_SEARCHED_FOR_HINTS else len(self)
        centres = [bisect.bisect_left(self, start) for start in (text.lower(), text.title(), text.upper())]
        stretches = {(max(centre - reach, 0), min(centre + reach, len(self))) for centre in centres}
        labelled = (enumerate(self[start:stop], start) for start, stop in stretches)
        return sorted({rank for rank, label in itertools.chain(*labelled) if squeezed(label) in wanted})


def save_integer_labels(folder: Path, values: np.ndarray) -> None:
    save_array(folder / "labels.npy", values)


def save_text_labels(folder: Path, data: np.ndarray, offsets: np.ndarray) -> None:
    count, view = len(offsets) - 1, data.data
    hashes = (zlib.crc32(view[start:stop]) for start, stop in itertools.pairwise(offsets.data))
    buckets = np.fromiter(hashes, np.int64, count) % count
    save_array(folder / "label_bytes.npy", data)
    save_array(folder / "label_offsets.npy", offsets)
    save_array(folder / "label_buckets.npy", offsets_of(np.bincount(buckets, minlength=count)).astype("u4"))
    save_array(folder / "label_bucket_nodes.npy", np.argsort(buckets, kind="stable").astype(np.uint32))


def load_labels(
    load: Callable[[str], np.ndarray], order: Order, *, text: bool, sides: Sequence[str] = ()
) -> Labels:
    labels = TextLabels(order, load) if text else IntegerLabels(order, load("labels.npy"))
    labels.prefixes += [f"{side}:" for side in sides or DEFAULT_SIDES]
    return labels


def map_labels(folder: Path, *, text: bool) -> Labels:
    """Those of a build, while nodes are still numbered in their order."""
    return load_labels(lambda name: map_array(folder / name), Order(*[no_values(np.uint32)] * 2), text=text)
