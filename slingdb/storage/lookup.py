"""Find and check the record of a node, in kernels. `btree` explains the search."""

import numpy as np

from slingdb.compiling.array_types import Floats, Ints, ReadInts
from slingdb.compiling.integers import int64
from slingdb.compiling.intrinsics import address_of, load_byte, load_word
from slingdb.compiling.jit import brief_kernel, inlined, kernel
from slingdb.storage.btree import (
    BRANCH,
    ITEM_HEADER_BYTES,
    KEY_BYTES,
    LEAF,
    MOST_DEPTH,
    ON_OWN_PAGES,
    PAGE_HEADER_BYTES,
)
from slingdb.storage.record_kernels import (
    count_of,
    decode_record,
    has_its_checksum,
    is_well_formed,
    prefetch_record,
)
from slingdb.storage.record_reader import FILE_OF, FILE_WORDS, FIRST_FILE, HAS_CHECKSUMS, RecordReader
from slingdb.storage.records import damaged_record
from slingdb.walks.entries import RecordShape

DAMAGED = 0  # in place of an address
_EMPTY_RECORD = np.zeros(2, np.int64)  # format 1 stores no bytes for one


@inlined
def _item(page: int, page_size: int, position: int) -> int:
    offset = load_word(page + PAGE_HEADER_BYTES + 2 * position) & 0xFFFF
    return page + min(offset, page_size - ITEM_HEADER_BYTES)


@inlined
def _key(item: int) -> int:
    word = load_word(item + ITEM_HEADER_BYTES)
    return (word & 0xFF) << 24 | (word & 0xFF00) << 8 | (word >> 8) & 0xFF00 | (word >> 24) & 0xFF


@inlined
def _last_item_up_to(page: int, page_size: int, count: int, node: int) -> int:
    low, high = int64(0), count
    if count > 16:  # keys are spread evenly, so a guess saves most of the cache misses
        first = _key(_item(page, page_size, int64(1)))
        last = _key(_item(page, page_size, count - 1))
        guess = 1 + int64((node - first) * (count - 2) / max(last - first, 1))
        for probe in (guess - 3, guess + 4):
            if low < probe < high:
                if _key(_item(page, page_size, probe)) <= node:
                    low = probe
                else:
                    high = probe
    while high - low > 1:
        middle = (low + high) >> 1
        # Two selects, which stay branch-free: the comparison cannot be predicted.
        is_at_or_above = _key(_item(page, page_size, middle)) <= node
        low = middle if is_at_or_above else low
        high = high if is_at_or_above else middle
    return _item(page, page_size, int64(low))


@inlined
def find_value(table: np.ndarray, node: int) -> tuple[int, int]:
    """The address and length of a node's value, unchecked but inside its file; or `DAMAGED`."""
    at = FIRST_FILE
    if table[FILE_OF]:
        at += FILE_WORDS * load_byte(table[FILE_OF] + node)
    file = table[at]
    page_size = table[at + 1]
    pages = table[at + 2]
    number = int64(table[at + 3])
    for _ in range(MOST_DEPTH):
        if not 2 <= number < pages:
            break
        page = file + number * page_size
        header = load_word(page + 8)
        kind = (header >> 16) & 0xFFFF
        end = (header >> 32) & 0xFFFF
        if not PAGE_HEADER_BYTES < end <= page_size:
            break
        item = _last_item_up_to(page, page_size, (end - PAGE_HEADER_BYTES) >> 1, node)
        number = load_word(item) & 0xFFFFFFFFFFFF
        if kind == BRANCH:
            continue
        start = item + ITEM_HEADER_BYTES + KEY_BYTES
        length = number & 0xFFFFFFFF
        if (number >> 32) & ON_OWN_PAGES:
            start = file + (load_word(start) & 0xFFFFFFFFFF) * page_size + PAGE_HEADER_BYTES
        if kind == LEAF and _key(item) == node and start + length <= file + pages * page_size:
            return start, length
        break
    return int64(DAMAGED), int64(0)


@inlined
def checked_record(table: np.ndarray, node: int, value: tuple[int, int]) -> int:
    address, length = value
    if address == DAMAGED:
        return int64(DAMAGED)
    if table[HAS_CHECKSUMS]:
        return address if has_its_checksum(address, length, node) else DAMAGED
    if not length:
        return address_of(_EMPTY_RECORD)
    return address if is_well_formed(address, length) else DAMAGED


@inlined
def find_record(table: np.ndarray, node: int) -> int:
    return checked_record(table, node, find_value(table, node))


@kernel
def _locate(table: ReadInts, nodes: ReadInts, records: Ints) -> bool:
    for i in range(len(nodes)):
        if not records[i]:
            value = find_value(table, nodes[i])
            prefetch_record(value[0], value[1])
            records[i] = checked_record(table, nodes[i], value)
        if records[i] == DAMAGED:
            return False
    return True


def locate(reader: RecordReader, nodes: np.ndarray, known: np.ndarray | None = None) -> np.ndarray:
    """The address of each node's record. `known` has, for every node, an address to take instead, or 0."""
    records = np.zeros(len(nodes), np.int64) if known is None else known[nodes]
    if not _locate(reader.table, nodes, records):
        reader.fetch(nodes[records == DAMAGED])
        if not _locate(reader.table, nodes, records):
            raise damaged_record()
    return records


@brief_kernel
def _read(table: ReadInts, node: int, shape: RecordShape, keys: Ints, values: Floats) -> int:
    value = find_value(table, node)
    prefetch_record(value[0], value[1])
    record = checked_record(table, node, value)
    if record == DAMAGED or count_of(record) > len(keys):
        return -1
    if not decode_record(record, shape, keys, values):
        return -1
    return count_of(record)


def read_one_record(
    reader: RecordReader, node: int, shape: RecordShape, longest: int
) -> tuple[np.ndarray, np.ndarray]:
    """The keys and values of one record. `locate` and `decode` in one call, since calls are what it costs."""
    keys = np.empty(longest, np.int64)
    values = np.empty(longest)
    count = _read(reader.table, node, shape, keys, values)
    if count < 0:
        reader.fetch(np.array([node]))
        count = _read(reader.table, node, shape, keys, values)
    if count < 0:
        raise damaged_record()
    return keys[:count], values[:count]
