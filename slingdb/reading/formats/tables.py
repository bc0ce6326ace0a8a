"""Edges in columns: Parquet files, pandas, Polars and Arrow tables, and NumPy arrays."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from slingdb.edges import BATCH_ROWS, EdgeBatch, Reading, Weight
from slingdb.errors import InputError
from slingdb.reading.arrays import arrow_batch
from slingdb.reading.deciding.columns import Columns, choose_columns, named_endpoints
from slingdb.reading.deciding.lookalikes import matrix_error
from slingdb.reading.fields import is_number
from slingdb.reading.rows import (
    BadValue,
    Edge,
    checked_direction,
    checked_label,
    checked_weight,
    edge_batches,
)
from slingdb.reading.streams import Stream
from slingdb.support.ranges import fixed_ranges
from slingdb.support.text import excerpt

# Some consecutive rows, as a function from a column's position to an Arrow or NumPy array.
Chunk = Callable[[int], Any]


def _values(column: Any) -> Sequence[Any]:
    if not isinstance(column, pa.Array):
        return column
    if pa.types.is_floating(column.type):  # NumPy's scalars remember their precision
        return column.to_numpy(zero_copy_only=False)
    return column.to_pylist()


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


def _read_named(
    names: list[str],
    chunks: Iterator[Chunk],
    wanted: Sequence[str | int] | None,
    weight: Weight,
    reading: Reading,
) -> Iterator[EdgeBatch]:
    if (first := next(chunks, None)) is None:
        return
    examples = [[str(value) for value in _values(first(i)[:20])] for i in range(len(names))]
    numeric = [all(map(is_number, column)) for column in examples]
    columns = choose_columns(names, list(zip(*examples, strict=True)), wanted, weight, numeric, reading)
    yield from read_chunks(itertools.chain([first], chunks), columns, reading.name)


def read_arrow(
    batches: Iterable[pa.RecordBatch],
    schema: pa.Schema,
    wanted: Sequence[str | int] | None,
    weight: Weight,
    reading: Reading,
) -> Iterator[EdgeBatch]:
    # pandas stores its index last. One of several named levels holds the endpoints, and belongs in front.
    index = [
        name for name in (schema.pandas_metadata or {}).get("index_columns", ()) if str(name)[:2] != "__"
    ]
    order = sorted(range(len(schema)), key=lambda i: len(index) < 2 or schema.names[i] not in index)
    names = [schema.names[i] for i in order]
    chunks = (
        batch.slice(start, stop - start).select(order).column
        for batch in batches
        for start, stop in fixed_ranges(len(batch), BATCH_ROWS)
    )
    return _read_named(names, chunks, wanted, weight, reading)


def read_parquet(
    stream: Stream, wanted: Sequence[str | int] | None, weight: Weight, reading: Reading
) -> Iterator[EdgeBatch]:
    import pyarrow.parquet

    with stream.seekable_file() as file:
        try:
            parquet = pyarrow.parquet.ParquetFile(file, pre_buffer=False, buffer_size=1 << 20)
            batches = parquet.iter_batches(BATCH_ROWS, use_threads=False)
            yield from read_arrow(batches, parquet.schema_arrow, wanted, weight, reading)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{reading.name} is not a readable Parquet file: {error}") from None


def read_pandas(frame: Any, weight: Weight, reading: Reading) -> Iterator[EdgeBatch]:
    def column(start: int, stop: int, i: int) -> Any:
        series = frame.iloc[start:stop, i]
        if series.dtype == object:
            return series.to_numpy()
        array = pa.array(series)
        return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array

    is_square = len(frame) > 2 and frame.columns.equals(frame.index)
    if (is_square or frame.columns.name is not None) and not named_endpoints(list(map(str, frame.columns))):
        raise matrix_error(reading.name)  # a name on the columns is the mark of a pivot table
    only_numbers_rows = frame.index.nlevels == 1 and frame.index.is_unique and frame.shape[1] > 1
    is_named = any(name is not None and name not in frame.columns for name in frame.index.names)
    if is_named and (
        named_endpoints([str(frame.index.name), *map(str, frame.columns)]) or not only_numbers_rows
    ):
        frame = frame.reset_index(allow_duplicates=True)
    chunks = (functools.partial(column, *bounds) for bounds in fixed_ranges(len(frame), BATCH_ROWS))
    return _read_named(list(map(str, frame.columns)), chunks, None, weight, reading)


def read_records(
    records: Iterator[Any], names: list[str], weight: Weight, reading: Reading
) -> Iterator[EdgeBatch]:
    """Named tuples are the rows of a table, such as those of `DataFrame.itertuples`."""

    def chunks() -> Iterator[Chunk]:
        while rows := list(itertools.islice(records, BATCH_ROWS // 4)):
            if not all(isinstance(row, tuple) and len(row) == len(names) for row in rows):
                raise InputError(f"{reading.name}: every edge must have the fields {', '.join(names)}")
            yield [np.fromiter(column, object) for column in zip(*rows, strict=True)].__getitem__

    return _read_named(names, chunks(), None, weight, reading)


def column_chunks(columns: Sequence[np.ndarray]) -> Iterator[Chunk]:
    for start, stop in fixed_ranges(len(columns[0]), BATCH_ROWS):
        yield [column[start:stop] for column in columns].__getitem__


def read_array(array: np.ndarray, weight: Weight, reading: Reading) -> Iterator[EdgeBatch]:
    if not array.size:
        return iter(())
    if (
        array.ndim != 2
        or array.shape[1] not in (2, 3)
        or (array.shape == (3, 3) and np.isin(array, (0, 1)).all())
    ):
        raise InputError(
            f"an array of edges must have the shape (m, 2), or (m, 3) with weights, not {array.shape}. "
            "Transpose a (2, m) array, and pass an adjacency matrix as a SciPy sparse matrix"
        )
    columns = choose_columns(None, [], None, weight, [True] * array.shape[1], reading)
    return read_chunks(column_chunks(list(np.asarray(array).T)), columns, reading.name)
