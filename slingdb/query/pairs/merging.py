"""Algorithm 3: the score of a pair, by merging two encoded records."""

from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import Floats, IntRows, ReadFloats, ReadInts
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.intrinsics import SCATTER, address_of, load_byte, load_word, prefetch, store_byte
from slingdb.compiling.jit import brief_kernel, inlined, kernel
from slingdb.storage.lookup import DAMAGED, checked_record, find_value
from slingdb.storage.record_kernels import count_of, first_entry, prefetch_record, read_entry, tag_of
from slingdb.storage.records import COUNT_BYTES, FIELD_MASKS, FIELD_WIDTHS

NO_SCORE = -1  # a record is damaged
_FILTER_BITS = 13
_FILTER_BYTES = 1 << _FILTER_BITS
# For each byte of two tags: the masks of both gaps, where the second entry starts, and where it ends.
_COUPLES = np.column_stack((FIELD_MASKS[:, ::2], FIELD_WIDTHS.cumsum(axis=1)[:, 1::2])).ravel()


class _ListedKeys(NamedTuple):
    """A record's keys. Its values stay encoded, since few of them are needed."""

    record: int
    keys: np.ndarray
    addresses: np.ndarray  # of every second entry


def new_pair_scratch(longest_record: int) -> np.ndarray:
    """Make scratch for two records' keys, candidates and a filter. One array is the quickest to pass."""
    return np.zeros((6, max(longest_record, _FILTER_BYTES // 8) + 1), np.int64)


@inlined
def _list_keys(listed: _ListedKeys) -> int:
    """Read the keys, two at a time. Returns how many there are, or `NO_SCORE`."""
    count = count_of(listed.record)
    if count >= len(listed.keys):
        return NO_SCORE
    address = first_entry(listed.record, count)
    key = 0
    for i in range(count >> 1):
        couple = 4 * load_byte(listed.record + COUNT_BYTES + i)
        first_key = key + (load_word(address) & _COUPLES[couple])
        key = first_key + (load_word(address + _COUPLES[couple + 2]) & _COUPLES[couple + 1])
        listed.keys[uint64(2 * i)], listed.keys[uint64(2 * i + 1)] = first_key, key
        listed.addresses[i] = address
        address += _COUPLES[couple + 3]
    if count & 1:
        listed.keys[count - 1] = key + (load_word(address) & _COUPLES[4 * tag_of(listed.record, count - 1)])
        listed.addresses[count >> 1] = address
    listed.keys[count] = 2**63 - 1  # ends every scan
    return count


@inlined
def _value(listed: _ListedKeys, i: int) -> int:
    skipped = _COUPLES[4 * load_byte(listed.record + COUNT_BYTES + (i >> 1)) + 2] * (i & 1)
    return read_entry(listed.addresses[uint64(i >> 1)] + skipped, tag_of(listed.record, i))[1]


@inlined
def _filter_slot(key: int) -> int:
    return int64((uint64(key) * SCATTER) >> uint64(64 - _FILTER_BITS))


@inlined
def _find_candidates(ours: np.ndarray, theirs: np.ndarray, seen: int, out: np.ndarray) -> int:
    """The positions in `theirs` whose keys may be in `ours`, by a filter at the address `seen`.

    Each call marks with the next byte value instead of clearing: a stale mark only adds a candidate.
    """
    mark = (load_byte(seen + _FILTER_BYTES) + 1) & 0xFF
    store_byte(seen + _FILTER_BYTES, mark)
    for i in range(len(ours)):
        store_byte(seen + _filter_slot(ours[i]), mark)
    found = 0
    for j in range(len(theirs)):
        out[uint64(found)] = j
        found += load_byte(seen + _filter_slot(theirs[j])) == mark  # no branch: a hit cannot be predicted
    return found


@inlined
def _merge(first: int, second: int, corrections: np.ndarray, bits: int, scratch: np.ndarray) -> float:
    """The sum over shared keys of both values times d, for the records at two addresses.

    Few keys are shared, so a filter drops most of one record before the merge, whose branches are slow.
    """
    if first == DAMAGED or second == DAMAGED:
        return NO_SCORE
    ours = _ListedKeys(first, scratch[0], scratch[1])
    theirs = _ListedKeys(second, scratch[2], scratch[3])
    count, other_count = _list_keys(ours), _list_keys(theirs)
    if min(count, other_count) <= 0:
        return min(count, other_count)
    found = _find_candidates(ours.keys[:count], theirs.keys[:other_count], address_of(scratch[5]), scratch[4])
    candidates = scratch[4][:found]
    mask = (1 << bits) - 1
    for j in candidates:
        prefetch(corrections, theirs.keys[uint64(j)] & mask)
    total = 0.0
    i = 0
    for j in candidates:
        key = theirs.keys[uint64(j)]
        while ours.keys[uint64(i)] < key:
            i += 1
        if ours.keys[uint64(i)] == key:
            if key & mask >= len(corrections) or i == count:
                return NO_SCORE
            total += float(_value(ours, i)) * _value(theirs, j) * corrections[uint64(key & mask)]
    return total


@inlined
def _score(
    u: int, v: int, table: np.ndarray, corrections: np.ndarray, bits: int, scratch: np.ndarray
) -> float:
    ours = find_value(table, u)
    prefetch_record(ours[0], ours[1])
    theirs = find_value(table, v)
    prefetch_record(theirs[0], theirs[1])
    first = checked_record(table, u, ours)
    second = checked_record(table, v, theirs)
    return _merge(first, second, corrections, bits, scratch)


@brief_kernel
def merge_pair(
    u: int, v: int, table: ReadInts, corrections: ReadFloats, bits: int, scratch: IntRows
) -> float:
    """A score in squared quanta, or `NO_SCORE`."""
    return _score(u, v, table, corrections, bits, scratch)


@kernel
def merge_pairs(
    nodes: ReadInts,
    table: ReadInts,
    corrections: ReadFloats,
    bits: int,
    scratch: IntRows,
    out: Floats,
) -> None:
    """`merge_pair` for nodes 0 and 1, 2 and 3, and so on."""
    for i in range(len(out)):
        out[i] = _score(nodes[2 * i], nodes[2 * i + 1], table, corrections, bits, scratch)
