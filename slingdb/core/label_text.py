"""What text names a node, for those who read labels and those who look them up."""

import numpy as np

DEFAULT_SIDES = ("left", "right")


def label_text(value: object) -> str:
    """The text that names a node: `42`, `42.0` and `"42"` all give "42"."""
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape")
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    return str(value)
