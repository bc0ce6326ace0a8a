"""Files that are fetched whole. One gets its name in the cache only after it has matched its checksum."""

import mmap
import os
import weakref
from pathlib import Path
from typing import IO, NamedTuple

import xxhash

from slingdb.errors import CorruptIndexError
from slingdb.remote.cache import Cache, open_private
from slingdb.remote.catalog import CHECKSUM_BYTES, parts_of
from slingdb.remote.locks import locked
from slingdb.remote.object_reader import PARTS_AT_ONCE, ObjectReader
from slingdb.storage.checksums import FileId, check_mapped
from slingdb.support.nonblocking import before_waiting
from slingdb.support.threads import map_ahead

_FILES_AT_ONCE = 8


class CachedFile(NamedTuple):
    content: mmap.mmap
    descriptor: int  # to map it again with a patch, even if the cache has been deleted


def _map(path: Path) -> CachedFile:
    with path.open("rb", buffering=0) as file:
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        descriptor = os.dup(file.fileno())
    weakref.finalize(content, os.close, descriptor).atexit = False
    return CachedFile(content, descriptor)


class WholeFiles:
    """Fetches and maps files. Of the threads and processes that want a file, only one fetches it."""

    def __init__(self, reader: ObjectReader, cache: Cache) -> None:
        self._reader = reader
        self._cache = cache
        self.mapped: dict[FileId, CachedFile] = {}

    def _from_cache(self, file_id: FileId) -> CachedFile | None:
        """Map a cached file if it still matches its checksum, as after a power cut it may not."""
        path = self._cache.path(file_id)
        try:
            if path.stat().st_size != file_id.size:
                return None
            file = _map(path)
            check_mapped(path, file.content, file_id)
        except (FileNotFoundError, CorruptIndexError):
            return None
        return file

    def _download(self, name: str, file_id: FileId, file: IO[bytes]) -> None:
        digest = xxhash.xxh3_128()
        ending = b""
        for start, data in self._reader.read(file_id, parts_of(file_id.size), PARTS_AT_ONCE):
            self._cache.require_room(len(data))  # others may be writing too
            file.write(data)
            body = max(file_id.size - CHECKSUM_BYTES - start, 0)
            digest.update(memoryview(data)[:body])
            ending += data[body:]
        if not digest.digest() == ending == file_id.checksum:
            raise self._reader.wrong_bytes(name, file_id)

    def _from_store(self, name: str, file_id: FileId) -> CachedFile:
        self._cache.require_room(file_id.size)
        partial = self._cache.path(file_id, ".partial")
        try:
            with open(open_private(partial), "wb") as file:
                file.truncate()
                self._download(name, file_id, file)
            return _map(partial.replace(self._cache.path(file_id)))
        finally:
            partial.unlink(missing_ok=True)

    def load_one(self, name: str, file_id: FileId, *, anew: bool = False) -> None:
        """Put a file in `mapped`. `anew` takes it from the store, whatever the cache has."""
        with self._cache.using():
            file = None if anew else self._from_cache(file_id)
            if file is None:
                with locked(self._cache.path(file_id, ".lock")):
                    file = (None if anew else self._from_cache(file_id)) or self._from_store(name, file_id)
        self.mapped.setdefault(file_id, file)

    def load(self, file_ids: dict[str, FileId]) -> None:
        """Put those of these files in `mapped` that are not there yet, several at once."""
        # By checksum, since an undirected graph has the same file under two names.
        wanted = {file_id: name for name, file_id in file_ids.items() if file_id not in self.mapped}
        if wanted:
            before_waiting()
            list(map_ahead(lambda file_id: self.load_one(wanted[file_id], file_id), wanted, _FILES_AT_ONCE))
