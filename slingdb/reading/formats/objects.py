"""Edges from iterables, NumPy arrays, SciPy sparse matrices and NetworkX graphs."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from slingdb.core.edges import BATCH_ROWS, Batches
from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading.findings import Reading
from slingdb.reading.formats.layouts import read_layout
from slingdb.reading.formats.tables import (
    SAMPLE_ROWS,
    Chunk,
    cell_text,
    column_chunks,
    read_chunks,
    read_typed_table,
    streamed_table,
)
from slingdb.reading.options import ReadOptions
from slingdb.reading.row_batches import (
    Attributes,
    BadValue,
    Edge,
    checked_label,
    edge_batches,
    edge_ends,
    is_list,
    node_batch,
    numbered_nodes,
    refuse_bipartite,
)
from slingdb.reading.sniffing.column_names import has_endpoints
from slingdb.reading.sniffing.column_values import Cells
from slingdb.reading.sniffing.decide import decide
from slingdb.reading.sniffing.decision import Columns, Decision
from slingdb.reading.sniffing.inherited_columns import by_positions
from slingdb.reading.sniffing.shapes import doubt_lists, is_square_matrix, shape_error
from slingdb.support.text import excerpt


def _edge_of(item: Any, attributes: Attributes, weight_name: str, options: ReadOptions) -> Edge:
    is_sequence = isinstance(item, Iterable) and not isinstance(item, str | bytes | Mapping | set | frozenset)
    values = tuple(itertools.islice(item, 4)) if is_sequence else ()
    if len(values) not in (2, 3):
        problem = "an edge must be (source, target) or (source, target, weight), unless you give "
        raise BadValue(Message(problem, Option("columns"), " or ", Option("layout", "baskets")))
    extra: Mapping[str, Any] = {}
    if len(values) == 3:
        extra = values[2] if isinstance(values[2], Mapping) else {weight_name: values[2]}
    source, target = edge_ends(values[0], values[1], options)
    return source, target, attributes.weight_of(extra) if source else 1.0, False


def read_iterable(items: Iterable[Any], options: ReadOptions, reading: Reading) -> Batches:
    attributes = Attributes(options.weight, reading)
    weight_name = options.weight if isinstance(options.weight, str) else "weight"

    def edges() -> Iterator[Edge]:
        for position, item in enumerate(items):
            try:
                yield _edge_of(item, attributes, weight_name, options)
            except BadValue as fault:
                place = f"{reading.name}, edge {position} (counting from 0): "
                raise InputError(Message(place, fault.args[0], f": {excerpt(item)}")) from None

    yield from edge_batches(edges(), options.weight is not None)
    attributes.finish()


def _row_chunks(rows: Iterator[Any], width: int, name: str) -> Iterator[Chunk]:
    done = 0
    while some := list(itertools.islice(rows, BATCH_ROWS // 4)):
        for position, row in enumerate(some, done):
            if not isinstance(row, tuple) or len(row) != width:
                problem = f"every edge must have {width} fields, as the first has"
                raise InputError(f"{name}, edge {position} (counting from 0): {problem}: {excerpt(row)}")
        done += len(some)
        yield [np.fromiter(column, object) for column in zip(*some, strict=True)].__getitem__


def _as_tuple(item: Any) -> Any:
    """A copy, too: a generator may yield the same list again and again."""
    is_row = isinstance(item, list | np.void) or (isinstance(item, np.ndarray) and item.ndim == 1)
    return tuple(item) if is_row else item


def _doubt_names_on_top(top: list[Any], rows: list[list[str]], reading: Reading) -> None:
    labels = {cell for row in rows[1:] for cell in row[:2]}
    are_names = has_endpoints(rows[0]) and not any(char.isdigit() for char in "".join(rows[0]))
    if len(rows) > 2 and are_names and labels.isdisjoint(rows[0]):
        reading.warn(
            f"The first item, {excerpt(top[0])}, was read as an edge. If it names the columns, leave it out."
        )


def _are_like_the_build(cells: Cells, options: ReadOptions) -> bool:
    """Pairs are a source and a target, unless the build took other columns of such tuples."""
    inherited = options.inherited
    has_its_shape = cells.width > 2 or (inherited.format == "table" and inherited.header is None)
    return has_its_shape and inherited.width in (None, cells.width) and bool(by_positions(inherited, cells))


def _are_plain_pairs(top: list[Any], options: ReadOptions, reading: Reading) -> bool:
    """Whether the first two values of each tuple are its ends. If not, the tuples are rows of a table."""
    if options.columns or not all(isinstance(row, tuple) for row in top):
        return not options.columns
    rows = [list(map(cell_text, row)) for row in top]
    cells = Cells(None, rows, len(rows[0]))
    if cells.width < 2 or any(len(row) != cells.width for row in rows):
        if lists := doubt_lists(rows, ReadOptions(options.name)):
            reading.tell(lists)
        return True
    if _are_like_the_build(cells, options) or any(is_list(end) for row in top for end in row[:2]):
        return False
    _doubt_names_on_top(top, rows, reading)
    if isinstance(top[0][-1], Mapping) or (cells.width == 3 and options.weight is not None):
        reading.decision = Decision(Columns(0, 1), cells.width)
        return True
    decision = decide(ReadOptions(options.name), cells)
    if decision is None or decision.columns[:2] != (0, 1):
        return False
    reading.decision = decision
    reading.tell(*decision.notices)
    return True


def read_items(items: Iterator[Any], options: ReadOptions, reading: Reading) -> Batches:
    """Tuples of values, or records with names: named tuples and dicts."""
    if not (top := list(map(_as_tuple, itertools.islice(items, 1)))):
        return iter(())
    names: Sequence[str] | None = getattr(top[0], "_fields", None)
    is_record = names is not None or isinstance(top[0], Mapping)
    top += map(_as_tuple, itertools.islice(items, SAMPLE_ROWS - 1))
    rows: Iterator[Any] = itertools.chain(top, map(_as_tuple, items))
    if isinstance(top[0], Mapping):
        keys = list({key: None for row in top if isinstance(row, Mapping) for key in row})
        names = list(map(str, keys))
        rows = (tuple(map(row.get, keys)) if isinstance(row, Mapping) else row for row in rows)
    if not is_record and not options.layout and _are_plain_pairs(top, options, reading):
        return read_iterable(itertools.chain(top, items), options, reading)
    reading.format = "table" if reading.format == "pairs" else reading.format
    width = len(names or top[0]) if is_record or isinstance(top[0], tuple) else 2
    return read_typed_table(
        streamed_table(names, width, _row_chunks(rows, width, reading.name)), options, reading
    )


def read_array(array: np.ndarray, options: ReadOptions, reading: Reading) -> Batches:
    if not array.size:
        return iter(())
    names = array.dtype.names
    array = np.asarray(array)
    if array.ndim != (1 if names else 2):
        raise InputError(
            f"an array of edges must have the shape (m, 2), or (m, 3) with weights, not {array.shape}"
        )
    if options.layout == "matrix" and array.dtype.kind in "biuf":
        rows, columns = array.nonzero()
        return read_entries(array.shape, rows, columns, array[rows, columns], options, reading)
    if options.layout == "edge_index" and len(array) in (2, 3) and not names:
        array = array.T
        options = options._replace(layout=None, columns=(0, 1))
    elif options.layout and not names:
        return read_layout(None, iter(array), options, reading)
    elif not (options.columns or names):
        _check_shape(array, options, reading)
    fields = [array[name] for name in names] if names else list(array.T)
    return read_typed_table(streamed_table(names, len(fields), column_chunks(fields)), options, reading)


def _check_shape(array: np.ndarray, options: ReadOptions, reading: Reading) -> None:
    if array.shape[1] not in (2, 3) and array.shape[1] != options.inherited.width:
        problem = f"an array of edges must have the shape (m, 2), or (m, 3) with weights, not {array.shape}. "
        raise InputError(
            Message(
                Message(problem, "Give ", Option("layout", "edge_index"), " for the shape (2, m), "),
                Message(Option("layout", "matrix"), " for an adjacency matrix, or else ", Option("columns")),
            )
        )
    if array.shape == (3, 3) and array.dtype == bool:
        raise shape_error(reading.name, "matrix")
    cells = [list(map(cell_text, row)) for row in array[:4]]
    if options.weight is None and array.shape == (2, 3) and {*cells[0]} == {*cells[1]}:
        other = "edge_index"
    elif is_square_matrix(cells) and not any(row[i] != "0" for i, row in enumerate(cells)):
        other = "matrix"
    else:
        return
    fact = Message("Each row of the array was read as an edge. To confirm give ", Option("columns", (0, 1)))
    reading.warn(Message(fact, ", or else ", Option("layout", other), "."))


def read_networkx(graph: Any, options: ReadOptions, reading: Reading) -> Batches:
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
    yield from read_iterable(graph.edges(data=True), options, reading)


def read_entries(
    shape: Sequence[int],
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    options: ReadOptions,
    reading: Reading,
) -> Batches:
    """Each entry of a matrix that is not zero is an edge from its row to its column."""
    if options.columns or options.layout not in (None, "matrix"):
        raise InputError(f"{reading.name} is a matrix, which has no columns or layout to choose")
    reading.bipartite |= shape[0] != shape[1]
    yield from numbered_nodes(0, shape[0], reading.name)
    if reading.bipartite:
        yield from numbered_nodes(0, shape[1], reading.name, right=True)
    # In a dense table, a cell without a value is no edge either.
    kept = (values != 0) & (values == values) if options.layout else values != 0
    entries = [column[kept] for column in (rows, columns, values)]
    if options.weight is not None:
        reading.weight = "values"
    elif (entries[2] != 1).any():
        reading.unused_weight = "values"
    chosen = Columns(0, 1, None if options.weight is None else 2)
    yield from read_chunks(column_chunks(entries), Decision(chosen, 3), options)


def read_sparse(matrix: Any, options: ReadOptions, reading: Reading) -> Batches:
    if matrix.ndim != 2:
        raise InputError(f"a sparse matrix must have two dimensions, not the shape {matrix.shape}")
    entries = matrix.tocoo()
    return read_entries(matrix.shape, entries.row, entries.col, entries.data, options, reading)
