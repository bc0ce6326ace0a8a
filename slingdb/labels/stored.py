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

from slingdb.core.label_text import label_text
from slingdb.errors import InputError, NodeNotFoundError
from slingdb.labels.names import Names
from slingdb.labels.order import Order
from slingdb.labels.search import suggestions
from slingdb.labels.sides import IntegerSides, SideLabels
from slingdb.labels.tags import Tags
from slingdb.support import checks
from slingdb.support.lazy import lazy
from slingdb.support.npy import save_array
from slingdb.support.ranges import fixed_ranges, offsets_of
from slingdb.support.text import excerpt

Label = int | str

PLAIN_INTEGER = "0|-?[1-9][0-9]{0,18}"
_BYTES_SCANNED_AT_ONCE = 1 << 18


def _integer_array(labels: Any) -> np.ndarray | None:
    """The labels as an array, if they are all plain integers."""
    if isinstance(labels, list | tuple | range) and set(map(type, labels)) == {int}:
        with contextlib.suppress(OverflowError):
            return np.array(labels, np.int64)
    if not hasattr(labels, "__array__"):
        return None
    values = np.asarray(labels)
    return values.astype(np.int64, copy=False) if values.dtype.kind == "i" else None


class Labels(Sequence[Any]):
    """The labels in ascending order, as a read-only sequence."""

    is_text: bool

    def __init__(self, order: Order, count: int) -> None:
        self.order = order
        self._count = count
        self.node_count = len(order.ranks) or count  # with removed nodes
        self.prefixes = [""]  # for searches: those of the sides, too
        self.side_names: Sequence[str] = ()
        self.names: Names | None = None
        self.tags = Tags({})
        self._node_at = order.nodes.data if len(order.nodes) else range(count)

    def __len__(self) -> int:
        return self._count

    @abstractmethod
    def find(self, label: object) -> int:
        """The node with this label, or -1."""

    @abstractmethod
    def at(self, ranks: np.ndarray) -> list[Any]:
        """The labels with these ranks."""

    @abstractmethod
    def count_below(self, label: Any) -> int:
        """How many labels sort before this one, which is of their type but need not be among them."""

    def find_integers(self, values: np.ndarray) -> np.ndarray:
        """`find` for a whole array."""
        return np.fromiter(map(self.find, values), np.int64)

    @property
    def tables(self) -> list[Any]:
        """The sorted tables that hold the labels: the base, and then the patch if there is one."""
        return [self]

    def side_range(self, side: str) -> range:
        """The ranks of a side's labels, which stand together since all start with its name and a colon."""
        return range(self.count_below(f"{side}:"), self.count_below(f"{side};"))

    @lazy
    def sides(self) -> dict[str, range]:
        """The ranks of each side's labels. Empty unless the graph is bipartite."""
        return {side: self.side_range(side) for side in self.side_names}

    @lazy
    def _side_labels(self) -> dict[str, list[SideLabels]]:
        return {side: [table.side_labels(side) for table in self.tables] for side in self.side_names}

    @property
    def integer_sides(self) -> IntegerSides | None:
        return IntegerSides(self._side_labels) if self.side_names else None

    def last_number(self, side: str) -> int:
        """The highest ID on a side that is a whole number, or -1."""
        return max(map(SideLabels.last_number, self._side_labels[side]))

    def ranks_on(self, side: object) -> range:
        """Check the argument `side`, and return its ranks. None stands for every node."""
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
        """The name of each node by its label, or None if the index has no names."""
        if self.names is None:
            return None
        return dict(zip(self.take(nodes), self.names_of(nodes), strict=True))

    def holding(self, needle: bytes, most: int, within: range) -> np.ndarray:
        """The ranks of up to `most` text labels that may hold `needle`, with ASCII letters in lower case."""
        return np.empty(0, np.int64)

    def take(self, nodes: np.ndarray) -> list[Any]:
        """The labels of these nodes."""
        return self.at(self.order.ranks_of(nodes))

    def node(self, label: object) -> int:
        node = self.find(label)
        if node < 0:
            raise self.not_found(label)
        return node

    def nodes(self, labels: Iterable[object], name: str) -> np.ndarray:
        """The nodes of many labels, which the caller passed as the argument `name`."""
        if isinstance(labels, Labels):
            labels = labels[:]
        labels = checks.sequence(name, labels, "labels")
        values = None if self.is_text else _integer_array(labels)
        if values is None:
            return np.fromiter(map(self.node, labels), np.int64)
        nodes = self.find_integers(values)
        if nodes.min(initial=0) < 0:
            raise self.not_found(values[nodes.argmin()])
        return nodes

    def look_up(self, labels: Iterable[object], name: str) -> np.ndarray:
        """As `nodes`, but with -1 for a label that is not there."""
        return np.fromiter(map(self.find, checks.sequence(name, labels, "labels")), np.int64)

    def not_found(self, label: object) -> NodeNotFoundError:
        shown = label.item() if isinstance(label, np.generic) else label
        message = f"no node is labelled {excerpt(shown)}"
        if near := suggestions(self, label):
            return NodeNotFoundError(f"{message}. Did you mean {' or '.join(near)}?")
        return NodeNotFoundError(f"{message}; labels run from {excerpt(self[0])} to {excerpt(self[-1])}")

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, list | np.ndarray):  # positions or a mask, as from the result of `source`
            ranks = np.asarray(position)
            is_plain = ranks.dtype.kind in "iu" and ranks.size and 0 <= ranks.min() <= ranks.max() < len(self)
            if not is_plain:
                ranks = np.arange(len(self))[position]
            return self.at(ranks.ravel().astype(np.int64))
        chosen = range(len(self))[position]
        if isinstance(chosen, range):
            return self.at(np.arange(chosen.start, chosen.stop, chosen.step))
        return self.at(np.array([chosen]))[0]

    def __iter__(self) -> Iterator[Any]:
        for start, stop in fixed_ranges(len(self), 4096):
            yield from self[start:stop]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self[:], dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as a list, which needs no index."""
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
    is_text = False

    def __init__(self, order: Order, load: Callable[[str], np.ndarray]) -> None:
        values = load("labels.npy")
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

    def at(self, ranks: np.ndarray) -> list[Any]:
        return self._values.take(ranks).tolist()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        # None copies only if the dtype calls for it.
        return np.array(self._values, dtype, copy=None if copy is False else True)

    def count_below(self, label: int) -> int:
        return bisect.bisect_left(self._view, label)

    def find_integers(self, values: np.ndarray) -> np.ndarray:
        guesses = values - self._first if self._consecutive else self._values.searchsorted(values)
        ranks = guesses.clip(0, len(self) - 1)
        return np.where(self._values[ranks] == values, self.order.nodes_at(ranks), -1)


class TextLabels(Labels):
    """UTF-8 labels end to end, and their ranks grouped by CRC-32 for look-up."""

    is_text = True

    def __init__(self, order: Order, load: Callable[[str], np.ndarray]) -> None:
        self.data = load("label_bytes.npy")
        self.offsets = load("label_offsets.npy")
        self.scanned: dict[str, dict[str, Any]] = {}  # by side
        self._bytes = self.data.data
        self._offsets = self.offsets.data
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

    def at(self, ranks: np.ndarray) -> list[Any]:
        data = self._bytes
        offsets = self._offsets
        return [str(data[offsets[rank] : offsets[rank + 1]], "utf-8", "replace") for rank in ranks.tolist()]

    def count_below(self, label: str) -> int:
        def bytes_at(rank: int) -> bytes:
            return self._bytes[self._offsets[rank] : self._offsets[rank + 1]].tobytes()

        return bisect.bisect_left(range(len(self)), label.encode(errors="surrogatepass"), key=bytes_at)

    def side_labels(self, side: str) -> SideLabels:
        ranks = self.side_range(side)
        bounds = self.offsets[ranks.start : ranks.stop + 1]
        return SideLabels(self.data, bounds, f"{side}:".encode(), self.scanned.setdefault(side, {}))

    def holding(self, needle: bytes, most: int, within: range) -> np.ndarray:
        """Scan the text, a piece at a time. Some matches run over the end of their label."""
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
        return np.unique(self.offsets.searchsorted(starts, "right") - 1)


def text_label_arrays(data: np.ndarray, offsets: np.ndarray) -> dict[str, np.ndarray]:
    """The arrays of `TextLabels` by their file names, for labels in ascending order."""
    count = len(offsets) - 1
    view = data.data
    hashes = (zlib.crc32(view[start:stop]) for start, stop in itertools.pairwise(offsets.data))
    buckets = np.fromiter(hashes, np.int64, count) % count
    return {
        "label_bytes.npy": data,
        "label_offsets.npy": offsets,
        "label_buckets.npy": offsets_of(np.bincount(buckets, minlength=count)).astype(np.uint32),
        "label_bucket_nodes.npy": np.argsort(buckets, kind="stable").astype(np.uint32),
    }


def save_text_labels(folder: Path, data: np.ndarray, offsets: np.ndarray) -> None:
    for name, array in text_label_arrays(data, offsets).items():
        save_array(folder / name, array)
