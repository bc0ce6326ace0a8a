"""A radix sort of words that hold two 32-bit numbers. NumPy's is ten times slower on some processors."""

import math

import numpy as np

from slingdb.compiling.array_types import Ints, ReadInts
from slingdb.compiling.integers import uint64
from slingdb.compiling.jit import kernel

_MOST_DIGIT_BITS = 12


@kernel
def _sort_by_digit(words: ReadInts, shift: int, next_free: Ints, out: Ints) -> None:
    mask = len(next_free) - 1
    for word in words:
        next_free[uint64((word >> shift) & mask)] += 1
    start = 0
    for bucket in range(len(next_free)):
        size = next_free[bucket]
        next_free[bucket] = start
        start += size
    for word in words:
        digit = uint64((word >> shift) & mask)
        out[uint64(next_free[digit])] = word
        next_free[digit] += 1


def sort_words(words: np.ndarray, *, high_only: bool = False) -> np.ndarray:
    """Returns the words in order, and overwrites `words`. With `high_only`, low halves are not compared."""
    if not len(words):
        return words
    differing = int(np.bitwise_or.reduce(words) ^ np.bitwise_and.reduce(words))
    spare = np.empty_like(words)
    halves = (32,) if high_only else (0, 32)
    for shift in halves:
        bits = ((differing >> shift) & 0xFFFFFFFF).bit_length()
        passes = math.ceil(bits / _MOST_DIGIT_BITS)
        for passes_left in range(passes, 0, -1):
            width = math.ceil(bits / passes_left)
            _sort_by_digit(words, shift, np.zeros(1 << width, np.int64), spare)
            words, spare = spare, words
            shift += width
            bits -= width
    return words
