"""Cutting a sequence into consecutive ranges."""

from collections.abc import Iterator

import numpy as np


def fixed_ranges(length: int, size: int) -> Iterator[tuple[int, int]]:
    for start in range(0, length, size):
        yield start, min(start + size, length)


def ranges_within(offsets: np.ndarray, limit: float, longest: int | None = None) -> Iterator[tuple[int, int]]:
    """Ranges of items whose sizes add up to at most `limit`; an item above it gets a range of its own.

    Item i has the size `offsets[i + 1] - offsets[i]`. No range holds more than `longest` items.
    """
    start = 0
    length = len(offsets) - 1
    while start < length:
        stop = int(offsets.searchsorted(offsets[start] + limit, "right")) - 1
        stop = min(max(stop, start + 1), start + (longest or length))
        yield start, stop
        start = stop


def offsets_of(sizes: np.ndarray) -> np.ndarray:
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets
