"""Arrays in copy-on-write memory, of which only the pages that are written take room."""

import contextlib
import ctypes
import functools
import mmap
import os
import sys
from collections.abc import Callable
from typing import BinaryIO

import numpy as np
import numpy.typing as npt

from slingdb.support.npy import HEADER_BYTES, advise

# Python names neither. Without the second, Linux refuses a mapping that is larger than the memory.
_MAP_FIXED = 0x10
_PRIVATE = mmap.MAP_PRIVATE | (0x4000 if sys.platform == "linux" else 0)  # MAP_NORESERVE


@functools.cache
def _system_mmap() -> Callable[..., int]:
    function = ctypes.CDLL(None, use_errno=True).mmap
    function.argtypes = ctypes.c_void_p, ctypes.c_size_t, *[ctypes.c_int] * 3, ctypes.c_long
    function.restype = ctypes.c_void_p
    return function


def _reserve(size: int) -> mmap.mmap:
    mapping = mmap.mmap(-1, max(size, 1), flags=_PRIVATE | mmap.MAP_ANONYMOUS)
    with contextlib.suppress(AttributeError):
        advise(mapping, mmap.MADV_NOHUGEPAGE)  # one written value would take 2 MB
    return mapping


def sparse_zeros(length: int, dtype: npt.DTypeLike) -> np.ndarray:
    """Like `np.zeros`, for an array of which little will be used."""
    return np.frombuffer(_reserve(length * np.dtype(dtype).itemsize), dtype, length)


def private_copy(file: BinaryIO, stored: np.ndarray, length: int) -> np.ndarray:
    """Return `stored`, the array in `file`, as a writable one that zeros extend to `length`."""
    mapping = _reserve(HEADER_BYTES + max(length, len(stored)) * stored.itemsize)
    array = np.frombuffer(mapping, stored.dtype, length, HEADER_BYTES)
    end = HEADER_BYTES + stored.nbytes
    whole_pages = end - end % mmap.PAGESIZE
    if whole_pages:
        start = array.ctypes.data - HEADER_BYTES
        access = mmap.PROT_READ | mmap.PROT_WRITE
        if _system_mmap()(start, whole_pages, access, _PRIVATE | _MAP_FIXED, file.fileno(), 0) != start:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    mapping[whole_pages:end] = os.pread(file.fileno(), end - whole_pages, whole_pages)
    return array
