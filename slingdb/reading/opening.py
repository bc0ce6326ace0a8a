"""The bytes of a file or of standard input, with any compression undone. Content decides, not the name."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from slingdb.errors import InputError, SlingError
from slingdb.reading.compression import Decompressed
from slingdb.reading.edge_file import RemoteFile
from slingdb.support.text import excerpt

_HEAD_BYTES = 4096
_ZIP_CLUTTER = re.compile(r"^__MACOSX/|(?:/|\.DS_Store)\Z")
_MOST_LAYERS = 3
_WORKBOOK = (
    "a workbook or office document of a kind that is not read. Save the sheet of edges as CSV or .xlsx"
)
_BINARY_FILES = {
    b"\xd0\xcf\x11\xe0": _WORKBOOK,
    b"ARROW1": "an Arrow (Feather) file. Load it and pass the table to slingdb.build, or save it as Parquet",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Pipe it in: zstd -dc FILE | slingdb build - INDEX",
    b"\x04\x22\x4d\x18": "compressed with lz4. Pipe it in: lz4 -dc FILE | slingdb build - INDEX",
    b"7z\xbc\xaf": "a 7z archive. Unpack it first",
    b"Rar!\x1a": "a RAR archive. Unpack it first",
    b"%PDF-": "a PDF document, not a graph",
    b"\x89PNG": "a binary PNG image, not a graph",
    b"\x89HDF": "a binary HDF5 file. Export the edges as CSV or Parquet",
    b"MATLAB 5": "a binary MATLAB file. Load it with scipy.io.loadmat and pass the matrix to slingdb.build",
    b"SQLite format 3": "an SQLite database. Export the edges as CSV",
    b"version https://git-lfs.": "a Git LFS pointer, not the file itself. Fetch that with: git lfs pull",
}
# These start like text, so it takes more than their first bytes to tell them.
_ORC = re.compile(rb"ORC[^\0]{0,60}[\0\x02-\x08]")
_PICKLE = re.compile(
    rb"""\x80[\x02-\x05]                                   # from protocol 2 on
    | \(*c[\w.]+\n[\w.]+\n(?:p[01]\n|q[\0\1])              # an object
    | \(+[ld]p[01]\n | \(*[\]}]q[\0\1]                     # a list or a dict
    | \(+(?:[IL]-?\d+L?\n|[VS].*\np[01]\n|[JKMX].{1,200}q\0)  # a tuple
    """,
    re.VERBOSE,
)


class InputFile(io.RawIOBase):
    """A file whose first bytes can be looked at, even in a pipe, and whose failures name it."""

    def __init__(self, file: Any, name: str, *, is_plain_file: bool = False) -> None:
        self._file = file
        self._name = name
        self._is_plain_file = is_plain_file
        self.is_decoded = False  # whether the file gives text, which `read` turns into UTF-8
        self.container: str | None = None  # the format, if this is a zip file that is one
        self.compression: str | None = None  # the outermost
        self.head = b""
        while len(self.head) < _HEAD_BYTES and (more := self._read(_HEAD_BYTES - len(self.head))):
            self.head += more
        self._unread = self.head

    def _read(self, size: int) -> bytes:
        try:
            data = self._file.read(size)
            self.is_decoded = isinstance(data, str)
            return data.encode() if self.is_decoded else data
        except UnicodeError as error:
            raise InputError(f"{self._name} was opened with the wrong encoding: {error}") from None
        except InputError:
            raise
        except (io.UnsupportedOperation, ValueError) as error:
            raise InputError(f"{self._name} is not open for reading: {error}") from None
        except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise InputError(f"{self._name} is damaged or cut short: {error}") from None

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        start = self._unread if size < 0 else self._unread[:size]
        self._unread = self._unread[len(start) :]
        return start + self._read(size if size < 0 else size - len(start))

    @contextlib.contextmanager
    def seekable_file(self) -> Iterator[IO[bytes]]:
        if self._is_plain_file:
            self._file.seek(0)
            yield self._file
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(self, copy)
            copy.seek(0)
            yield copy


def _unzip(opened: InputFile, name: str, stack: contextlib.ExitStack) -> InputFile:
    """Return the one file in a zip, or the zip itself if it is a workbook or NumPy's."""
    try:
        file = stack.enter_context(opened.seekable_file())
        archive = stack.enter_context(zipfile.ZipFile(file))
        members = [member for member in archive.namelist() if not _ZIP_CLUTTER.search(member)]
        is_workbook = "xl/workbook.xml" in members
        if is_workbook or (len(members) > 1 and all(member.endswith(".npy") for member in members)):
            file.seek(0)
            whole = InputFile(file, name, is_plain_file=True)
            whole.container = "xlsx" if is_workbook else "npz"
            return whole
        if {"[Content_Types].xml", "mimetype"} & set(members):
            raise InputError(f"{name} is {_WORKBOOK}")
        if len(members) != 1:
            listed = ", ".join(map(excerpt, members[:5]))
            raise InputError(
                f"{name} is a zip of {len(members)} files ({listed}). Unpack the one with the edges"
            )
        return InputFile(stack.enter_context(archive.open(members[0])), name)
    except (zipfile.BadZipFile, RuntimeError, zlib.error, EOFError, OSError, UnicodeError) as error:
        raise InputError(f"{name} is a zip file that cannot be read: {error}") from None


def _unwrap(opened: InputFile, name: str, stack: contextlib.ExitStack) -> tuple[str, InputFile] | None:
    source: Any = opened
    if opened.head.startswith(b"\x1f\x8b"):
        return "gzip", InputFile(gzip.GzipFile(fileobj=source), name)
    if opened.head.startswith(b"BZh") and opened.head[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):
        return "bzip2", InputFile(Decompressed(source, bz2.BZ2Decompressor), name)
    if opened.head.startswith(b"\xfd7zXZ\0"):
        return "xz", InputFile(Decompressed(source, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ)), name)
    if opened.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip", _unzip(opened, name, stack)
    return None


def refuse_binary(head: bytes, name: str) -> None:
    for magic, kind in _BINARY_FILES.items():
        if head.startswith(magic):
            raise InputError(f"{name} is {kind}")
    if _ORC.match(head):
        cure = "Load it with pyarrow.orc.read_table and pass the table to slingdb.build"
        raise InputError(f"{name} is an ORC file. {cure}")
    if _PICKLE.match(head):
        cure = "If you trust it, load it with pickle.load and pass the graph to slingdb.build"
        raise InputError(f"{name} is a Python pickle, which can run code. {cure}")
    if head[257:262] == b"ustar" and b"\0" in head:
        raise InputError(f"{name} is a tar archive. Unpack it, and give the file with the edges")


def _open_file(path: Path) -> IO[bytes]:
    try:
        return path.open("rb")
    except FileNotFoundError:
        raise InputError(f"{path} does not exist: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder, not a file") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


@contextlib.contextmanager
def refusing_unreadable(name: str, kind: str, *faults: type[Exception]) -> Iterator[None]:
    """Turn what a library raises for a damaged file into an `InputError`."""
    try:
        yield
    except SlingError:
        raise
    except faults as error:
        raise InputError(f"{name} is not a readable {kind}: {excerpt(str(error), 200)}") from None


@contextlib.contextmanager
def open_input(source: Path | RemoteFile | IO[Any], name: str) -> Iterator[InputFile]:
    """Open a file and undo its compression. One that the caller opened is left open."""
    with contextlib.ExitStack() as stack:
        if isinstance(source, RemoteFile):
            opened = InputFile(stack.enter_context(source.fetched()), name, is_plain_file=True)
        elif isinstance(source, Path) and str(source) != "-":
            file = stack.enter_context(_open_file(source))
            opened = InputFile(file, name, is_plain_file=file.seekable())
        else:
            opened = InputFile(sys.stdin.buffer if isinstance(source, Path) else source, name)
        for _ in range(_MOST_LAYERS):
            layer = None if opened.container else _unwrap(opened, name, stack)
            if layer is None:
                break
            compression, inner = layer
            inner.compression = opened.compression or (None if inner.container else compression)
            opened = inner
        refuse_binary(opened.head, name)
        yield opened
