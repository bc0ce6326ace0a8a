"""Integer IDs that were written as decimals: the `1.0` of pandas, or the `1e+05` of R."""

from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slingdb.errors import InputError
from slingdb.labels.spool import AS_SOURCE, AS_TARGET, Spool
from slingdb.labels.stored import PLAIN_INTEGER
from slingdb.reading.findings import Reading
from slingdb.reading.report import DECIMALS_NOTE
from slingdb.support.text import excerpt

FLOAT = r"-?(0|[1-9][0-9]{0,30})\.[0-9]{1,30}([eE][+-]?[0-9]{1,2})?"
_SHORTHAND = r"-?[1-9][eE]\+[0-9]{2}"  # R writes 100000 as 1e+05, among plain integers
_EXACT_IN_A_FLOAT = 2**53
TEXT_FORMATS = ("edgelist", "adjlist")  # in any other, a number has a type, and text is meant as text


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
    """Which labels are whole numbers, but not written as integers."""
    are_whole = matches(labels, f"{FLOAT}|{_SHORTHAND}")
    values = map(Decimal, labels.filter(are_whole).to_pylist())
    are_whole[np.flatnonzero(are_whole)] = [value == int(value) for value in values]
    return are_whole


def without_decimals(labels: pa.Array, are_decimals: np.ndarray, reading: Reading) -> pa.Array:
    numbers = [int(Decimal(label)) for label in labels.filter(are_decimals).to_pylist()]
    if not numbers:
        return labels
    biggest = max(numbers, key=abs)
    if abs(biggest) > _EXACT_IN_A_FLOAT:
        raise InputError(
            f"{reading.name}: the ID {biggest} was saved as a floating-point number, which cannot hold "
            "all its digits, so different nodes may have been merged. Save the IDs as integers or text"
        )
    reading.note(DECIMALS_NOTE)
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


def undo_decimals(labels: pa.Array, spool: Spool | None, reading: Reading) -> pa.Array:
    """The labels of `spool` as integers, if all are whole numbers. Without one, they are a single column."""
    if not matches(labels[:100], f"{PLAIN_INTEGER}|{FLOAT}|{_SHORTHAND}").all():  # the usual case of text
        return labels
    are_plain = matches(labels, PLAIN_INTEGER)
    if are_plain.all():
        return labels
    are_decimals = whole_decimals(labels)
    if not (are_plain | are_decimals).all():
        return labels
    are_floats = matches(labels, FLOAT)
    if are_floats.any() and are_plain.any() and (spool is None or _mixes(spool, are_floats, are_plain)):
        example = excerpt(labels[int(are_floats.argmax())].as_py())
        reading.warn(f"A column mixes integers with IDs such as {example}: labels were kept as text.")
        return labels
    return without_decimals(labels, are_decimals, reading)


def as_integer_text(decimal: str) -> str:
    return str(int(Decimal(decimal)))


def doubt_twin(decimal: str, reading: Reading) -> None:
    reading.warn(
        f"Not all IDs are whole numbers, so those such as {excerpt(decimal)} were kept as text, and are "
        f"other nodes than {excerpt(as_integer_text(decimal))}. If they are the same, save them as integers."
    )


def doubt_twins(labels: pa.Array, are_plain: np.ndarray, spool: Spool, reading: Reading) -> None:
    """Where labels stay text, a column of whole numbers may hold one ID as both `1` and `1.0`."""
    if not are_plain.any():
        return
    are_decimals = whole_decimals(labels)
    are_whole = are_plain | are_decimals
    if are_whole.all():  # `undo_decimals` has warned
        return
    for role in (AS_SOURCE, AS_TARGET):
        in_column = spool.seen_as(role)
        if not are_whole[in_column].all():
            continue
        decimals = labels.filter(in_column & are_decimals).to_pylist()
        twins = pa.array(map(as_integer_text, decimals), labels.type)
        first = pc.index(pc.is_in(twins, labels.filter(in_column & are_plain)), True).as_py()
        if first >= 0:
            doubt_twin(decimals[first], reading)
            return


def integers_in(column: pa.Array, reading: Reading) -> np.ndarray | None:
    """One column of a file as integers, if a build would read it so."""
    if (integers := as_integers(column)) is not None:
        return integers
    return as_integers(undo_decimals(column, None, reading))
