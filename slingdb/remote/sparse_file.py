"""A local copy of a file of records, with holes where nothing was fetched yet.

A block is there if it matches its checksum, and nothing else records that. So processes need no locks to
share the copy, and neither a kill nor a power cut can leave it in a state that misleads.
"""

import copy
import mmap
import os
import weakref
from collections.abc import Iterable

import xxhash

from slingdb.remote.cache import Cache, open_private
from slingdb.remote.catalog import BLOCK_BYTES, BLOCK_SUM_BYTES, PART_BYTES, block_count, block_sums
from slingdb.remote.object_reader import PARTS_AT_ONCE, RANGES_AT_ONCE, ObjectReader
from slingdb.storage.checksums import FileId
from slingdb.support.nonblocking import before_waiting

_BLOCKS_A_PART = PART_BYTES // BLOCK_BYTES
_BRIDGED_BLOCKS = 2  # a gap of up to this many costs less than another request


def blocks_of(start: int, stop: int) -> range:
    return range(start // BLOCK_BYTES, block_count(stop))


def _block_ranges(blocks: Iterable[int], bridged: int) -> list[range]:
    """Join ascending blocks into ranges that each lie within one part."""
    ranges: list[range] = []
    for block in blocks:
        is_near = ranges and block - ranges[-1].stop <= bridged
        if is_near and block // _BLOCKS_A_PART == ranges[-1].start // _BLOCKS_A_PART:
            ranges[-1] = range(ranges[-1].start, block + 1)
        else:
            ranges.append(range(block, block + 1))
    return ranges


class SparseFile:
    """One file of records, mapped, whose blocks are fetched on demand. Safe from many threads."""

    def __init__(
        self, name: str, file_id: FileId, sums: mmap.mmap, reader: ObjectReader, cache: Cache
    ) -> None:
        self._name = name
        self._file_id = file_id
        self._sums = sums
        self._reader = reader
        self._cache = cache
        self.blocks = block_count(file_id.size)
        self._is_whole = False
        with cache.using():
            self._descriptor = open_private(cache.path(file_id, ".blocks"))
            closing = weakref.finalize(self, os.close, self._descriptor)
            if cache.is_in_memory:  # there even reading a hole takes room, and finding none is SIGBUS
                cache.require_room(file_id.size - self._allocated_bytes())
                os.posix_fallocate(self._descriptor, 0, file_id.size)
            elif os.fstat(self._descriptor).st_size < file_id.size:
                os.ftruncate(self._descriptor, file_id.size)
            self.content = mmap.mmap(self._descriptor, file_id.size, access=mmap.ACCESS_READ)
        closing.detach()  # from now on it lasts as long as the mapping, which copies share
        weakref.finalize(self.content, os.close, self._descriptor)

    def with_reader(self, reader: ObjectReader) -> "SparseFile":
        """Return the same mapping for another generation, so that it does not keep this one in the cache."""
        other = copy.copy(self)
        other._reader = reader
        return other

    def _allocated_bytes(self) -> int:
        return min(os.fstat(self._descriptor).st_blocks * 512, self._file_id.size)

    @property
    def local_bytes(self) -> int:
        """How much has been fetched. A file in memory has no holes to go by, so it counts when whole."""
        if self._is_whole:
            return self._file_id.size
        return 0 if self._cache.is_in_memory else self._allocated_bytes()

    def _expected(self, first: int, count: int) -> bytes:
        return self._sums[first * BLOCK_SUM_BYTES : (first + count) * BLOCK_SUM_BYTES]

    def has(self, block: int) -> bool:
        start = block * BLOCK_BYTES
        data = os.pread(self._descriptor, min(BLOCK_BYTES, self._file_id.size - start), start)
        return xxhash.xxh3_64_digest(data) == self._expected(block, 1)

    def _fetch_ranges(self, ranges: list[range], at_once: int) -> None:
        spans = [
            (joined.start * BLOCK_BYTES, min(joined.stop * BLOCK_BYTES, self._file_id.size))
            for joined in ranges
        ]
        holes = self._file_id.size - self._allocated_bytes()  # only they take more room
        self._cache.require_room(min(sum(stop - start for start, stop in spans), holes))
        for start, data in self._reader.read(self._file_id, spans, at_once):
            if block_sums(data) != self._expected(start // BLOCK_BYTES, block_count(len(data))):
                raise self._reader.wrong_bytes(self._name, self._file_id)
            written = 0
            while written < len(data):
                written += os.pwrite(self._descriptor, memoryview(data)[written:], start + written)

    def fetch(self, blocks: Iterable[int]) -> None:
        """Fetch these blocks, in one round of requests."""
        before_waiting()
        ranges = _block_ranges(sorted(blocks), _BRIDGED_BLOCKS)
        are_long = sum(map(len, ranges)) > len(ranges) * _BLOCKS_A_PART // 8
        with self._cache.using():
            self._fetch_ranges(ranges, PARTS_AT_ONCE if are_long else RANGES_AT_ONCE)

    def fetch_all(self, *, anew: bool = False) -> None:
        """Fetch the blocks that are missing, or with `anew` all of them."""
        if self._is_whole:
            return
        before_waiting()
        with self._cache.using(self._cache.path(self._file_id, ".lock")):  # or two jobs would both fetch it
            missing = (block for block in range(self.blocks) if anew or not self.has(block))
            self._fetch_ranges(_block_ranges(missing, _BLOCKS_A_PART // 8), PARTS_AT_ONCE)
        self._is_whole = True
