"""Users' text and figures, made fit to show."""

import re

# Control characters, line separators, marks that reorder a line, and halves of surrogate pairs.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey instead of showing."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def excerpt(value: object, limit: int = 100) -> str:
    """A value as it should stand in a message: quoted, escaped and short."""
    if isinstance(value, str):
        return repr(str(value[:limit])) + "..." * (len(value) > limit)
    if isinstance(value, int) and value.bit_length() > 4 * limit:
        return "a huge integer"
    shown = printable(repr(value))
    return shown[:limit] + "..." * (len(shown) > limit)


def format_bytes(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
