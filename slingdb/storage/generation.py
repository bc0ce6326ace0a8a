"""Opening the published generation of an index."""

import contextlib
import functools
import itertools
import mmap
import os
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
import numpy.typing as npt

from slingdb.errors import CorruptIndexError
from slingdb.graph.arrays import DIVISORS_NAME, GIVEN_WEIGHTS_NAME, WAYS, Graph, stored_rows
from slingdb.labels.opening import LABEL_PREFIXES, load_labels, load_names
from slingdb.labels.order import Order
from slingdb.labels.stored import Labels
from slingdb.labels.tags import TAG_PREFIX, Tags
from slingdb.storage.checksums import FileId, check_file, check_mapped
from slingdb.storage.kept_generations import kept_generations
from slingdb.storage.manifest import Manifest, has_record_checksums, read_manifest
from slingdb.storage.patches import PATCH_NAME, Patch, patched_rows, patches_in
from slingdb.storage.record_reader import RecordReader, record_file_name
from slingdb.support.disk import explaining_os_errors
from slingdb.support.lazy import lazy
from slingdb.support.npy import array_in, map_file, no_values
from slingdb.support.private_maps import private_copy, sparse_zeros

CORRECTIONS_NAME = "d.npy"
DRIFT_NAME = "drift.npy"
EXCESS_NAME = "excess.npy"
INTERVALS_NAME = "intervals.npy"
FILE_NUMBERS_NAME = "layers.npy"


@contextlib.contextmanager
def _explaining_bad_content(name: str) -> Iterator[None]:
    """For a file that matches its checksum, and yet was not written by slingdb."""
    try:
        yield
    except ValueError as error:
        raise CorruptIndexError(
            f"{name} is not an array or a patch: {error}. Build the index again"
        ) from None


class MappedFile:
    """A file's bytes, and whether they have been checked. Generations that link the file can share both."""

    def __init__(self, path: Path, file_id: FileId, identity: tuple[object, ...]) -> None:
        self.file_id = file_id
        self.identity = identity
        self.content = map_file(path)
        self.is_checked = False

    def checked(self, path: Path) -> mmap.mmap:
        if not self.is_checked:
            check_mapped(path, self.content, self.file_id)
            self.is_checked = True
        return self.content

    def array(self, path: Path) -> np.ndarray:
        return array_in(self.checked(path))


def _mapped(path: Path, file_id: FileId, known: MappedFile | None, *, every_byte: bool) -> MappedFile:
    """Map a file, unless it is the one that is `known`."""
    try:
        status = path.stat()
    except OSError:
        check_file(path, file_id, every_byte=False)  # which names the fault
        raise
    identity = file_id, status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns
    if known is None or known.identity != identity:
        check_file(path, file_id, every_byte=False)
        known = MappedFile(path, file_id, identity)
    if every_byte and not known.is_checked:
        check_file(path, file_id, every_byte=True)
        known.is_checked = True
    return known


class Generation:
    """The files of one build or update. All are mapped at once, so the generation outlives its folder.

    An array is checked and patched when it is first used, so that opening takes constant time. Files that
    are also those of a `previous` generation are neither mapped nor checked again.
    """

    def __init__(
        self, folder: Path, manifest: Manifest, *, every_byte: bool, previous: "Generation | None" = None
    ) -> None:
        self.folder = folder
        self.manifest = manifest
        self._is_read_whole = every_byte
        self._files: dict[str, MappedFile] = {}
        self._descriptors: dict[str, int] = {}  # to map the patched arrays again, copy-on-write
        known = previous._files if previous else {}
        try:
            for name, file_id in manifest.files.items():
                self._files[name] = _mapped(folder / name, file_id, known.get(name), every_byte=every_byte)
                if name in manifest.patched:
                    self._descriptors[name] = os.open(folder / name, os.O_RDONLY)
                    weakref.finalize(self, os.close, self._descriptors[name]).atexit = False
        except FileNotFoundError as error:
            raise CorruptIndexError(f"{error.filename} is missing. Run `slingdb verify`") from None

    def mapping(self, name: str) -> mmap.mmap:
        """A file's bytes, which are unchecked unless the generation was opened with `every_byte`."""
        return self._files[name].content

    def checked_mapping(self, name: str) -> mmap.mmap:
        return self._files[name].checked(self.folder / name)

    def open_file(self, name: str) -> BinaryIO:
        if name in self._descriptors:
            return open(self._descriptors[name], "rb", buffering=0, closefd=False)
        return (self.folder / name).open("rb", buffering=0)

    def stored_array(self, name: str, if_absent: npt.DTypeLike = np.float64) -> np.ndarray:
        """An array as its file has it, without its patch."""
        if name not in self.manifest.files:
            return no_values(if_absent)
        with _explaining_bad_content(name):
            return array_in(self.checked_mapping(name))

    @lazy
    def patches(self) -> dict[str, Patch]:
        if not self.manifest.patched:
            return {}
        with _explaining_bad_content(PATCH_NAME):
            return patches_in(self.checked_mapping(PATCH_NAME), self.manifest.patched)

    def private_array(self, name: str, start: int, stop: int, if_absent: npt.DTypeLike = float) -> np.ndarray:
        """Part of a stored array that zeros extend, in copy-on-write memory."""
        if name not in self.manifest.files:
            return sparse_zeros(stop, if_absent)[start:]
        stored = self.stored_array(name)
        with explaining_os_errors("read", self.folder / name), self.open_file(name) as file:
            return private_copy(file, stored, stop)[start:]

    def array(self, name: str, if_absent: npt.DTypeLike = np.float64) -> np.ndarray:
        """An array with its patch. Each call for a patched one makes a new copy of the patched pages."""
        if name not in self.manifest.patched:
            return self.stored_array(name, if_absent)
        patch = self.patches[name]
        array = patch.apply_to(self.private_array(name, 0, patch.length, patch.values.dtype))
        array.flags.writeable = False
        return array

    @property
    def record_files(self) -> list[str]:
        return list(
            itertools.takewhile(self.manifest.files.__contains__, map(record_file_name, itertools.count()))
        )

    @property
    def label_files(self) -> list[str]:
        """The files of the labels and of their order."""
        return [name for name in self.manifest.files if name.startswith(LABEL_PREFIXES)]

    @lazy
    def records(self) -> RecordReader:
        files = list(map(self.mapping, self.record_files))
        file_of = self.array(FILE_NUMBERS_NAME, np.uint8)
        records = RecordReader(files, file_of, has_record_checksums(self.manifest.format_version))
        if self._is_read_whole:
            records.advise(mmap.MADV_NORMAL)
        return records

    @lazy
    def corrections(self) -> np.ndarray:
        return self.array(CORRECTIONS_NAME)

    @lazy
    def graph(self) -> Graph:
        inward, outward = (
            patched_rows(stored_rows(self.stored_array, way), way, self.patches, self.private_array)
            for way in WAYS
        )
        return Graph(*inward, *outward, self.array(DIVISORS_NAME), self.manifest.edges)

    @lazy
    def order(self) -> Order:
        return self.labels.order

    @lazy
    def labels(self) -> Labels:
        manifest = self.manifest
        files = manifest.files
        content = files.get("label_bytes.npy"), files.get("label_offsets.npy")
        labels = load_labels(self.array, files, manifest.text_labels, manifest.sides or (), content)
        labels.names = load_names(self._loader, files, labels)
        labels.tags = self.tags
        return labels

    @lazy
    def tags(self) -> Tags:
        return Tags({name: self._loader(name) for name in self.manifest.files if name.startswith(TAG_PREFIX)})

    def _loader(self, name: str) -> Callable[[], np.ndarray]:
        """It does not refer to the generation, since a cycle would keep the files open after `close`."""
        return functools.partial(self._files[name].array, self.folder / name)

    @property
    def given_weights(self) -> np.ndarray:
        """The weight of each in-edge. A negative one gives only its share of its row, as format 1 kept it."""
        if GIVEN_WEIGHTS_NAME in self.manifest.files:
            return self.array(GIVEN_WEIGHTS_NAME)
        return -self.graph.in_weights


def _stamp(folder: Path, manifest: Manifest) -> tuple[str, int]:
    return manifest.generation, folder.stat().st_mtime_ns


def open_generation(
    folder: Path, *, every_byte: bool = False, previous: Generation | None = None
) -> Generation:
    with explaining_os_errors("read", folder):
        while True:
            manifest = read_manifest(folder)
            before = _stamp(folder, manifest)
            try:
                return Generation(
                    folder / manifest.generation, manifest, every_byte=every_byte, previous=previous
                )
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
