"""Reading records of a staged generation, as a query does, before it replaces an intact one.

A checksum shows only that a file has not changed since it was written, and not that it can be read.
"""

from pathlib import Path

import numpy as np

from slingdb.compiling.extension import has_extension
from slingdb.errors import CorruptIndexError
from slingdb.storage.btree import read_tree
from slingdb.storage.generation import FILE_NUMBERS_NAME, Generation
from slingdb.storage.lookup import locate
from slingdb.storage.manifest import Manifest, has_record_checksums
from slingdb.storage.record_reader import RecordReader, record_file_name
from slingdb.support.npy import no_values

_RECORDS_A_FILE = 32


def _spread(count: int) -> np.ndarray:
    """Evenly spaced numbers below `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, _RECORDS_A_FILE), dtype=np.int64)


def _some_nodes(generation: Generation, number: int) -> np.ndarray:
    """A spread of the nodes whose records are in one file."""
    patch = generation.patches.get(FILE_NUMBERS_NAME)
    if number and patch:  # which has every node of a new overlay
        nodes = patch.indices[patch.values == number]
        return nodes[_spread(len(nodes))]
    file_of = generation.array(FILE_NUMBERS_NAME, np.uint8)
    if number:
        nodes = np.flatnonzero(file_of == number)
        return nodes[_spread(len(nodes))]
    # The base has nearly all nodes, which are too many to list.
    nodes = _spread(generation.manifest.shape.node_count)
    return nodes[file_of[nodes] == 0] if len(file_of) else nodes


def read_back(staging: Path, manifest: Manifest, previous: Generation | None) -> int:
    """Check a spread of the records in each new LMDB file. Returns the page size of the base file."""
    what = "the new generation"
    try:
        generation = Generation(staging, manifest, every_byte=False, previous=previous)
        for number, name in enumerate(generation.record_files):
            if (staging / name).stat().st_nlink > 1:  # an earlier generation's, read back when it was new
                continue
            nodes = _some_nodes(generation, number)
            what = f"{name} of the new generation"
            has_checksums = has_record_checksums(manifest.format_version)
            records = RecordReader([generation.mapping(name)], no_values(np.uint8), has_checksums)
            if number or has_extension():
                locate(records, nodes.astype(np.int64))
                continue
            for node in nodes.tolist():
                records.read(node)  # as a first `pair` does: a build would have to compile the kernel
    except CorruptIndexError as error:
        raise CorruptIndexError(
            f"{what} cannot be read back, so nothing was published and any earlier index is as it was. "
            "Check the disk, and that index with `slingdb verify`, and then try again"
        ) from error
    return read_tree(generation.mapping(record_file_name(0))).page_size
