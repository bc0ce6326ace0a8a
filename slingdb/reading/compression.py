"""bzip2 and xz files that were joined end to end.

The standard library's readers stop in silence at whatever does not start a member, be it damage or padding.
"""

from collections.abc import Callable
from typing import IO, Any

_INPUT_BYTES = 1 << 16


class Decompressed:
    def __init__(self, file: IO[bytes], new_decompressor: Callable[[], Any]) -> None:
        self._file = file
        self._new_decompressor = new_decompressor
        self._decompressor = new_decompressor()

    def _after_padding(self) -> bytes:
        data = self._decompressor.unused_data.lstrip(b"\0")
        while not data and (more := self._file.read(_INPUT_BYTES)):
            data = more.lstrip(b"\0")
        return data

    def read(self, size: int) -> bytes:
        parts = []
        while size > 0:
            data = b""
            if self._decompressor.eof:
                if not (data := self._after_padding()):
                    break
                self._decompressor = self._new_decompressor()
            elif self._decompressor.needs_input:
                data = self._file.read(_INPUT_BYTES)
                if not data:
                    raise EOFError("it ends within compressed data")
            parts.append(self._decompressor.decompress(data, size))
            size -= len(parts[-1])
        return b"".join(parts)
