"""Files that are fetched whole. One gets its name in the cache only after it has matched its checksum."""

import mmap
from typing import IO

import xxhash

from slingdb.errors import CorruptIndexError
from slingdb.remote.cache import Cache, open_private
from slingdb.remote.catalog import SEAL_BYTES, parts_of
from slingdb.remote.locks import locked
from slingdb.remote.object_reader import PARTS_AT_ONCE, Source
from slingdb.storage.checksums import FileId, check_mapped
from slingdb.support.npy import map_file


class WholeFiles:
    """Safe from many threads. Of the threads and processes that want a file, one fetches it."""

    def __init__(self, source: Source, cache: Cache) -> None:
        self._source = source
        self._cache = cache
        self.mapped: dict[FileId, mmap.mmap] = {}

    def _from_cache(self, seal: FileId) -> mmap.mmap | None:
        """Checked again, since a power cut or a bad disk may have come between."""
        path = self._cache.path(seal)
        try:
            if path.stat().st_size != seal.size:
                return None
            content = map_file(path)
            check_mapped(path, content, seal)
        except (FileNotFoundError, CorruptIndexError):
            return None
        return content

    def _download(self, name: str, seal: FileId, file: IO[bytes]) -> None:
        digest = xxhash.xxh3_128()
        ending = b""
        for start, data in self._source.read(seal, parts_of(seal.size), PARTS_AT_ONCE):
            self._cache.require_room(len(data))  # others may be writing too
            file.write(data)
            body = max(seal.size - SEAL_BYTES - start, 0)
            digest.update(memoryview(data)[:body])
            ending += data[body:]
        if not digest.digest() == ending == seal.checksum:
            raise self._source.wrong_bytes(name, seal)

    def _from_store(self, name: str, seal: FileId) -> mmap.mmap:
        self._cache.require_room(seal.size)
        partial = self._cache.path(seal, ".partial")
        try:
            with open(open_private(partial), "wb") as file:
                file.truncate()
                self._download(name, seal, file)
            return map_file(partial.replace(self._cache.path(seal)))
        finally:
            partial.unlink(missing_ok=True)

    def load(self, name: str, seal: FileId, *, anew: bool = False) -> None:
        """Put a file in `mapped`. `anew` takes it from the store, whatever the cache has."""
        with self._cache.explaining():
            content = None if anew else self._from_cache(seal)
            if content is None:
                self._cache.create()
                with locked(self._cache.path(seal, ".lock")):
                    content = None if anew else self._from_cache(seal)
                    if content is None:
                        content = self._from_store(name, seal)
        self.mapped.setdefault(seal, content)
