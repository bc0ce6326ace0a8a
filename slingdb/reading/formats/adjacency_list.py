"""Adjacency lists: on each line a node, then the nodes that it points at."""

import itertools
import re
from collections.abc import Iterator

from slingdb.edges import Batches, Reading
from slingdb.errors import InputError
from slingdb.reading.deciding.layout import honour_declarations
from slingdb.reading.deciding.shapes import is_matrix, is_square_matrix
from slingdb.reading.edge_file import WHITESPACE
from slingdb.reading.fields import Row, is_marked, split_rows, try_split
from slingdb.reading.lines import Block, LineCursor, Sample, line_error, lines_of
from slingdb.reading.request import Request
from slingdb.reading.rows import BadValue, checked_label, edge_batches, node_batch, refuse_weights


def _labels(row: Row, name: str) -> list[str]:
    head = (
        row.fields[0].removesuffix(":") if row.fields[0][:-1].isdigit() else row.fields[0]
    )  # as in `1: 2 3`
    try:
        if row.line.text.rstrip().endswith("}") and re.search(r" \{['}]", row.line.text):
            raise BadValue("this is NetworkX's edge list or multiline form, not an adjacency list")
        return [checked_label(field) for field in (head, *filter(None, row.fields[1:]))]
    except BadValue as fault:
        raise line_error(name, row.line, str(fault)) from None


def _delimiter(sample: Sample) -> str:
    texts = [line.text.strip() for line in sample.lines if not is_marked(line)]
    for delimiter in "\t;|,":
        if any(delimiter in text for text in texts) and all(
            delimiter in text or not re.search(r"\d\s+\d", text) for text in texts
        ):
            return delimiter
    return WHITESPACE


def _refuse_matrix(sample: Sample, delimiter: str, name: str) -> None:
    rows = [row for line in sample.lines if not is_marked(line) and (row := try_split(line.text, delimiter))]
    repeats = len({row[0] for row in rows}) < len(rows) or any(len({*row[1:]}) < len(row) - 1 for row in rows)
    if repeats and (is_matrix(None, rows) or is_square_matrix(rows) or is_matrix(rows[0], rows[1:] or rows)):
        raise InputError(
            f"{name} looks like an adjacency matrix. Read it with --layout matrix, or if it is an adjacency "
            "list with --format adjlist"
        )


def read_adjacency_list(
    sample: Sample, blocks: Iterator[Block], request: Request, reading: Reading
) -> Batches:
    refuse_weights(request.weight, "an adjacency list", reading.name)
    honour_declarations(sample, reading)
    reading.delimiter = request.delimiter or _delimiter(sample)
    if request.format is None:
        _refuse_matrix(sample, reading.delimiter, reading.name)
    lines = LineCursor(lines_of(blocks))
    rows = split_rows(lines, reading.delimiter, reading.name, tails=False, is_comment=lambda line: True)
    lists = (_labels(row, reading.name) for row in itertools.islice(rows, bool(request.header), None))
    while batch := list(itertools.islice(lists, 1024)):
        yield node_batch([labels[0] for labels in batch])
        yield from edge_batches(
            ((labels[0], other, 1.0, False) for labels in batch for other in labels[1:]), False
        )
