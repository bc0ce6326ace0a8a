"""The entry point of reading: whatever the user passed as a graph, to batches of labelled edges."""

import functools
import itertools
import os
from collections.abc import Callable, Iterable, Mapping, Set
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading.edge_file import EdgeFile, RemoteFile
from slingdb.reading.edge_input import EdgeInput
from slingdb.reading.files import read_file
from slingdb.reading.formats.baskets import read_baskets
from slingdb.reading.formats.objects import read_array, read_items, read_networkx, read_sparse
from slingdb.reading.formats.tables import read_arrow, read_pandas
from slingdb.reading.options import TITLES, ReadOptions
from slingdb.reading.parts import find_parts, read_parts
from slingdb.reading.reader_types import Facts, Parsed
from slingdb.reading.row_batches import NO_COLUMNS
from slingdb.support import checks
from slingdb.support.text import excerpt
from slingdb.support.threads import iterate_ahead


class FeedBatch(NamedTuple):
    """Rows of a feed, which are parsed already."""

    read: Callable[[ReadOptions], EdgeInput]
    check_labels: Callable[..., None]  # takes their `Spool`, and raises if it does not fit the earlier ones


def _is_from(graph: object, package: str, class_name: str) -> bool:
    """Whether `graph` is of a package's class, without importing a package that may not be installed."""
    classes = type(graph).__mro__
    return any(cls.__name__ == class_name and cls.__module__.startswith(package) for cls in classes)


def _object_reader(graph: Any, options: ReadOptions) -> tuple[str, Callable[[Any, ReadOptions], Parsed]]:
    """Return the name of a Python object's format, and its reader."""
    if _is_from(graph, "networkx", "Graph"):
        if options.needs_a_table:
            raise InputError(f"a NetworkX graph has {NO_COLUMNS}")
        return "networkx", read_networkx
    if hasattr(graph, "tocoo"):
        return "sparse", read_sparse
    if _is_from(graph, "pandas", "DataFrame"):
        return "table", read_pandas
    is_arrow = isinstance(graph, pa.Table | pa.RecordBatch | pa.RecordBatchReader)
    if is_arrow or _is_from(graph, "polars", "DataFrame"):
        return "table", read_arrow
    if isinstance(graph, np.ndarray) and (graph.dtype.names is None or options.columns or options.op):
        return "array", read_array
    is_dict = isinstance(graph, Mapping) and not isinstance(graph, Set)  # NetworkX's `G.edges` is both
    if isinstance(graph, Iterable) and not (is_dict or isinstance(graph, bytes)):
        read_tuples = functools.partial(read_items, table_format="table")
        return "pairs", read_baskets if options.layout == "baskets" else read_tuples
    raise InputError(
        "graph must be a path, a list of paths, an open file, an EdgeFile, an iterable of pairs, an (m, 2) "
        f"array, a sparse matrix, a NetworkX graph or a table, not {excerpt(graph)}"
    )


def _is_file(graph: Any) -> bool:
    if isinstance(graph, list | tuple) and graph and all(isinstance(one, str | os.PathLike) for one in graph):
        # Or else it is a list of bad edges, such as ["ab", "cd"].
        return any(not isinstance(one, str) or os.path.exists(one) or {*one} & {*"./*"} for one in graph)
    is_open = all(callable(getattr(graph, name, None)) for name in ("read", "readline"))
    return is_open or isinstance(graph, str | os.PathLike)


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
    """Return the input's name for messages, and its paths or its one open file."""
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
    """Refuse options that conflict, and have parsers find the weights for `min_weight` in any case."""
    if options.layout and (options.columns or options.op is not None):
        problem = Message("with ", Option("layout", options.layout), " there are no columns to choose. ")
        raise InputError(Message(problem, "Leave out ", Option("columns" if options.columns else "op")))
    if options.layout in ("matrix", "edge_index") and options.split != options.inherited.split:
        problem = Message("with ", Option("layout", options.layout), " there are no lists. ")
        raise InputError(Message(problem, "Leave out ", Option("split")))
    if options.min_weight is not None and options.weight is None:
        return options._replace(weight=True)
    return options


def read_graph(graph: Any, options: ReadOptions, *, ahead: bool = False) -> EdgeInput:
    """Read the edges of any input. The options must have been checked.

    Labels come as they are written, without the name of their side. With `ahead`, a file is parsed on
    another thread while the caller works.
    """
    if isinstance(graph, FeedBatch):
        return graph.read(options)
    if not isinstance(graph, EdgeFile) and not _is_file(graph):
        name, read = _object_reader(graph, options)
        facts = Facts(name, has_cells=name not in ("networkx", "sparse"))
        return EdgeInput(itertools.chain([facts], read(graph, for_parsers(options))), options)
    file = graph if isinstance(graph, EdgeFile) else EdgeFile(graph)
    name, parts = _files_of(file)
    options = with_file_options(file, options)._replace(name=name)
    checked = for_parsers(options)
    parsed = read_parts(parts, checked) if len(parts) > 1 else read_file(parts[0], checked)
    return EdgeInput(iterate_ahead(parsed) if ahead else parsed, options)


def read_id_table(source: Any, name: str) -> EdgeInput:
    """Start to read a table whose `rows` begin with an ID, such as one of names."""
    return read_graph(source, ReadOptions(name, layout=TITLES, only_tables=True))
