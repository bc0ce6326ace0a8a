"""Write an update's records to a new overlay file, merged with the overlays that it has outgrown."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from slingdb.storage.database import write_database
from slingdb.storage.generation import FILE_NUMBERS_NAME, Generation
from slingdb.storage.lookup import locate
from slingdb.storage.record_kernels import lengths_of, pack
from slingdb.storage.record_reader import RecordReader, record_file_name
from slingdb.support.ranges import fixed_ranges

# Overlays are folded into a new base when they hold this share of its bytes, or of the nodes.
_MOST_OVERLAID = 0.15
_NODES_AT_ONCE = 1 << 13
# Even one record takes a few pages. An overlay of up to this many is taken in, or they would pile up.
_FEW_PAGES = 16


def _files_to_keep(sizes: list[int], page_sizes: list[int], size: int) -> int:
    """Each overlay is at least twice the size of the next, so a record is rewritten only a few times."""
    kept = len(sizes)
    while kept > 1 and sizes[kept - 1] <= 2 * size + _FEW_PAGES * page_sizes[kept - 1]:
        kept -= 1
        size += sizes[kept]
    return 0 if sum(sizes[1:kept]) + size > _MOST_OVERLAID * sizes[0] else kept


class RecordFile(NamedTuple):
    """A new file of records. It replaces those from its number on."""

    number: int
    nodes: np.ndarray
    most_bytes: int

    def write(self, reader: RecordReader, known: np.ndarray, folder: Path) -> None:
        batches = (
            pack(locate(reader, self.nodes[start:stop], known))
            for start, stop in fixed_ranges(len(self.nodes), _NODES_AT_ONCE)
        )
        write_database(folder / record_file_name(self.number), batches, self.most_bytes, self.nodes)


class Overlays:
    """Which nodes each overlay has. A writer keeps this, since finding out takes a look at every node."""

    def __init__(self, generation: Generation) -> None:
        file_of = generation.array(FILE_NUMBERS_NAME, np.uint8)
        self._nodes = [np.flatnonzero(file_of == number) for number in range(1, len(generation.record_files))]
        self._count = sum(map(len, self._nodes))

    def add(self, old: Generation, reader: RecordReader, known: np.ndarray, new: np.ndarray) -> RecordFile:
        """Choose the file for the records of the nodes `new`, which lie at the addresses in `known`."""
        sizes = [old.manifest.files[name].size for name in old.record_files]
        size = int(lengths_of(known[new]).sum())
        number = _files_to_keep(sizes, reader.page_sizes, size)
        self._count += int(np.count_nonzero(reader.file_of[new] == 0))
        if not number or self._count > _MOST_OVERLAID * len(known):
            return RecordFile(0, np.arange(len(known)), size + sum(sizes))
        self._nodes[number - 1 :] = [np.unique(np.concatenate([new, *self._nodes[number - 1 :]]))]
        return RecordFile(number, self._nodes[-1], size + sum(sizes[number:]))
