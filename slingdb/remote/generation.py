"""A generation in a store, whose arrays are fetched when a query first needs them."""

import functools
import mmap
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from slingdb.errors import CorruptIndexError
from slingdb.graph.arrays import GIVEN_WEIGHTS_NAME, GRAPH_FILES
from slingdb.remote.cache import Cache
from slingdb.remote.catalog import PART_BYTES, Catalog, StoredGeneration, pack_catalog
from slingdb.remote.object_reader import ObjectReader
from slingdb.remote.records import FetchedRecords
from slingdb.remote.sparse_file import SparseFile
from slingdb.remote.stores.base import Store
from slingdb.remote.whole_files import WholeFiles
from slingdb.storage.checksums import FileId, check_mapped
from slingdb.storage.generation import (
    CORRECTIONS_NAME,
    DRIFT_NAME,
    EXCESS_NAME,
    FILE_NUMBERS_NAME,
    INTERVALS_NAME,
    Generation,
)
from slingdb.storage.patches import PATCH_NAME
from slingdb.storage.record_reader import RecordReader
from slingdb.support.lazy import lazy
from slingdb.support.npy import array_in
from slingdb.support.progress import Progress

_ONLY_FOR_UPDATES = {DRIFT_NAME, EXCESS_NAME, INTERVALS_NAME, GIVEN_WEIGHTS_NAME}


def _array(files: WholeFiles, name: str, file_id: FileId) -> np.ndarray:
    files.load({name: file_id})
    try:
        return array_in(files.mapped[file_id].content)
    except ValueError:
        raise CorruptIndexError(f"{name} is not an array. Publish the index again") from None


class RemoteGeneration(Generation):
    def __init__(
        self, store: Store, cache: Cache, catalog: Catalog, stored: StoredGeneration, *, is_latest: bool
    ):
        self.folder = cache.folder
        self.manifest = stored.manifest
        self._sums = stored.sums
        self._stored = stored
        self._sparse: dict[str, SparseFile] = {}
        self._cache = cache
        self._reader = ObjectReader(store, catalog, self.manifest.generation)
        self._whole = WholeFiles(self._reader, cache)
        # Whatever can still fetch refers to the reader, the names of a closed index's labels too.
        cache.hold(stored, self._reader, pack_catalog(catalog) if is_latest else None)

    def take_over(self, previous: "RemoteGeneration") -> None:
        """Share the files that `previous` has too, so that they are neither mapped nor checked again."""
        for file_id in self._stored.file_ids:
            if file := previous._whole.mapped.get(file_id):
                self._whole.mapped[file_id] = file
        for name, sparse in list(previous._sparse.items()):
            if self.manifest.files.get(name) == previous.manifest.files[name]:
                self._sparse[name] = sparse.with_reader(self._reader)

    def _file_ids(self, names: Iterable[str]) -> dict[str, FileId]:
        return {name: self.manifest.files[name] for name in names if name in self.manifest.files}

    @lazy
    def _sum_files(self) -> dict[str, FileId]:
        return {f"the list of checksums of {name}": file_id for name, file_id in self._sums.items()}

    @lazy
    def _groups(self) -> list[dict[str, FileId]]:
        """Files that are needed together: by any query, and by a ranking."""
        for_pairs = self._file_ids([CORRECTIONS_NAME, FILE_NUMBERS_NAME, PATCH_NAME, *self.label_files])
        return [for_pairs | self._sum_files, self._file_ids(GRAPH_FILES)]

    def checked_mapping(self, name: str) -> mmap.mmap:
        for group in self._groups:
            if name in group:
                self._whole.load(group)
        return self.mapping(name)

    def open_file(self, name: str) -> BinaryIO:
        return open(
            self._whole.mapped[self.manifest.files[name]].descriptor, "rb", buffering=0, closefd=False
        )

    def _loader(self, name: str) -> Callable[[], np.ndarray]:
        return functools.partial(_array, self._whole, name, self.manifest.files[name])

    def mapping(self, name: str) -> mmap.mmap:
        self._whole.load(self._file_ids([name]))
        return self._whole.mapped[self.manifest.files[name]].content

    def _sparse_file(self, name: str) -> SparseFile:
        if name not in self._sparse:
            sums = self._whole.mapped[self._sums[name]].content
            file = SparseFile(name, self.manifest.files[name], sums, self._reader, self._cache)
            self._sparse.setdefault(name, file)
        return self._sparse[name]

    @lazy
    def records(self) -> RecordReader:
        self._whole.load(self._groups[0])
        file_of = self.array(FILE_NUMBERS_NAME, np.uint8)
        if not self._sums:  # format 1
            return RecordReader(list(map(self.mapping, self.record_files)), file_of, has_checksums=False)
        return FetchedRecords(list(map(self._sparse_file, self.record_files)), file_of)

    @lazy
    def _query_files(self) -> dict[str, FileId]:
        """All that queries need, apart from records that come in blocks."""
        names = self.manifest.files.keys() - self._sums.keys() - _ONLY_FOR_UPDATES
        return self._file_ids(sorted(names))

    def fetch_for_serving(self) -> None:
        """Fetch the arrays, and the small overlays, which under a feed soon leave the store."""
        self._whole.load(self._groups[0])
        for name in self.record_files[1:]:
            if self.manifest.files[name].size <= PART_BYTES:
                self._sparse_file(name).fetch_all()
        self._whole.load(self._query_files)

    def fetch_records(self) -> None:
        with self.records.reading_ahead():
            pass

    def local_share(self) -> tuple[int, int]:
        """How many bytes of the files that queries read are on this machine, and how many there are."""
        arrays = set(self._query_files.values())
        sizes = [self.manifest.files[name].size for name in self._sums]
        local = [file_id.size for file_id in arrays if file_id in self._whole.mapped]
        local += [file.local_bytes for file in list(self._sparse.values())]
        return sum(local), sum(sizes) + sum(file_id.size for file_id in arrays)

    def is_ahead_of(self, catalog: Catalog) -> bool:
        return self._reader.is_ahead_of(catalog, self._stored.file_ids)

    def check_store(self, progress: Progress) -> None:
        """Fetch and check every byte of the store, whatever the cache has."""
        file_ids = self._sum_files | self.manifest.files
        with progress.stage("Fetching", len(file_ids), "files") as advance:
            for name, file_id in file_ids.items():
                if name in self._sums:
                    file = self._sparse_file(name)
                    file.fetch_all(anew=True)
                    check_mapped(Path(name), file.content, file_id)
                elif file_id not in self._whole.mapped:
                    self._whole.load_one(name, file_id, anew=True)
                advance(1)
