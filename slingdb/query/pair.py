"""Algorithm 3: the score of a pair, by merging two encoded records."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from slingdb.storage.record_kernels import DAMAGED, checked_count, first_entry, read_entry, tag_of
from slingdb.storage.records import Layout, Packed
from slingdb.support.intrinsics import address_of, load_byte, prefetch, store_byte, store_word
from slingdb.support.jit import brief_kernel, inlined, kernel

_FILTER_BYTES = 8192


class _Listing(NamedTuple):
    """Keys and values read from a record."""

    keys: np.ndarray
    values: np.ndarray


def new_pair_scratch(longest_record: int) -> np.ndarray:
    """One array, since each argument of a kernel costs time: two listings, and a filter."""
    return np.zeros((5, max(longest_record + 1, _FILTER_BYTES // 8 + 1)), np.int64)


@inlined
def _filter_slot(key: int) -> int:
    return ((key * 0x9E3779B1) >> 19) & (_FILTER_BYTES - 1)


@inlined
def _list_all(record: int, count: int, listing: _Listing, seen: int) -> None:
    """Read a record, and mark its keys in the filter at the address `seen`."""
    for offset in range(0, _FILTER_BYTES, 8):
        store_word(seen + offset, 0)
    address, key = first_entry(record, count), 0
    for i in range(count):
        gap, value, address = read_entry(address, tag_of(record, i))
        key += gap
        listing.keys[i], listing.values[i] = key, value
        store_byte(seen + _filter_slot(key), 1)
    listing.keys[count] = 2**63 - 1  # ends every scan


@inlined
def _list_seen(record: int, count: int, listing: _Listing, seen: int) -> int:
    """Read the entries that pass the filter, without a branch. Returns how many did."""
    address, key, listed = first_entry(record, count), 0, 0
    for i in range(count):
        gap, value, address = read_entry(address, tag_of(record, i))
        key += gap
        listing.keys[uint64(listed)], listing.values[uint64(listed)] = key, value
        listed += load_byte(seen + _filter_slot(key))
    return listed


@inlined
def _merge(
    first: tuple[int, int], second: tuple[int, int], corrections: np.ndarray, bits: int, scratch: np.ndarray
) -> float:
    """The sum over shared keys of both values times d, for two (address, length) records.

    Few keys are shared, so a filter drops most of one record before the merge, whose branches are dear.
    """
    count, other_count = checked_count(first[0], first[1]), checked_count(second[0], second[1])
    if min(count, other_count) == DAMAGED or max(count, other_count) >= scratch.shape[1]:
        return DAMAGED
    if count == 0 or other_count == 0:
        return 0.0
    ours, theirs = _Listing(scratch[0], scratch[1]), _Listing(scratch[2], scratch[3])
    _list_all(first[0], count, ours, address_of(scratch[4]))
    candidates = _list_seen(second[0], other_count, theirs, address_of(scratch[4]))
    for j in range(candidates):
        prefetch(corrections, theirs.keys[j] & ((1 << bits) - 1))
    total, i = 0.0, 0
    for j in range(candidates):
        while ours.keys[uint64(i)] < theirs.keys[j]:
            i += 1
        if ours.keys[uint64(i)] == theirs.keys[j]:
            target = theirs.keys[j] & ((1 << bits) - 1)
            if target >= len(corrections) or i == count:
                return DAMAGED
            total += float(ours.values[uint64(i)]) * theirs.values[j] * corrections[target]
    return total


@brief_kernel
def merge_pair(first: bytes, second: bytes, corrections: np.ndarray, bits: int, scratch: np.ndarray) -> float:
    """A score in squared quanta, or `DAMAGED`."""
    return _merge(
        (address_of(first), len(first)), (address_of(second), len(second)), corrections, bits, scratch
    )


@kernel
def merge_pairs(
    packed: Packed, corrections: np.ndarray, layout: Layout, scratch: np.ndarray, out: np.ndarray
) -> None:
    """`merge_pair` for records 0 and 1, 2 and 3, and so on."""
    data = address_of(packed.data)
    for i in range(len(out)):
        start, middle, stop = packed.offsets[2 * i], packed.offsets[2 * i + 1], packed.offsets[2 * i + 2]
        first, second = (data + start, middle - start), (data + middle, stop - middle)
        out[i] = _merge(first, second, corrections, layout.target_bits, scratch)
