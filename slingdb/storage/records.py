"""The layout of a record, and a reader for it in plain NumPy.

A record is a node's entries in ascending order of key, where key = step << target_bits | target:

    count (4 bytes) | a 4-bit tag for each entry | each entry's gap and value | 8 zero bytes

The gap is the key less the one before it, and the value is the hitting probability in quanta. The low two
bits of a tag give the width of the gap, and the high two that of the value. Step 0 is not stored.
"""

from typing import NamedTuple

import numpy as np

from slingdb.accuracy import Budget
from slingdb.errors import CorruptIndexError
from slingdb.walks.entries import Layout

COUNT_BYTES = 4
PADDING = 8  # lets a reader load a whole word at any field
WIDTHS = np.array([1, 2, 3, 6])
MASKS = (1 << 8 * WIDTHS) - 1
FIELD_BITS = 48

# For each byte of two tags: the width codes of its four fields.
_CODES = (np.arange(256)[:, None] >> np.arange(0, 8, 2)) & 3
FIELD_WIDTHS = WIDTHS[_CODES]
FIELD_MASKS = MASKS[_CODES]


class Packed(NamedTuple):
    """Records end to end: record i is `data[offsets[i] : offsets[i + 1]]`."""

    data: np.ndarray
    offsets: np.ndarray


def layout_for(node_count: int, budget: Budget) -> Layout:
    return Layout(node_count, max((node_count - 1).bit_length(), 1), budget.last_step, budget.quantum)


def damaged_record() -> CorruptIndexError:
    return CorruptIndexError(
        "a record in data.mdb is damaged. Run `slingdb verify`, and build the index again"
    )


def read_record(record: bytes) -> tuple[np.ndarray, np.ndarray]:
    """A record's keys, and its values in quanta."""
    count = int.from_bytes(record[:COUNT_BYTES], "little")
    start = COUNT_BYTES + (count + 1) // 2
    if not record:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    if not count or start + PADDING > len(record):
        raise damaged_record()
    tags = np.frombuffer(record, np.uint8, start - COUNT_BYTES, COUNT_BYTES)
    widths = FIELD_WIDTHS.take(tags, axis=0).ravel()[: 2 * count]
    ends = widths.cumsum()
    if start + ends[-1] + PADDING != len(record):
        raise damaged_record()
    words = np.ndarray(ends[-1], "<i8", record, start, (1,))
    fields = words[ends - widths] & FIELD_MASKS.take(tags, axis=0).ravel()[: 2 * count]
    return fields[::2].cumsum(), fields[1::2]
