"""Once every label is known: decide whether they are integers, sort them, and give each its node ID."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slingdb.core.edges import MISSING_MARKERS, string_buffers
from slingdb.core.messages import Message, Option
from slingdb.labels.decimals import TEXT_FORMATS, as_integers, doubt_twins, matches, undo_decimals
from slingdb.labels.spool import AS_SOURCE, AS_TARGET, Spool
from slingdb.labels.stored import PLAIN_INTEGER, save_integer_labels, save_text_labels
from slingdb.reading.findings import Reading
from slingdb.support.text import excerpt

_TABLE_FORMATS = (*TEXT_FORMATS, "pairs", "table", "array", "json", "parquet", "xlsx")
_LABELS_COMPARED = 250_000


class Numbering(NamedTuple):
    """The node ID for each interned label. The two sides differ only in a bipartite graph."""

    of_source: np.ndarray
    of_target: np.ndarray
    node_count: int
    text: bool


def doubt_markers(labels: pa.Array, reading: Reading) -> None:
    """A word for a missing value would become one busy node."""
    if reading.format not in _TABLE_FORMATS:
        return
    markers = labels.filter(pc.is_in(labels, pa.array(MISSING_MARKERS, labels.type))).to_pylist()
    if "NA" in markers and np.count_nonzero(matches(labels, "[A-Z]{2}")) > 1:  # one code among others
        markers.remove("NA")
    if markers:
        fact = f"{excerpt(markers[0])} became a node, though it often stands for a missing label. "
        reading.warn(Message(fact, "To leave such rows out, give ", Option("skip_missing", True), "."))


def _note_twins(labels: pa.Array, reading: Reading) -> None:
    """Labels are never merged, but two that look alike are more often a slip than two nodes."""
    folded = pc.dictionary_encode(pc.utf8_lower(pc.utf8_normalize(labels, "NFKC"))).indices.to_numpy()
    counts = np.bincount(folded)
    if counts.max() > 1:
        one, other = map(excerpt, labels.filter(folded == counts.argmax())[:2].to_pylist())
        if one != other:
            # Short labels, and those on two sides, often differ in case on purpose.
            tell = reading.note if len(one) < 5 or reading.bipartite else reading.warn
            tell(f"Labels that differ only in case or Unicode form are different nodes: {one}, {other}.")


def rank_text(labels: pa.Array, folder: Path) -> np.ndarray:
    order = pc.sort_indices(labels).to_numpy()
    labels = labels.take(order)
    is_new = np.append(True, pc.not_equal(labels[1:], labels[:-1]).to_numpy(zero_copy_only=False))
    data, offsets = string_buffers(labels if is_new.all() else labels.filter(is_new))
    save_text_labels(folder, data[: offsets[-1]], offsets)
    ranks = np.empty(len(order), np.uint32)
    ranks[order] = np.cumsum(is_new) - 1
    return ranks


def rank_integers(integers: np.ndarray, folder: Path) -> np.ndarray:
    values, ranks = np.unique(integers, return_inverse=True)
    save_integer_labels(folder, values)
    return ranks.astype(np.uint32)


def _number_sides(labels: pa.Array, roles: np.ndarray, sides: tuple[str, str], folder: Path) -> Numbering:
    is_source = (roles & AS_SOURCE) > 0
    is_target = (roles & AS_TARGET) > 0
    sources = pc.binary_replace_slice(labels.filter(is_source), 0, 0, f"{sides[0]}:")
    targets = pc.binary_replace_slice(labels.filter(is_target), 0, 0, f"{sides[1]}:")
    ranks = rank_text(pa.concat_arrays([sources, targets]), folder)
    of_source, of_target = np.zeros((2, len(labels)), np.uint32)
    of_source[is_source] = ranks[: len(sources)]
    of_target[is_target] = ranks[len(sources) :]
    return Numbering(of_source, of_target, int(ranks.max()) + 1, True)


def number_nodes(spool: Spool, reading: Reading, folder: Path) -> Numbering:
    """Write the label files."""
    labels = spool.labels
    roles = spool.roles
    integers = as_integers(labels)
    if integers is None:
        plain = matches(labels, PLAIN_INTEGER)
        if reading.format in TEXT_FORMATS:
            labels = undo_decimals(labels, spool, reading)
            integers = as_integers(labels)
            if integers is None:
                doubt_twins(labels, plain, spool, reading)
        if integers is None and plain.mean() > 0.5 and not plain.all():
            example = excerpt(labels[int(plain.argmin())].as_py())
            is_stray = np.count_nonzero(~plain) <= 3 and reading.delimiter is not None
            tell = reading.warn if is_stray else reading.note
            tell(f"Labels are text, not integers, because of a few such as {example}.")
    if integers is None:
        _note_twins(labels[:_LABELS_COMPARED], reading)
        doubt_markers(labels, reading)
    if reading.bipartite:
        return _number_sides(labels, roles, reading.sides, folder)
    ranks = rank_text(labels, folder) if integers is None else rank_integers(integers, folder)
    return Numbering(ranks, ranks, int(ranks.max()) + 1, integers is None)
