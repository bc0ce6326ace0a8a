"""Compiled writing and reading of the layout in `records`."""

import numpy as np
from numba import int64
from numpy import uint64

from slingdb.storage.records import COUNT_BYTES, FIELD_WIDTHS, MASKS, PADDING, WIDTHS, Packed, damaged_record
from slingdb.support.intrinsics import address_of, load_byte, load_word, store_word
from slingdb.support.jit import inlined, kernel
from slingdb.walks.entries import Entries, Layout, new_entries

DAMAGED = -1
_BYTES_OF_TWO_ENTRIES = FIELD_WIDTHS.sum(axis=1)


def largest_size(records: int, entries: int) -> int:
    """No encoding of this many records and entries takes more bytes."""
    return records * (COUNT_BYTES + 1 + PADDING) + entries * (2 * int(WIDTHS[-1]) + 1)


@inlined
def _width_code(field: int) -> int:
    return int64(field > 0xFF) + (field > 0xFFFF) + (field > 0xFFFFFF)


@inlined
def write_record(words: np.ndarray, value_bits: int, out: np.ndarray, start: int) -> int:
    """Encode ascending words of `key << value_bits | value` at `out[start]`. Returns where they end."""
    if not len(words):
        return start
    store_word(address_of(out) + start, len(words))
    position = start + COUNT_BYTES + (len(words) + 1) // 2
    previous = tags = 0
    for i in range(len(words)):
        key, value = words[i] >> value_bits, words[i] & ((1 << value_bits) - 1)
        gap_code, value_code = _width_code(key - previous), _width_code(value)
        tags = (tags & -(i & 1)) | (gap_code | value_code << 2) << 4 * (i & 1)
        out[uint64(start + COUNT_BYTES + (i >> 1))] = tags
        store_word(address_of(out) + position, key - previous)
        position += WIDTHS[uint64(gap_code)]
        store_word(address_of(out) + position, value)
        position += WIDTHS[uint64(value_code)]
        previous = key
    store_word(address_of(out) + position, 0)
    return position + PADDING


@inlined
def _checked_count(record: int, length: int) -> int:
    """The entries in the record at an address, or `DAMAGED` if its tags do not add up to its length."""
    if length < COUNT_BYTES + PADDING:
        return DAMAGED if length else 0
    count = load_word(record) & 0xFFFFFFFF
    total = COUNT_BYTES + (count + 1) // 2 + PADDING
    if total > length:
        return DAMAGED
    for i in range((count + 1) // 2):
        total += _BYTES_OF_TWO_ENTRIES[load_byte(record + COUNT_BYTES + i)]
    # After an odd count comes a spare tag of 0, which stands for two bytes that are not there.
    return count if total - 2 * (count & 1) == length else DAMAGED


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
    gap, value = load_word(address) & MASKS[tag & 3], load_word(value_at) & MASKS[(tag >> 2) & 3]
    return gap, value, value_at + WIDTHS[(tag >> 2) & 3]


@kernel
def _decode(packed: Packed, layout: Layout, out: Entries) -> bool:
    used, target_mask = 0, (1 << layout.target_bits) - 1
    for index in range(len(packed.offsets) - 1):
        record = address_of(packed.data) + packed.offsets[index]
        count = _checked_count(record, packed.offsets[index + 1] - packed.offsets[index])
        if count == DAMAGED:
            return False
        address, key, last_target = first_entry(record, count), 0, 0
        for i in range(count):
            gap, value, address = read_entry(address, tag_of(record, i))
            key += gap
            last_target = max(last_target, key & target_mask)
            out.keys[uint64(used + i)] = key
            out.values[uint64(used + i)] = value * layout.quantum
        if last_target >= layout.node_count or not 0 <= key >> layout.target_bits <= layout.last_step:
            return False
        used += count
        out.offsets[index + 1] = used
    return True


def decode(packed: Packed, layout: Layout) -> Entries:
    most_entries = (packed.offsets.item(-1) - packed.offsets.item(0)) * 2 // 5  # each takes 2.5 bytes or more
    entries = new_entries(len(packed.offsets) - 1, most_entries)
    if not _decode(packed, layout, entries):
        raise damaged_record()
    return entries
