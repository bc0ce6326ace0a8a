"""Pajek networks. NetworkX is not used: it merges vertices that share a label, and loses direction."""

import re

from slingdb.core.edges import Items
from slingdb.core.messages import note
from slingdb.reading.edge_file import Dialect
from slingdb.reading.fields import Row, is_number, split_rows
from slingdb.reading.lines import Text
from slingdb.reading.options import ReadOptions
from slingdb.reading.reader_types import Format, Parsed
from slingdb.reading.row_batches import Attributes, node_batch, read_lines
from slingdb.reading.values import BadValue, check_declared_nodes, checked_index, checked_label
from slingdb.support.ranges import fixed_ranges

_SECTIONS = ("*network", "*vertices", "*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")


class _Network:
    """Gathers the vertices of a Pajek file from its rows, and gives the edges of each."""

    def __init__(self, attributes: Attributes, options: ReadOptions) -> None:
        self._attributes = attributes
        self._options = options
        self.shares_labels = False
        self._section = ""
        self._matrix_row = 0
        self._has_edges = False
        self.count: int | None = None
        self._first_mode = 0  # in a two-mode network, the number of vertices of the first kind
        self._skipped = 0  # the vertices that the current matrix has no columns for
        self._labels: dict[int, str] = {}

    def _vertex(self, text: str) -> int:
        return checked_index(text.lstrip("0"), self.count or 0, "a vertex")

    def label(self, vertex: int) -> str:
        return self._labels.get(vertex) or str(vertex)

    def choose_labels(self) -> None:
        """Drop the labels unless they tell the nodes apart."""
        if not self._has_edges and self._labels:
            labels = set(self._labels.values())
            unlabelled = (int(text) for text in labels if re.fullmatch("[1-9][0-9]{0,17}", text))
            clash = any(vertex <= (self.count or 0) and vertex not in self._labels for vertex in unlabelled)
            if clash or len(labels) < len(self._labels):
                self.shares_labels = True
                self._labels = {}
        self._has_edges = True

    def _start_section(self, fields: list[str]) -> None:
        self._section = fields[0].lower()
        self._matrix_row = 0
        self._skipped = 0
        if self._section not in _SECTIONS or (self._section == "*vertices" and self.count is not None):
            raise BadValue("only one network, of vertices, arcs and edges, can be read")
        if self._section == "*vertices":
            if len(fields) < 2 or not re.fullmatch("[0-9]{1,18}", fields[1]):
                raise BadValue("expected the number of vertices")
            self.count = int(fields[1])
            if len(fields) > 2 and re.fullmatch("[0-9]{1,18}", fields[2]) and int(fields[2]) < self.count:
                self._first_mode = int(fields[2])
            check_declared_nodes(self.count, self._options.name)
        elif self.count is not None:
            self.choose_labels()

    def _matrix_links(self, fields: list[str]) -> list[tuple[str, str, str | None]]:
        """Read a matrix's row. With two modes, rows are one kind of vertex and columns the other."""
        if not self._matrix_row:
            self._skipped = 0 if len(fields) == self.count else self._first_mode
        self._matrix_row += 1
        width = (self.count or 0) - self._skipped
        if len(fields) != width or not all(map(is_number, fields)):
            raise BadValue(f"a row of the matrix needs {width} numbers")
        if self._matrix_row > self._skipped > 0:
            raise BadValue(f"the matrix has more than {self._skipped} rows")
        cells = enumerate(fields, self._skipped + 1)
        return [(str(self._matrix_row), str(i), text) for i, text in cells if float(text)]

    def _links(self, fields: list[str]) -> list[tuple[str, str, str | None]]:
        if self._section == "*matrix":
            return self._matrix_links(fields)
        if re.fullmatch("[0-9]+:", fields[0]) and len(fields) > 1:  # the number of a relation
            fields = fields[1:]
        if self._section.endswith("list"):
            return [(fields[0], other, None) for other in fields[1:]]
        if self._section not in ("*arcs", "*edges") or len(fields) < 2:
            raise BadValue("expected two vertices under *Arcs or *Edges")
        return [(fields[0], fields[1], fields[2] if len(fields) > 2 else None)]

    def edges_of(self, row: Row) -> Items:
        if row.fields[0].startswith("*"):
            self._start_section(row.fields)
        elif self._section == "*vertices":
            vertex = self._vertex(row.fields[0])
            if len(row.fields) > 1 and row.fields[1]:
                self._labels[vertex] = checked_label(row.fields[1])
        else:
            for source, target, value in self._links(row.fields):
                weight = self._attributes.weight_of({} if value is None else {"weight": value})
                labels = self.label(self._vertex(source)), self.label(self._vertex(target))
                yield *labels, weight, self._section.startswith("*edges") or self._skipped > 0


def read_pajek(text: Text, options: ReadOptions) -> Parsed:
    attributes = Attributes(None if options.weight is None else "weight", options)
    network = _Network(attributes, options)
    rows = split_rows(text.lines(), Dialect(), options.name)
    yield from read_lines(rows, network.edges_of, options)
    yield from attributes.metadata()
    network.choose_labels()
    if network.shares_labels:
        yield note("Some vertices share a label, so nodes are named by their numbers.")
    for start, stop in fixed_ranges(network.count or 0, 1 << 16):
        yield node_batch([network.label(vertex + 1) for vertex in range(start, stop)])


PAJEK = Format(read_pajek, signature=r"\*(?:vertices|network)\b", lists_nodes=True)
