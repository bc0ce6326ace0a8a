"""Edges in columns: Parquet files, pandas, Polars and Arrow tables, and NumPy arrays."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from slingdb.errors import InputError
from slingdb.graph.edges import BATCH_ROWS, EdgeBatch, Reading, Weight
from slingdb.graph.readers.arrays import arrow_batch
from slingdb.graph.readers.columns import Columns, choose_columns
from slingdb.graph.readers.fields import is_number
from slingdb.graph.readers.rows import (
    BadValue,
    Edge,
    checked_direction,
    checked_label,
    checked_weight,
    edge_batches,
)
from slingdb.graph.readers.streams import Stream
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
    names: list[str],
    wanted: Sequence[str | int] | None,
    weight: Weight,
    reading: Reading,
) -> Iterator[EdgeBatch]:
    chunks = (
        batch.slice(start, stop - start).column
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
            yield from read_arrow(batches, parquet.schema_arrow.names, wanted, weight, reading)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{reading.name} is not a readable Parquet file: {error}") from None


def read_pandas(frame: Any, weight: Weight, reading: Reading) -> Iterator[EdgeBatch]:
    def column(start: int, stop: int, i: int) -> Any:
        series = frame.iloc[start:stop, i]
        if series.dtype == object:
            return series.to_numpy()
        array = pa.array(series)
        return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array

    chunks = (functools.partial(column, *bounds) for bounds in fixed_ranges(len(frame), BATCH_ROWS))
    return _read_named(list(map(str, frame.columns)), chunks, None, weight, reading)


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
