"""The labels of a change to nodes, and the label files once nodes were added."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slingdb.edges import MAX_NODES, Reading
from slingdb.errors import InputError
from slingdb.graph.labels import Labels
from slingdb.graph.numbering import as_integers, integers_in, rank_integers, rank_text
from slingdb.graph.order import save_order
from slingdb.storage.generation import Generation
from slingdb.storage.manifest import Manifest
from slingdb.support.text import excerpt

_UNKNOWN = -1


class Naming:
    """New labels get the next node IDs, in order of appearance."""

    def __init__(self, labels: Labels, manifest: Manifest) -> None:
        self._labels, self._is_text = labels, manifest.text_labels
        self.sides = manifest.sides
        self.new: dict[str, int] = {}

    @property
    def node_count(self) -> int:
        return len(self._labels) + len(self.new)

    def _find(self, label: str) -> int:
        return node if (node := self._labels.find(label)) >= 0 else self.new.get(label, _UNKNOWN)

    def _with_side(self, label: str, end: int, name: str) -> str:
        """A label may come as in the edge list, or as the index spells it."""
        if self.sides is None:
            return label
        own, other = f"{self.sides[end]}:", f"{self.sides[1 - end]}:"
        if not label.startswith((own, other)) or own + label in self._labels:
            return own + label
        if label.startswith(other):
            raise InputError(
                f"{name}: {excerpt(label)} is on the wrong side. Give each edge as "
                f"{', then '.join(self.sides)}"
            )
        return label

    def nodes(self, column: pa.Array, end: int, reading: Reading, *, may_add: bool) -> np.ndarray:
        """`end` is 0 for sources and 1 for targets. A label that is not known and not added gives -1."""
        encoded = pc.dictionary_encode(column)
        labels = encoded.dictionary.to_pylist()
        if (
            len(labels)
            and (self.sides or not self._is_text)
            and self._find(self._with_side(labels[0], end, reading.name)) < 0
        ):
            numbers = integers_in(encoded.dictionary, reading)  # a build reads 1.0 as 1
            labels = labels if numbers is None else list(map(str, numbers.tolist()))
        nodes = np.empty(len(labels), np.int64)
        for position, label in enumerate(labels):
            node = self._find(label := self._with_side(label, end, reading.name))
            nodes[position] = self.new.setdefault(label, self.node_count) if node < 0 and may_add else node
        if self.node_count > MAX_NODES:
            raise InputError(f"the graph would have more than {MAX_NODES:,} nodes, which is the limit")
        return nodes[encoded.indices.to_numpy()]

    def is_on_the_other_side(self, label: str, end: int) -> bool:
        return self.sides is not None and f"{self.sides[1 - end]}:{label}" in self._labels

    def write_labels(self, old: Generation, folder: Path, warn: Callable[[str], None]) -> bool:
        """Write the labels of old and new nodes, and their order. Returns whether labels are text."""
        new = pa.array(list(self.new), pa.large_string())
        if self._is_text:
            offsets, data = (pa.py_buffer(old.array(f"label_{name}.npy")) for name in ("offsets", "bytes"))
            known = pa.LargeStringArray.from_buffers(len(self._labels), offsets, data)
        elif (integers := as_integers(new)) is not None:
            ranks = rank_integers(np.append(old.array("labels.npy"), integers), folder)
            return self._write_order(ranks, folder, is_text=False)
        else:
            example = next(label for label in self.new if as_integers(pa.array([label])) is None)
            warn(f"All labels are now text, not integers, because of new ones such as {excerpt(example)}.")
            known = pa.array(old.array("labels.npy")).cast(pa.large_string())
        return self._write_order(rank_text(pa.concat_arrays([known, new]), folder), folder, is_text=True)

    def _write_order(self, ranks: np.ndarray, folder: Path, *, is_text: bool) -> bool:
        """`ranks` is for the old labels in their order, then for the new."""
        count = len(self._labels)
        save_order(folder, np.append(ranks[self._labels.order.ranks_of(np.arange(count))], ranks[count:]))
        return is_text
