"""Every file of a generation ends in its own checksum, which the manifest repeats.

Comparing the two tells in constant time whether a file is the one that the manifest means.
"""

import contextlib
import mmap
import os
import shutil
from pathlib import Path
from typing import BinaryIO, NamedTuple

import xxhash

from slingdb.errors import CorruptIndexError
from slingdb.support.disk import sync
from slingdb.support.npy import advise

_CHECKSUM_BYTES = 16
_ADVICE = "Copy the whole index again, or rebuild it"


class FileId(NamedTuple):
    size: int  # of the whole file
    checksum: bytes  # XXH3-128 of all but its last 16 bytes


def _checksum(file: BinaryIO, length: int) -> bytes:
    with contextlib.suppress(AttributeError, OSError):
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_SEQUENTIAL)
    digest = xxhash.xxh3_128()
    while length > 0 and (block := file.read(min(length, 1 << 18))):
        digest.update(block)
        length -= len(block)
    return digest.digest()


def checksum_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return _checksum(file, os.fstat(file.fileno()).st_size)


def append_checksum(path: Path) -> FileId:
    """Append the file's checksum to it, and sync it to disk."""
    checksum = checksum_of(path)
    with path.open("ab") as file:
        file.write(checksum)
        file.flush()
        sync(file.fileno())
        return FileId(file.tell(), checksum)


def reuse(source: Path, path: Path) -> None:
    """Make a file part of another generation too: by a hard link, or by a copy where those are refused."""
    try:
        os.link(source, path)
    except OSError:
        shutil.copyfile(source, path)
        with path.open("rb+") as file:
            sync(file.fileno())


def remove_checksum(path: Path) -> None:
    os.truncate(path, path.stat().st_size - _CHECKSUM_BYTES)


def check_file(path: Path, expected: FileId, *, every_byte: bool) -> None:
    try:
        file = path.open("rb")
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        raise CorruptIndexError(f"{path} is missing. {_ADVICE}") from None
    with file:
        size = os.fstat(file.fileno()).st_size
        if size != expected.size:
            fault = "truncated" if size < expected.size else "too long"
            raise CorruptIndexError(f"{path} is {fault}: {size:,} bytes, not {expected.size:,}. {_ADVICE}")
        if os.pread(file.fileno(), _CHECKSUM_BYTES, size - _CHECKSUM_BYTES) != expected.checksum:
            raise CorruptIndexError(f"{path} is damaged, or was swapped for another file. {_ADVICE}")
        if every_byte and _checksum(file, size - _CHECKSUM_BYTES) != expected.checksum:
            raise mismatch(path)


def check_mapped(path: Path, content: mmap.mmap, expected: FileId) -> None:
    """Check every byte of a file that may since have been deleted."""
    advise(content, mmap.MADV_SEQUENTIAL)
    checksum = xxhash.xxh3_128(memoryview(content)[:-_CHECKSUM_BYTES]).digest()
    advise(content, mmap.MADV_NORMAL)
    if checksum != expected.checksum:
        raise mismatch(path)


def mismatch(path: Path) -> CorruptIndexError:
    return CorruptIndexError(f"{path} is damaged: its checksum does not match. {_ADVICE}")
