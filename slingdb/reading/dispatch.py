"""The entry point of reading: whatever the user passed as a graph, to batches of labelled edges."""

import os
from collections.abc import Iterable, Mapping, Sequence, Set
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from slingdb.edges import Batches, EdgeBatch, Precedent, Reading, Weight
from slingdb.errors import InputError
from slingdb.naming import DEFAULT_SIDES
from slingdb.reading.edge_file import EdgeFile
from slingdb.reading.files import read_file
from slingdb.reading.formats.objects import read_array, read_items, read_networkx, read_sparse
from slingdb.reading.formats.tables import read_arrow, read_pandas
from slingdb.reading.parts import find_parts, read_parts
from slingdb.reading.request import Request
from slingdb.support import checks
from slingdb.support.text import excerpt
from slingdb.support.threads import read_ahead


def _is_from(graph: object, package: str, class_name: str) -> bool:
    """`isinstance`, without importing a package that may not be installed."""
    return any(
        cls.__name__ == class_name and cls.__module__.startswith(package) for cls in type(graph).__mro__
    )


def _refuse_both(request: Request) -> None:
    if request.columns and request.layout:
        raise InputError(
            f"with --layout {request.layout} there are no columns to choose. Leave out --columns"
        )


def _read_object(graph: Any, request: Request, reading: Reading) -> Batches:
    if _is_from(graph, "networkx", "Graph"):
        if request.columns or request.layout:
            raise InputError("a NetworkX graph has no columns or layout to choose")
        reading.format = "networkx"
        return read_networkx(graph, request.weight, reading)
    if hasattr(graph, "tocoo"):
        reading.format = "sparse"
        return read_sparse(graph, request, reading)
    if _is_from(graph, "pandas", "DataFrame"):
        return read_pandas(graph, request, reading)
    if _is_from(graph, "polars", "DataFrame"):
        graph = graph.to_arrow()
    if isinstance(graph, pa.Table | pa.RecordBatch | pa.RecordBatchReader):
        return read_arrow(graph, request, reading)
    if isinstance(graph, np.ndarray) and (graph.dtype.names is None or request.columns):
        reading.format = "array"
        return read_array(graph, request, reading)
    is_dict = isinstance(graph, Mapping) and not isinstance(graph, Set)  # NetworkX's `G.edges` is both
    if isinstance(graph, Iterable) and not (is_dict or isinstance(graph, bytes)):
        reading.format = "pairs"
        return read_items(iter(graph), request, reading)
    raise InputError(
        "graph must be a path, a list of paths, an open file, an EdgeFile, an iterable of pairs, an (m, 2) "
        f"array, a sparse matrix, a NetworkX graph or a table, not {excerpt(graph)}"
    )


def _is_file(graph: Any) -> bool:
    if isinstance(graph, list | tuple) and graph and all(isinstance(one, str | os.PathLike) for one in graph):
        # Or else it is a list of bad edges, such as ["ab", "cd"].
        return any(not isinstance(one, str) or os.path.exists(one) or {*one} & {*"./*"} for one in graph)
    return isinstance(graph, str | os.PathLike) or all(
        callable(getattr(graph, name, None)) for name in ("read", "readline")
    )


def _read_files(file: EdgeFile, request: Request, reading: Reading) -> Batches:
    if file.columns and request.columns and tuple(file.columns) != tuple(request.columns):
        raise InputError("columns is given twice, to build and to EdgeFile. Leave out one")
    request = request._replace(
        columns=request.columns or file.columns,
        format=file.format,
        delimiter=file.delimiter,
        header=file.header,
        encoding=file.encoding,
    )
    _refuse_both(request)
    source: Any = file.path
    reading.format = "edgelist"
    if hasattr(source, "read"):
        name = getattr(source, "name", None)
        reading.name = name if isinstance(name, str) and name else "the open file"
        return read_file(source, request, reading)
    paths: list[Path] = [
        checks.path("path", one) for one in (source if isinstance(source, tuple) else [source])
    ]
    if len(parts := [part for path in paths for part in find_parts(path)]) > 1:
        reading.name = str(paths[0]) + " with the other parts" * (len(paths) > 1)
        return read_parts(parts, request, reading)
    reading.name = "standard input" if str(parts[0]) == "-" else str(parts[0])
    return read_file(parts[0], request, reading)


def _counted(batches: Batches, reading: Reading) -> Batches:
    """Weights of parallel edges add up, so a weight of 1 counts them."""
    for batch in batches:
        yield batch._replace(weights=np.ones(len(batch.sources))) if isinstance(batch, EdgeBatch) else batch
    reading.weight, reading.unused_weight = "the count of parallel edges", None


def read_graph(
    graph: Any,
    weight: Weight = None,
    *,
    sides: tuple[str, str] | None = None,
    columns: Sequence[str | int] | None = None,
    layout: str | None = None,
    count_parallel: bool = False,
    ahead: bool = False,
    precedent: Precedent | None = None,
) -> tuple[Reading, Batches]:
    """The account of how `graph` is read, which is complete once the batches have run out, and the batches.

    The options must have been checked. Labels come as they are written, without the name of their side.
    With `ahead`, a file is parsed on another thread while the caller works.
    """
    request = Request(weight, columns, layout)
    reading = Reading("the graph", "table", bipartite=sides is not None, sides=sides or DEFAULT_SIDES)
    reading.count_parallel, reading.precedent = count_parallel, precedent or Precedent()
    if isinstance(graph, EdgeFile) or _is_file(graph):
        batches = _read_files(graph if isinstance(graph, EdgeFile) else EdgeFile(graph), request, reading)
        batches = read_ahead(batches) if ahead else batches
    else:
        _refuse_both(request)
        batches = _read_object(graph, request, reading)
    return reading, _counted(batches, reading) if count_parallel else batches
