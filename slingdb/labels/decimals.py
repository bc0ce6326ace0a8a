"""Integer IDs that were written as decimals: the `1.0` of pandas, or the `1e+05` of R."""

import re
from collections.abc import Callable
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slingdb.core.messages import Notice, note, warning
from slingdb.errors import InputError
from slingdb.labels.rules import DECIMAL, DECIMALS_NOTE, EXACT_IN_A_FLOAT, FLOAT, integer_text
from slingdb.labels.spool import ENDS, Spool
from slingdb.labels.stored import PLAIN_INTEGER
from slingdb.reading.edge_input import EdgeInput
from slingdb.support.text import excerpt


def matches(labels: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(labels, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


def as_integers(labels: pa.Array) -> np.ndarray | None:
    try:
        integers = pc.cast(labels, pa.int64())
    except pa.ArrowInvalid:
        return None
    # The cast also takes 007 and 0x1f, which must stay text.
    return integers.to_numpy() if pc.cast(integers, labels.type).equals(labels) else None


def whole_decimals(labels: pa.Array) -> np.ndarray:
    """Mark the labels that are whole numbers, but not written as integers."""
    are_whole = matches(labels, DECIMAL)
    decimals = labels.filter(are_whole).to_pylist()
    are_whole[np.flatnonzero(are_whole)] = [integer_text(text) is not None for text in decimals]
    return are_whole


def _without_decimals(labels: pa.Array, are_decimals: np.ndarray, edges: EdgeInput) -> pa.Array:
    numbers = [int(Decimal(label)) for label in labels.filter(are_decimals).to_pylist()]
    biggest = max(numbers, key=abs)
    if abs(biggest) > EXACT_IN_A_FLOAT:
        raise InputError(
            f"{edges.options.name}: the ID {biggest} was saved as a floating-point number, which cannot hold "
            "all its digits, so different nodes may have been merged. Save the IDs as integers or text"
        )
    edges.notices.add(note(DECIMALS_NOTE))
    return pc.replace_with_mask(labels, are_decimals, pa.array(map(str, numbers), labels.type))


def _mixes(spool: Spool, are_floats: np.ndarray, are_plain: np.ndarray) -> bool:
    """Whether a column of one file has both `1` and `2.0`. Then the decimals are part of a code."""
    for part in spool.parts():
        for end in ("source", "target"):
            has_floats = has_plain = False
            for edges in spool.stretches(part):
                has_floats |= bool(are_floats[edges[end]].any())
                has_plain |= bool(are_plain[edges[end]].any())
            if has_floats and has_plain:
                return True
    return False


def undo_decimals(spool: Spool, edges: EdgeInput) -> pa.Array | None:
    """Return the labels as integers, if all are whole numbers and some are written as decimals."""
    labels = spool.labels
    if not matches(labels[:100], f"{PLAIN_INTEGER}|{DECIMAL}").all():  # the usual case of text
        return None
    are_plain = matches(labels, PLAIN_INTEGER)
    are_decimals = whole_decimals(labels)
    if are_plain.all() or not (are_plain | are_decimals).all():
        return None
    are_floats = matches(labels, FLOAT)
    if are_floats.any() and are_plain.any() and _mixes(spool, are_floats, are_plain):
        example = excerpt(labels[int(are_floats.argmax())].as_py())
        fact = f"A column mixes integers with IDs such as {example}: labels were kept as text."
        edges.notices.add(warning(fact))
        return None
    return _without_decimals(labels, are_decimals, edges)


def kept_as_text(decimal: str) -> Notice:
    return warning(
        f"Not all IDs are whole numbers, so those such as {excerpt(decimal)} were kept as text, and are "
        f"other nodes than {excerpt(integer_text(decimal))}. If they are the same, save them as integers."
    )


class DecimalWatch:
    """Refuses the rows of a feed with which its batches would give other nodes than the whole of it.

    Whether `1.0` is the node `1` depends on every label of an input, and a feed has not shown them all.
    """

    def __init__(self) -> None:
        self._published: set[tuple[str, int]] = set()  # the kinds of label, each with its end of the edge
        self._seen: set[tuple[str, int]] = set()

    def check(self, spool: Spool, has_only_integers: Callable[[], bool]) -> None:
        self._seen = set(self._published)
        for text, role in zip(spool.labels.to_pylist(), spool.roles.tolist(), strict=True):
            kind = "plain" if re.fullmatch(PLAIN_INTEGER, text) else "text"
            if kind == "text" and integer_text(text):
                kind = "float" if "." in text else "exponent"
            self._seen.update((kind, end) for end in ENDS if role & end)
        kinds = {kind for kind, _ in self._seen}
        mixes = any({("plain", end), ("float", end)} <= self._seen for end in ENDS)
        if kinds & {"float", "exponent"} and (mixes or "text" in kinds) and has_only_integers():
            raise InputError(
                "the feed mixes IDs written as decimals, such as 1.0, with other labels, so it is not clear "
                "whether 1.0 is the node 1. Write them all as integers"
            )

    def mark_published(self) -> None:
        self._published = self._seen
