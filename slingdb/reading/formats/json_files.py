"""JSON Lines, read line by line, and node-link documents and arrays of edges, read whole."""

import contextlib
import itertools
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from slingdb.core.edges import Edge, NodeLabel
from slingdb.core.messages import Message, Option, note
from slingdb.errors import InputError
from slingdb.reading.formats.objects import keys_of, read_items, read_iterable
from slingdb.reading.formats.tables import UNSET_CELLS, cell_text, typed_edges
from slingdb.reading.lines import (
    LONG_TOKEN,
    MAX_TOKEN_BYTES,
    Block,
    Line,
    LineCursor,
    Sample,
    Text,
    line_error,
    lines_of,
)
from slingdb.reading.options import ReadOptions
from slingdb.reading.reader_types import Facts, Format, Metadata, Parsed, metadata_of
from slingdb.reading.row_batches import node_batch, refuse_bipartite
from slingdb.reading.sniffing.column_values import Cells
from slingdb.reading.sniffing.columns import choose_columns
from slingdb.reading.values import BadValue, checked_label
from slingdb.support.text import excerpt

_EDGE_KEYS = ("edges", "links")
_END_KEYS = (("source", "target"), ("from", "to"), ("src", "dst"))


def _refusing_long_strings(blocks: Iterable[Block], name: str) -> Iterator[Block]:
    """Pass blocks on, but refuse a string that runs through too many of them."""
    quotes = length = 0
    for block in blocks:
        data = block.data
        if b"\\" in data:
            data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
        found = np.count_nonzero(np.frombuffer(data, np.uint8) == ord('"'))
        quotes += int(found)
        length = length + len(block.data) if quotes % 2 and not found else 0
        if length > MAX_TOKEN_BYTES:
            raise InputError(f"{name}, line {block.number}: {LONG_TOKEN}")
        yield block


def _joined_lines(blocks: Iterable[Block]) -> Iterator[Line]:
    for number, pieces in itertools.groupby(lines_of(blocks), lambda line: line.number):
        yield Line(number, "".join(piece.text for piece in pieces))


def _records(lines: Iterable[Line], name: str) -> Iterator[Any]:
    for line in lines:
        try:
            if line.text.strip():
                yield json.loads(line.text)
        except (ValueError, RecursionError):
            raise line_error(name, line, "this is not valid JSON") from None


def _unwrapped(item: Any) -> Any:
    """Return the fields of a node or an edge, which Cytoscape keeps under "data"."""
    has_data = isinstance(item, dict) and isinstance(item.get("data"), dict)
    return item["data"] if has_data and not {"id", "source"} & {*item} else item


def _graph_in(document: Any) -> dict[str, Any] | None:
    if not isinstance(document, dict):
        return None
    for graph in (document, document.get("graph"), document.get("elements")):
        if isinstance(graph, dict) and any(isinstance(graph.get(key), list) for key in _EDGE_KEYS):
            return graph
    return None


def _node_labels(nodes: Any) -> list[str] | None:
    """Return the label of each node of a document, or None if no key tells them apart."""
    nodes = list(map(_unwrapped, nodes)) if isinstance(nodes, list | dict) else []
    if not any(isinstance(node, dict) for node in nodes):
        return list(map(_label, nodes))
    for key in ("id", "key", "name", "label"):
        if all(isinstance(node, dict) and key in node for node in nodes):
            labels = [_label(node[key]) for node in nodes]
            if key == "id" or len(set(labels)) == len(labels):
                return labels
    return None


def _label(value: Any) -> str:
    if isinstance(value, dict) and "id" in value:  # D3 puts the nodes themselves into links
        value = value["id"]
    return checked_label(tuple(value) if isinstance(value, list) else value)  # NetworkX's tuples become lists


def _ends(edge: Any, keys: Iterable[Any]) -> tuple[Any, Any, Any]:
    if isinstance(edge, list) and len(edge) in (2, 3):
        return edge[0], edge[1], edge[2] if len(edge) > 2 else {}
    for source, target in keys:
        if isinstance(edge, dict) and source in edge and target in edge:
            return edge[source], edge[target], edge
    problem = f"an edge has no source and target: {excerpt(edge)}. "
    raise BadValue(problem, "Name its keys with ", Option("columns"))


def _read_node_link(graph: dict[str, Any], options: ReadOptions) -> Parsed:
    if options.op is not None:
        raise InputError(Message(f"{options.name} is a whole graph, and has no rows for ", Option("op")))
    keys = [options.columns] if options.columns else _END_KEYS
    try:
        if (labels := _node_labels(graph.get("nodes"))) is None:
            labels = list(map(str, range(len(graph["nodes"]))))
            yield note("Some nodes have no id or name, or share one, so nodes are named by their positions.")
        lists = (graph[key] for key in _EDGE_KEYS if isinstance(graph.get(key), list))
        edges = [_ends(_unwrapped(edge), keys) for edge in itertools.chain(*lists)]
        ends = [end for edge in edges for end in edge[:2]]
        # Older files give an edge's ends as positions in the list of nodes.
        are_positions = all(type(end) is int and 0 <= end < len(labels) for end in ends)
        if are_positions and not {*map(str, ends)} <= {*labels}:
            edges = [(labels[u], labels[v], rest) for u, v, rest in edges]
        else:
            edges = [(_label(u), _label(v), rest) for u, v, rest in edges]
    except BadValue as fault:
        raise InputError(Message(f"{options.name}: ", fault.text)) from None
    if labels:
        refuse_bipartite(options)
        yield node_batch(labels)
    yield Facts(undirected=str(graph.get("directed")).strip().lower() in ("false", "0"))
    yield from read_iterable(edges, options)


def _is_one_row(document: Any) -> bool:
    """Whether a whole document is one line of JSON Lines: plain values, and perhaps one list of labels."""
    if not isinstance(document, list | dict):
        return False
    values = list(document.values()) if isinstance(document, dict) else document
    nested = [value for value in values if isinstance(value, list | dict)]
    if len(nested) == 1 < len(values) and isinstance(nested[0], list):
        nested = [item for item in nested[0] if isinstance(item, list | dict)]
    return bool(values) and not nested


def read_json(text: Text, options: ReadOptions) -> Parsed:
    lines = _joined_lines(_refusing_long_strings(text.blocks, options.name))
    top = list(itertools.islice((line for line in lines if line.text.strip()), 2))
    try:
        first = json.loads(top[0].text) if len(top) > 1 else None
    except (ValueError, RecursionError):
        first = None
    if first is not None and not _graph_in(first):
        return read_items(_records(itertools.chain(top, lines), options.name), options)
    try:
        document = json.loads("".join(line.text for line in itertools.chain(top, lines)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{options.name} is not valid JSON: {excerpt(str(error))}") from None
    if graph := _graph_in(document):
        return _read_node_link(graph, options)
    if _is_one_row(document):
        return read_items([document], options)
    if isinstance(document, list) or document == {}:
        return read_items(document, options)
    cure = "Load it in Python, and pass the edges to slingdb.build"
    raise InputError(f'{options.name} is JSON, but has no list of "edges" or "links". {cure}')


class _LineParser:
    """Reads the JSON Lines of a feed: objects, or arrays."""

    def __init__(self, sample: Sample, options: ReadOptions) -> None:
        self._options = options
        top: list[Any] = []
        for line in sample.lines:
            with contextlib.suppress(InputError):  # a bad line is reported in its turn
                top.extend(_records([line], options.name))
        top = top or list(_records(sample.lines, options.name))
        if _graph_in(top[0]) or not isinstance(top[0], list | dict):
            raise InputError(f"{options.name} is JSON, but not one edge a line")
        top = [record for record in top if type(record) is type(top[0])]
        self._keys = keys_of(top) if isinstance(top[0], dict) else None
        self._width = len(self._keys or top[0])
        top = [record for record in top if self._keys or len(record) == self._width]
        rows = [list(map(cell_text, self._cells(record))) for record in top]
        self.decision = choose_columns(Cells(self._keys, rows, self._width), options)
        if self._keys and options.op is not None and options.weight and not self.decision.has_weights:
            # So far all rows remove, and so lack the key.
            key = options.inherited.weight if options.weight is True else options.weight
            self._keys.append(key if isinstance(key, str) else "weight")
            columns = self.decision.columns._replace(weight=self._width)
            self.decision = self.decision._replace(columns=columns, header=tuple(self._keys))

    def _cells(self, record: Any) -> list[Any]:
        if self._keys is not None and isinstance(record, dict):
            return list(map(record.get, self._keys))
        if self._keys is None and isinstance(record, list) and len(record) == self._width:
            return record
        raise BadValue("this line does not have the shape of the first")

    def read_rows(self, lines: LineCursor) -> Iterator[tuple[Line, Sequence[NodeLabel | Edge]]]:
        for line in lines:
            for record in _records([line], self._options.name):
                try:
                    cells = self._cells(record)
                    places = zip(self.decision.columns, UNSET_CELLS, strict=True)
                    chosen = [unset if i is None else cells[i] for i, unset in places]
                    yield line, typed_edges(chosen, self.decision.list_end, self._options)
                except BadValue as fault:
                    raise line_error(self._options.name, line, fault.text) from None

    def metadata(self) -> Iterator[Metadata]:
        return metadata_of(self.decision)


_SIGNATURE = r"""\{\s*["'}]|\[\s*[\[{]|\[\s*(?:"[^"\n]*"|-?\d+)\s*,[^\]\n]*\][ \r]*\n"""
JSON = Format(read_json, "document", signature=_SIGNATURE, has_columns=True, row_parser=_LineParser)
