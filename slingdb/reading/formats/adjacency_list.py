"""Adjacency lists: on each line a node, then the nodes that it points at."""

import itertools
import re
from collections.abc import Iterator

from slingdb.core.edges import Batches
from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading.edge_file import WHITESPACE, Dialect
from slingdb.reading.fields import Row, is_marked, split_rows, try_split
from slingdb.reading.findings import Reading
from slingdb.reading.formats.declarations import honour_declarations
from slingdb.reading.lines import Block, LineCursor, Sample, line_error, lines_of
from slingdb.reading.options import ReadOptions
from slingdb.reading.row_batches import BadValue, checked_label, edge_batches, node_batch, refuse_weights
from slingdb.reading.sniffing.shapes import is_matrix, is_square_matrix


def _row_labels(row: Row, name: str) -> list[str]:
    head = row.fields[0]
    if head[:-1].isdigit():
        head = head.removesuffix(":")  # as in `1: 2 3`
    try:
        if row.line.text.rstrip().endswith("}") and re.search(r" \{['}]", row.line.text):
            raise BadValue("this is NetworkX's edge list or multiline form, not an adjacency list")
        return [checked_label(field) for field in (head, *filter(None, row.fields[1:]))]
    except BadValue as fault:
        raise line_error(name, row.line, fault.args[0]) from None


def _delimiter(sample: Sample) -> str:
    texts = [line.text.strip() for line in sample.lines if not is_marked(line)]
    for delimiter in "\t;|,":
        if any(delimiter in text for text in texts) and all(
            delimiter in text or not re.search(r"\d\s+\d", text) for text in texts
        ):
            return delimiter
    return WHITESPACE


def _check_rows(rows: list[list[str]], options: ReadOptions, reading: Reading) -> None:
    """Each node has one row, and lists each neighbour once."""
    heads = {row[0] for row in rows}
    repeats = len(heads) < len(rows) or any(len({*row[1:]}) < len(row) - 1 for row in rows)
    if not repeats:
        return
    is_any_matrix = is_matrix(None, rows) or is_square_matrix(rows) or is_matrix(rows[0], rows[1:] or rows)
    if is_any_matrix and options.format is None:
        problem = Message(
            f"{options.name} looks like an adjacency matrix. Read it with ", Option("layout", "matrix")
        )
        raise InputError(
            Message(problem, ", or if it is an adjacency list with ", Option("format", "adjlist"))
        )
    if is_any_matrix:
        reading.warn(
            Message("The rows look like those of a matrix. If so, give ", Option("layout", "matrix"), ".")
        )
    elif len(heads) < 0.9 * len(rows) and max(map(len, rows)) > 2:
        fact = "Several rows start with the same label, as in no adjacency list. If each is a basket, give "
        reading.warn(Message(fact, Option("layout", "baskets"), "."))


def read_adjacency_list(
    sample: Sample, blocks: Iterator[Block], options: ReadOptions, reading: Reading
) -> Batches:
    refuse_weights(options, "an adjacency list")
    honour_declarations(sample, reading)
    reading.delimiter = options.delimiter or _delimiter(sample)
    top = (try_split(line.text, reading.delimiter) for line in sample.lines if not is_marked(line))
    _check_rows(list(filter(None, top)), options, reading)
    dialect = Dialect(reading.delimiter, options.quoting)
    rows = split_rows(LineCursor(lines_of(blocks)), dialect, reading.name, tails=False)
    lists = (_row_labels(row, reading.name) for row in itertools.islice(rows, bool(options.header), None))
    while batch := list(itertools.islice(lists, 1024)):
        yield node_batch([labels[0] for labels in batch])
        edges = ((labels[0], other, 1.0, False) for labels in batch for other in labels[1:])
        yield from edge_batches(edges, False)
