"""The text of a label, for readers and for look-ups alike."""

import numpy as np

DEFAULT_SIDES = ("left", "right")
# What databases, R, pandas and spreadsheets write where a value is missing.
MISSING_MARKERS = (
    *("NULL", "null", "(null)", "\\N", "NA", "<NA>", "N/A", "n/a", "NaN", "nan", "None"),
    *("#N/A", "#NAME?", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NULL!", "#SPILL!"),
)


def label_text(value: object) -> str:
    """Return the text that names a node: `42`, `42.0` and `"42"` all give "42"."""
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape")
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    return str(value)
