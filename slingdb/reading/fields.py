"""Split lines into fields, one row at a time."""

import ast
import contextlib
import functools
import json
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from slingdb.core.messages import Message, Option
from slingdb.reading.edge_file import COLONS, WHITESPACE, Dialect
from slingdb.reading.lines import Line, LineCursor, is_marked, line_error

PADDING = " \t\xa0"  # trimmed from around a field, but kept within quotes
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_LONGEST_QUOTE = 1 << 20
OPEN_QUOTE = "a quote is not closed at the end of its field"
QUOTING_ADVICE = Message("If quotes are ordinary characters, give ", Option("quoting", "none"))
STAND_IN = "\0"  # for a delimiter of two characters: text never holds a zero byte
# These hide a character from splitting. Decoded text never holds half of a surrogate pair.
_HIDDEN_QUOTE = "\ud800"
_HIDDEN_BACKSLASH = "\ud801"
_HIDDEN_DELIMITER = "\ud802"


class Row(NamedTuple):
    line: Line
    fields: list[str]
    tail: str | None = None  # the {'weight': 3} that NetworkX writes
    spans_lines: bool = False


class _QuoteError(Exception):
    def __init__(self, is_open: bool) -> None:
        self.is_open = is_open


def is_number(text: str) -> bool:
    return len(text) < 400 and _NUMBER.fullmatch(text) is not None


def list_in(text: str) -> list[Any] | None:
    """Return the list that JSON or Python wrote as this text, if it is one."""
    for parse in (json.loads, ast.literal_eval) if text.startswith("[") else ():
        with contextlib.suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            # NumPy writes no commas, and Python would join its strings into one.
            items = parse(text if parse is json.loads else re.sub(r"'\s+'", "', '", text))
            return items if isinstance(items, list) else None
    return None


def split_items(text: str, separator: str) -> list[str]:
    """Split a cell that lists labels. Padding and empty items are dropped."""
    return list(filter(None, map(str.strip, text.split(None if separator == WHITESPACE else separator))))


def masked(text: str, dialect: Dialect) -> str:
    """Hide the characters that do not split or quote in this dialect."""
    if dialect.quoting == "none":
        return text.replace('"', _HIDDEN_QUOTE)
    if dialect.quoting == "backslash":
        text = text.replace("\\\\", _HIDDEN_BACKSLASH).replace('\\"', _HIDDEN_QUOTE)
        return text.replace("\\" + dialect.delimiter, _HIDDEN_DELIMITER)
    return text


def _unmasked(field: str, dialect: Dialect) -> str:
    field = field.replace(_HIDDEN_QUOTE, '"').replace(_HIDDEN_BACKSLASH, "\\")
    return field.replace(_HIDDEN_DELIMITER, dialect.delimiter)


@functools.cache
def _patterns(delimiter: str) -> tuple[re.Pattern[str], re.Pattern[str], re.Pattern[str]]:
    """Return patterns for a quoted field, a plain field, and what may follow an edge's last field."""
    stops = r" \t" if delimiter == WHITESPACE else re.escape(delimiter)
    padding = "[ \t]*+" if delimiter == WHITESPACE else f"[{PADDING.replace(delimiter, '')}]*+"
    quoted = re.compile(rf'{padding}"((?:[^"]++|"")*+)(")?' + ("" if delimiter == WHITESPACE else padding))
    plain = re.compile(rf"{padding}([^{stops}]*+)")
    return quoted, plain, re.compile(rf"[{stops}]\{{(?:'|\}})|[ \t]#(?:[ \t]|$)")


def _split_quoted(text: str, delimiter: str) -> list[str]:
    quoted, plain, _ = _patterns(delimiter)
    stops = (" ", "\t", "") if delimiter == WHITESPACE else (delimiter, "")
    fields = []
    position = 0
    while position <= len(text):
        match = quoted.match(text, position)
        if match and match[2] and text[match.end() : match.end() + 1] in stops:
            fields.append(match[1].replace('""', '"'))
        elif match and (not match[2] or any(stop in match[1] for stop in (*stops[:-1], "\n", "\r"))):
            raise _QuoteError(is_open=not match[2])
        else:  # quotes within a field, as in: "Weird Al" Yankovic
            match = plain.match(text, position)
            assert match is not None
            if match[1] or delimiter != WHITESPACE:
                fields.append(match[1].strip(PADDING))
        position = match.end() + 1
    return fields


def _split(text: str, delimiter: str) -> list[str]:
    if delimiter == COLONS:
        return [field.replace(STAND_IN, COLONS) for field in _split(text.replace(COLONS, STAND_IN), STAND_IN)]
    if '"' in text:
        return _split_quoted(text, delimiter)
    if delimiter == WHITESPACE:
        return [field.strip(PADDING) for field in text.replace("\t", " ").split(" ") if field]
    return [field.strip(PADDING) for field in text.split(delimiter)]


def try_split(text: str, delimiter: str) -> list[str]:
    """Return the fields of a single line, or none if its quotes do not add up."""
    try:
        return _split_row(Line(0, text), delimiter, tails=True).fields
    except _QuoteError:
        return []


def _split_row(line: Line, delimiter: str, tails: bool) -> Row:
    text = line.text.rstrip("\r\n")
    may_have_tail = tails and ("{" in text or "#" in text)
    match = _patterns(delimiter)[2].search(text) if may_have_tail else None
    if match:
        before = text[: match.start()]
        after = text[match.start() + 1 :].rstrip()
        is_tail = after.startswith("{") and after.endswith("}")
        is_comment = after.startswith("#") and (delimiter == WHITESPACE or is_number(before[-1:]))
        if (is_tail or is_comment) and before.count('"') % 2 == 0:
            fields = _split(before, delimiter)
            if len(fields) >= 2 and (is_tail or delimiter == WHITESPACE or all(map(is_number, fields))):
                return Row(line, fields, after if is_tail else None)
    return Row(line, _split(text, delimiter))


def _split_in(dialect: Dialect, line: Line, tails: bool) -> Row:
    if dialect.quoting is None:
        return _split_row(line, dialect.delimiter, tails)
    row = _split_row(Line(line.number, masked(line.text, dialect)), dialect.delimiter, tails)
    tail = row.tail and _unmasked(row.tail, dialect)
    return Row(line, [_unmasked(field, dialect) for field in row.fields], tail)


def quote_advice(line: Line, dialect: Dialect) -> str:
    if dialect.quoting is None and '\\"' in line.text:
        return Message("If a backslash escapes quotes, give ", Option("quoting", "backslash"))
    return QUOTING_ADVICE


def split_rows(
    lines: Iterable[Line],
    dialect: Dialect,
    name: str,
    *,
    tails: bool = False,
    is_comment: Callable[[Line], bool] = lambda line: True,
) -> Iterator[Row]:
    """Yield the rows that are neither blank nor comments. A quoted field may span several lines."""
    lines = lines if isinstance(lines, LineCursor) else LineCursor(lines)
    for line in lines:
        if is_marked(line) and is_comment(line):
            continue
        spans_lines = False
        while True:
            try:
                row = _split_in(dialect, line, tails)
                break
            except _QuoteError as error:
                room = _LONGEST_QUOTE - len(line.text)
                more = _through_next_quote(lines, room, dialect) if error.is_open else None
                if more is None:
                    raise line_error(name, line, OPEN_QUOTE, quote_advice(line, dialect)) from None
                line = Line(line.number, line.text + more)
                spans_lines = True
        if any(row.fields):
            yield row._replace(spans_lines=True) if spans_lines else row


def _through_next_quote(lines: LineCursor, room: int, dialect: Dialect) -> str | None:
    parts = []
    while line := lines.run_on():
        parts.append(line.text)
        room -= len(line.text)
        if room < 0:
            break
        if '"' in masked(line.text, dialect).replace('""', ""):
            return "".join(parts)
    return None
