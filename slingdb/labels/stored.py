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

from slingdb.core.label_text import DEFAULT_SIDES, label_text
from slingdb.errors import InputError, NodeNotFoundError
from slingdb.labels.names import Names
from slingdb.labels.order import Order
from slingdb.labels.search import near_labels
from slingdb.labels.sides import IntegerSides, ranks_on
from slingdb.support import checks
from slingdb.support.lazy import lazy
from slingdb.support.npy import map_array, no_values, save_array
from slingdb.support.ranges import fixed_ranges, offsets_of
from slingdb.support.text import excerpt

Label = int | str

PLAIN_INTEGER = "0|-?[1-9][0-9]{0,18}"
_BYTES_SCANNED_AT_ONCE = 1 << 18


class Labels(Sequence[Any]):
    """The labels in ascending order, as a read-only sequence."""

    def __init__(self, order: Order, count: int) -> None:
        self.order = order
        self._count = count
        self.prefixes = [""]  # for searches: those of the sides, too
        self.side_names: Sequence[str] = ()
        self.names: Names | None = None
        self._node_at = order.nodes.data if len(order.nodes) else range(count)

    def __len__(self) -> int:
        return self._count

    @abstractmethod
    def find(self, label: object) -> int:
        """The node with this label, or -1."""

    @abstractmethod
    def _at(self, ranks: np.ndarray) -> list[Any]:
        """The labels at these places in the order."""

    @lazy
    def sides(self) -> dict[str, range]:
        """The ranks of each side's labels. Empty unless the graph is bipartite."""
        return {side: ranks_on(self, side) for side in self.side_names}

    @lazy
    def integer_sides(self) -> IntegerSides | None:
        return None

    def ranks_on(self, side: object) -> range:
        """For the argument `side`, where None is every node."""
        if side is None:
            return range(len(self))
        if not self.sides:
            raise InputError("side needs an index with two sides, and this one was not built as bipartite")
        return self.sides[checks.choice("side", side, self.sides)]

    def named_sides(self) -> list[str]:
        return [side for side, ranks in self.sides.items() if self.names and self.names.any_in(ranks)]

    def names_of(self, nodes: np.ndarray) -> list[str | None]:
        if self.names is None:
            return [None] * len(nodes)
        return self.names.at(self.order.ranks_of(nodes))

    def names_by_label(self, nodes: np.ndarray) -> dict[Any, str | None] | None:
        """None if the index has no names."""
        if self.names is None:
            return None
        return dict(zip(self.take(nodes), self.names_of(nodes), strict=True))

    def holding(self, needle: bytes, most: int, within: range) -> np.ndarray:
        """The ranks of up to `most` text labels that may hold `needle`, with ASCII letters in lower case."""
        return np.empty(0, np.int64)

    def take(self, nodes: np.ndarray) -> list[Any]:
        """The labels of these nodes."""
        return self._at(self.order.ranks_of(nodes))

    def node(self, label: object) -> int:
        node = self.find(label)
        if node < 0:
            raise self.not_found(label)
        return node

    def nodes(self, labels: Iterable[object], name: str) -> np.ndarray:
        """The nodes of many labels, which the caller passed as the argument `name`."""
        if isinstance(labels, Labels):
            labels = labels[:]
        return self._nodes(checks.sequence(name, labels, "labels"))

    def look_up(self, labels: Iterable[object], name: str) -> np.ndarray:
        """As `nodes`, but with -1 for a label that is not there."""
        return np.fromiter(map(self.find, checks.sequence(name, labels, "labels")), np.int64)

    def _nodes(self, labels: Iterable[object]) -> np.ndarray:
        return np.fromiter(map(self.node, labels), np.int64)

    def not_found(self, label: object) -> NodeNotFoundError:
        shown = label.item() if isinstance(label, np.generic) else label
        message = f"no node is labelled {excerpt(shown)}"
        if near := self._named_like(label) or list(map(excerpt, near_labels(self, label))):
            return NodeNotFoundError(f"{message}. Did you mean {' or '.join(near)}?")
        return NodeNotFoundError(f"{message}; labels run from {excerpt(self[0])} to {excerpt(self[-1])}")

    def _named_like(self, text: object) -> list[str]:
        """For a name that was given in place of a label. A number is more likely to be an ID."""
        if self.names is None or not isinstance(text, str) or text.isdigit():
            return []
        ranks = self.names.search(text, 3, range(len(self)))
        found = zip(self._at(ranks), self.names.at(ranks), strict=True)
        return [f"{excerpt(label)} ({excerpt(name)})" for label, name in found]

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, list | np.ndarray):  # positions or a mask, as from the result of `source`
            ranks = np.asarray(position)
            is_plain = ranks.dtype.kind in "iu" and ranks.size and 0 <= ranks.min() <= ranks.max() < len(self)
            if not is_plain:
                ranks = np.arange(len(self))[position]
            return self._at(ranks.ravel())
        chosen = range(len(self))[position]
        if isinstance(chosen, range):
            return self._at(np.arange(chosen.start, chosen.stop, chosen.step))
        return self._at(np.array([chosen]))[0]

    def __iter__(self) -> Iterator[Any]:
        for start, stop in fixed_ranges(len(self), 4096):
            yield from self[start:stop]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self[:], dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        """As a list, which needs no index."""
        return list, (self[:],)

    def __contains__(self, label: object) -> bool:
        return self.find(label) >= 0

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Labels | list | tuple | range):
            return NotImplemented
        return len(self) == len(other) and all(map(operator.eq, self, other))

    def index(self, value: object, start: int = 0, stop: int | None = None) -> int:
        node = self.find(value)
        if node >= 0:
            rank = self.order.ranks_of(np.array([node])).item()
            if rank in range(len(self))[start:stop]:
                return rank
        raise InputError(f"{excerpt(value)} is not among these nodes")

    def __repr__(self) -> str:
        shown = ", ".join(map(excerpt, self[:3]))
        if len(self) > 3:
            shown += ", ..."
        return f"<{len(self):,} labels: {shown}>"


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

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        # None copies only if the dtype calls for it.
        return np.array(self._values, dtype, copy=None if copy is False else True)

    def _nodes(self, labels: Any) -> np.ndarray:
        if isinstance(labels, list | tuple | range) and set(map(type, labels)) == {int}:
            with contextlib.suppress(OverflowError):
                labels = np.array(labels, np.int64)
        if not hasattr(labels, "__array__"):
            return super()._nodes(labels)
        values = np.asarray(labels)
        if values.dtype.kind != "i":
            return super()._nodes(labels)
        values = values.astype(np.int64, copy=False)
        guesses = values - self._first if self._consecutive else self._values.searchsorted(values)
        ranks = guesses.clip(0, len(self) - 1)
        missing = self._values[ranks] != values
        if missing.any():
            raise self.not_found(values[missing.argmax()])
        return self.order.nodes_at(ranks)


class TextLabels(Labels):
    """UTF-8 labels end to end, and their ranks grouped by CRC-32 for look-up."""

    def __init__(self, order: Order, load: Callable[[str], np.ndarray]) -> None:
        self._bytes = load("label_bytes.npy").data
        self._offsets = load("label_offsets.npy").data
        self._buckets = load("label_buckets.npy").data
        self._bucket_ranks = load("label_bucket_nodes.npy").data
        super().__init__(order, len(self._bucket_ranks))

    def find(self, label: object) -> int:
        try:
            text = label if type(label) is str else label_text(label)  # spares a call on a query's path
            wanted = text.encode()
        except ValueError:  # half a surrogate pair, or an integer too long to print
            return -1
        bucket = zlib.crc32(wanted) % self._count
        offsets = self._offsets
        for rank in self._bucket_ranks[self._buckets[bucket] : self._buckets[bucket + 1]]:
            if self._bytes[offsets[rank] : offsets[rank + 1]] == wanted:
                return self._node_at[rank]
        return -1

    def _at(self, ranks: np.ndarray) -> list[Any]:
        data = self._bytes
        offsets = self._offsets
        return [str(data[offsets[rank] : offsets[rank + 1]], "utf-8", "replace") for rank in ranks.tolist()]

    @lazy
    def integer_sides(self) -> IntegerSides | None:
        if not self.sides:
            return None
        return IntegerSides(self.sides, np.asarray(self._bytes), np.asarray(self._offsets))

    def holding(self, needle: bytes, most: int, within: range) -> np.ndarray:
        """A scan of the text, a piece at a time. Some matches run over the end of their label."""
        starts: list[int] = []
        skipped = self._offsets[within.start]
        text = self._bytes[skipped : self._offsets[within.stop]]
        for first, end in fixed_ranges(len(text), _BYTES_SCANNED_AT_ONCE):
            piece = bytes(text[first : end + len(needle)]).lower()
            at = piece.find(needle)
            while len(starts) < most and 0 <= at < end - first:
                starts.append(skipped + first + at)
                at = piece.find(needle, at + 1)
            if len(starts) == most:
                break
        return np.unique(np.asarray(self._offsets).searchsorted(starts, "right") - 1)


def save_integer_labels(folder: Path, values: np.ndarray) -> None:
    save_array(folder / "labels.npy", values)


def save_text_labels(folder: Path, data: np.ndarray, offsets: np.ndarray) -> None:
    count = len(offsets) - 1
    view = data.data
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
    labels.side_names = sides
    return labels


def map_labels(folder: Path, *, text: bool, sides: Sequence[str] = ()) -> Labels:
    """Those that a build or an update has staged."""
    paths = (folder / f"order_{name}.npy" for name in Order._fields)
    order = Order(*(map_array(path) if path.exists() else no_values(np.uint32) for path in paths))
    return load_labels(lambda name: map_array(folder / name), order, text=text, sides=sides)
