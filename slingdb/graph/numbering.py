"""Once every label is known: decide whether they are integers, sort them, and give each its node ID."""

from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slingdb.edges import Reading, string_buffers
from slingdb.errors import InputError
from slingdb.graph.labels import PLAIN_INTEGER, save_integer_labels, save_text_labels
from slingdb.support.text import excerpt

AS_SOURCE, AS_TARGET = 1, 2
_FLOAT = r"-?(0|[1-9][0-9]{0,30})\.[0-9]{1,30}([eE][+-]?[0-9]{1,2})?"
_SHORTHAND = r"-?[1-9][eE]\+[0-9]{2}"  # R writes 100000 as 1e+05, among plain integers
_EXACT_IN_A_FLOAT = 2**53
_LABELS_COMPARED = 250_000


class Numbering(NamedTuple):
    """The node ID for each interned label. The two sides differ only in a bipartite graph."""

    of_source: np.ndarray
    of_target: np.ndarray
    node_count: int
    text: bool
    roles: np.ndarray  # whether each interned label was seen as a source, a target or both


def _matches(labels: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(labels, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


def _without_decimals(labels: pa.Array, roles: np.ndarray, plain: np.ndarray, reading: Reading) -> pa.Array:
    """Turn `1.0` and `1.000e+00` into `1`, where a column has whole numbers written that way throughout."""
    floats, shorthand = _matches(labels, _FLOAT), _matches(labels, _SHORTHAND)
    if not (plain | floats | shorthand).all():
        return labels
    if not all((value := Decimal(label.as_py())) == int(value) for label in labels):
        return labels
    for role in (AS_SOURCE, AS_TARGET):
        if len(np.unique(floats[(roles & role > 0) & ~shorthand])) > 1:
            example = excerpt(labels[int(floats.argmax())].as_py())
            reading.warn(f"A column mixes integers with IDs such as {example}: labels were kept as text.")
            return labels
    numbers = [int(Decimal(label.as_py())) for label in labels]
    for number, is_float in zip(numbers, floats | shorthand, strict=True):
        if is_float and abs(number) > _EXACT_IN_A_FLOAT:
            raise InputError(
                f"{reading.name}: the ID {number} was saved as a floating-point number, which cannot hold "
                "all its digits, so different nodes may have been merged. Save the IDs as integers or text"
            )
    reading.note("IDs written as decimals, such as 1.0 or 1e+05, were read as integers.")
    return pa.array(map(str, numbers), pa.large_string())


def as_integers(labels: pa.Array) -> np.ndarray | None:
    try:
        integers = pc.cast(labels, pa.int64())
    except pa.ArrowInvalid:
        return None
    # The cast also takes 007 and 0x1f, which must stay text.
    return integers.to_numpy() if pc.cast(integers, labels.type).equals(labels) else None


def integers_in(column: pa.Array, reading: Reading) -> np.ndarray | None:
    """One column of a file as integers, if a build would read it so."""
    if (integers := as_integers(column)) is not None:
        return integers
    roles, plain = np.full(len(column), AS_SOURCE), _matches(column, PLAIN_INTEGER)
    return as_integers(_without_decimals(column, roles, plain, reading))


def _note_twins(labels: pa.Array, reading: Reading) -> None:
    """Labels are never merged, but two that look alike are more often a slip than two nodes."""
    folded = pc.dictionary_encode(pc.utf8_lower(pc.utf8_normalize(labels, "NFKC"))).indices.to_numpy()
    if (counts := np.bincount(folded)).max() > 1:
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


def _number_sides(labels: pa.Array, roles: np.ndarray, names: tuple[str, str], folder: Path) -> Numbering:
    left, right = roles & AS_SOURCE > 0, roles & AS_TARGET > 0
    sides = [
        pc.binary_replace_slice(labels.filter(present), 0, 0, f"{name}:")
        for name, present in zip(names, (left, right), strict=True)
    ]
    ranks = rank_text(pa.concat_arrays(sides), folder)
    of_source, of_target = np.zeros((2, len(labels)), np.uint32)
    of_source[left], of_target[right] = np.split(ranks, [len(sides[0])])
    return Numbering(of_source, of_target, int(ranks.max()) + 1, True, roles)


def number_nodes(labels: pa.Array, roles: np.ndarray, reading: Reading, folder: Path) -> Numbering:
    """Write the label files. `roles` tells whether each label was seen as a source, a target or both."""
    integers = as_integers(labels)
    if integers is None:
        plain = _matches(labels, PLAIN_INTEGER)
        if not plain.all() and reading.format in ("edgelist", "adjlist"):
            labels = _without_decimals(labels, roles, plain, reading)
            integers = as_integers(labels)
        if integers is None and plain.mean() > 0.5 and not plain.all():
            example = excerpt(labels[int(plain.argmin())].as_py())
            is_stray = np.count_nonzero(~plain) <= 3 and reading.delimiter is not None
            tell = reading.warn if is_stray else reading.note
            tell(f"Labels are text, not integers, because of a few such as {example}.")
    if integers is None:
        _note_twins(labels[:_LABELS_COMPARED], reading)
    if reading.bipartite:
        return _number_sides(labels, roles, reading.sides, folder)
    ranks = rank_text(labels, folder) if integers is None else rank_integers(integers, folder)
    return Numbering(ranks, ranks, int(ranks.max()) + 1, integers is None, roles)
