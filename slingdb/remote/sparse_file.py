"""A local copy of a file of records, with holes where nothing was fetched yet.

A block is there if it matches its checksum, and nothing else records that. So processes need no locks to
share the copy, and neither a kill nor a power cut can leave it in a state that misleads.
"""

import mmap
import os
import weakref
from collections.abc import Iterable, Iterator

import xxhash

from slingdb.remote.cache import Cache, open_private
from slingdb.remote.catalog import BLOCK_BYTES, PART_BYTES, SUM_BYTES, block_count, block_sums
from slingdb.remote.locks import locked
from slingdb.remote.object_reader import PARTS_AT_ONCE, RANGES_AT_ONCE, Source
from slingdb.storage.checksums import FileId
from slingdb.support.nonblocking import before_waiting

_BLOCKS_A_PART = PART_BYTES // BLOCK_BYTES
_BRIDGED_BLOCKS = 2  # a gap of up to this many costs less than another request


def blocks_of(start: int, stop: int) -> range:
    return range(start // BLOCK_BYTES, block_count(stop))


def _runs(blocks: Iterable[int], bridged: int) -> Iterator[range]:
    """Ascending blocks, joined into runs that each lie within one part."""
    run = range(0)
    for block in blocks:
        is_near = block - run.stop <= bridged and block // _BLOCKS_A_PART == run.start // _BLOCKS_A_PART
        if run and is_near:
            run = range(run.start, block + 1)
            continue
        if run:
            yield run
        run = range(block, block + 1)
    if run:
        yield run


class SparseFile:
    """Safe from many threads."""

    def __init__(self, name: str, seal: FileId, sums: mmap.mmap, source: Source, cache: Cache) -> None:
        self._name = name
        self._seal = seal
        self._sums = sums
        self._source = source
        self._cache = cache
        self.blocks = block_count(seal.size)
        self._is_whole = False
        with cache.explaining():
            cache.create()
            self._descriptor = open_private(cache.path(seal, ".blocks"))
            weakref.finalize(self, os.close, self._descriptor)
            if cache.is_in_memory:  # there even reading a hole takes room, and finding none is SIGBUS
                cache.require_room(seal.size - self._allocated_bytes())
                os.posix_fallocate(self._descriptor, 0, seal.size)
            elif os.fstat(self._descriptor).st_size < seal.size:
                os.ftruncate(self._descriptor, seal.size)
            self.content = mmap.mmap(self._descriptor, seal.size, access=mmap.ACCESS_READ)

    def _allocated_bytes(self) -> int:
        return min(os.fstat(self._descriptor).st_blocks * 512, self._seal.size)

    @property
    def local_bytes(self) -> int:
        """How much has been fetched. A file in memory has no holes to go by, so it counts when whole."""
        if self._is_whole:
            return self._seal.size
        return 0 if self._cache.is_in_memory else self._allocated_bytes()

    def _expected(self, first: int, count: int) -> bytes:
        return self._sums[first * SUM_BYTES : (first + count) * SUM_BYTES]

    def has(self, block: int) -> bool:
        start = block * BLOCK_BYTES
        data = os.pread(self._descriptor, min(BLOCK_BYTES, self._seal.size - start), start)
        return xxhash.xxh3_64_digest(data) == self._expected(block, 1)

    def _fetch_runs(self, runs: list[range], at_once: int) -> None:
        spans = [(run.start * BLOCK_BYTES, min(run.stop * BLOCK_BYTES, self._seal.size)) for run in runs]
        self._cache.require_room(sum(stop - start for start, stop in spans))
        for start, data in self._source.read(self._seal, spans, at_once):
            if block_sums(data) != self._expected(start // BLOCK_BYTES, block_count(len(data))):
                raise self._source.wrong_bytes(self._name, self._seal)
            written = 0
            while written < len(data):
                written += os.pwrite(self._descriptor, memoryview(data)[written:], start + written)

    def fetch(self, blocks: Iterable[int]) -> None:
        """In one round of requests."""
        before_waiting()
        runs = list(_runs(sorted(blocks), _BRIDGED_BLOCKS))
        are_long = sum(map(len, runs)) > len(runs) * _BLOCKS_A_PART // 8
        with self._cache.explaining():
            self._cache.create()
            self._fetch_runs(runs, PARTS_AT_ONCE if are_long else RANGES_AT_ONCE)

    def fetch_all(self, *, anew: bool = False) -> None:
        """`anew` takes every block from the store, whatever the cache has."""
        if self._is_whole:
            return
        before_waiting()
        lock = self._cache.path(self._seal, ".lock")
        with self._cache.explaining():
            self._cache.create()
            with locked(lock):  # only so that two jobs do not both fetch it
                missing = (block for block in range(self.blocks) if anew or not self.has(block))
                self._fetch_runs(list(_runs(missing, _BLOCKS_A_PART // 8)), PARTS_AT_ONCE)
        self._is_whole = True
