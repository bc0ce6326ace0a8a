"""Bytes that are cut anywhere, to whole lines of text."""

import codecs
import io
import re

from slingdb.core.messages import Message
from slingdb.errors import InputError
from slingdb.reading.detection import format_of_bytes
from slingdb.reading.findings import Reading
from slingdb.reading.lines import MAX_LINE_BYTES, NAME_ENCODING, Block, Line, from_code_page, wide_encoding
from slingdb.reading.opening import InputFile, refuse_binary

_ENOUGH_TO_TELL = 4096
_PACKED = re.compile(rb"\x1f\x8b|BZh[1-9]1AY&SY|\xfd7zXZ\0|PK\x03\x04")


def format_error(name: str, kind: str) -> InputError:
    return InputError(
        f"{name} has the format {kind}, but only an edge list, such as CSV, can be streamed. Convert it, or "
        "leave out --every to read it whole"
    )


def refuse_other_bytes(head: bytes, reading: Reading) -> None:
    name = reading.name
    if _PACKED.match(head):
        raise InputError(f"{name} is compressed, and cannot be streamed. Unpack it on the way, as with zcat")
    refuse_binary(head, name)
    if reading.options.format is None and (kind := format_of_bytes(InputFile(io.BytesIO(head), name), name)):
        raise format_error(name, kind)


class Arrivals:
    """A line that is not text ends them: `fault` then says why, and the lines before it are still given."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._head: bytes | None = b""  # until the encoding is settled
        self._decoder: codecs.IncrementalDecoder | None = None
        self._may_guess = False
        self._rest = b""
        self._number = 1  # of the next line
        self.fault: InputError | None = None

    @property
    def is_within_a_line(self) -> bool:
        rest = self._head or self._rest
        return bool(rest) and not rest.endswith(b"\r")

    def _settle_encoding(self, head: bytes) -> None:
        refuse_other_bytes(head, self._reading)
        encoding = self._reading.options.encoding or wide_encoding(head[:_ENOUGH_TO_TELL])
        self._may_guess = encoding is None
        self._reading.encoding = encoding or "utf-8"
        if encoding not in (None, "utf-8"):
            self._decoder = codecs.getincrementaldecoder(self._reading.encoding)()
        self._head = None

    def _transcoded(self, data: bytes, is_last: bool) -> tuple[bytes, bool]:
        """As much as is text, in UTF-8, and whether that is all of it."""
        if self._decoder is None:
            return data, True
        state = self._decoder.getstate()
        try:
            return self._decoder.decode(data, is_last).encode(), True
        except UnicodeError:
            self._decoder.setstate(state)
        sound = bytearray()
        for byte in data:
            try:
                sound += self._decoder.decode(bytes([byte])).encode()
            except UnicodeError:
                break
        return bytes(sound), False

    def _error(self, problem: str) -> InputError:
        return InputError(Message(f"{self._reading.name}, line {self._number}: ", problem))

    def _text(self, data: bytes) -> str:
        if 0 in data:
            raise self._error(Message("the line has a zero byte, so it is not text. ", NAME_ENCODING))
        if data.isascii():
            return data.decode()
        block = Block(self._number, data)
        try:
            text = data.decode()
        except UnicodeDecodeError as error:
            return from_code_page(block, self._reading, self._may_guess, error.start).decode()
        if self._may_guess and self._reading.encoding == "cp1252":
            raise self._error(Message("the line is UTF-8, but an earlier one was not. ", NAME_ENCODING))
        self._may_guess = False
        return text.removeprefix("\ufeff")

    def _gather(self, data: bytes, lines: list[Line], *, is_last: bool, is_whole: bool) -> None:
        if self._head is not None:
            data = self._head + data
            has_a_line = len(data) >= 4 and re.search(rb"[\r\n]", data)
            if not (has_a_line or is_last or len(data) >= _ENOUGH_TO_TELL):
                self._head = data
                return
            self._settle_encoding(data)
        data, is_sound = self._transcoded(data, is_whole)
        pieces = (self._rest + data).splitlines(keepends=True)
        self._rest = b""
        # While more may come, a carriage return may be half of a line end.
        ends = b"\n" if is_sound and not is_last else (b"\n", b"\r")
        if pieces and not pieces[-1].endswith(ends):
            if is_whole and is_sound:
                pieces[-1] += b"\n"
            else:
                self._rest = pieces.pop()
        for piece in pieces:
            lines.append(Line(self._number, self._text(piece)))
            self._number += 1
        if not is_sound:
            raise self._error(Message(f"the text is not {self._reading.encoding}. ", NAME_ENCODING))
        if len(self._rest) > MAX_LINE_BYTES:
            raise self._error("the line is longer than the limit of 16 MiB")

    def lines(self, data: bytes, *, is_last: bool, is_whole: bool) -> list[Line]:
        """The lines that `data` completes. Only a feed that is whole completes one that has no end."""
        lines: list[Line] = []
        try:
            self._gather(data, lines, is_last=is_last, is_whole=is_whole)
        except InputError as error:
            self.fault = error
        return lines
