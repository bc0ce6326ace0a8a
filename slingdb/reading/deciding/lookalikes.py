"""Files that would parse as an edge list and give the wrong graph."""

import re

import numpy as np

from slingdb.edges import Reading
from slingdb.errors import InputError
from slingdb.reading.fields import Row, is_number
from slingdb.reading.lines import line_error
from slingdb.support.text import excerpt

_WIDEST = 20  # no edge list without a header has more columns of numbers
METIS_ADVICE = "Convert it to an edge list, or give --format edgelist if it is one"
ADJACENCY_ADVICE = (
    "Read it with --format adjlist, or with --format edgelist to use only the first two columns"
)


def _is_metis(rows: list[list[str]], is_whole: bool) -> bool:
    """A line of counts, then the neighbours of node 1, of node 2, and so on."""
    if not 2 <= len(rows[0]) <= 4 or not all(
        field.isdecimal() and len(field) < 20 for row in rows for field in row
    ):
        return False
    nodes, edges = int(rows[0][0]), int(rows[0][1])
    lists, has_weights = rows[1:], len(rows[0]) > 2 and int(rows[0][2]) > 0
    is_ragged = len(set(map(len, lists))) > 2 or max(map(len, lists), default=0) > 4
    if not is_whole:
        return is_ragged and len(lists) < nodes and len(rows[0]) < max(map(len, lists)) and edges > len(lists)
    if has_weights:
        return is_ragged and len(lists) == nodes
    if len(lists) > nodes or sum(map(len, lists)) != 2 * edges:
        return False
    links = {(str(node), neighbor) for node, neighbors in enumerate(lists, 1) for neighbor in neighbors}
    is_symmetric = all(u != v and (v, u) in links for u, v in links)
    return is_symmetric or len(set(map(len, lists))) > 1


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


def _is_dense_matrix(rows: list[list[str]]) -> bool:
    size = len(rows[0])
    if size < 3 or not all(len(row) == size and all(map(is_number, row)) for row in rows[:_WIDEST]):
        return False
    if size > _WIDEST:
        return True
    if len(rows) != size:
        return False
    values = np.array(rows, float)
    return bool(np.isin(values, (0, 1)).all() or not values.diagonal().any() or (values == values.T).all())


def _has_relation_between(rows: list[list[str]]) -> bool:
    """As in `a -> b`, or `a likes b`."""
    middles = {row[1] if len(row) == 3 else "0" for row in rows}
    if len(middles) > 1 or is_number(middle := middles.pop()):
        return False
    lasts = {row[2] for row in rows}
    are_nodes = not any(map(is_number, lasts)) and any(row[0] in lasts for row in rows)
    return are_nodes or middle in ("->", "--", "=>", "-->", "-", ">", "pp", "pd")


def matrix_error(name: str) -> InputError:
    return InputError(
        f"{name} looks like an adjacency matrix, not a list of edges. Pass it to slingdb.build as a SciPy "
        "sparse matrix. If it is a file of edges, give --columns"
    )


def refuse_labelled_matrix(header: list[str], edges: list[Row], name: str) -> None:
    if len(header) > 3 and len(edges) > 2 and [row.fields[0] for row in edges[:3]] == header[1:4]:
        raise matrix_error(name)


def note_doubts(edges: list[Row], is_whole: bool, reading: Reading) -> None:
    """Say so where a file without a header could also have been read another way."""
    first, *rest = (row.fields for row in edges)
    if len(rest) < 2:
        return
    labels = {field for row in rest for field in row[:2]}
    could_be_header = not labels.intersection(first[:2]) and not any(map(is_number, first))
    could_be_counts = is_whole and first == [str(len(labels)), str(len(rest))]
    if could_be_header or could_be_counts:
        shown = excerpt(edges[0].line.text.strip())
        reading.note(f"The first row, {shown}, was read as an edge. If it is not one, give --header.")
    if len(first) > 2 and all(row.fields[0] == str(number) for number, row in enumerate(edges)):
        reading.note("The first column counts up from 0. If it only numbers the rows, give --columns 1,2.")


def refuse_lookalikes(edges: list[Row], is_whole: bool, name: str) -> None:
    rows = [row.fields for row in edges]
    if _is_metis(rows, is_whole):
        raise InputError(f"{name} looks like a METIS file, which slingdb does not read. {METIS_ADVICE}")
    if _is_dense_matrix(rows):
        raise matrix_error(name)
    if all(re.fullmatch(r"[(\[][^)\]]*", row[0]) for row in rows):
        raise line_error(
            name, edges[0].line, "a bracket spans fields", "Remove the brackets, or quote the labels"
        )
    if _is_adjacency_list(rows, is_whole):
        odd = next((row for row in edges if len(row.fields) != len(rows[0])), edges[0])
        raise line_error(
            name, odd.line, "this looks like an adjacency list, not an edge list", ADJACENCY_ADVICE
        )
    if _has_relation_between(rows):
        raise line_error(name, edges[0].line, "the second column is no node", "Give --columns 0,2")
