"""Pick the reader for whatever the user passed as a graph."""

import itertools
import os
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np
import pyarrow as pa

from slingdb.edges import Batches, Reading, Weight
from slingdb.errors import InputError
from slingdb.reading.edge_file import EdgeFile
from slingdb.reading.files import read_file
from slingdb.reading.formats.objects import read_iterable, read_networkx, read_sparse
from slingdb.reading.formats.tables import read_array, read_arrow, read_pandas, read_records
from slingdb.support.text import excerpt
from slingdb.support.threads import read_ahead


def _is_from(graph: object, package: str, class_name: str) -> bool:
    """`isinstance`, without importing a package that may not be installed."""
    return any(
        cls.__name__ == class_name and cls.__module__.startswith(package) for cls in type(graph).__mro__
    )


def _read_object(graph: Any, weight: Weight, reading: Reading) -> tuple[str, Batches]:
    if _is_from(graph, "networkx", "Graph"):
        return "networkx", read_networkx(graph, weight, reading)
    if hasattr(graph, "tocoo"):
        return "sparse", read_sparse(graph, weight, reading)
    if _is_from(graph, "pandas", "DataFrame"):
        return "table", read_pandas(graph, weight, reading)
    if _is_from(graph, "polars", "DataFrame"):
        graph = graph.to_arrow()
    if isinstance(graph, pa.Table | pa.RecordBatch | pa.RecordBatchReader):
        batches = (
            graph.to_batches()
            if isinstance(graph, pa.Table)
            else [graph]
            if isinstance(graph, pa.RecordBatch)
            else graph
        )
        return "table", read_arrow(batches, graph.schema, None, weight, reading)
    if isinstance(graph, np.ndarray) and graph.dtype.names is None:
        return "array", read_array(graph, weight, reading)
    is_dict = isinstance(graph, Mapping) and not isinstance(graph, Set)  # NetworkX's `G.edges` is both
    if isinstance(graph, Iterable) and not (is_dict or isinstance(graph, bytes) or hasattr(graph, "read")):
        first = list(itertools.islice(rest := iter(graph), 1))
        if first and hasattr(first[0], "_fields"):
            return "table", read_records(
                itertools.chain(first, rest), list(first[0]._fields), weight, reading
            )
        return "pairs", read_iterable(itertools.chain(first, rest), weight, reading)
    raise InputError(
        "graph must be a path, an EdgeFile, an iterable of pairs, an (m, 2) array, a sparse matrix, "
        f"a NetworkX graph or a table, not {excerpt(graph)}"
    )


def read_graph(
    graph: Any, weight: Weight = None, *, bipartite: bool = False, ahead: bool = False
) -> tuple[Reading, Batches]:
    """With `ahead`, a file is parsed on another thread while the caller works."""
    if isinstance(graph, str | os.PathLike):
        graph = EdgeFile(graph)
    if isinstance(graph, EdgeFile):
        name = "standard input" if str(graph.path) == "-" else os.fspath(graph.path)
        reading = Reading(name, "edgelist", bipartite=bipartite)
        batches = read_file(graph, weight, reading)
        return reading, read_ahead(batches) if ahead else batches
    reading = Reading("the graph", "pairs", bipartite=bipartite)
    reading.format, batches = _read_object(graph, weight, reading)
    return reading, batches
