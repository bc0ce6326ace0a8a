"""Bytes in any encoding, cut anywhere, to blocks of whole UTF-8 lines. A file is a feed that has ended."""

import codecs
import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading import lines
from slingdb.reading.fields import QUOTING_ADVICE
from slingdb.reading.lines import (
    LONG_TOKEN,
    MAX_TOKEN_BYTES,
    Block,
    Line,
    count_line_ends,
    limit_filler,
    line_error,
)
from slingdb.reading.opening import InputFile, open_input

_MAX_LINE_BYTES = 1 << 24
NOT_TEXT = "\uffff"  # Unicode sets it aside for a program's own use
_NAME_ENCODING = Message(
    "Name the file's encoding with ", Option("encoding"), ", such as cp1252, cp1251, shift_jis or utf-16"
)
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


def _line_start(data: bytes, position: int) -> int:
    return max(data.rfind(b"\n", 0, position), data.rfind(b"\r", 0, position)) + 1


def _line_at(block: Block, position: int) -> Line:
    start = _line_start(block.data, position)
    text = b"".join(block.data[start : start + 400].splitlines()[:1]).decode(errors="replace")
    return Line(block.number + count_line_ends(block.data[:start]), text)


def wide_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32, by a byte-order mark or by a zero in every other byte."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    for high, low, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if high.count(0) > 0.3 * len(high) and not re.search(rb"[\x00-\x08]", low):
            return encoding
    return None


class LineDecoder:
    """Decodes bytes into blocks of lines. It gives all lines before one that is not text, then raises."""

    def __init__(self, name: str, head: bytes, encoding: str | None, *, may_cut: bool = False) -> None:
        """`may_cut` is for XML and JSON, where a file may be one line, so that a block must end within it."""
        encoding = encoding or wide_encoding(head)
        self.encoding = encoding or "utf-8"
        self.has_guessed = False
        self._name = name
        self._may_cut = may_cut
        self._may_guess = encoding is None
        self._codec = None if self.encoding == "utf-8" else codecs.getincrementaldecoder(self.encoding)()
        self._rest = b""
        self._number = 1  # of the next line

    @property
    def is_within_a_line(self) -> bool:
        return bool(self._rest) and not self._rest.endswith(b"\r")

    def _transcoded(self, data: bytes, is_whole: bool) -> tuple[bytes, str | None]:
        """Return as much as is text, in UTF-8, and the problem with the rest."""
        if self._codec is None:
            return data, None
        problem = Message(f"the text is not {self.encoding}. ", _NAME_ENCODING)
        _, state = self._codec.getstate()
        try:
            return self._codec.decode(data, is_whole).encode(), None
        except UnicodeError as error:
            valid = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
        self._codec.setstate((b"", state))
        with contextlib.suppress(UnicodeError):
            return self._codec.decode(valid).encode(), problem
        return b"", problem

    def _find_non_text(self, data: bytes) -> int | None:
        """Return the place of the first byte that does not fit the encoding. It may guess cp1252."""
        try:
            data.decode()
        except UnicodeDecodeError as error:
            text = data.decode("cp1252", errors="replace")
            is_unlikely = "\ufffd" in text or _NOT_WESTERN.search(text) or _UTF8_SEQUENCE.search(data)
            if is_unlikely or not self._may_guess:
                return error.start
            self.encoding = "cp1252"
            self.has_guessed = True
            return None
        self._may_guess = False
        return next(i for i, byte in enumerate(data) if byte > 127) if self.has_guessed else None

    def _as_utf8(self, data: bytes) -> Iterator[Block]:
        if not data.isascii():
            if (position := self._find_non_text(data)) is not None:
                if re.search(rb"[\x01-\x08]", data):
                    raise InputError(f"{self._name} is a binary file, not text")
                line = _line_at(Block(self._number, data), position)
                yield from self._as_utf8(data[: _line_start(data, position)])
                raise line_error(self._name, line, "the text is not UTF-8", _NAME_ENCODING)
            if self.has_guessed:
                data = data.decode("cp1252").encode()
            # Files that were joined keep their marks.
            data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
        if data:
            yield Block(self._number, data)
            self._number += count_line_ends(data)

    def blocks(self, data: bytes, *, is_last: bool = False, is_whole: bool = False) -> Iterator[Block]:
        """Yield the lines that `data` completes. Only an input that is whole completes one without an end."""
        data, problem = self._transcoded(data, is_whole)
        data = self._rest + data
        if (zero := data.find(0)) >= 0:
            data = data[:zero]
            fact = "the line has a zero byte, so this is a binary file, not text. "
            problem = Message(fact, "Or is it UTF-16 or UTF-32? ", _NAME_ENCODING)
        # While more may come, a carriage return at the very end may be half of a line end.
        may_be_half = data.endswith(b"\r") and not (is_last or problem)
        end = _line_start(data, len(data) - may_be_half)
        if self._may_cut and not end:
            end = max(data.rfind(b">"), data.rfind(b",")) + 1
            if not end and len(data) > MAX_TOKEN_BYTES:
                problem = LONG_TOKEN
        if not self._may_cut and len(data) > _MAX_LINE_BYTES and not _line_start(data, _MAX_LINE_BYTES + 1):
            end = 0
            problem = "the line is longer than the limit of 16 MiB"
        if is_whole and end < len(data) and not problem:
            data += b"\n"
            end = len(data)
        self._rest = data[end:]
        yield from self._as_utf8(data[:end])
        if problem:
            raise InputError(Message(f"{self._name}, line {self._number}: ", problem))

    def read(self, file: InputFile) -> Iterator[Block]:
        while data := file.read(lines.BLOCK_BYTES):
            yield from self.blocks(data)
        yield from self.blocks(b"", is_last=True, is_whole=True)


def _mark_bytes(error: UnicodeError) -> tuple[str, int]:
    escaped, end = codecs.backslashreplace_errors(error)
    return f"{NOT_TEXT}{escaped!s}", end


codecs.register_error("slingdb-mark", _mark_bytes)


class MarkingDecoder(LineDecoder):
    """Goes on after bytes that are not text, and writes them as escapes after `NOT_TEXT`.

    It guesses no encoding, since one bad line would then spoil all that follow.
    """

    def __init__(self, name: str, head: bytes, encoding: str | None) -> None:
        super().__init__(name, head, encoding)
        self._codec = codecs.getincrementaldecoder(self.encoding)("slingdb-mark")

    def _transcoded(self, data: bytes, is_whole: bool) -> tuple[bytes, str | None]:
        data, problem = super()._transcoded(data, is_whole)
        return data.replace(b"\0", rf"{NOT_TEXT}\x00".encode()), problem


def read_text(path: Path) -> str:
    """Return the whole of a small text file."""
    with open_input(path, str(path)) as file, without_file_options():
        blocks = limit_filler(LineDecoder(str(path), file.head, None).read(file), str(path))
        return b"".join(block.data for block in blocks).decode()


@contextlib.contextmanager
def without_file_options() -> Iterator[None]:
    """Reword the advice in errors, for a file that takes no options."""
    try:
        yield
    except InputError as error:
        problem = error.args[0].replace(_NAME_ENCODING, "Save the file as UTF-8")
        raise InputError(problem.replace(QUOTING_ADVICE, "Close the quote")) from None
