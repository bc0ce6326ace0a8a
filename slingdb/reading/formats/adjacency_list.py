"""Adjacency lists: on each line a node, then the nodes that it points at."""

import itertools
import re
from collections.abc import Iterator

from slingdb.core.edges import Items, NodeLabel
from slingdb.core.messages import Message, Notice, Option, warning
from slingdb.errors import InputError
from slingdb.reading.edge_file import WHITESPACE, Dialect
from slingdb.reading.fields import Row, split_rows, try_split
from slingdb.reading.lines import Sample, Text
from slingdb.reading.options import ReadOptions
from slingdb.reading.reader_types import Format, Parsed
from slingdb.reading.row_batches import read_lines
from slingdb.reading.sniffing.declarations import declared_in
from slingdb.reading.sniffing.other_layouts import is_matrix, is_square_matrix
from slingdb.reading.values import BadValue, checked_label


def _parse_row(row: Row) -> Items:
    head = row.fields[0]
    if head[:-1].isdigit():
        head = head.removesuffix(":")  # as in `1: 2 3`
    if row.line.text.rstrip().endswith("}") and re.search(r" \{['}]", row.line.text):
        raise BadValue("this is NetworkX's edge list or multiline form, not an adjacency list")
    yield NodeLabel(checked_label(head))
    yield from [(head, checked_label(other), 1.0, False) for other in row.fields[1:] if other]


def _delimiter(sample: Sample) -> str:
    texts = [line.text.strip() for line in sample.without_comments()]
    spaced = [text for text in texts if re.search(r"\d\s+\d", text)]
    for delimiter in "\t;|,":
        if any(delimiter in text for text in texts) and all(delimiter in text for text in spaced):
            return delimiter
    return WHITESPACE


def _check_rows(rows: list[list[str]], options: ReadOptions) -> Iterator[Notice]:
    """Warn or stop unless each node has one row, and lists each neighbour once."""
    heads = {row[0] for row in rows}
    repeats = len(heads) < len(rows) or any(len({*row[1:]}) < len(row) - 1 for row in rows)
    if not repeats:
        return
    is_any_matrix = is_matrix(None, rows) or is_square_matrix(rows) or is_matrix(rows[0], rows[1:] or rows)
    if is_any_matrix and options.format is None:
        problem = f"{options.name} looks like an adjacency matrix. Read it with "
        otherwise = Message(", or if it is an adjacency list with ", Option("format", "adjlist"))
        raise InputError(Message(problem, Option("layout", "matrix"), otherwise))
    if is_any_matrix:
        yield warning("The rows look like those of a matrix. If so, give ", Option("layout", "matrix"), ".")
    elif len(heads) < 0.9 * len(rows) and max(map(len, rows)) > 2:
        fact = "Several rows start with the same label, as in no adjacency list. If each is a basket, give "
        yield warning(fact, Option("layout", "baskets"), ".")


def read_adjacency_list(text: Text, options: ReadOptions) -> Parsed:
    delimiter = options.delimiter or _delimiter(text.sample)
    yield declared_in(text.sample)._replace(delimiter=delimiter)
    top = (try_split(line.text, delimiter) for line in text.sample.without_comments())
    yield from _check_rows(list(filter(None, top)), options)
    dialect = Dialect(delimiter, options.quoting)
    rows = split_rows(text.lines(), dialect, options.name)
    yield from read_lines(itertools.islice(rows, bool(options.header), None), _parse_row, options)


ADJLIST = Format(read_adjacency_list, suffixes=(".adjlist", ".adj"), has_weights=False, is_untyped=True)
