"""Blocks of whole UTF-8 lines that know their line numbers, and the sample at their start."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from slingdb.core.messages import Message
from slingdb.errors import InputError
from slingdb.support.text import excerpt

BLOCK_BYTES = 1 << 20
MAX_TOKEN_BYTES = 32 << 20
LONG_TOKEN = "a single tag, comment or value is longer than the limit of 32 MiB"
_MAX_FILLER_LINES = 2_000_000  # a spreadsheet may export a million empty rows
_MAX_FILLER_BYTES = 128 << 20
_LONG_FILLER_BYTES = 4096
# Blank lines, empty rows and comments. A line like `#python,#java` or `#python ann` may be an edge.
_FILLER = re.compile(rb"(?<![^\r\n])(?:[\s,;|]++|\"\"|[#%]++(?:[ \t][^\r\n]*+|[^\s,;|:#]*+(?![^\r\n])))++")
_BLANKS = re.compile(rb"(?<![^\r\n])\s++")
# A spreadsheet's error value is a cell, not a comment: skipping its row would lose an edge.
_COMMENT = re.compile(r"\s*(?:%|#(?!N/A\b|NAME\?|(?:DIV/0|VALUE|REF|NUM|NULL|SPILL)!))")
SAMPLE_BYTES = 5 * BLOCK_BYTES
_SAMPLE_LINES = 1000
_SAMPLE_LINES_WITH_COMMENTS = 300_000


class Block(NamedTuple):
    number: int  # of its first line
    data: bytes


class Line(NamedTuple):
    number: int
    text: str  # with its line end


def is_marked(line: Line) -> bool:
    """Whether the line starts like a comment."""
    return _COMMENT.match(line.text) is not None


class Sample(NamedTuple):
    """The first lines of a file that are not blank."""

    lines: list[Line]
    is_whole: bool

    def without_comments(self) -> list[Line]:
        return [line for line in self.lines if not is_marked(line)]


class Text(NamedTuple):
    sample: Sample
    blocks: Iterator[Block]  # from the start of the file

    def lines(self) -> Iterator[Line]:
        return lines_of(self.blocks)


def line_error(name: str, line: Line, problem: str, advice: str = "") -> InputError:
    shown = excerpt(line.text.rstrip("\r\n")).replace("\\t", "\t")
    fault = Message(f"{name}, line {line.number}: ", problem, f": {shown}")
    return InputError(Message(fault, ". ", advice) if advice else fault)


def count_line_ends(data: bytes) -> int:
    codes = np.frombuffer(data, np.uint8)
    feeds = codes == ord("\n")
    if b"\r" not in data:
        return int(np.count_nonzero(feeds))
    returns = codes == ord("\r")
    return int(np.count_nonzero(feeds | returns) - np.count_nonzero(returns[:-1] & feeds[1:]))


def lines_of(blocks: Iterable[Block]) -> Iterator[Line]:
    for first, data in blocks:
        yield from map(Line, itertools.count(first), map(bytes.decode, data.splitlines(keepends=True)))


class LineCursor:
    """The lines of one block. Only `run_on` moves into the next, and the rest of that one then follows."""

    def __init__(self, lines: Iterable[Line], later: Iterator[Block] | None = None) -> None:
        self._lines = iter(lines)
        self._later = later or iter(())

    def __iter__(self) -> Iterator[Line]:
        while line := next(self._lines, None):
            yield line

    def run_on(self) -> Line | None:
        while (line := next(self._lines, None)) is None:
            block = next(self._later, None)
            if block is None:
                break
            self._lines = lines_of([block])
        return line


def limit_filler(
    blocks: Iterator[Block], name: str, *, spare_lines: int = 0, only_blanks: bool = False
) -> Iterator[Block]:
    """Refuse a file with too many blank lines and comments.

    Only a block that starts with a long run of them is searched, so ordinary files pay nothing.
    """
    pattern = _BLANKS if only_blanks else _FILLER
    lines = size = -spare_lines
    for block in blocks:
        start = pattern.match(block.data)
        if start and start.end() >= _LONG_FILLER_BYTES:
            filler = b"".join(pattern.findall(block.data))
            lines += count_line_ends(filler)
            size += len(filler)
        if lines > _MAX_FILLER_LINES or size > _MAX_FILLER_BYTES:
            raise InputError(
                f"{name}, line {block.number}: blank lines, spaces and comments pass the limit of "
                f"{_MAX_FILLER_LINES:,} lines or 128 MiB. Remove them"
            )
        yield block


def take_sample(blocks: Iterator[Block], name: str) -> Text:
    """Read the first lines of a file. Comments do not count towards its size."""
    seen: list[Block] = []
    lines: list[Line] = []
    wanted = _SAMPLE_LINES
    for block in limit_filler(blocks, name, spare_lines=SAMPLE_BYTES):
        seen.append(block)
        for number, match in enumerate(re.finditer(rb"[^\r\n]*(?:\r\n?|\n)", block.data), block.number):
            text = match[0].decode()
            if text.strip():
                lines.append(Line(number, text))
                if not text.startswith(("# ", "% ")):
                    wanted -= 1
            if not wanted or len(lines) == _SAMPLE_LINES_WITH_COMMENTS:
                return Text(Sample(lines, False), itertools.chain(seen, blocks))
        if lines and len(seen) * BLOCK_BYTES >= SAMPLE_BYTES:
            return Text(Sample(lines, False), itertools.chain(seen, blocks))
    return Text(Sample(lines, True), iter(seen))


def from_line(blocks: Iterator[Block], number: int) -> Iterator[Block]:
    for block in blocks:
        if block.number >= number:
            yield block
            continue
        ends = re.finditer(rb"\r\n?|\n", block.data)
        last_skipped = next(itertools.islice(ends, number - block.number - 1, None), None)
        if last_skipped is not None and last_skipped.end() < len(block.data):
            yield Block(number, block.data[last_skipped.end() :])
