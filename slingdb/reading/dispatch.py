"""The entry point of reading: whatever the user passed as a graph, to batches of labelled edges."""

import os
from collections.abc import Callable, Iterable, Mapping, Set
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from slingdb.core.edges import Batches
from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading.edge_file import EdgeFile
from slingdb.reading.files import read_file
from slingdb.reading.findings import Reading
from slingdb.reading.formats.baskets import read_baskets
from slingdb.reading.formats.objects import read_array, read_items, read_networkx, read_sparse
from slingdb.reading.formats.tables import read_arrow, read_pandas
from slingdb.reading.options import ReadOptions
from slingdb.reading.parts import find_parts, read_parts
from slingdb.reading.remote_files import RemoteFile
from slingdb.reading.row_filters import screen
from slingdb.support import checks
from slingdb.support.text import excerpt
from slingdb.support.threads import read_ahead


class Parsed(NamedTuple):
    """A graph that was parsed already, as the rows of a feed are."""

    read: Callable[[ReadOptions], tuple[Reading, Batches]]


def _is_from(graph: object, package: str, class_name: str) -> bool:
    """`isinstance`, without importing a package that may not be installed."""
    return any(
        cls.__name__ == class_name and cls.__module__.startswith(package) for cls in type(graph).__mro__
    )


def _refuse_both(options: ReadOptions) -> None:
    if options.columns and options.layout:
        problem = Message("with ", Option("layout", options.layout), " there are no columns to choose. ")
        raise InputError(Message(problem, "Leave out ", Option("columns")))


def _read_object(graph: Any, options: ReadOptions, reading: Reading) -> Batches:
    if _is_from(graph, "networkx", "Graph"):
        if options.columns or options.layout:
            raise InputError("a NetworkX graph has no columns or layout to choose")
        reading.format = "networkx"
        return read_networkx(graph, options, reading)
    if hasattr(graph, "tocoo"):
        reading.format = "sparse"
        return read_sparse(graph, options, reading)
    if _is_from(graph, "pandas", "DataFrame"):
        return read_pandas(graph, options, reading)
    if _is_from(graph, "polars", "DataFrame"):
        graph = graph.to_arrow()
    if isinstance(graph, pa.Table | pa.RecordBatch | pa.RecordBatchReader):
        return read_arrow(graph, options, reading)
    if isinstance(graph, np.ndarray) and (graph.dtype.names is None or options.columns):
        reading.format = "array"
        return read_array(graph, options, reading)
    is_dict = isinstance(graph, Mapping) and not isinstance(graph, Set)  # NetworkX's `G.edges` is both
    if isinstance(graph, Iterable) and not (is_dict or isinstance(graph, bytes)):
        reading.format = "pairs"
        if options.layout == "baskets":
            return read_baskets(iter(graph), options, reading)
        return read_items(iter(graph), options, reading)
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


def with_file_options(file: EdgeFile, options: ReadOptions) -> ReadOptions:
    if file.columns and options.columns and tuple(file.columns) != tuple(options.columns):
        raise InputError("columns is given twice, to build and to EdgeFile. Leave out one")
    return options._replace(
        columns=options.columns or file.columns,
        format=file.format,
        delimiter=file.delimiter,
        header=file.header,
        encoding=file.encoding,
        quoting=file.quoting or options.quoting,
    )


def _files_of(file: EdgeFile) -> tuple[str, list[Any]]:
    """What to call the input, and its paths or its one open file."""
    source: Any = file.path
    if hasattr(source, "read"):
        name = getattr(source, "name", None)
        return name if isinstance(name, str) and name else "the open file", [source]
    paths = source if isinstance(source, tuple) else [checks.path("path", source)]
    parts: list[Path | RemoteFile] = []
    for path in paths:
        parts += [path] if isinstance(path, RemoteFile) else find_parts(checks.path("path", path))
    if len(parts) == 1:
        return "standard input" if str(parts[0]) == "-" else str(parts[0]), parts
    return f"{paths[0]} with the other parts" if len(paths) > 1 else str(paths[0]), parts


def for_parsers(options: ReadOptions) -> ReadOptions:
    """They must find the weights for `min_weight`, even if the edges are to have none."""
    _refuse_both(options)
    if options.min_weight is not None and options.weight is None:
        return options._replace(weight=True)
    return options


def read_graph(graph: Any, options: ReadOptions, *, ahead: bool = False) -> tuple[Reading, Batches]:
    """The account of how `graph` is read, which is complete once the batches have run out, and the batches.

    The options must have been checked. Labels come as they are written, without the name of their side.
    With `ahead`, a file is parsed on another thread while the caller works.
    """
    if isinstance(graph, Parsed):
        return graph.read(options)
    if not isinstance(graph, EdgeFile) and not _is_file(graph):
        reading = Reading(options, "table")
        return reading, screen(_read_object(graph, for_parsers(options), reading), reading)
    file = graph if isinstance(graph, EdgeFile) else EdgeFile(graph)
    name, parts = _files_of(file)
    reading = Reading(with_file_options(file, options)._replace(name=name))
    if len(parts) > 1:
        batches = read_parts(parts, for_parsers(reading.options), reading)
    else:
        batches = read_file(parts[0], for_parsers(reading.options), reading)
    return reading, screen(read_ahead(batches) if ahead else batches, reading)
