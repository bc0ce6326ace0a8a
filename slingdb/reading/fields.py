"""Splitting lines into fields, slowly and with a reason for every refusal."""

import functools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from slingdb.reading.edge_file import COLONS, WHITESPACE
from slingdb.reading.lines import Line, LineCursor, line_error

PADDING = " \t\xa0"  # trimmed from around a field, but kept within quotes
# A spreadsheet's error value is a cell, not a comment: skipping its row would lose an edge.
_COMMENT = re.compile(r"\s*(?:%|#(?!N/A\b|NAME\?|(?:DIV/0|VALUE|REF|NUM|NULL|SPILL)!))")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_LONGEST_QUOTE = 1 << 20
STAND_IN = "\0"  # for a delimiter of two characters: text never holds a zero byte


class Row(NamedTuple):
    line: Line
    fields: list[str]
    tail: str | None = None  # the {'weight': 3} that NetworkX writes


class _QuoteError(Exception):
    def __init__(self, is_open: bool) -> None:
        self.is_open = is_open


def is_marked(line: Line) -> bool:
    """Whether the line starts like a comment."""
    return _COMMENT.match(line.text) is not None


def is_number(text: str) -> bool:
    return len(text) < 400 and _NUMBER.fullmatch(text) is not None


@functools.cache
def _patterns(delimiter: str) -> tuple[re.Pattern[str], re.Pattern[str], re.Pattern[str]]:
    """A quoted field, a plain field, and what may follow the last field of an edge."""
    stops = r" \t" if delimiter == WHITESPACE else re.escape(delimiter)
    padding = "[ \t]*+" if delimiter == WHITESPACE else f"[{PADDING.replace(delimiter, '')}]*+"
    quoted = re.compile(rf'{padding}"((?:[^"]++|"")*+)(")?' + ("" if delimiter == WHITESPACE else padding))
    plain = re.compile(rf"{padding}([^{stops}]*+)")
    return quoted, plain, re.compile(rf"[{stops}]\{{(?:'|\}})|[ \t]#(?:[ \t]|$)")


def _split_quoted(text: str, delimiter: str) -> list[str]:
    quoted, plain, _ = _patterns(delimiter)
    stops = (" ", "\t", "") if delimiter == WHITESPACE else (delimiter, "")
    fields, position = [], 0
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


def try_split(text: str, delimiter: str, *, tails: bool = True) -> list[str]:
    """The fields of a single line, or none if its quotes do not add up."""
    try:
        return _split_row(Line(0, text), delimiter, tails).fields
    except _QuoteError:
        return []


def _split_row(line: Line, delimiter: str, tails: bool) -> Row:
    text = line.text.rstrip("\r\n")
    if tails and ("{" in text or "#" in text) and (match := _patterns(delimiter)[2].search(text)):
        before, after = text[: match.start()], text[match.start() + 1 :].rstrip()
        is_tail = after.startswith("{") and after.endswith("}")
        is_comment = after.startswith("#") and (delimiter == WHITESPACE or is_number(before[-1:]))
        if (is_tail or is_comment) and before.count('"') % 2 == 0:
            fields = _split(before, delimiter)
            if len(fields) >= 2 and (is_tail or delimiter == WHITESPACE or all(map(is_number, fields))):
                return Row(line, fields, after if is_tail else None)
    return Row(line, _split(text, delimiter))


def split_rows(
    lines: LineCursor, delimiter: str, name: str, *, tails: bool, is_comment: Callable[[Line], bool]
) -> Iterator[Row]:
    """The rows that are neither blank nor comments. A quoted field may run over several lines."""
    for line in lines:
        if is_marked(line) and is_comment(line):
            continue
        while True:
            try:
                row = _split_row(line, delimiter, tails)
                break
            except _QuoteError as error:
                more = _through_next_quote(lines, _LONGEST_QUOTE - len(line.text)) if error.is_open else None
                if more is None:
                    raise line_error(name, line, "a quote is not closed at the end of its field") from None
                line = Line(line.number, line.text + more)
        if any(row.fields):
            yield row


def _through_next_quote(lines: LineCursor, room: int) -> str | None:
    parts = []
    while line := lines.run_on():
        parts.append(line.text)
        if (room := room - len(line.text)) < 0:
            break
        if '"' in line.text.replace('""', ""):
            return "".join(parts)
    return None
