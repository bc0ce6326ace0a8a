"""Number the distinct labels in order of appearance, in flat arrays instead of a dict."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from slingdb.compiling.array_types import Bytes, Int32s, Ints, ReadInts
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.intrinsics import address_of, load_word, prefetch, store_word
from slingdb.compiling.jit import inlined, kernel
from slingdb.core.edges import MAX_NODES, string_buffers
from slingdb.errors import InputError

_MIXER = 0x2545F4914F6CDD1D
_SIGN_BIT = -(2**63)
_SLACK = 8  # labels are read and copied a word at a time, so their buffers run on by one word


class _Table(NamedTuple):
    slots: Int32s  # open addressing: a label's number plus one, or 0
    signatures: Ints
    offsets: Ints
    data: Bytes


@inlined
def _word_of(address: int, remaining: int) -> int:
    word = load_word(address)
    return word if remaining >= 8 else word & ((1 << 8 * remaining) - 1)


@inlined
def _signature(address: int, length: int) -> int:
    """A label of under eight bytes is its own signature. A longer one gets a hash, marked as negative."""
    if length < 8:
        return _word_of(address, length) | length << 56
    mixed = length
    for done in range(0, length, 8):
        mixed = (mixed ^ _word_of(address + done, length - done)) * _MIXER
        mixed ^= (mixed >> 32) & 0xFFFFFFFF
    return mixed | _SIGN_BIT


@inlined
def _home_slot(table: _Table, signature: int) -> int:
    return (((signature ^ (signature >> 29)) * _MIXER) >> 32) & (len(table.slots) - 1)


@inlined
def _holds(table: _Table, number: int, address: int, length: int) -> bool:
    stored = address_of(table.data) + table.offsets[number]
    if table.offsets[number + 1] - table.offsets[number] != length:
        return False
    difference = 0
    for done in range(0, length, 8):
        difference |= _word_of(stored + done, length - done) ^ _word_of(address + done, length - done)
    return difference == 0


@inlined
def _find_slot(table: _Table, signature: int, address: int, length: int) -> int:
    """The slot that holds the label, or the empty one where it belongs."""
    slot = _home_slot(table, signature)
    while table.slots[uint64(slot)]:
        number = table.slots[uint64(slot)] - 1
        if table.signatures[number] == signature:
            is_whole_label = signature >= 0
            if is_whole_label or _holds(table, number, address, length):
                break
        slot = (slot + 1) & (len(table.slots) - 1)
    return slot


@kernel
def _intern(table: _Table, count: int, data: Bytes, offsets: ReadInts, numbers: Ints) -> int:
    """Look up or add each label. Returns the new count of labels."""
    for i in range(len(numbers)):
        numbers[i] = _signature(address_of(data) + offsets[i], offsets[i + 1] - offsets[i])
    for i in range(len(numbers)):
        prefetch(table.slots, _home_slot(table, numbers[min(i + 12, len(numbers) - 1)]))
        signature = numbers[i]
        address = address_of(data) + offsets[i]
        length = offsets[i + 1] - offsets[i]
        slot = _find_slot(table, signature, address, length)
        number = int64(table.slots[slot]) - 1
        if number < 0:
            number = count
            count += 1
            table.slots[slot] = count
            table.signatures[number] = signature
            table.offsets[count] = table.offsets[number] + length
            for done in range(0, length, 8):
                store_word(address_of(table.data) + table.offsets[number] + done, load_word(address + done))
        numbers[i] = number
    return count


@kernel
def _fill_slots(table: _Table, count: int) -> None:
    for number in range(count):
        slot = _home_slot(table, table.signatures[number])
        while table.slots[slot]:
            slot = (slot + 1) & (len(table.slots) - 1)
        table.slots[slot] = number + 1


def with_room(array: np.ndarray, length: int) -> np.ndarray:
    """`array` if it is long enough, else a longer copy padded with zeros."""
    if len(array) >= length:
        return array
    grown = np.zeros(max(length, len(array) * 3 // 2), array.dtype)
    grown[: len(array)] = array
    return grown


class Interner:
    def __init__(self) -> None:
        self.count = 0
        self._table = _Table(
            slots=np.zeros(1, np.int32),
            signatures=np.zeros(1, np.int64),
            offsets=np.zeros(1, np.int64),
            data=np.zeros(1, np.uint8),
        )

    def number(self, labels: pa.Array) -> np.ndarray:
        numbers = np.empty(len(labels), np.int64)
        if len(labels):
            data, offsets = string_buffers(labels)
            data = np.concatenate([data[offsets[0] : offsets[-1]], np.zeros(_SLACK, np.uint8)])
            self._reserve(self.count + len(labels), len(data))
            self.count = _intern(self._table, self.count, data, offsets - offsets[0], numbers)
        return numbers

    def _reserve(self, count: int, extra_bytes: int) -> None:
        if count > MAX_NODES:
            raise InputError(f"the graph has more than {MAX_NODES:,} nodes, which is the limit")
        slots, signatures, offsets, data = self._table
        data = with_room(data, offsets[self.count] + extra_bytes)
        self._table = _Table(slots, with_room(signatures, count), with_room(offsets, count + 1), data)
        if len(slots) < 2 * count:
            self._table = self._table._replace(slots=np.zeros(1 << (2 * count).bit_length(), np.int32))
            _fill_slots(self._table, self.count)

    def labels(self) -> pa.Array:
        offsets = pa.py_buffer(self._table.offsets)
        data = pa.py_buffer(self._table.data)
        return pa.LargeStringArray.from_buffers(self.count, offsets, data)
