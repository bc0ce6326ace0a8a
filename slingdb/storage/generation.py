"""Opening the published generation of an index."""

import functools
import itertools
import mmap
from collections.abc import Callable
from pathlib import Path

import numpy as np
import numpy.typing as npt

from slingdb.errors import CorruptIndexError
from slingdb.graph.arrays import GIVEN_WEIGHTS_NAME, Graph, stored_graph
from slingdb.labels.names import NAME_FILES, Names
from slingdb.labels.order import Order
from slingdb.labels.stored import Labels, load_labels
from slingdb.storage.checksums import FileId, check_file, check_mapped
from slingdb.storage.kept_generations import kept_generations
from slingdb.storage.manifest import Manifest, has_record_checksums, read_manifest
from slingdb.storage.record_store import RecordStore, record_file_name
from slingdb.support.disk import explaining_os_errors
from slingdb.support.lazy import lazy
from slingdb.support.npy import array_in, map_file, no_values

CORRECTIONS_NAME = "d.npy"
DRIFT_NAME = "drift.npy"
EXCESS_NAME = "excess.npy"
INTERVALS_NAME = "intervals.npy"
FILE_NUMBERS_NAME = "layers.npy"


def _checked_array(path: Path, content: mmap.mmap, expected: FileId) -> np.ndarray:
    check_mapped(path, content, expected)
    return array_in(content)


class Generation:
    """Every file is mapped at once, so the generation outlives its folder.

    An array is checked against its checksum when it is first used, so that opening takes constant time.
    """

    def __init__(self, folder: Path, manifest: Manifest, *, every_byte: bool) -> None:
        self.folder = folder
        self.manifest = manifest
        for name, expected in manifest.files.items():
            check_file(folder / name, expected, every_byte=every_byte)
        try:
            self._files = {name: map_file(folder / name) for name in manifest.files}
        except FileNotFoundError as error:
            raise CorruptIndexError(f"{error.filename} is missing. Run `slingdb verify`") from None
        self._checked = set(manifest.files) if every_byte else set()
        self._is_read_whole = every_byte

    def array(self, name: str, if_absent: npt.DTypeLike = np.float64) -> np.ndarray:
        if name not in self.manifest.files:
            return no_values(if_absent)
        if name not in self._checked:
            check_mapped(self.folder / name, self._files[name], self.manifest.files[name])
            self._checked.add(name)
        return array_in(self._files[name])

    def mapping(self, name: str) -> mmap.mmap:
        """A file's bytes, which are unchecked unless the generation was opened with `every_byte`."""
        return self._files[name]

    @property
    def record_files(self) -> list[str]:
        return list(
            itertools.takewhile(self.manifest.files.__contains__, map(record_file_name, itertools.count()))
        )

    @property
    def label_files(self) -> list[str]:
        """The files of the labels and of their order."""
        return [name for name in self.manifest.files if name.startswith(("label", "order_"))]

    @lazy
    def records(self) -> RecordStore:
        files = [self._files[name] for name in self.record_files]
        file_of = self.array(FILE_NUMBERS_NAME, np.uint8)
        records = RecordStore(files, file_of, has_record_checksums(self.manifest.format_version))
        if self._is_read_whole:
            records.advise(mmap.MADV_NORMAL)
        return records

    @lazy
    def corrections(self) -> np.ndarray:
        return self.array(CORRECTIONS_NAME)

    @lazy
    def graph(self) -> Graph:
        return stored_graph(self.array)

    @lazy
    def order(self) -> Order:
        return Order(*(self.array(f"order_{name}.npy", np.uint32) for name in Order._fields))

    @lazy
    def labels(self) -> Labels:
        sides = self.manifest.sides or ()
        labels = load_labels(self.array, self.order, text=self.manifest.text_labels, sides=sides)
        if self.manifest.names:
            labels.names = Names({name: self._loader(name) for name in NAME_FILES})
        return labels

    def _loader(self, name: str) -> Callable[[], np.ndarray]:
        """It does not refer to the generation, since a cycle would keep the files open after `close`."""
        file_id = self.manifest.files[name]
        return functools.partial(_checked_array, self.folder / name, self._files[name], file_id)

    @property
    def given_weights(self) -> np.ndarray:
        """The weight of each in-edge. A negative one gives only its share of its row, as format 1 kept it."""
        if GIVEN_WEIGHTS_NAME in self.manifest.files:
            return self.array(GIVEN_WEIGHTS_NAME)
        return -self.graph.in_weights


def _stamp(folder: Path, manifest: Manifest) -> tuple[str, int]:
    return manifest.generation, folder.stat().st_mtime_ns


def open_generation(folder: Path, *, every_byte: bool = False) -> Generation:
    with explaining_os_errors("read", folder):
        while True:
            manifest = read_manifest(folder)
            before = _stamp(folder, manifest)
            try:
                return Generation(folder / manifest.generation, manifest, every_byte=every_byte)
            except CorruptIndexError:
                # A build may have published, and deleted this generation, since the manifest was read.
                if _stamp(folder, read_manifest(folder)) == before:
                    raise


def reopen_generation(folder: Path, name: str) -> Generation | None:
    """The generation of that name, if it is still published or was kept."""
    published = open_generation(folder)
    if published.manifest.generation == name:
        return published
    with explaining_os_errors("read", folder):
        for place, kept in kept_generations(folder).items():
            if kept == name:
                return Generation(folder / name, read_manifest(place), every_byte=False)
    return None
