"""What the values in a sample say about a guess at the source and target columns."""

import enum
import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

from slingdb.reading.fields import is_number

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CLOCK = r"\d\d?:\d\d(?::\d\d[.,\d]*)?(?: ?(?:[ap]m|z|utc|[+-][\d:]+))?"
_DATE = re.compile(
    rf"(?:[12]\d{{3}}([-/.])[01]?\d\1[0-3]?\d|[0-3]?\d([-/.])[0-3]?\d\2[12]\d{{3}}|\d\d?/\d\d?/\d\d"
    rf"|\d\d?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})(?:[T ]{_CLOCK})?|{_CLOCK}",
    re.IGNORECASE,
)
_FEW = 20  # ratings, grades and kinds of edge have no more values than this


class Column:
    """The sampled values of one column. Facts about them are worked out when first asked for."""

    def __init__(self, values: Sequence[str]) -> None:
        self.values = [value for value in values if value]
        self.distinct = set(self.values)
        # A few stray labels or broken rows do not change what a column is.
        first = values[:100]
        self.is_numeric = sum(is_number(value.replace(",", ".")) for value in first) > 0.7 * len(first)

    def _mostly(self, pattern: str | re.Pattern[str], share: float) -> bool:
        first = self.values[:100]
        return sum(bool(re.fullmatch(pattern, value[:100])) for value in first) > share * len(first)

    @functools.cached_property
    def integers(self) -> list[int]:
        """Empty unless all values are integers."""
        are_integers = all(re.fullmatch("-?[0-9]{1,19}", value) for value in self.values)
        return list(map(int, self.values)) if are_integers else []

    @property
    def has_dates(self) -> bool:
        return self._mostly(_DATE, 0.9)

    @property
    def has_fractions(self) -> bool:
        return self.is_numeric and self._mostly(r"-?\d*[.,]\d*[1-9]\d*(?:[eE]-\d+)?", 0.2)

    @property
    def has_epoch_times(self) -> bool:
        return self._mostly(r"(?:[89]|1\d)\d{8}(?:\d{3})?", 0.99)

    @property
    def has_prose(self) -> bool:
        return self._mostly(r".* .*", 0.2)

    @property
    def counts_rows(self) -> bool:
        numbers = self.integers
        return len(numbers) > 3 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))

    @property
    def could_be_labels(self) -> bool:
        return bool(self.values) and not (self.has_dates or self.has_fractions or self.has_epoch_times)

    def overlap(self, other: "Column") -> float:
        """The share of the more varied column's labels that the other has too."""
        return len(self.distinct & other.distinct) / max(len(self.distinct), len(other.distinct), 1)


class Force(enum.Enum):
    DOUBT = enum.auto()  # the guess may still be right
    WRONG = enum.auto()  # it is not, and the rival may not be either
    EVIDENT = enum.auto()  # the rival is right


class Objection(NamedTuple):
    column: int
    reason: str
    rival: tuple[int, int]
    force: Force


def _is_a_tree(nodes: Column, others: Column) -> bool:
    """In a sorted path, ring or tree, the first column counts up, and the second stays on one side of it."""
    pairs = list(zip(nodes.integers, others.integers, strict=False))
    below, above = sum(v < u for u, v in pairs), sum(v > u for u, v in pairs)
    return nodes.overlap(others) > 0 and max(below, above) >= len(pairs) - 1


def _are_one_numbering(one: Column, other: Column) -> bool:
    """Small numbers share values by chance, so it takes many of them, over a like range."""
    if not (one.integers and other.integers) or min(len(one.distinct), len(other.distinct)) <= _FEW:
        return False
    low, high = sorted((max(one.integers), max(other.integers)))
    return one.overlap(other) > 0 and high <= 1.5 * low


def _misfit(odd: Column, kept: Column, spare: Column, is_first: bool) -> tuple[str, Force] | None:
    """Why `spare` makes a better partner for `kept` than `odd` does."""
    is_apart, shared = not odd.overlap(kept), kept.overlap(spare)
    share_text = is_apart and shared > 0.02 and not (kept.is_numeric or spare.is_numeric)
    share_labels = share_text or _are_one_numbering(kept, spare)
    force = Force.EVIDENT if share_text else Force.DOUBT
    if is_first and odd.counts_rows and not _is_a_tree(odd, kept):
        is_varied = len(spare.distinct) > _FEW and not spare.has_prose
        return ("counts the rows", force) if share_labels or shared >= 0.5 or is_varied else None
    if odd.has_fractions and is_apart and not kept.has_fractions:
        return "holds fractions", force
    if odd.has_epoch_times and not kept.has_epoch_times and share_labels:
        return "holds times", force
    fewest = min(len(kept.distinct), len(spare.distinct))
    if share_text and not odd.overlap(spare):
        # Relations come between their ends. They are fewer than those, but in a short list not by much.
        is_relation = not is_first and len(odd.distinct) <= max(len(kept.distinct), len(spare.distinct))
        if is_relation or len(odd.distinct) < fewest:
            return "shares no labels with its neighbours, which do", force if is_relation else Force.DOUBT
    has_names = not (is_first or odd.is_numeric or kept.is_numeric or spare.is_numeric or spare.has_prose)
    # The sample of a sorted file has few sources, so the first column needs more against it.
    is_supported = share_labels and (not is_first or shared >= 0.5)
    if 4 * len(odd.distinct) < fewest > _FEW and (is_supported or (has_names and is_apart)):
        return "has few values", Force.DOUBT
    return None


def object_to(guess: tuple[int, int], columns: dict[int, Column]) -> Objection | None:
    """`columns` has the guessed ones and any that could take their place. Ratings and weights pass."""
    spares = [i for i in columns if i not in guess and columns[i].could_be_labels]
    if dated := [i for i in guess if columns[i].has_dates]:
        if len(rest := [i for i in guess if i not in dated] + spares) < 2:
            return None
        one, other = columns[rest[0]], columns[rest[1]]
        is_shared = one.overlap(other) >= 0.5 or (one.overlap(other) > 0 and not other.is_numeric)
        force = Force.EVIDENT if is_shared else Force.WRONG if dated[0] == guess[0] else Force.DOUBT
        return Objection(dated[0], "holds dates", (rest[0], rest[1]), force)
    for odd, kept in (guess, guess[::-1]) if spares else ():
        if found := _misfit(columns[odd], columns[kept], columns[spares[0]], odd == guess[0]):
            return Objection(odd, found[0], (min(kept, spares[0]), max(kept, spares[0])), found[1])
    return None
