"""From the labels of a change to nodes, old and new."""

import functools

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slingdb.core.edges import MAX_NODES
from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.labels.decimals import (
    FLOAT,
    TEXT_FORMATS,
    as_integer_text,
    doubt_twin,
    matches,
    undo_decimals,
    whole_decimals,
)
from slingdb.labels.numbering import doubt_markers
from slingdb.labels.spool import AS_SOURCE, AS_TARGET, Spool
from slingdb.reading.findings import Reading
from slingdb.reading.report import DECIMALS_NOTE
from slingdb.storage.generation import Generation
from slingdb.support.text import excerpt

_UNKNOWN = -1


class NodeFinder:
    """New labels get the next node IDs, in order of appearance."""

    def __init__(self, old: Generation) -> None:
        self._old = old
        self._labels = old.labels
        self._is_text = old.manifest.text_labels
        self.old_count = old.labels.node_count
        self.sides = old.manifest.sides
        self.new: dict[str, int] = {}
        self._ends_with_twins: set[int] = set()

    @property
    def node_count(self) -> int:
        return self.old_count + len(self.new)

    def _old_text(self) -> pa.Array:
        return pa.array(self._labels[:]).cast(pa.large_string())

    def _old_ids(self, end: int) -> pa.Array:
        """The labels that this end of an edge can have, without their side."""
        labels = self._old_text()
        if self.sides is None:
            return labels
        prefix = f"{self.sides[end]}:"
        return pc.utf8_slice_codeunits(labels.filter(pc.starts_with(labels, prefix)), len(prefix))

    def next_basket(self) -> int:
        """Baskets are numbered on from the last, as if their rows had come after those of the build."""
        return 0 if self.sides is None else self._labels.last_number(self.sides[0]) + 1

    def _find(self, label: str) -> int:
        node = self._labels.find(label)
        return node if node >= 0 else self.new.get(label, _UNKNOWN)

    def _with_side(self, label: str, end: int, name: str) -> str:
        """A label may come as in the edge list, or as the index spells it."""
        if self.sides is None:
            return label
        own = f"{self.sides[end]}:"
        other = f"{self.sides[1 - end]}:"
        if not label.startswith((own, other)) or own + label in self._labels:
            return own + label
        if label.startswith(other):
            problem = f"{name}: {excerpt(label)} is on the wrong side. "
            if self._old.manifest.input.get("layout") == "baskets":
                raise InputError(Message(problem, "To add edges, and not baskets, give ", Option("columns")))
            raise InputError(f"{problem}Give each edge as {', then '.join(self.sides)}")
        return label

    @functools.cached_property
    def has_only_integers(self) -> bool:
        sides = self._labels.integer_sides
        return not self._is_text if sides is None else all(sides.values())

    def _spelled(self, spool: Spool, reading: Reading) -> pa.Array:
        """A build reads `1.0` as `1` only if every label is a whole number. So must an update."""
        if reading.format not in TEXT_FORMATS or not whole_decimals(spool.labels).any():
            return spool.labels
        return undo_decimals(spool.labels, spool, reading) if self.has_only_integers else spool.labels

    def _find_decimal(self, label: str, end: int, reading: Reading) -> int:
        """For a new label such as `1.0`, which stays text, where the index may have `1`."""
        twin = self._with_side(as_integer_text(label), end, reading.name)
        if twin not in self._labels:
            return _UNKNOWN
        if DECIMALS_NOTE in self._old.manifest.input["notes"]:  # then that is how this label was stored
            return self._labels.find(twin)
        if end not in self._ends_with_twins:
            self._ends_with_twins.add(end)
            # Among codes such as 401.9, both 250 and 250.0 are usual.
            if not matches(self._old_ids(end), FLOAT).any():
                doubt_twin(label, reading)
        return _UNKNOWN

    def nodes(self, spool: Spool, reading: Reading, *, may_add: bool) -> list[np.ndarray]:
        """The node of each of the spool's labels as a source, and as a target, or else -1."""
        labels = self._spelled(spool, reading)
        are_decimals = whole_decimals(labels) & (reading.format in TEXT_FORMATS)
        texts = labels.to_pylist()
        count = self.node_count
        ends = [np.full(len(labels), _UNKNOWN, np.int64) for _ in range(2)]
        for end, role in enumerate((AS_SOURCE, AS_TARGET)):
            for position in np.flatnonzero(spool.seen_as(role)).tolist():
                label = self._with_side(texts[position], end, reading.name)
                node = self._find(label)
                if node < 0 and are_decimals[position]:
                    node = self._find_decimal(texts[position], end, reading)
                if node < 0 and may_add:
                    node = self.new.setdefault(label, self.node_count)
                ends[end][position] = node
        if self.node_count > MAX_NODES:
            raise InputError(f"the graph would have more than {MAX_NODES:,} nodes, which is the limit")
        doubt_markers(labels.filter(np.maximum(*ends) >= count), reading)
        return ends

    def is_on_the_other_side(self, label: str, end: int) -> bool:
        return self.sides is not None and f"{self.sides[1 - end]}:{label}" in self._labels
