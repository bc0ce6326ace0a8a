"""Edges from iterables, SciPy sparse matrices and NetworkX graphs."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from slingdb.edges import Batches, Reading, Weight
from slingdb.errors import InputError
from slingdb.reading.deciding.columns import Columns
from slingdb.reading.formats.tables import column_chunks, read_chunks
from slingdb.reading.rows import (
    Attributes,
    BadValue,
    Edge,
    checked_label,
    edge_batches,
    node_batch,
    numbered_nodes,
    refuse_bipartite,
)
from slingdb.support.text import excerpt


def _edge_of(item: Any, attributes: Attributes, weight_name: str) -> Edge:
    is_sequence = isinstance(item, Iterable) and not isinstance(item, str | bytes | Mapping | set | frozenset)
    values = tuple(itertools.islice(item, 4)) if is_sequence else ()
    if len(values) not in (2, 3):
        raise BadValue("an edge must be (source, target) or (source, target, weight)")
    extra = (
        {} if len(values) == 2 else values[2] if isinstance(values[2], Mapping) else {weight_name: values[2]}
    )
    return checked_label(values[0]), checked_label(values[1]), attributes.weight_of(extra), False


def read_iterable(items: Iterable[Any], weight: Weight, reading: Reading) -> Batches:
    attributes, weight_name = Attributes(weight, reading), weight if isinstance(weight, str) else "weight"

    def edges() -> Iterator[Edge]:
        for position, item in enumerate(items):
            try:
                yield _edge_of(item, attributes, weight_name)
            except BadValue as fault:
                raise InputError(
                    f"{reading.name}, edge {position} (counting from 0): {fault}: {excerpt(item)}"
                ) from None

    yield from edge_batches(edges(), weight is not None)
    attributes.finish()


def read_networkx(graph: Any, weight: Weight, reading: Reading) -> Batches:
    refuse_bipartite(reading)
    reading.undirected = not graph.is_directed()
    named: dict[str, Any] = {}
    for node in graph:
        try:
            label = checked_label(node)
        except BadValue as fault:
            raise InputError(f"{reading.name}, node {excerpt(node)}: {fault}") from None
        if named.setdefault(label, node) is not node:
            raise InputError(
                f"{reading.name}: the nodes {excerpt(named[label])} and {excerpt(node)} have the same label"
            )
    yield node_batch(list(named))
    yield from read_iterable(graph.edges(data=True), weight, reading)


def read_sparse(matrix: Any, weight: Weight, reading: Reading) -> Batches:
    """Each entry that is not zero is an edge from its row to its column."""
    if matrix.ndim != 2:
        raise InputError(f"a sparse matrix must have two dimensions, not the shape {matrix.shape}")
    reading.bipartite |= matrix.shape[0] != matrix.shape[1]
    yield from numbered_nodes(0, matrix.shape[0], reading.name)
    yield from numbered_nodes(0, matrix.shape[1] * reading.bipartite, reading.name, right=True)
    entries = matrix.tocoo()
    columns = [column[entries.data != 0] for column in (entries.row, entries.col, entries.data)]
    if weight is not None:
        reading.weight = "values"
    elif (columns[2] != 1).any():
        reading.unused_weight = "values"
    yield from read_chunks(
        column_chunks(columns), Columns(0, 1, None if weight is None else 2, None), reading.name
    )
