"""The encoding of a record, and a reader for it in plain NumPy.

A record is a node's entries in ascending order of key, where key = step << target_bits | target:

    count (4 bytes) | a 4-bit tag for each entry | each entry's gap and value | checksum (8 bytes)

The gap is the key less the one before it, and the value is the hitting probability in quanta. The low two
bits of a tag give the width of the gap, and the high two that of the value. Step 0 is not stored.
"""

from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import Bytes, Ints
from slingdb.core.budget import Budget
from slingdb.errors import CorruptIndexError
from slingdb.walks.entries import RecordShape

COUNT_BYTES = 4
CHECKSUM_BYTES = 8  # they also let a reader load a whole word at any field. Format 1 has zeros there.
NODE_SALT = 0x2545F4914F6CDD1D
WIDTHS = np.array([1, 2, 3, 6])
MASKS = (1 << 8 * WIDTHS) - 1
FIELD_BITS = 48

# For each byte of two tags: the width codes of its four fields.
_CODES = (np.arange(256)[:, None] >> np.arange(0, 8, 2)) & 3
FIELD_WIDTHS = WIDTHS[_CODES]
FIELD_MASKS = MASKS[_CODES]


class Packed(NamedTuple):
    """Records end to end: record i is `data[offsets[i] : offsets[i + 1]]`."""

    data: Bytes
    offsets: Ints

    @property
    def records(self) -> np.ndarray:
        """Their addresses, which are valid while `data` is alive."""
        return self.offsets[:-1] + self.data.__array_interface__["data"][0]


def value_bits(budget: Budget) -> int:
    return int(1 / budget.quantum).bit_length()


def most_target_bits(budget: Budget) -> int:
    """Return the most bits of a target with which an entry fits a word, and each field its width."""
    if value_bits(budget) > FIELD_BITS:
        return 0
    return min(FIELD_BITS, 63 - value_bits(budget)) - budget.last_step.bit_length()


def shape_for(node_count: int, budget: Budget) -> RecordShape:
    """Choose the shape of records, with spare bits for new nodes where the word has them."""
    needed = max((node_count - 1).bit_length(), 1)
    with_spare = (node_count + node_count // 8 + 500).bit_length()
    target_bits = max(needed, min(with_spare, most_target_bits(budget)))
    return RecordShape(node_count, target_bits, budget.last_step, budget.quantum)


def damaged_record() -> CorruptIndexError:
    return CorruptIndexError(
        "a record in data.mdb, or in an overlay of it, is damaged. "
        "Run `slingdb verify`, and build the index again"
    )


def empty_records(nodes: np.ndarray) -> Packed:
    """Return records without entries. The checksum of one is its salt alone."""
    records = np.zeros(len(nodes), [("count", "<u4"), ("checksum", "<i8")])
    records["checksum"] = NODE_SALT * ((nodes + 1) << 20 ^ COUNT_BYTES)
    return Packed(records.view(np.uint8), np.arange(len(nodes) + 1) * records.itemsize)


def _has_its_checksum(record: bytes, node: int) -> bool:
    body = record[:-CHECKSUM_BYTES]
    words = np.frombuffer(body + bytes(-len(body) % 8), "<u8")
    odd_numbers = np.arange(1, 2 * len(words), 2, dtype=np.uint64)
    salt = NODE_SALT * ((node + 1) << 20 ^ len(body))
    total = int(words @ odd_numbers) + salt
    return total % 2**64 == int.from_bytes(record[-CHECKSUM_BYTES:], "little")


def read_record(record: bytes, node: int | None) -> tuple[np.ndarray, np.ndarray]:
    """A record's keys, and its values in quanta. With its `node`, it must end in its checksum."""
    count = int.from_bytes(record[:COUNT_BYTES], "little")
    start = COUNT_BYTES + (count + 1) // 2
    if node is not None and not _has_its_checksum(record, node):
        raise damaged_record()
    if not count and len(record) in (0, COUNT_BYTES + CHECKSUM_BYTES):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    if not count or start + CHECKSUM_BYTES > len(record):
        raise damaged_record()
    tags = np.frombuffer(record, np.uint8, start - COUNT_BYTES, COUNT_BYTES)
    widths = FIELD_WIDTHS.take(tags, axis=0).ravel()[: 2 * count]
    ends = widths.cumsum()
    if start + ends[-1] + CHECKSUM_BYTES != len(record):
        raise damaged_record()
    words = np.ndarray(ends[-1], "<i8", record, start, (1,))
    fields = words[ends - widths] & FIELD_MASKS.take(tags, axis=0).ravel()[: 2 * count]
    return fields[::2].cumsum(), fields[1::2]
