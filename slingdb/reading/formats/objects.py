"""Edges from iterables, NumPy arrays, SciPy sparse matrices and NetworkX graphs."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from slingdb.core.edges import BATCH_ROWS, Items
from slingdb.core.messages import Message, Notice, Option, warning
from slingdb.errors import InputError
from slingdb.reading.formats.layouts import read_layout
from slingdb.reading.formats.tables import (
    SAMPLE_ROWS,
    Chunk,
    cell_text,
    column_chunks,
    read_chunks,
    read_typed_table,
)
from slingdb.reading.options import EarlierColumns, ReadOptions
from slingdb.reading.reader_types import Facts, Metadata, Parsed
from slingdb.reading.row_batches import (
    NO_COLUMNS,
    Attributes,
    batched,
    item_error,
    node_batch,
    numbered_nodes,
    refuse_bipartite,
    row_edges,
)
from slingdb.reading.sniffing.column_names import has_endpoints
from slingdb.reading.sniffing.column_values import Cells
from slingdb.reading.sniffing.columns import choose_columns
from slingdb.reading.sniffing.decision import Columns, Decision
from slingdb.reading.sniffing.inherited_columns import by_positions
from slingdb.reading.sniffing.other_layouts import is_square_matrix, layout_error, warn_if_baskets
from slingdb.reading.values import BadValue, checked_label, edge_ends, is_list
from slingdb.support.text import excerpt

_ARRAY_SHAPE = "an array of edges must have the shape (m, 2), or (m, 3) with weights"


def _fields_of(item: Any) -> tuple[Any, ...]:
    if type(item) is not tuple:
        is_row = isinstance(item, Iterable) and not isinstance(item, str | bytes | Mapping | set | frozenset)
        item = tuple(itertools.islice(item, 4)) if is_row else ()
    if len(item) not in (2, 3):
        problem = "an edge must be (source, target) or (source, target, weight), unless you give "
        raise BadValue(problem, Option("columns"), " or ", Option("layout", "baskets"))
    return item


def read_iterable(items: Iterable[Any], options: ReadOptions) -> Parsed:
    attributes = Attributes(options.weight, options)
    weight_name = options.weight if isinstance(options.weight, str) else "weight"

    def weight_of(fields: tuple[Any, ...]) -> float:
        extra = fields[2] if len(fields) == 3 else {}
        is_mapping = type(extra) is dict or isinstance(extra, Mapping)
        return attributes.weight_of(extra if is_mapping else {weight_name: extra})

    def split_edges(fields: tuple[Any, ...]) -> Items:
        return row_edges(fields, 1, lambda: (weight_of(fields), False), options)

    def edges() -> Items:
        for position, item in enumerate(items):
            try:
                fields = _fields_of(item)
                if options.split:
                    yield from split_edges(fields)
                else:
                    source, target = edge_ends(fields[0], fields[1], options)
                    has_weight = source and (len(fields) == 3 or options.weight is not None)
                    yield source, target, weight_of(fields) if has_weight else 1.0, False
            except BadValue as fault:
                raise item_error(options, "edge", position, fault.text, f": {excerpt(item)}") from None

    yield from batched(edges(), options.weight is not None)
    yield from attributes.metadata()


def _row_chunks(rows: Iterator[Any], width: int, options: ReadOptions) -> Iterator[Chunk]:
    done = 0
    while some := list(itertools.islice(rows, BATCH_ROWS // 4)):
        for position, row in enumerate(some, done):
            if not isinstance(row, tuple) or len(row) != width:
                problem = f"every edge must have {width} fields, as the first has"
                raise item_error(options, "edge", position, f"{problem}: {excerpt(row)}")
        done += len(some)
        yield [np.fromiter(column, object) for column in zip(*some, strict=True)].__getitem__


def _as_tuple(item: Any) -> Any:
    """Copy a row into a tuple, since a generator may yield the same list again and again."""
    is_row = isinstance(item, list | np.void) or (isinstance(item, np.ndarray) and item.ndim == 1)
    return tuple(item) if is_row else item


def _warn_if_names_on_top(top: list[Any], rows: list[list[str]]) -> Iterator[Notice]:
    labels = {cell for row in rows[1:] for cell in row[:2]}
    are_names = has_endpoints(rows[0]) and not any(char.isdigit() for char in "".join(rows[0]))
    if len(rows) > 2 and are_names and labels.isdisjoint(rows[0]):
        fact = f"The first item, {excerpt(top[0])}, was read as an edge. "
        yield warning(fact, "If it names the columns, leave it out.")


def _are_like_the_build(cells: Cells, options: ReadOptions) -> bool:
    """Whether the build took other columns than the first two from tuples like these."""
    inherited = options.inherited
    has_its_shape = cells.width > 2 or (inherited.format == "table" and inherited.header is None)
    return has_its_shape and inherited.width in (None, cells.width) and bool(by_positions(inherited, cells))


def _sniff_pairs(top: list[Any], options: ReadOptions) -> list[Metadata] | None:
    """Return metadata if each tuple starts with its two ends, and None for rows of a table."""
    if not all(isinstance(row, tuple) for row in top):
        return []
    rows = [list(map(cell_text, row)) for row in top]
    cells = Cells(None, rows, len(rows[0]))
    plain = ReadOptions(options.name, sides=options.sides, split=options.split, removes=options.removes)
    if cells.width < 2 or any(len(row) != cells.width for row in rows):
        return list(filter(None, [warn_if_baskets(rows, plain)]))
    if _are_like_the_build(cells, options) or any(is_list(end) for row in top for end in row[:2]):
        return None
    if isinstance(top[0][-1], Mapping) or (cells.width == 3 and options.weight is not None):
        decision = Decision(Columns(0, 1), cells.width)
    else:
        as_wide = EarlierColumns(width=options.inherited.width)
        decision = choose_columns(cells, plain._replace(inherited=as_wide))
    if decision.columns[:2] != (0, 1):
        return None
    return [*_warn_if_names_on_top(top, rows), Facts(decision=decision), *decision.notices]


def keys_of(records: Iterable[Any]) -> list[Any]:
    return list({key: None for record in records if isinstance(record, Mapping) for key in record})


def read_items(source: Iterable[Any], options: ReadOptions, table_format: str = "") -> Parsed:
    """Read tuples, named tuples or dicts. `table_format` is reported if they are rows of a table."""
    items = iter(source)
    if not (top := list(map(_as_tuple, itertools.islice(items, 1)))):
        return
    names: Sequence[str] | None = getattr(top[0], "_fields", None)
    is_record = names is not None or isinstance(top[0], Mapping)
    top += map(_as_tuple, itertools.islice(items, SAMPLE_ROWS - 1))
    rows: Iterator[Any] = itertools.chain(top, map(_as_tuple, items))
    if isinstance(top[0], Mapping):
        keys = keys_of(top)
        names = list(map(str, keys))
        rows = (tuple(map(row.get, keys)) if isinstance(row, Mapping) else row for row in rows)
    is_table = is_record or options.columns or options.layout or options.op is not None
    if not is_table and (metadata := _sniff_pairs(top, options)) is not None:
        yield from metadata
        yield from read_iterable(itertools.chain(top, items), options)
        return
    yield Facts(table_format)
    width = len(names or top[0]) if is_record or isinstance(top[0], tuple) else 2
    yield from read_typed_table(names, width, _row_chunks(rows, width, options), options)


def read_array(array: np.ndarray, options: ReadOptions) -> Parsed:
    if not array.size:
        return iter(())
    names = array.dtype.names
    array = np.asarray(array)
    if array.ndim != (1 if names else 2):
        raise InputError(f"{_ARRAY_SHAPE}, not {array.shape}")
    if options.layout == "matrix" and array.dtype.kind in "biuf":
        rows, columns = array.nonzero()
        return read_entries(array.shape, rows, columns, array[rows, columns], options)
    if options.layout == "edge_index" and len(array) in (2, 3) and not names:
        array = array.T
        options = options._replace(layout=None, columns=(0, 1))
    elif options.layout and not names:
        return read_layout(None, iter(array), options)
    notices = [] if options.columns or names or options.op is not None else _check_shape(array, options)
    fields = [array[name] for name in names] if names else list(array.T)
    return itertools.chain(notices, read_typed_table(names, len(fields), column_chunks(fields), options))


def _check_shape(array: np.ndarray, options: ReadOptions) -> list[Notice]:
    if array.shape[1] not in (2, 3) and array.shape[1] != options.inherited.width:
        wide = Message("Give ", Option("layout", "edge_index"), " for the shape (2, m), ")
        square = Message(Option("layout", "matrix"), " for an adjacency matrix, or else ", Option("columns"))
        raise InputError(Message(f"{_ARRAY_SHAPE}, not {array.shape}. ", wide, square))
    if array.shape == (3, 3) and array.dtype == bool:
        raise layout_error(options.name, "matrix")
    cells = [list(map(cell_text, row)) for row in array[:4]]
    if options.weight is None and array.shape == (2, 3) and {*cells[0]} == {*cells[1]}:
        other = "edge_index"
    elif is_square_matrix(cells) and not any(row[i] != "0" for i, row in enumerate(cells)):
        other = "matrix"
    else:
        return []
    fact = Message("Each row of the array was read as an edge. To confirm give ", Option("columns", (0, 1)))
    return [warning(fact, ", or else ", Option("layout", other), ".")]


def read_networkx(graph: Any, options: ReadOptions) -> Parsed:
    refuse_bipartite(options)
    yield Facts(undirected=not graph.is_directed())
    named: dict[str, Any] = {}
    for node in graph:
        try:
            label = checked_label(node)
        except BadValue as fault:
            raise InputError(f"{options.name}, node {excerpt(node)}: {fault.text}") from None
        if named.setdefault(label, node) is not node:
            both = f"{excerpt(named[label])} and {excerpt(node)}"
            raise InputError(f"{options.name}: the nodes {both} have the same label")
    yield node_batch(list(named))
    yield from read_iterable(graph.edges(data=True), options._replace(split=None))


def read_entries(
    shape: Sequence[int], rows: np.ndarray, columns: np.ndarray, values: np.ndarray, options: ReadOptions
) -> Parsed:
    """Read each entry of a matrix that is not zero as an edge from its row to its column."""
    if options.needs_a_table and options.layout != "matrix":
        raise InputError(f"{options.name} is a matrix, which has {NO_COLUMNS}")
    yield from numbered_nodes(0, shape[0], options.name)
    if options.sides or shape[0] != shape[1]:
        yield Facts(bipartite=True)
        yield from numbered_nodes(0, shape[1], options.name, right=True)
    # In a dense table, a cell without a value is no edge either.
    kept = (values != 0) & (values == values) if options.layout else values != 0
    entries = [column[kept] for column in (rows, columns, values)]
    if options.weight is not None:
        yield Facts(weight="values")
    elif (entries[2] != 1).any():
        yield Facts(unused_weight="values")
    chosen = Columns(0, 1, None if options.weight is None else 2)
    yield from read_chunks(column_chunks(entries), Decision(chosen, 3), options)


def read_sparse(matrix: Any, options: ReadOptions) -> Parsed:
    if matrix.ndim != 2:
        raise InputError(f"a sparse matrix must have two dimensions, not the shape {matrix.shape}")
    entries = matrix.tocoo()
    return read_entries(matrix.shape, entries.row, entries.col, entries.data, options)
