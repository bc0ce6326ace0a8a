"""Text files that would parse as an edge list and give the wrong graph."""

import itertools
import re

from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading.fields import Row, is_number
from slingdb.reading.lines import line_error
from slingdb.reading.sniffing.other_layouts import is_square_matrix, layout_error, refuse_other_layouts

_WEIGHT_CODES = (1, 10, 11, 101, 110, 111)
_ARROWS = ("->", "--", "=>", "-->", "-", ">", "pp", "pd")


def _lists_mirror(counts: list[int], lists: list[list[str]], is_whole: bool) -> bool:
    """Whether each node is listed by its neighbours, as far as the rows go."""
    nodes, edges, code, node_weights = counts + [0, 1][len(counts) - 2 :]
    if not 0 < len(lists) <= nodes or not re.fullmatch("[01]{1,3}", str(code)):
        return False
    size_fields, node_weight_fields, weight_fields = map(int, f"{code:03}")
    neighbors = slice(size_fields + node_weight_fields * node_weights, None, 1 + weight_fields)
    links = {(node, float(other)) for node, row in enumerate(lists, 1) for other in row[neighbors]}
    known = {(u, v) for u, v in links if v <= len(lists)}
    if any(u == v or (v, u) not in links for u, v in known) or any(v > nodes for _, v in links):
        return False
    if is_whole:
        return len(known) == len(links) == 2 * edges
    has_declared_degree = len(links) * nodes == 2 * edges * len(lists)
    return has_declared_degree or len(known) > 20


def is_metis(rows: list[list[str]], is_whole: bool) -> bool:
    """Whether rows are a line of counts, then the neighbours of node 1, of node 2, and so on."""
    if not rows or not 2 <= len(rows[0]) <= 4 or not all(re.fullmatch(r"\d{1,19}", one) for one in rows[0]):
        return False
    counts = list(map(int, rows[0]))
    nodes, edges = counts[:2]
    lists = rows[1:]
    has_weights = len(counts) > 2 and counts[2] > 0
    is_field = is_number if has_weights and counts[2] in _WEIGHT_CODES else str.isdecimal
    fields = list(itertools.chain.from_iterable(lists))
    if max(map(len, fields), default=0) >= 30 or not all(map(is_field, fields)):
        return False
    if _lists_mirror(counts, lists, is_whole):
        return True
    is_ragged = len(set(map(len, lists))) > 2 or max(map(len, lists), default=0) > 4
    if not is_whole:
        return is_ragged and len(lists) < nodes and len(rows[0]) < max(map(len, lists)) and edges > len(lists)
    if has_weights:
        return is_ragged and len(lists) == nodes
    if len(lists) > nodes or sum(map(len, lists)) != 2 * edges:
        return False
    return len(set(map(len, lists))) > 1


def _is_adjacency_list(rows: list[list[str]], is_whole: bool) -> bool:
    heads = {row[0] for row in rows}
    if len(heads) < len(rows) or len(rows) < 2 or any(len(set(row[1:])) < len(row) - 1 for row in rows):
        return False
    widths = set(map(len, rows))
    if max(widths) < 3 or any("." in field and is_number(field) for row in rows for field in row):
        return False
    if len(widths) > 1:  # one odd row is more likely a broken one, and is reported as that
        return len(widths) > 2 or min(sum(len(row) == width for row in rows) for width in widths) > 1
    links = {(row[0], neighbor) for row in rows for neighbor in row[1:]}
    if any(u == v for u, v in links):
        return False
    if not is_whole:
        known = [(u, v) for row in rows for u, v in ((row[0], row[1]), (row[0], row[-1])) if v in heads]
        return len(known) > 20 and all((v, u) in links for u, v in known)
    all_are_nodes = all(v in heads for _, v in links)
    return all_are_nodes and (max(widths) > 3 or all((v, u) in links for u, v in links))


def _has_relation_between(rows: list[list[str]]) -> bool:
    """Whether the second of three fields is a relation, as in `a -> b` or `a likes b`."""
    middles = {row[1] if len(row) == 3 else "0" for row in rows}
    middle = middles.pop()
    if middles or is_number(middle):
        return False
    lasts = {row[2] for row in rows}
    return middle in _ARROWS or (not any(map(is_number, lasts)) and any(row[0] in lasts for row in rows))


def refuse_other_formats(edges: list[Row], is_whole: bool, name: str) -> None:
    rows = [row.fields for row in edges]
    if is_metis(rows, is_whole):
        problem = Message(f"{name} looks like a METIS file. Read it with ", Option("format", "metis"))
        raise InputError(Message(problem, ", or if it is an edge list with ", Option("format", "edgelist")))
    refuse_other_layouts(None, rows, name)
    if is_square_matrix(rows):
        raise layout_error(name, "matrix")
    if all(re.fullmatch(r"[(\[][^)\]]*", row[0]) for row in rows):
        advice = "Remove the brackets, or quote the labels"
        raise line_error(name, edges[0].line, "a bracket spans fields", advice)
    if _is_adjacency_list(rows, is_whole):
        odd = next((row for row in edges if len(row.fields) != len(rows[0])), edges[0])
        baskets = Message(", or if each row is a basket of items with ", Option("layout", "baskets"))
        columns = Message(". To use only two columns, name them with ", Option("columns"))
        advice = Message("Read it with ", Option("format", "adjlist"), baskets, columns)
        raise line_error(name, odd.line, "this looks like an adjacency list, not an edge list", advice)
    if _has_relation_between(rows):
        advice = Message("Give ", Option("columns", (0, 2)))
        raise line_error(name, edges[0].line, "the second column is no node", advice)
