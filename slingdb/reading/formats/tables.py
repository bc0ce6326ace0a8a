"""Edges in columns that have types: pandas, Polars and Arrow tables, and whatever is like them."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from slingdb.edges import BATCH_ROWS, Batches, EdgeBatch, Reading
from slingdb.errors import InputError
from slingdb.naming import label_text
from slingdb.reading.arrays import arrow_batch
from slingdb.reading.deciding.columns import Cells, Columns, choose_columns
from slingdb.reading.deciding.names import has_endpoints
from slingdb.reading.deciding.shapes import shape_error
from slingdb.reading.formats.layouts import read_layout
from slingdb.reading.request import Request
from slingdb.reading.rows import (
    BadValue,
    Edge,
    checked_direction,
    checked_label,
    checked_weight,
    edge_batches,
)
from slingdb.support.ranges import fixed_ranges
from slingdb.support.text import excerpt

SAMPLE_ROWS = 1000
_CELLS_SAMPLED = 30_000
# Some consecutive rows, as a function from a column's position to an Arrow or NumPy array.
Chunk = Callable[[int], Any]


class Source(NamedTuple):
    names: Sequence[str] | None
    width: int
    first: Chunk | None  # the top of the table, unless it has no rows
    chunks: Callable[[Sequence[int]], Iterable[Chunk]]  # all of it, with at least these columns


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
    """A value as the decision sees it. One that cannot be a label is refused later, with its place."""
    is_flag = isinstance(value, bool | np.bool_)
    try:
        return "" if value is None else label_text(int(value) if is_flag else value)[:200]
    except ValueError:
        return ""


def _sample_text(column: Any) -> list[str]:
    if isinstance(column, pa.Array) and pa.types.is_temporal(column.type):
        return ["2000-01-01"] * len(column)  # all that matters is that they are times
    if isinstance(column, pa.Array) and pa.types.is_nested(column.type):
        return [""] * len(column)
    return list(map(cell_text, _values(column)))


def _checked_edges(parts: list[Any], first_row: int, name: str) -> Iterator[Edge]:
    columns = [
        itertools.repeat(default) if part is None else _values(part)
        for part, default in zip(parts, (0, 0, 1, ""), strict=True)
    ]
    for row, (source, target, weight, direction) in enumerate(zip(*columns, strict=False), first_row):
        try:
            yield (
                checked_label(source),
                checked_label(target),
                checked_weight(weight),
                checked_direction(direction),
            )
        except BadValue as fault:
            edge = f"{excerpt(str(source))} -> {excerpt(str(target))}"
            raise InputError(f"{name}, row {row} (counting from 0): {fault}: {edge}") from None


def read_chunks(chunks: Iterable[Chunk], columns: Columns, name: str) -> Iterator[EdgeBatch]:
    row = 0
    for chunk in chunks:
        parts: list[Any] = [None if i is None else chunk(i) for i in columns]
        batch = None
        with contextlib.suppress(pa.ArrowException, OverflowError, UnicodeError):  # mixed Python objects
            batch = arrow_batch(*(pa.array(part) if isinstance(part, np.ndarray) else part for part in parts))
        if batch is None:
            yield from edge_batches(_checked_edges(parts, row, name), columns.weight is not None)
        else:
            yield batch
        row += len(parts[0])


def read_source(source: Source, request: Request, reading: Reading) -> Batches:
    if source.first is None:
        return
    everything = range(source.width)
    if request.layout:
        chunks = (
            zip(*(_values(chunk(i)) for i in everything), strict=True) for chunk in source.chunks(everything)
        )
        yield from read_layout(source.names, itertools.chain.from_iterable(chunks), request, reading)
        return
    height = min(SAMPLE_ROWS, max(_CELLS_SAMPLED // max(source.width, 1), 3))
    rows = list(zip(*(_sample_text(source.first(i)[:height]) for i in everything), strict=True))
    columns = choose_columns(Cells(source.names, rows, source.width), request, reading)
    yield from read_chunks(source.chunks([i for i in columns if i is not None]), columns, reading.name)


def streamed_source(names: Sequence[str] | None, width: int, chunks: Iterator[Chunk]) -> Source:
    top = list(itertools.islice(chunks, 1))
    return Source(names, width, top[0] if top else None, lambda _: itertools.chain(top, chunks))


def _ordered(schema: pa.Schema, request: Request) -> list[int]:
    """pandas stores its index last. It belongs in front if it names rows, or holds the endpoints."""
    index = [
        name for name in (schema.pandas_metadata or {}).get("index_columns", ()) if isinstance(name, str)
    ]
    named = [name for name in index if name[:2] != "__"]
    front = index if request.layout == "matrix" else named if len(named) > 1 else []
    return sorted(range(len(schema)), key=lambda i: schema.names[i] not in front)


def _arrow_chunks(batches: Iterable[pa.RecordBatch], places: dict[int, Any]) -> Iterator[Chunk]:
    for batch in batches:
        for start, stop in fixed_ranges(len(batch), BATCH_ROWS):
            yield {i: batch.column(place)[start:stop] for i, place in places.items()}.__getitem__


def arrow_source(
    schema: pa.Schema, batches: Callable[[list[str] | None], Iterable[pa.RecordBatch]], request: Request
) -> Source:
    """For a file that can be read again: `batches` gives the named columns, or with None all of them."""
    order = dict(enumerate(_ordered(schema, request)))
    names = [schema.names[place] for place in order.values()]

    def chunks(wanted: Sequence[int]) -> Iterator[Chunk]:
        if len(set(names)) < len(names):
            return _arrow_chunks(batches(None), order)
        return _arrow_chunks(batches([names[i] for i in wanted]), {i: names[i] for i in wanted})

    return Source(names, len(names), next(_arrow_chunks(batches(None), order), None), chunks)


def read_arrow(table: Any, request: Request, reading: Reading) -> Batches:
    batches = table.to_batches() if isinstance(table, pa.Table) else table
    order = dict(enumerate(_ordered(table.schema, request)))
    chunks = _arrow_chunks([table] if isinstance(table, pa.RecordBatch) else batches, order)
    names = [table.schema.names[place] for place in order.values()]
    return read_source(streamed_source(names, len(names), chunks), request, reading)


def _with_index(frame: Any, request: Request) -> Any:
    """The index as columns, unless it only tells the rows apart."""
    only_numbers_rows = frame.index.nlevels == 1 and frame.index.is_unique and frame.shape[1] > 1
    names = [str(name) for name in frame.index.names if name is not None and name not in frame.columns]
    is_wanted = {*names} & {*(request.columns or ())} or has_endpoints([*names, *map(str, frame.columns)])
    return (
        frame.reset_index(allow_duplicates=True) if names and (is_wanted or not only_numbers_rows) else frame
    )


def read_pandas(frame: Any, request: Request, reading: Reading) -> Batches:
    def column(start: int, stop: int, i: int) -> Any:
        series = frame.iloc[start:stop, i]
        if series.dtype == object:
            return series.to_numpy()
        array = pa.array(series)
        return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array

    names = list(map(str, frame.columns))
    is_square = len(frame) > 2 and frame.columns.equals(frame.index)
    if request.layout == "matrix" and (type(frame.index).__name__ != "RangeIndex" or is_square):
        rows = frame.astype(object).where(frame.notna(), None).itertuples(name=None)
        return read_layout(["", *names], rows, request, reading)
    is_pivoted = frame.columns.name is not None  # a name on the columns is the mark of a pivot table
    if (is_square or is_pivoted) and not (request.columns or request.layout or has_endpoints(names)):
        raise shape_error(reading.name, "matrix")
    frame = _with_index(frame, request)
    chunks = (functools.partial(column, *bounds) for bounds in fixed_ranges(len(frame), BATCH_ROWS))
    return read_source(
        streamed_source(list(map(str, frame.columns)), frame.shape[1], chunks), request, reading
    )


def column_chunks(columns: Sequence[np.ndarray]) -> Iterator[Chunk]:
    for start, stop in fixed_ranges(len(columns[0]), BATCH_ROWS):
        yield [column[start:stop] for column in columns].__getitem__
