"""JSON Lines, which are streamed, and node-link documents and arrays of edges, which are read whole."""

import itertools
import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from slingdb.core.edges import Batches
from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading.findings import Reading
from slingdb.reading.formats.objects import read_items, read_iterable
from slingdb.reading.limits import LONG_TOKEN, MAX_TOKEN_BYTES
from slingdb.reading.lines import Block, Line, line_error, lines_of
from slingdb.reading.options import ReadOptions
from slingdb.reading.row_batches import BadValue, checked_label, node_batch, refuse_bipartite
from slingdb.support.text import excerpt

_EDGE_KEYS = ("edges", "links")
_END_KEYS = (("source", "target"), ("from", "to"), ("src", "dst"))


def _refusing_long_strings(blocks: Iterable[Block], name: str) -> Iterator[Block]:
    """A string that holds commas is cut into blocks like anything else, and only its quotes give it away."""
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
    """Cytoscape keeps the fields of a node or an edge under "data"."""
    is_wrapped = (
        isinstance(item, dict) and isinstance(item.get("data"), dict) and not {"id", "source"} & {*item}
    )
    return item["data"] if is_wrapped else item


def _graph_in(document: Any) -> dict[str, Any] | None:
    if not isinstance(document, dict):
        return None
    for graph in (document, document.get("graph"), document.get("elements")):
        if isinstance(graph, dict) and any(isinstance(graph.get(key), list) for key in _EDGE_KEYS):
            return graph
    return None


def _node_labels(nodes: Any, reading: Reading) -> list[str]:
    nodes = list(map(_unwrapped, nodes)) if isinstance(nodes, list | dict) else []
    if not any(isinstance(node, dict) for node in nodes):
        return list(map(_label, nodes))
    for key in ("id", "key", "name", "label"):
        if all(isinstance(node, dict) and key in node for node in nodes):
            labels = [_label(node[key]) for node in nodes]
            if key == "id" or len(set(labels)) == len(labels):
                return labels
    reading.note("Some nodes have no id or name, or share one, so nodes are named by their positions.")
    return list(map(str, range(len(nodes))))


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
    raise BadValue(Message(problem, "Name its keys with ", Option("columns")))


def _read_node_link(graph: dict[str, Any], options: ReadOptions, reading: Reading) -> Batches:
    keys = [options.columns] if options.columns else _END_KEYS
    try:
        labels = _node_labels(graph.get("nodes"), reading)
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
        raise InputError(Message(f"{reading.name}: ", fault.args[0])) from None
    if labels:
        refuse_bipartite(reading)
        yield node_batch(labels)
    reading.undirected = str(graph.get("directed")).strip().lower() in ("false", "0")
    yield from read_iterable(edges, options, reading)


def read_json(blocks: Iterator[Block], options: ReadOptions, reading: Reading) -> Batches:
    lines = _joined_lines(_refusing_long_strings(blocks, reading.name))
    top = list(itertools.islice((line for line in lines if line.text.strip()), 2))
    try:
        first = json.loads(top[0].text) if len(top) > 1 else None
    except (ValueError, RecursionError):
        first = None
    if first is not None and not _graph_in(first):
        return read_items(_records(itertools.chain(top, lines), reading.name), options, reading)
    try:
        document = json.loads("".join(line.text for line in itertools.chain(top, lines)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{reading.name} is not valid JSON: {excerpt(str(error))}") from None
    if graph := _graph_in(document):
        return _read_node_link(graph, options, reading)
    if isinstance(document, list):
        return read_items(iter(document), options, reading)
    if isinstance(document, dict) and not any(isinstance(value, list | dict) for value in document.values()):
        return read_items(iter([document]), options, reading)  # JSON Lines, of one line
    raise InputError(
        f'{reading.name} is JSON, but has no list of "edges" or "links". Load it in Python, and pass the '
        "edges to slingdb.build"
    )
