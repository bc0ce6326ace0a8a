"""The two sides of a bipartite index, and the IDs that their labels were made from."""

import bisect
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from slingdb.support.ranges import fixed_ranges

_LABELS_AT_ONCE = 1 << 16
_MOST_DIGITS = 19  # of a 64-bit integer


def ranks_on(labels: Sequence[Any], side: str) -> range:
    """A side's labels all start with its name and a colon, so they stand together."""
    return range(bisect.bisect_left(labels, f"{side}:"), bisect.bisect_left(labels, f"{side};"))


def _count_non_digits(text: np.ndarray) -> int:
    return int(np.count_nonzero((text < ord("0")) | (text > ord("9"))))


def _are_integers(data: np.ndarray, bounds: np.ndarray, prefix: bytes) -> bool:
    """Whether all that follows the prefix in these labels is a 64-bit integer, as Python would write it."""
    starts = bounds[:-1] + len(prefix)
    ends = bounds[1:]
    if (starts == ends).any():
        return False
    is_negative = data[starts] == ord("-")
    firsts = np.where(is_negative, starts + 1, starts)
    digits = ends - firsts
    if digits.min() < 1 or digits.max() > _MOST_DIGITS:
        return False
    in_prefixes = len(starts) * _count_non_digits(np.frombuffer(prefix, np.uint8))
    if _count_non_digits(data[bounds[0] : bounds[-1]]) != in_prefixes + np.count_nonzero(is_negative):
        return False
    if ((data[firsts] == ord("0")) & (ends - starts > 1)).any():
        return False
    longest = np.flatnonzero(digits == _MOST_DIGITS)
    return all(-(2**63) <= int(data[starts[row] : ends[row]].tobytes()) < 2**63 for row in longest)


class IntegerSides(Mapping[str, bool]):
    """For each side, whether all its IDs are integers. Its labels are read only when that is asked."""

    def __init__(self, ranks: Mapping[str, range], data: np.ndarray, offsets: np.ndarray) -> None:
        self._ranks = ranks
        self._data = data
        self._offsets = offsets
        self._known: dict[str, bool] = {}

    def __getitem__(self, side: str) -> bool:
        if side not in self._known:
            ranks = self._ranks[side]
            bounds = self._offsets[ranks.start : ranks.stop + 1]
            self._known[side] = all(
                _are_integers(self._data, bounds[start : stop + 1], f"{side}:".encode())
                for start, stop in fixed_ranges(len(ranks), _LABELS_AT_ONCE)
            )
        return self._known[side]

    def __iter__(self) -> Iterator[str]:
        return iter(self._ranks)

    def __len__(self) -> int:
        return len(self._ranks)

    def __reduce__(self) -> tuple[Any, ...]:
        """As a dict, which needs no index."""
        return dict, (dict(self),)


def sides_among(labels: Sequence[str]) -> set[str]:
    return {label.partition(":")[0] for label in labels}


def have_integer_ids(sides: Collection[str], integer_sides: Mapping[str, bool]) -> bool:
    return bool(sides) and all(integer_sides[side] for side in sides)


def ids_of(labels: Sequence[str], *, integers: bool) -> list[Any]:
    ids = [label.partition(":")[2] for label in labels]
    return list(map(int, ids)) if integers else ids
