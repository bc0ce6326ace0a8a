"""Escaping and formatting text and numbers for messages."""

import re

# Control characters, line separators, marks that reorder a line, and halves of surrogate pairs.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey instead of showing."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def excerpt(value: object, limit: int = 100) -> str:
    """A value as it should stand in a message: quoted, escaped and short."""
    if isinstance(value, str):
        quoted = repr(str(value[:limit]))
        return f"{quoted}..." if len(value) > limit else quoted
    if isinstance(value, int) and value.bit_length() > 4 * limit:
        return "a huge integer"
    shown = printable(repr(value))
    return f"{shown[:limit]}..." if len(shown) > limit else shown


def format_bytes(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"


def counted(count: int, noun: str) -> str:
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"
