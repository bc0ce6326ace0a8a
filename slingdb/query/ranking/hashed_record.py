"""One node's record in a hash table, so that scoring it with another costs one pass over the other."""

from typing import Annotated, NamedTuple

import numpy as np

from slingdb.compiling.array_types import ArrayType, Floats, Ints, ReadFloats, ReadInts
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.intrinsics import SCATTER, load_byte
from slingdb.compiling.jit import inlined
from slingdb.storage.lookup import DAMAGED, checked_record, find_value
from slingdb.storage.record_kernels import (
    count_of,
    decode_record,
    first_entry,
    prefetch_record,
    read_couple,
    read_entry,
    tag_of,
)
from slingdb.storage.records import COUNT_BYTES
from slingdb.walks.entries import RecordShape

UNREADABLE = -2  # in place of a size: a record is damaged
# With so many slots, a lookup nearly always ends at its first.
_SLOTS_AN_ENTRY = 32
MOST_HASHED = 0xFFFF  # entries, so that a slot takes two bytes and the table stays in the cache
_LENGTH_BITS = 15


class Records(NamedTuple):
    table: ReadInts
    corrections: ReadFloats
    shape: RecordShape
    # For each node whose record has been read, its address and length in one word, or else 0. Finding
    # a record in the tree takes several cache misses in a row, which cost as much as scoring it.
    found: Ints


class HashedRecord(NamedTuple):
    """A decoded record and its hash table. Entries start at place 1, and place 0 stands for a missing key."""

    keys: Ints
    values: Floats
    amounts: Floats  # each value times its target's correction, and times the quantum of the other record
    slots: Annotated[np.ndarray, ArrayType("uint16", True)]  # places


def new_hashed_record(longest: int) -> HashedRecord:
    size = longest + 1
    slots = np.empty(2 * _SLOTS_AN_ENTRY * min(size, MOST_HASHED), np.uint16)
    return HashedRecord(np.zeros(size, np.int64), np.zeros(size), np.zeros(size), slots)


@inlined
def start_reading(records: Records, node: int) -> tuple[int, int]:
    """Start loading a node's record into the cache. Returns its address and length, unchecked."""
    word = records.found[uint64(node)]
    address, length = word >> _LENGTH_BITS, word & ((1 << _LENGTH_BITS) - 1)
    if not word:
        address, length = find_value(records.table, node)
    prefetch_record(address, length)
    return address, length


@inlined
def finish_reading(records: Records, node: int, value: tuple[int, int]) -> int:
    """Check what `start_reading` returned. Returns the record's address, or `DAMAGED`."""
    record = checked_record(records.table, node, value)
    address, length = value
    is_packable = not (length >> _LENGTH_BITS or address >> (63 - _LENGTH_BITS))
    if record != DAMAGED and is_packable and not records.found[uint64(node)]:
        records.found[uint64(node)] = address << _LENGTH_BITS | length
    return record


@inlined
def load_record(records: Records, node: int, hashed: HashedRecord) -> int:
    """Decode a node's record. Returns the number of its entries, or `UNREADABLE`."""
    record = finish_reading(records, node, start_reading(records, node))
    if record == DAMAGED or count_of(record) >= len(hashed.keys):
        return UNREADABLE
    if not decode_record(record, records.shape, hashed.keys[1:], hashed.values[1:]):
        return UNREADABLE
    return count_of(record)


@inlined
def weigh_entries(hashed: HashedRecord, count: int, records: Records) -> float:
    """Fill in the amounts. Returns the score of this record with an identical one, as a twin has."""
    mask = (1 << records.shape.target_bits) - 1
    total = 0.0
    for place in range(uint64(1), uint64(count + 1)):
        weighed = hashed.values[place] * records.corrections[uint64(hashed.keys[place] & mask)]
        hashed.amounts[place] = weighed * records.shape.quantum
        total += hashed.values[place] * weighed
    return total


@inlined
def _slot_of(key: int, slot_bits: int) -> int:
    return (uint64(key) * SCATTER) >> uint64(64 - slot_bits)


@inlined
def hash_entries(hashed: HashedRecord, count: int) -> int:
    """Fill the hash table. Returns the number of bits of a slot."""
    slot_bits = int64(1)
    while 1 << slot_bits < _SLOTS_AN_ENTRY * count:
        slot_bits += 1
    for slot in range(uint64(1 << slot_bits)):
        hashed.slots[slot] = 0
    last_slot = uint64((1 << slot_bits) - 1)
    for place in range(uint64(1), uint64(count + 1)):
        slot = _slot_of(hashed.keys[place], slot_bits)
        while hashed.slots[slot]:
            slot = (slot + uint64(1)) & last_slot
        hashed.slots[slot] = place
    return slot_bits


@inlined
def _amount_at(hashed: HashedRecord, slot_bits: int, key: int) -> float:
    slot = _slot_of(key, slot_bits)
    place = uint64(hashed.slots[slot])
    while place and hashed.keys[place] != key:
        slot = (slot + uint64(1)) & uint64((1 << slot_bits) - 1)
        place = uint64(hashed.slots[slot])
    return hashed.amounts[place]


@inlined
def _amounts_at(hashed: HashedRecord, slot_bits: int, key: int, next_key: int) -> tuple[float, float]:
    place = uint64(hashed.slots[_slot_of(key, slot_bits)])
    next_place = uint64(hashed.slots[_slot_of(next_key, slot_bits)])
    # Whether a key is there cannot be predicted. So one branch asks only whether others took their slots.
    if (hashed.keys[place] ^ key) * int64(place) | (hashed.keys[next_place] ^ next_key) * int64(next_place):
        return _amount_at(hashed, slot_bits, key), _amount_at(hashed, slot_bits, next_key)
    return hashed.amounts[place], hashed.amounts[next_place]


@inlined
def score_with(hashed: HashedRecord, slot_bits: int, record: int) -> float:
    """What `pair` gives for the hashed record and the one at an address."""
    count = count_of(record)
    address = first_entry(record, count)
    key = 0
    total = 0.0
    for i in range(count >> 1):
        gap, value, next_gap, next_value, address = read_couple(address, load_byte(record + COUNT_BYTES + i))
        amount, next_amount = _amounts_at(hashed, slot_bits, key + gap, key + gap + next_gap)
        total += value * amount + next_value * next_amount
        key += gap + next_gap
    if count & 1:
        gap, value, address = read_entry(address, tag_of(record, count - 1))
        total += value * _amount_at(hashed, slot_bits, key + gap)
    return total
