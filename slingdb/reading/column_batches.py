"""Whole columns to a batch of edges, at the speed of Arrow, if nothing in them needs a closer look."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slingdb.core.edges import MAX_LABEL_BYTES, EdgeBatch
from slingdb.reading.options import ReadOptions
from slingdb.reading.sniffing.column_names import DIRECTIONS, OPERATIONS


def _is_text(column: pa.Array) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def _labels(column: pa.Array, may_be_missing: bool) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_float64(column.type) and (pc.max(pc.abs(column)).as_py() or 0) <= 2**53:
        column = column.cast(pa.int64())  # refuses fractions and NaN
    if pa.types.is_integer(column.type) or pa.types.is_string_view(column.type):
        column = column.cast(pa.large_string())
    if not _is_text(column):
        raise ValueError
    if column.null_count:
        column = column.fill_null("")
    lengths = pc.binary_length(column).to_numpy()
    if lengths.max() > MAX_LABEL_BYTES or not (may_be_missing or lengths.min()):
        raise ValueError
    return column


def _weights(column: pa.Array, removes: np.ndarray | None, may_be_negative: bool) -> np.ndarray:
    if removes is not None:
        weights = np.full(len(column), np.inf)
        weights[~removes] = _weights(column.filter(~removes), None, may_be_negative)
        return weights
    weights = column.cast(pa.float64()).to_numpy()
    if not np.isfinite(weights).all() or (weights.min(initial=0) < 0 and not may_be_negative):
        raise ValueError
    return weights


def _meanings(column: pa.Array, meanings: dict[str, bool]) -> np.ndarray:
    places = pc.index_in(pc.utf8_lower(column), pa.array(list(meanings))).to_numpy()
    return np.array(list(meanings.values()))[places]


def arrow_batch(columns: Sequence[pa.Array | None], options: ReadOptions) -> EdgeBatch | None:
    """Make a batch of whole columns. Return None if the rows must be read one by one."""
    sources, targets, weights, directions, operations = columns
    try:
        removes = None if operations is None else _meanings(operations.cast(pa.string()), OPERATIONS)
        return EdgeBatch(
            _labels(sources, options.skip_missing),
            _labels(targets, options.skip_missing),
            None if weights is None else _weights(weights, removes, options.takes_negatives),
            None if directions is None else _meanings(directions, DIRECTIONS),
            removes=removes,
        )
    except (ValueError, pa.ArrowException):
        return None
