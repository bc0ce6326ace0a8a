"""Compiled writing and reading of the encoding in `records`. A record is given by its address."""

import numpy as np

from slingdb.compiling.array_types import Ints, ReadInts
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.intrinsics import address_of, load_byte, load_word, prefetch_address, store_word
from slingdb.compiling.jit import inlined, kernel
from slingdb.storage.records import (
    CHECKSUM_BYTES,
    COUNT_BYTES,
    FIELD_MASKS,
    FIELD_WIDTHS,
    MASKS,
    NODE_SALT,
    WIDTHS,
    Packed,
    damaged_record,
)
from slingdb.support.ranges import offsets_of
from slingdb.walks.entries import Entries, RecordShape

_BYTES_OF_TWO_ENTRIES = FIELD_WIDTHS.sum(axis=1)
# For each byte of two tags: the masks of the four fields, then where each ends.
_COUPLES = np.column_stack((FIELD_MASKS, FIELD_WIDTHS.cumsum(axis=1))).ravel()


def largest_size(records: int, entries: int) -> int:
    """Return the most bytes that this many records and entries can take."""
    return records * (COUNT_BYTES + 1 + CHECKSUM_BYTES) + entries * (2 * int(WIDTHS[-1]) + 1)


@inlined
def _width_code(field: int) -> int:
    # Adding the comparisons keeps the encoder's inner loop branch-free: widths cannot be predicted.
    return int64(field > 0xFF) + (field > 0xFFFF) + (field > 0xFFFFFF)


@inlined
def _checksum(record: int, length: int, node: int) -> int:
    """The words, weighted by odd numbers so that no change to one goes unseen, plus a salt for the node."""
    total = NODE_SALT * ((node + 1) << 20 ^ length)
    for i in range(length >> 3):
        total += (2 * i + 1) * load_word(record + 8 * i)
    rest = load_word(record + (length & ~7)) & ((1 << 8 * (length & 7)) - 1)
    return total + (2 * (length >> 3) + 1) * rest


@inlined
def has_its_checksum(record: int, length: int, node: int) -> bool:
    body = length - CHECKSUM_BYTES
    return body >= COUNT_BYTES and _checksum(record, body, node) == load_word(record + body)


@inlined
def write_record(node: int, words: np.ndarray, value_bits: int, out: np.ndarray, start: int) -> int:
    """Encode ascending words of `key << value_bits | value` at `out[start]`. Returns where they end."""
    store_word(address_of(out) + start, len(words))
    position = start + COUNT_BYTES + (len(words) + 1) // 2
    previous = 0
    tags = 0
    for i in range(len(words)):
        key = words[i] >> value_bits
        value = words[i] & ((1 << value_bits) - 1)
        gap_code = _width_code(key - previous)
        value_code = _width_code(value)
        tag = gap_code | value_code << 2
        # Branch-free: an even entry starts a byte of tags, and an odd one fills its high half.
        half = i & 1
        tags = (tags & -half) | tag << 4 * half
        out[uint64(start + COUNT_BYTES + (i >> 1))] = tags
        store_word(address_of(out) + position, key - previous)
        position += WIDTHS[uint64(gap_code)]
        store_word(address_of(out) + position, value)
        position += WIDTHS[uint64(value_code)]
        previous = key
    checksum = _checksum(address_of(out) + start, position - start, node)
    store_word(address_of(out) + position, checksum)
    return position + CHECKSUM_BYTES


@inlined
def prefetch_record(record: int, length: int) -> None:
    """Start loading a record, which is too short for the processor to read ahead by itself."""
    for address in range(record, record + min(length, 2048), 64):
        prefetch_address(address)


@inlined
def count_of(record: int) -> int:
    return load_word(record) & 0xFFFFFFFF


@inlined
def _length_of(record: int) -> int:
    count = count_of(record)
    total = COUNT_BYTES + (count + 1) // 2 + CHECKSUM_BYTES
    for i in range((count + 1) // 2):
        total += _BYTES_OF_TWO_ENTRIES[load_byte(record + COUNT_BYTES + i)]
    # After an odd count comes a spare tag of 0, which stands for two bytes that are not there.
    return total - 2 * (count & 1)


@inlined
def is_well_formed(record: int, length: int) -> bool:
    """Whether the tags add up to the length, so that reading stays inside the record."""
    least_length = COUNT_BYTES + (count_of(record) + 1) // 2 + CHECKSUM_BYTES
    return least_length <= length and _length_of(record) == length


@inlined
def first_entry(record: int, count: int) -> int:
    return record + COUNT_BYTES + (count + 1) // 2


@inlined
def tag_of(record: int, i: int) -> int:
    return (load_byte(record + COUNT_BYTES + (i >> 1)) >> 4 * (i & 1)) & 0xF


@inlined
def read_entry(address: int, tag: int) -> tuple[int, int, int]:
    """The gap and value of the entry at an address, and the address of the next."""
    value_at = address + WIDTHS[tag & 3]
    gap = load_word(address) & MASKS[tag & 3]
    value = load_word(value_at) & MASKS[(tag >> 2) & 3]
    return gap, value, value_at + WIDTHS[(tag >> 2) & 3]


@inlined
def read_couple(address: int, tags: int) -> tuple[int, int, int, int, int]:
    """The gaps and values of the two entries that a byte of tags describes, and the address of the next."""
    at = uint64(8 * tags)
    return (
        load_word(address) & _COUPLES[at],
        load_word(address + _COUPLES[at + uint64(4)]) & _COUPLES[at + uint64(1)],
        load_word(address + _COUPLES[at + uint64(5)]) & _COUPLES[at + uint64(2)],
        load_word(address + _COUPLES[at + uint64(6)]) & _COUPLES[at + uint64(3)],
        address + _COUPLES[at + uint64(7)],
    )


@kernel
def _count_entries(records: ReadInts, offsets: Ints) -> int:
    for index in range(len(records)):
        offsets[index + 1] = offsets[index] + count_of(records[index])
    return offsets[len(records)]


def entry_offsets(records: np.ndarray) -> np.ndarray:
    """Running totals of the entries in the records at these addresses."""
    offsets = np.zeros(len(records) + 1, np.int64)
    _count_entries(records, offsets)
    return offsets


@inlined
def decode_record(record: int, shape: RecordShape, keys: np.ndarray, values: np.ndarray) -> bool:
    """Returns whether every step and target is in range."""
    count = count_of(record)
    mask = (1 << shape.target_bits) - 1
    address = first_entry(record, count)
    key = 0
    last_target = 0
    for i in range(count >> 1):
        gap, value, next_gap, next_value, address = read_couple(address, load_byte(record + COUNT_BYTES + i))
        key += gap
        keys[uint64(2 * i)] = key
        values[uint64(2 * i)] = value * shape.quantum
        last_target = max(last_target, key & mask)
        key += next_gap
        keys[uint64(2 * i + 1)] = key
        values[uint64(2 * i + 1)] = next_value * shape.quantum
        last_target = max(last_target, key & mask)
    if count & 1:
        gap, value, address = read_entry(address, tag_of(record, count - 1))
        key += gap
        keys[count - 1] = key
        values[count - 1] = value * shape.quantum
        last_target = max(last_target, key & mask)
    return last_target < shape.node_count and 0 <= key >> shape.target_bits <= shape.last_step


@kernel
def _decode(records: ReadInts, shape: RecordShape, out: Entries) -> bool:
    is_intact = True
    for index in range(len(records)):
        start = out.offsets[index]
        if not decode_record(records[index], shape, out.keys[start:], out.values[start:]):
            is_intact = False
    return is_intact


def decode(records: np.ndarray, shape: RecordShape) -> Entries:
    offsets = entry_offsets(records)
    count = offsets.item(-1)
    entries = Entries(offsets, np.empty(count, np.int64), np.empty(count))
    if not _decode(records, shape, entries):
        raise damaged_record()
    return entries


@kernel
def _measure(records: ReadInts, lengths: Ints) -> None:
    for index in range(len(records)):
        lengths[index] = _length_of(records[index])


def lengths_of(records: np.ndarray) -> np.ndarray:
    lengths = np.empty(len(records), np.int64)
    _measure(records, lengths)
    return lengths


@kernel
def _copy(records: ReadInts, out: Packed) -> None:
    for index in range(len(records)):
        start = address_of(out.data) + out.offsets[index]
        last = out.offsets[index + 1] - out.offsets[index] - CHECKSUM_BYTES
        for done in range(0, last, 8):
            store_word(start + done, load_word(records[index] + done))
        store_word(start + last, load_word(records[index] + last))


def pack(records: np.ndarray) -> Packed:
    """Copies of the records at these addresses."""
    offsets = offsets_of(lengths_of(records))
    packed = Packed(np.empty(offsets[-1], np.uint8), offsets)
    _copy(records, packed)
    return packed
