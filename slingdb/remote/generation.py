"""A generation in a store, whose arrays are fetched when a query first needs them."""

import functools
import mmap
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from slingdb.errors import CorruptIndexError
from slingdb.graph.arrays import GRAPH_FILES
from slingdb.labels.names import NAME_FILES
from slingdb.labels.patches import NAME_PATCH
from slingdb.remote.cache import Cache
from slingdb.remote.catalog import Catalog, Edition, pack_catalog
from slingdb.remote.whole_files import WholeFiles
from slingdb.remote.object_reader import Source
from slingdb.remote.records import FetchedRecords
from slingdb.remote.sparse_file import SparseFile
from slingdb.remote.stores.base import Store
from slingdb.storage.checksums import FileId, check_mapped
from slingdb.storage.generation import CORRECTIONS_NAME, FILE_NUMBERS_NAME, Generation
from slingdb.storage.patches import PATCH_NAME
from slingdb.storage.record_store import RecordStore
from slingdb.support.lazy import lazy
from slingdb.support.nonblocking import before_waiting
from slingdb.support.npy import array_in
from slingdb.support.progress import Progress
from slingdb.support.threads import map_ahead

_FILES_AT_ONCE = 8


def _load(files: WholeFiles, seals: dict[str, FileId]) -> None:
    # By seal, since an undirected graph has the same file under two names.
    wanted = {seal: name for name, seal in seals.items() if seal not in files.mapped}
    if wanted:
        before_waiting()
        for _ in map_ahead(lambda seal: files.load(wanted[seal], seal), wanted, _FILES_AT_ONCE):
            pass


def _array(files: WholeFiles, name: str, seal: FileId) -> np.ndarray:
    _load(files, {name: seal})
    try:
        return array_in(files.mapped[seal])
    except ValueError:
        raise CorruptIndexError(f"{name} is not an array. Publish the index again") from None


class RemoteGeneration(Generation):
    def __init__(self, store: Store, cache: Cache, catalog: Catalog, edition: Edition, *, is_latest: bool):
        self.folder = cache.folder
        self.manifest = edition.manifest
        self._sums = edition.sums
        self._edition = edition
        self._sparse: dict[str, SparseFile] = {}
        self._cache = cache
        self._source = Source(store, catalog, self.manifest.generation)
        self._whole = WholeFiles(self._source, cache)
        # Whatever can still fetch refers to the source, the names of a closed index's labels too.
        cache.hold(edition, self._source, pack_catalog(catalog) if is_latest else None)

    def _seals(self, names: Iterable[str]) -> dict[str, FileId]:
        return {name: self.manifest.files[name] for name in names if name in self.manifest.files}

    @lazy
    def _sum_files(self) -> dict[str, FileId]:
        return {f"the list of checksums of {name}": seal for name, seal in self._sums.items()}

    @lazy
    def _groups(self) -> list[dict[str, FileId]]:
        """Files that are needed together: by any query, and by a ranking."""
        for_pairs = self._seals([CORRECTIONS_NAME, FILE_NUMBERS_NAME, PATCH_NAME, *self.label_files])
        return [for_pairs | self._sum_files, self._seals(GRAPH_FILES)]

    def checked_mapping(self, name: str) -> mmap.mmap:
        for group in self._groups:
            if name in group:
                _load(self._whole, group)
        return self.mapping(name)

    def open_file(self, name: str) -> BinaryIO:
        return self._cache.path(self.manifest.files[name]).open("rb", buffering=0)

    def _loader(self, name: str) -> Callable[[], np.ndarray]:
        return functools.partial(_array, self._whole, name, self.manifest.files[name])

    def mapping(self, name: str) -> mmap.mmap:
        _load(self._whole, self._seals([name]))
        return self._whole.mapped[self.manifest.files[name]]

    def _sparse_file(self, name: str) -> SparseFile:
        if name not in self._sparse:
            sums = self._whole.mapped[self._sums[name]]
            file = SparseFile(name, self.manifest.files[name], sums, self._source, self._cache)
            self._sparse.setdefault(name, file)
        return self._sparse[name]

    @lazy
    def records(self) -> RecordStore:
        _load(self._whole, self._groups[0])
        file_of = self.array(FILE_NUMBERS_NAME, np.uint8)
        if not self._sums:  # format 1
            return RecordStore(list(map(self.mapping, self.record_files)), file_of, has_checksums=False)
        return FetchedRecords(list(map(self._sparse_file, self.record_files)), file_of)

    @lazy
    def _query_files(self) -> dict[str, FileId]:
        """All that queries need, apart from records that come in blocks."""
        whole_records = [name for name in self.record_files if name not in self._sums]
        return self._groups[0] | self._groups[1] | self._seals([*NAME_FILES, NAME_PATCH, *whole_records])

    def fetch_arrays(self) -> None:
        _load(self._whole, self._query_files)

    def fetch_records(self) -> None:
        with self.records.reading_ahead():
            pass

    def local_share(self) -> tuple[int, int]:
        """How many bytes of the files that queries read are on this machine, and how many there are."""
        arrays = {seal for seal in self._query_files.values() if seal not in self._sums.values()}
        sizes = [self.manifest.files[name].size for name in self._sums]
        local = [seal.size for seal in arrays if seal in self._whole.mapped]
        local += [file.local_bytes for file in list(self._sparse.values())]
        return sum(local), sum(sizes) + sum(seal.size for seal in arrays)

    def is_ahead_of(self, catalog: Catalog) -> bool:
        return self._source.is_ahead_of(catalog, self._edition.seals)

    def check_store(self, progress: Progress) -> None:
        """Fetch every byte anew: what the cache has says nothing of what the store has now."""
        seals = self._sum_files | self.manifest.files
        with progress.stage("Fetching", len(seals), "files") as advance:
            for name, seal in seals.items():
                if name in self._sums:
                    file = self._sparse_file(name)
                    file.fetch_all(anew=True)
                    check_mapped(Path(name), file.content, seal)
                elif seal not in self._whole.mapped:
                    self._whole.load(name, seal, anew=True)
                advance(1)
