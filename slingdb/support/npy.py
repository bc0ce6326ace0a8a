"""One-dimensional `.npy` files, written in pieces and mapped without parsing a Python literal."""

import contextlib
import mmap
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Self

import numpy as np
import numpy.typing as npt

HEADER_BYTES = 128
_PREFIX = b"\x93NUMPY\x01\x00" + (HEADER_BYTES - 10).to_bytes(2, "little")
_HEADER = re.compile(rb"\{'descr': '([<>|][iuf]\d)', 'fortran_order': False, 'shape': \((\d+),\)\}")


def _header(dtype: np.dtype, length: int) -> bytes:
    fields = f"{{'descr': '{dtype.str}', 'fortran_order': False, 'shape': ({length},)}}"
    return (_PREFIX + fields.encode()).ljust(HEADER_BYTES - 1) + b"\n"


class ArrayWriter:
    """Append pieces to an array file whose length is known only at the end."""

    def __init__(self, path: Path, dtype: npt.DTypeLike) -> None:
        self._dtype = np.dtype(dtype)
        self._length = 0
        self._file = path.open("wb")
        self._file.seek(HEADER_BYTES)

    def append(self, piece: np.ndarray) -> None:
        self._file.write(np.ascontiguousarray(piece, self._dtype).data)
        self._length += len(piece)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        with self._file:
            self._file.seek(0)
            self._file.write(_header(self._dtype, self._length))


def save_array(path: Path, array: np.ndarray) -> None:
    with ArrayWriter(path, array.dtype) as writer:
        writer.append(array)


def save_arrays(path: Path, arrays: Iterable[np.ndarray]) -> None:
    """Write several arrays to one file: each as an `.npy` file would hold it, padded to 8 bytes."""
    with path.open("wb") as file:
        for array in arrays:
            file.write(_header(array.dtype, len(array)))
            file.write(np.ascontiguousarray(array).data)
            file.write(bytes(-array.nbytes % 8))


def map_file(path: Path) -> mmap.mmap:
    with path.open("rb", buffering=0) as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def advise(mapping: mmap.mmap, pattern: int) -> None:
    """Tell the system how the file will be read. It is only a hint, so a refusal is no fault."""
    with contextlib.suppress(OSError):
        mapping.madvise(pattern)


def array_in(mapping: mmap.mmap, start: int = 0) -> np.ndarray:
    header = _HEADER.match(mapping[start + len(_PREFIX) : start + HEADER_BYTES])
    if header is None:
        raise ValueError("the file does not start with an array header")
    return np.frombuffer(mapping, header[1].decode(), int(header[2]), start + HEADER_BYTES)


def arrays_in(mapping: mmap.mmap) -> list[np.ndarray]:
    """Return views of the arrays in a file that `save_arrays` wrote."""
    arrays = []
    start = 0
    while start + HEADER_BYTES <= len(mapping):
        arrays.append(array_in(mapping, start))
        start += HEADER_BYTES + (arrays[-1].nbytes + 7) // 8 * 8
    return arrays


def map_array(path: Path) -> np.ndarray:
    """A read-only view of the file, which stays valid when the file is deleted."""
    return array_in(map_file(path))


def no_values(dtype: npt.DTypeLike) -> np.ndarray:
    """Empty, and read-only like a mapped file."""
    return np.frombuffer(b"", dtype)
