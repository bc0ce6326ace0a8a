"""The two sides of a bipartite index, and the IDs that their labels were made from."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from slingdb.support.ranges import fixed_ranges

_LABELS_AT_ONCE = 1 << 16
_MOST_DIGITS = 19  # of a 64-bit integer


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


class SideLabels(NamedTuple):
    """The labels of one side in one sorted table. They are scanned only on demand, and only once."""

    data: np.ndarray
    bounds: np.ndarray
    prefix: bytes
    known: dict[str, Any]  # what scans have found

    def has_integer_ids(self) -> bool:
        if "integers" not in self.known:
            self.known["integers"] = all(
                _are_integers(self.data, self.bounds[start : stop + 1], self.prefix)
                for start, stop in fixed_ranges(len(self.bounds) - 1, _LABELS_AT_ONCE)
            )
        return self.known["integers"]

    def last_number(self) -> int:
        """The highest ID that is a whole number, or -1."""
        if "last" not in self.known:
            self.known["last"] = next(self._numbers(), -1)
        return self.known["last"]

    def _numbers(self) -> Iterator[int]:
        """The IDs that are whole numbers, from the highest. Those of one length are in order already."""
        lengths = np.diff(self.bounds) - len(self.prefix)
        for length in range(_MOST_DIGITS - 1, 0, -1):
            for end in self.bounds[1:][lengths == length][::-1]:
                text = self.data[end - length : end].tobytes()
                if text.isdigit() and (length == 1 or not text.startswith(b"0")):
                    yield int(text)


class IntegerSides(Mapping[str, bool]):
    """For each side, whether all its IDs are integers."""

    def __init__(self, sides: Mapping[str, list[SideLabels]]) -> None:
        self._sides = sides

    def __getitem__(self, side: str) -> bool:
        return all(map(SideLabels.has_integer_ids, self._sides[side]))

    def __iter__(self) -> Iterator[str]:
        return iter(self._sides)

    def __len__(self) -> int:
        return len(self._sides)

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
