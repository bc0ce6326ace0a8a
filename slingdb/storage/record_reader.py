"""The records of a generation: a base file, and overlay files with the records that updates changed."""

import contextlib
import mmap
from collections.abc import Iterator, Sequence

import numpy as np

from slingdb.storage.btree import find_span, read_tree
from slingdb.storage.records import damaged_record, read_record
from slingdb.support.npy import advise

# The places in a table: two words, then `FILE_WORDS` for each file.
HAS_CHECKSUMS, FILE_OF, FIRST_FILE = range(3)
FILE_WORDS = 4


def record_file_name(number: int) -> str:
    return f"overlay-{number}.mdb" if number else "data.mdb"


def _address(buffer: mmap.mmap | np.ndarray) -> int:
    return np.frombuffer(buffer, np.uint8).__array_interface__["data"][0]


class RecordReader:
    """Finds records in mapped files. It holds no lock, so threads and forked children share it freely.

    Kernels read it through `table`, whose addresses stay valid for as long as the reader is alive.
    """

    def __init__(self, files: Sequence[mmap.mmap], file_of: np.ndarray, has_checksums: bool) -> None:
        """`file_of` tells which file has each node's record, and is empty if there is only the base."""
        for data in files:
            advise(data, mmap.MADV_RANDOM)  # reading ahead hurts single queries once the file outgrows memory
        self._trees = [(data, read_tree(data)) for data in files]
        self.page_sizes = [tree.page_size for _, tree in self._trees]
        self.file_of = file_of
        self._has_checksums = has_checksums
        words = [has_checksums, _address(file_of) if len(file_of) else 0]
        for data, tree in self._trees:
            words += [_address(data), *tree]
        self.table = np.array(words, np.int64)
        self._bulk_readers: set[object] = set()

    def advise(self, pattern: int) -> None:
        for data, _ in self._trees:
            advise(data, pattern)

    @contextlib.contextmanager
    def reading_ahead(self) -> Iterator[None]:
        """Have the system read ahead, until the last reader that asked for it is done."""
        reader = object()
        self._bulk_readers.add(reader)
        self.advise(mmap.MADV_NORMAL)
        try:
            yield
        finally:
            self._bulk_readers.remove(reader)
            if not self._bulk_readers:
                self.advise(mmap.MADV_RANDOM)

    def fetch(self, nodes: np.ndarray) -> None:
        """Fetch records that a reader could not read. It then tries once more, before it reports damage.

        Here there is nothing to do. In the copy of a remote file, a record may just not have come yet.
        """

    def read(self, node: int) -> tuple[np.ndarray, np.ndarray]:
        """A node's keys, and its values in quanta, without a kernel."""
        number = self.file_of[node] if len(self.file_of) else 0
        data, tree = self._trees[number]
        span = find_span(data, tree, node.to_bytes(4, "big"))
        if span is None:
            raise damaged_record()
        return read_record(data[slice(*span)], node if self._has_checksums else None)
