"""From the labels of a change to nodes, old and new."""

import re
from collections.abc import Iterable

import numpy as np

from slingdb.core.edges import MAX_NODES
from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.graph.input_checks import SpooledInput
from slingdb.labels.decimals import as_integers, kept_as_text, undo_decimals, whole_decimals
from slingdb.labels.rules import FLOAT, LabelRules, integer_text
from slingdb.labels.spool import ENDS, Spool
from slingdb.reading.edge_input import EdgeInput
from slingdb.storage.generation import Generation
from slingdb.support.text import excerpt

_UNKNOWN = -1
_LABELS_SAMPLED = 1000


class NodeFinder:
    """New labels get the next node IDs, in order of appearance."""

    def __init__(self, old: Generation, removed: Iterable[int] = ()) -> None:
        """The labels of `removed` nodes count as unknown."""
        self._removed = set(removed)
        self._old = old
        self._labels = old.labels
        self._is_text = old.manifest.text_labels
        self.old_count = old.labels.node_count
        self.rules = LabelRules.stored_in(old.manifest.input)
        self.new: dict[str, int] = {}
        self._ends_warned_of: set[int] = set()

    @property
    def node_count(self) -> int:
        return self.old_count + len(self.new)

    def next_basket(self) -> int:
        """Return the number of the next basket, as if its row had come after those of the build."""
        sides = self.rules.sides
        return 0 if sides is None else self._labels.last_number(sides[0]) + 1

    def has_only_integers(self) -> bool:
        sides = self._labels.integer_sides
        return all(sides.values()) if sides else not self._is_text

    def _find(self, label: str) -> int:
        node = self._labels.find(label)
        return _UNKNOWN if node in self._removed else node

    def _label(self, text: str, end: int, name: str) -> str:
        label = self.rules.label(text, end, self._labels)
        if not label.startswith(self.rules.prefix(end)):
            problem = f"{name}: {excerpt(text)} is on the wrong side. "
            if self._old.manifest.input.get("layout") == "baskets":
                raise InputError(Message(problem, "To add edges, and not baskets, give ", Option("columns")))
            raise InputError(f"{problem}Give each edge as {', then '.join(self.rules.sides or ())}")
        return label

    def _find_decimal(self, text: str, end: int, edges: EdgeInput) -> int:
        """Find the node `1` for a new label such as `1.0`, if that is how the index has stored them."""
        integer = integer_text(text)
        node = self._find(self.rules.prefix(end) + integer) if integer else _UNKNOWN
        if node < 0 or self.rules.decimals_are_integers:
            return node
        if end not in self._ends_warned_of:
            self._ends_warned_of.add(end)
            ranks = self._labels.ranks_on(self.rules.sides and self.rules.sides[end])
            sample = self._labels[ranks.start : ranks.stop : len(ranks) // _LABELS_SAMPLED + 1]
            ids = (str(label).removeprefix(self.rules.prefix(end)) for label in sample)
            if not any(re.fullmatch(FLOAT, one) for one in ids):  # among codes such as 401.9, 250.0 is usual
                edges.notices.add(kept_as_text(text))
        return _UNKNOWN

    def find_nodes(self, spool: Spool, edges: EdgeInput) -> SpooledInput:
        """Find the node of each of the spool's labels as a source, and as a target. An unknown one is -1."""
        are_integers = as_integers(spool.labels) is not None
        has_decimals = not are_integers and edges.facts.is_untyped and whole_decimals(spool.labels).any()
        # A build reads `1.0` as `1` only if every label is a whole number. So must an update.
        if has_decimals and self.has_only_integers() and (undone := undo_decimals(spool, edges)) is not None:
            spool.labels = undone
            are_integers = True
            self.rules = self.rules._replace(decimals_are_integers=True)
        texts = spool.labels.to_pylist()
        nodes = [np.full(len(texts), _UNKNOWN, np.int64) for _ in ENDS]
        undecided = []  # labels of rows that remove, which another row may bring
        for end, role in enumerate(ENDS):
            for position in np.flatnonzero(spool.seen_as(role)).tolist():
                text = texts[position]
                label = self._label(text, end, edges.options.name) if self.rules.sides else text
                node = self._find(label)
                if node < 0 and has_decimals and label not in self.new:
                    node = self._find_decimal(text, end, edges)
                if node < 0 and spool.is_only_removed(position, role):
                    undecided.append((end, position, label))
                elif node < 0 and not edges.options.removes:
                    node = self.new.setdefault(label, self.node_count)
                nodes[end][position] = node
        for end, position, label in undecided:
            nodes[end][position] = self.new.get(label, _UNKNOWN)
        if self.node_count > MAX_NODES:
            raise InputError(f"the graph would have more than {MAX_NODES:,} nodes, which is the limit")
        return SpooledInput(edges, spool, nodes, are_integers, self._labels, self.old_count)
