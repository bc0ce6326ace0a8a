"""Edges in columns that have types: pandas, Polars and Arrow tables, and whatever is like them."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from slingdb.core.edges import BATCH_ROWS, Edge, EdgeBatch, Items, NodeLabel
from slingdb.core.label_text import label_text
from slingdb.reading.column_batches import arrow_batch
from slingdb.reading.formats.layouts import read_layout
from slingdb.reading.options import TITLES, ReadOptions
from slingdb.reading.reader_types import Parsed, metadata_of
from slingdb.reading.row_batches import REMOVAL, batched, item_error, row_edges
from slingdb.reading.sniffing.column_names import has_endpoints
from slingdb.reading.sniffing.column_values import Cells
from slingdb.reading.sniffing.columns import choose_columns
from slingdb.reading.sniffing.decision import Decision
from slingdb.reading.sniffing.other_layouts import layout_error
from slingdb.reading.values import (
    BadValue,
    checked_direction,
    checked_operation,
    is_list,
    is_missing,
    row_weight,
)
from slingdb.support.ranges import fixed_ranges
from slingdb.support.text import excerpt

SAMPLE_ROWS = 1000
_CELLS_SAMPLED = 30_000
UNSET_CELLS = (None, None, 1, "", "add")  # for each of the `Columns` that a table lacks
# Some consecutive rows, as a function from a column's position to an Arrow or NumPy array.
Chunk = Callable[[int], Any]


def _values(column: Any) -> Sequence[Any]:
    if not isinstance(column, pa.Array):
        return column
    if pa.types.is_floating(column.type):  # NumPy's scalars remember their precision
        return column.to_numpy(zero_copy_only=False)
    try:
        return column.to_pylist()
    except (OverflowError, ValueError):  # times beyond what Python can hold
        return column.cast(pa.string()).to_pylist()


def cell_text(value: Any) -> str:
    """Return a value as text for sniffing. One that cannot be a label is refused later."""
    if is_list(value):
        return str([cell_text(item)[:40] for item in itertools.islice(value, 3)])
    if isinstance(value, bool | np.bool_):
        return str(value)
    try:
        return "" if is_missing(value) else label_text(value)[:200]
    except ValueError:
        return ""


def _sample_text(column: Any) -> list[str]:
    if isinstance(column, pa.Array) and pa.types.is_temporal(column.type):
        return ["2000-01-01"] * len(column)  # all that matters is that they are times
    if isinstance(column, pa.Array) and pa.types.is_struct(column.type):
        return [""] * len(column)
    return list(map(cell_text, _values(column)))


def typed_edges(cells: Sequence[Any], list_end: int | None, options: ReadOptions) -> list[NodeLabel | Edge]:
    """Return the edges of one row, from its cells in the order of `Columns`."""
    removes = checked_operation(cells[4])

    def rest() -> tuple[float, bool]:
        return REMOVAL if removes else row_weight(cells[2], options), checked_direction(cells[3])

    return row_edges(cells, list_end, rest, options, removes)


def _checked_edges(parts: list[Any], list_end: int | None, first_row: int, options: ReadOptions) -> Items:
    filled = zip(parts, UNSET_CELLS, strict=True)
    columns = [itertools.repeat(unset) if part is None else _values(part) for part, unset in filled]
    for row, cells in enumerate(zip(*columns, strict=False), first_row):
        try:
            yield from typed_edges(cells, list_end, options)
        except BadValue as fault:
            edge = f": {excerpt(str(cells[0]))} -> {excerpt(str(cells[1]))}"
            raise item_error(options, "row", row, fault.text, edge) from None


def _read_quickly(parts: list[Any], options: ReadOptions) -> EdgeBatch | None:
    with contextlib.suppress(pa.ArrowException, OverflowError, UnicodeError):  # mixed Python objects
        columns = [pa.array(one, from_pandas=True) if isinstance(one, np.ndarray) else one for one in parts]
        return arrow_batch(columns, options)
    return None


def read_chunks(chunks: Iterable[Chunk], decision: Decision, options: ReadOptions) -> Parsed:
    row = 0
    for chunk in chunks:
        parts: list[Any] = [None if i is None else chunk(i) for i in decision.columns]
        batch = _read_quickly(parts, options) if decision.list_end is None else None
        if batch:
            yield batch
        else:
            edges = _checked_edges(parts, decision.list_end, row, options)
            yield from batched(edges, decision.columns.weight is not None)
        row += len(parts[0])


def read_typed_table(
    names: Sequence[str] | None,
    width: int,
    chunks: Iterator[Chunk],
    options: ReadOptions,
    read_again: Callable[[Sequence[int]], Iterator[Chunk]] | None = None,
) -> Parsed:
    """Choose the columns from the first chunk, and read them. A file can `read_again` with only those."""
    if (first := next(chunks, None)) is None:
        return
    chunks = itertools.chain([first], chunks)
    everything = range(width)
    if options.layout:
        chunks = read_again(everything) if read_again else chunks
        rows = (zip(*(_values(chunk(i)) for i in everything), strict=True) for chunk in chunks)
        yield from read_layout(names, itertools.chain.from_iterable(rows), options)
        return
    height = min(SAMPLE_ROWS, max(_CELLS_SAMPLED // max(width, 1), 3))
    top = list(zip(*(_sample_text(first(i)[:height]) for i in everything), strict=True))
    decision = choose_columns(Cells(names, top, width), options)
    yield from metadata_of(decision)
    chosen = [i for i in decision.columns if i is not None]
    yield from read_chunks(read_again(chosen) if read_again else chunks, decision, options)


def _ordered(schema: pa.Schema, options: ReadOptions) -> list[int]:
    """Return the order of columns. A pandas index comes first if it names rows or holds the ends."""
    metadata = schema.pandas_metadata or {}
    index = [name for name in metadata.get("index_columns", ()) if isinstance(name, str)]
    named = [name for name in index if name[:2] != "__"]
    front = named if len(named) > 1 or options.layout == TITLES else []
    if options.layout == "matrix":
        front = index
    return sorted(range(len(schema)), key=lambda i: schema.names[i] not in front)


def _arrow_chunks(batches: Iterable[pa.RecordBatch], places: dict[int, Any]) -> Iterator[Chunk]:
    for batch in batches:
        for start, stop in fixed_ranges(len(batch), BATCH_ROWS):
            yield {i: batch.column(place)[start:stop] for i, place in places.items()}.__getitem__


def read_batches(
    schema: pa.Schema,
    batches: Iterable[pa.RecordBatch],
    options: ReadOptions,
    only_columns: Callable[[list[str]], Iterable[pa.RecordBatch]] | None = None,
) -> Parsed:
    """Read Arrow's batches. A file can give them again with `only_columns` of these names."""
    order = dict(enumerate(_ordered(schema, options)))
    names = [schema.names[place] for place in order.values()]

    def read_again(wanted: Sequence[int]) -> Iterator[Chunk]:
        assert only_columns is not None
        return _arrow_chunks(only_columns([names[i] for i in wanted]), {i: names[i] for i in wanted})

    can_choose = only_columns is not None and len(set(names)) == len(names)
    chunks = _arrow_chunks(batches, order)
    return read_typed_table(names, len(names), chunks, options, read_again if can_choose else None)


def read_arrow(table: Any, options: ReadOptions) -> Parsed:
    table = table.to_arrow() if hasattr(table, "to_arrow") else table  # Polars
    batches = table.to_batches() if isinstance(table, pa.Table) else table
    return read_batches(table.schema, [table] if isinstance(table, pa.RecordBatch) else batches, options)


def _with_index(frame: Any, options: ReadOptions) -> Any:
    """Return the index as columns, unless it only tells the rows apart."""
    if options.layout == TITLES:
        if frame.index.name is None and frame.shape[1] != 1:
            return frame
        return frame.rename_axis(frame.index.name or "").reset_index(allow_duplicates=True)
    only_numbers_rows = frame.index.nlevels == 1 and frame.index.is_unique and frame.shape[1] > 1
    names = [str(name) for name in frame.index.names if name is not None and name not in frame.columns]
    is_wanted = {*names} & {*(options.columns or ())} or has_endpoints([*names, *map(str, frame.columns)])
    if names and (is_wanted or not only_numbers_rows):
        return frame.reset_index(allow_duplicates=True)
    return frame


def read_pandas(frame: Any, options: ReadOptions) -> Parsed:
    def column(start: int, stop: int, i: int) -> Any:
        series = frame.iloc[start:stop, i]
        if series.dtype == object:
            return series.to_numpy()
        array = pa.array(series)
        return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array

    names = list(map(str, frame.columns))
    is_square = len(frame) > 2 and frame.columns.equals(frame.index)
    if options.layout == "matrix" and (type(frame.index).__name__ != "RangeIndex" or is_square):
        rows = frame.astype(object).where(frame.notna(), None).itertuples(name=None)
        return read_layout(["", *names], rows, options)
    is_pivoted = frame.columns.name is not None  # a name on the columns is the mark of a pivot table
    if (is_square or is_pivoted) and not (options.columns or options.layout or has_endpoints(names)):
        raise layout_error(options.name, "matrix")
    if options.layout != "baskets":
        frame = _with_index(frame, options)
    chunks = (functools.partial(column, *bounds) for bounds in fixed_ranges(len(frame), BATCH_ROWS))
    return read_typed_table(list(map(str, frame.columns)), frame.shape[1], chunks, options)


def column_chunks(columns: Sequence[np.ndarray]) -> Iterator[Chunk]:
    for start, stop in fixed_ranges(len(columns[0]), BATCH_ROWS):
        yield [column[start:stop] for column in columns].__getitem__
