"""Where an update's records go: into a new overlay, together with the overlays that it has outgrown."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from slingdb.storage.database import write_database
from slingdb.storage.generation import FILE_NUMBERS_NAME, Generation
from slingdb.storage.lookup import locate
from slingdb.storage.record_kernels import lengths_of, pack
from slingdb.storage.record_store import record_file_name
from slingdb.support.npy import save_array
from slingdb.support.ranges import fixed_ranges

# Overlays are folded into a new base when they hold this share of its bytes, or of the nodes.
_MOST_OVERLAID = 0.15
_NODES_AT_ONCE = 1 << 13
# Even one record takes a few pages. An overlay of up to this many is taken in, or they would pile up.
_FEW_PAGES = 16


class Layers(NamedTuple):
    kept: list[str]  # the files that stay as they are
    written: np.ndarray  # the nodes in the new file


def _layers_to_keep(old: Generation, file_of: np.ndarray, is_new: np.ndarray, size: int) -> int:
    """Each overlay is at least twice the size of the next, so a record is rewritten only a few times."""
    sizes = [old.manifest.files[name].size for name in old.record_files]
    page_sizes = old.records.page_sizes
    kept = len(sizes)
    while kept > 1 and sizes[kept - 1] <= 2 * size + _FEW_PAGES * page_sizes[kept - 1]:
        kept -= 1
        size += sizes[kept]
    share_of_bytes = (sum(sizes[1:kept]) + size) / sizes[0]
    share_of_nodes = np.count_nonzero(is_new | (file_of > 0)) / len(is_new)
    return 0 if max(share_of_bytes, share_of_nodes) > _MOST_OVERLAID else kept


def write_layers(old: Generation, known: np.ndarray, is_new: np.ndarray, folder: Path) -> Layers:
    """Write the records that `is_new` marks, from their addresses in `known`."""
    if not is_new.any():
        table = [FILE_NUMBERS_NAME] if FILE_NUMBERS_NAME in old.manifest.files else []
        return Layers(old.record_files + table, np.empty(0, np.int64))
    file_of = np.zeros(len(is_new), np.uint8)
    file_of[: len(old.records.file_of)] = old.records.file_of
    size = int(lengths_of(known[is_new]).sum())
    kept = _layers_to_keep(old, file_of, is_new, size)
    nodes = np.flatnonzero(is_new | (file_of >= kept))
    size += sum(old.manifest.files[name].size for name in old.record_files[kept:])
    batches = (
        pack(locate(old.records, nodes[start:stop], known))
        for start, stop in fixed_ranges(len(nodes), _NODES_AT_ONCE)
    )
    write_database(folder / record_file_name(kept), batches, size, nodes)
    if kept:
        file_of[nodes] = kept
        save_array(folder / FILE_NUMBERS_NAME, file_of)
    return Layers(old.record_files[:kept], nodes)
