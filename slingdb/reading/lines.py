"""Text in any encoding, as blocks of whole UTF-8 lines that know their line numbers."""

import codecs
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading.findings import Reading
from slingdb.reading.limits import LONG_TOKEN, MAX_TOKEN_BYTES
from slingdb.reading.opening import InputFile, open_input
from slingdb.reading.options import ReadOptions
from slingdb.support.text import excerpt

MAX_LINE_BYTES = 1 << 24
BLOCK_BYTES = 1 << 20
_MAX_FILLER_LINES = 2_000_000  # a spreadsheet may export a million empty rows
_MAX_FILLER_BYTES = 128 << 20
_LONG_FILLER_BYTES = 4096
# Blank lines, empty rows and comments. A line like `#python,#java` or `#python ann` may be an edge.
_FILLER = re.compile(rb"(?<![^\r\n])(?:[\s,;|]++|\"\"|[#%]++(?:[ \t][^\r\n]*+|[^\s,;|:#]*+(?![^\r\n])))++")
_BLANKS = re.compile(rb"(?<![^\r\n])\s++")
NAME_ENCODING = Message(
    "Name the file's encoding with ", Option("encoding"), ", such as cp1252, cp1251, shift_jis or utf-16"
)
SAMPLE_BYTES = 5 * BLOCK_BYTES
_SAMPLE_LINES = 1000
_SAMPLE_LINES_WITH_COMMENTS = 300_000
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Western European text has its accents few and far between. Other alphabets, misread, do not.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{4}|(?<![A-Za-z])[À-ÿ]{2,3}(?![A-Za-z\x80-\xff])|[A-Za-z][£¥¦¨¯³¶\xb8¹¼¾]|[£¥¯][a-zÀ-ÿ]"
)
_UTF8_SEQUENCE = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


class Block(NamedTuple):
    number: int  # of its first line
    data: bytes


class Line(NamedTuple):
    number: int
    text: str  # with its line end


class Sample(NamedTuple):
    """The first lines of a file that are not blank."""

    lines: list[Line]
    is_whole: bool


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


def _line_at(block: Block, position: int) -> Line:
    start = max(block.data.rfind(b"\n", 0, position), block.data.rfind(b"\r", 0, position)) + 1
    text = b"".join(block.data[start : start + 400].splitlines()[:1]).decode(errors="replace")
    return Line(block.number + count_line_ends(block.data[:start]), text)


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, by a byte-order mark or by a zero in every other byte."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    for high, low, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if high.count(0) > 0.3 * len(high) and not re.search(rb"[\x00-\x08]", low):
            return encoding
    return None


def _transcoded(chunks: Iterator[bytes], encoding: str, name: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    number = 1
    for chunk in itertools.chain(chunks, [b""]):
        try:
            data = decoder.decode(chunk, final=not chunk).encode()
            yield data
        except UnicodeError as error:
            number += chunk[: getattr(error, "start", 0)].count(b"\n")
            problem = f"{name}, line {number}: the text is not {encoding}. "
            raise InputError(Message(problem, NAME_ENCODING)) from None
        number += data.count(b"\n")


def _whole_lines(chunks: Iterator[bytes], name: str, may_cut: bool) -> Iterator[Block]:
    number = 1
    rest = b""
    for chunk in chunks:
        data = rest + chunk
        if (zero := data.find(0)) >= 0:
            line = _line_at(Block(number, data), zero)
            problem = f"{name} is a binary file, not text: line {line.number} has a zero byte. "
            raise InputError(Message(problem, "Or is it UTF-16 or UTF-32? ", NAME_ENCODING))
        # A carriage return at the very end may be half of a line end.
        end = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
        if may_cut and not end:
            end = max(data.rfind(b">"), data.rfind(b",")) + 1
            if not end and len(data) > MAX_TOKEN_BYTES:
                raise InputError(f"{name}, line {number}: {LONG_TOKEN}")
        if (
            not may_cut
            and len(data) > MAX_LINE_BYTES
            and not re.search(rb"[\r\n]", data[: MAX_LINE_BYTES + 1])
        ):
            raise line_error(
                name, _line_at(Block(number, data), 0), "the line is longer than the limit of 16 MiB"
            )
        if end:
            block = Block(number, data[:end])
            yield block
            number += count_line_ends(block.data)
        rest = data[end:]
    if rest:
        yield Block(number, rest + b"\n")


def _refusing_filler(blocks: Iterator[Block], reading: Reading) -> Iterator[Block]:
    """Only a block that starts with a long run of filler is searched, so ordinary files pay nothing."""
    lines = size = 0
    for block in blocks:
        pattern = _BLANKS if reading.format == "lgl" else _FILLER  # where `# name` is a node
        start = pattern.match(block.data)
        if start and start.end() >= _LONG_FILLER_BYTES:
            filler = b"".join(pattern.findall(block.data))
            lines += count_line_ends(filler)
            size += len(filler)
        if lines - reading.node_lines > _MAX_FILLER_LINES or size - reading.node_lines > _MAX_FILLER_BYTES:
            raise InputError(
                f"{reading.name}, line {block.number}: blank lines, spaces and comments pass the limit of "
                f"{_MAX_FILLER_LINES:,} lines or 128 MiB. Remove them"
            )
        yield block


def from_code_page(block: Block, reading: Reading, may_guess: bool, position: int) -> bytes:
    text = block.data.decode("cp1252", errors="replace")
    if not may_guess or "\ufffd" in text or _NOT_WESTERN.search(text) or _UTF8_SEQUENCE.search(block.data):
        if re.search(rb"[\x01-\x08]", block.data):
            raise InputError(f"{reading.name} is a binary file, not text")
        raise line_error(reading.name, _line_at(block, position), "the text is not UTF-8", NAME_ENCODING)
    reading.encoding = "cp1252"
    notice = "The file is not UTF-8 and was read as cp1252. To confirm, give "
    reading.warn(Message(notice, Option("encoding", "cp1252"), "."))
    return text.encode()


def _as_utf8(blocks: Iterator[Block], reading: Reading, may_guess: bool) -> Iterator[Block]:
    for block in blocks:
        data = block.data
        if not data.isascii():
            try:
                data.decode()
            except UnicodeDecodeError as error:
                data = from_code_page(block, reading, may_guess, error.start)
            else:
                if reading.encoding == "cp1252" and may_guess:  # the earlier guess was wrong
                    from_code_page(block, reading, False, _first_non_ascii(data))
                may_guess = False
            # Files that were joined keep their marks.
            data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
        yield Block(block.number, data)


def _first_non_ascii(data: bytes) -> int:
    return int((np.frombuffer(data, np.uint8) > 127).argmax())


def text_blocks(
    file: InputFile, encoding: str | None, reading: Reading, *, may_cut: bool = False
) -> Iterator[Block]:
    """`may_cut` is for XML and JSON, where one line may be the whole file, and a block may end within it."""
    encoding = "utf-8" if file.is_decoded else encoding or wide_encoding(file.head)
    reading.encoding = encoding or "utf-8"
    chunks: Iterator[bytes] = iter(lambda: file.read(BLOCK_BYTES), b"")
    if encoding not in (None, "utf-8"):
        chunks = _transcoded(chunks, reading.encoding, reading.name)
    blocks = _as_utf8(_whole_lines(chunks, reading.name, may_cut), reading, may_guess=encoding is None)
    return _refusing_filler(blocks, reading)


def read_text(path: Path) -> str:
    """The whole of a small text file."""
    reading = Reading(ReadOptions(str(path)))
    with open_input(path, reading) as file:
        try:
            return b"".join(block.data for block in text_blocks(file, None, reading)).decode()
        except InputError as error:  # these files take no --encoding
            raise InputError(error.args[0].replace(NAME_ENCODING, "Save the file as UTF-8")) from None


def take_sample(blocks: Iterator[Block]) -> tuple[Sample, Iterator[Block]]:
    """The sample, and the blocks again from the start. Comments do not count towards its size."""
    seen: list[Block] = []
    lines: list[Line] = []
    wanted = _SAMPLE_LINES
    for block in blocks:
        seen.append(block)
        for number, match in enumerate(re.finditer(rb"[^\r\n]*(?:\r\n?|\n)", block.data), block.number):
            text = match[0].decode()
            if text.strip():
                lines.append(Line(number, text))
                if not text.startswith(("# ", "% ")):
                    wanted -= 1
            if not wanted or len(lines) == _SAMPLE_LINES_WITH_COMMENTS:
                return Sample(lines, False), itertools.chain(seen, blocks)
        if lines and len(seen) * BLOCK_BYTES >= SAMPLE_BYTES:
            return Sample(lines, False), itertools.chain(seen, blocks)
    return Sample(lines, True), iter(seen)


def from_line(blocks: Iterator[Block], number: int) -> Iterator[Block]:
    for block in blocks:
        if block.number >= number:
            yield block
            continue
        ends = re.finditer(rb"\r\n?|\n", block.data)
        last_skipped = next(itertools.islice(ends, number - block.number - 1, None), None)
        if last_skipped is not None and last_skipped.end() < len(block.data):
            yield Block(number, block.data[last_skipped.end() :])
