"""Writing the names of nodes: a few into the patch, or all into a new base."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slingdb.core.edges import string_buffers
from slingdb.labels.names import END_OF_NAME, FOLDED_FILES, TEXT_FILES, Names, folded
from slingdb.labels.patches import NAME_PATCH, PatchedNames, most_patched, save_patch
from slingdb.labels.stored import Labels
from slingdb.support.npy import save_array
from slingdb.support.ranges import fixed_ranges

_NAMES_AT_ONCE = 1 << 16


class _Rows(NamedTuple):
    """Some nodes, with their names as given and in folded form."""

    nodes: np.ndarray
    texts: list[pa.Array]  # in pieces
    folded_texts: list[pa.Array]


def arrow_text(data: np.ndarray, offsets: np.ndarray) -> pa.Array:
    return pa.LargeStringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(data))


def encoded(texts: Sequence[str]) -> pa.Array:
    return pa.array([text.encode(errors="backslashreplace") for text in texts], pa.large_string())


def _given_rows(nodes: np.ndarray, names: Sequence[str]) -> _Rows:
    rows = _Rows(nodes, [], [])
    for start, stop in fixed_ranges(len(names), _NAMES_AT_ONCE):
        rows.texts.append(encoded(names[start:stop]))
        rows.folded_texts.append(encoded([folded(name) + END_OF_NAME for name in names[start:stop]]))
    return rows


def _stored_rows(nodes: np.ndarray, names: Names) -> _Rows:
    return _Rows(nodes, [arrow_text(*names.text)], [arrow_text(*names.folded_text)])


def _old_rows(old: Labels | None, *, with_base: bool) -> list[_Rows]:
    """The names that an index has, the newer first."""
    if old is None:
        return []
    found = []
    base = old.names
    if isinstance(old.names, PatchedNames):
        found.append(_stored_rows(old.names.patched_nodes, old.names.patch))
        base = old.names.base
    if with_base and base is not None:
        found.append(_stored_rows(old.order.base.nodes_at(np.arange(len(old.tables[0]))), base))
    return found


def _chosen(pieces: list[pa.Array], rows: np.ndarray, files: Sequence[str]) -> dict[str, np.ndarray]:
    data, offsets = string_buffers(pa.concat_arrays(pieces).take(rows))
    return dict(zip(files, (data[: offsets[-1]], offsets), strict=True))


def save_names(
    folder: Path, labels: Labels, nodes: np.ndarray, names: Sequence[str], old: Labels | None, *, fold: bool
) -> bool:
    """Write the names of these nodes over those of the `old` labels.

    With `fold`, or if the patch would be too big, this replaces the base too. Returns whether it did.
    """
    base = labels.tables[0]
    parts = [_given_rows(nodes, names), *_old_rows(old, with_base=False)]
    patched = np.unique(np.concatenate([part.nodes for part in parts]))
    fold = fold or int(np.count_nonzero(patched < base.node_count)) > most_patched(len(base))
    parts[1:] = _old_rows(old, with_base=fold)
    nodes = np.concatenate([part.nodes for part in parts]).astype(np.int64)
    parts.append(_given_rows(nodes[:0], [""]))  # for the nodes without a name
    texts = [piece for part in parts for piece in part.texts]
    folded_texts = [piece for part in parts for piece in part.folded_texts]

    def arrays(rows: np.ndarray) -> dict[str, np.ndarray]:
        return _chosen(texts, rows, TEXT_FILES) | _chosen(folded_texts, rows, FOLDED_FILES)

    ranks, rows = np.unique(labels.order.ranks_of(nodes), return_index=True)
    lengths = pc.binary_length(pa.chunked_array(texts)).to_numpy()
    rows = rows[(ranks < len(labels)) & (lengths[rows] > 0)]
    in_base = (nodes[rows] < base.node_count) & fold
    if in_base.any():
        base_rows = np.full(len(base), len(nodes))
        base_rows[base.order.ranks_of(nodes[rows[in_base]])] = rows[in_base]
        for name, array in arrays(base_rows).items():
            save_array(folder / name, array)
    if not in_base.all():
        save_patch(folder / NAME_PATCH, arrays(rows[~in_base]) | {"nodes": nodes[rows[~in_base]]})
    return fold
