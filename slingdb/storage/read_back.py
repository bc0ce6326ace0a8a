"""Reading records of a staged generation, as a query does, before it replaces an intact one.

A checksum shows only that a file has not changed since it was written, and not that it can be read.
"""

from pathlib import Path

import numpy as np

from slingdb.errors import CorruptIndexError
from slingdb.storage.generation import Generation
from slingdb.storage.manifest import Manifest
from slingdb.storage.record_store import RecordStore

_RECORDS_A_FILE = 32


def _spread(count: int) -> np.ndarray:
    """Evenly spaced numbers below `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, _RECORDS_A_FILE), dtype=np.int64)


def _some_nodes(records: RecordStore, number: int, node_count: int) -> np.ndarray:
    """A spread of the nodes whose records are in one file."""
    if number:
        nodes = np.flatnonzero(records.file_of == number)
        return nodes[_spread(len(nodes))]
    # The base has nearly all nodes, which are too many to list.
    nodes = _spread(node_count)
    if len(records.file_of):
        return nodes[records.file_of[nodes] == 0]
    return nodes


def _unreadable(what: str) -> CorruptIndexError:
    return CorruptIndexError(
        f"{what} cannot be read back, so nothing was published and any earlier index is as it was. "
        "Check the disk, and that index with `slingdb verify`, and then try again"
    )


def read_back(staging: Path, manifest: Manifest) -> RecordStore:
    """The staged records. Raises `CorruptIndexError` unless a spread of those in each LMDB file is intact."""
    try:
        generation = Generation(staging, manifest, every_byte=False)
        records = generation.records
    except CorruptIndexError as error:
        raise _unreadable("the new generation") from error
    for number, name in enumerate(generation.record_files):
        nodes = _some_nodes(records, number, manifest.shape.node_count)
        if (staging / name).stat().st_nlink > 1:  # an earlier generation's file, read back when it was new
            nodes = nodes[:1]
        try:
            for node in nodes.tolist():
                records.read(node)  # as a first `pair` does: a kernel would have to be compiled
        except CorruptIndexError as error:
            raise _unreadable(f"{name} of the new generation") from error
    return records
