"""Algorithm 3 in plain NumPy, so that a process without the extension can answer before Numba is loaded."""

import numpy as np

from slingdb.errors import CorruptIndexError
from slingdb.storage.record_reader import RecordReader
from slingdb.storage.records import damaged_record
from slingdb.walks.entries import RecordShape


def plain_pair(records: RecordReader, u: int, v: int, corrections: np.ndarray, shape: RecordShape) -> float:
    try:
        both = records.read(u), records.read(v)
    except CorruptIndexError:
        records.fetch(np.array((u, v)))
        both = records.read(u), records.read(v)
    (keys, values), (other_keys, other_values) = both
    if not len(keys) or not len(other_keys):
        return 0.0
    places = other_keys.searchsorted(keys)
    shared = other_keys.take(places, mode="clip") == keys
    try:
        weights = corrections[keys[shared] & ((1 << shape.target_bits) - 1)]
    except IndexError:
        raise damaged_record() from None
    products = values[shared].astype(np.float64) * other_values[places[shared]]
    return float((products * weights).sum()) * shape.quantum**2
