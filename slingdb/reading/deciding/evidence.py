"""What the values in a sample say about a guess at the source and target columns."""

import enum
import functools
import itertools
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
    def has_years(self) -> bool:
        return self._mostly(r"(?:19|20)\d\d", 0.99)

    @property
    def has_predicates(self) -> bool:
        """As in `/film/genre`, `_part_of` and `wasBornIn`."""
        return self._mostly(r"\D*(?:[_/:]|[a-z][A-Z])\D*", 0.5)

    @property
    def stems(self) -> set[str]:
        return {value.rstrip("0123456789") for value in self.distinct}

    @property
    def has_prose(self) -> bool:
        return self._mostly(r".* .*", 0.2)

    @property
    def counts_rows(self) -> bool:
        numbers = self.integers
        return len(numbers) > 3 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))

    @property
    def ascends(self) -> bool:
        return bool(self.integers) and self.integers == sorted(self.integers)

    @property
    def is_key(self) -> bool:
        """Whether each row has a value of its own."""
        return self.counts_rows or len(self.distinct) == len(self.values) > _FEW

    @property
    def is_varied(self) -> bool:
        return len(self.distinct) > _FEW and self.could_be_labels and not self.has_years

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


class Reason(enum.StrEnum):
    DATES = "holds dates"
    TIMES = "holds times"
    FRACTIONS = "holds fractions"
    ROW_NUMBERS = "counts the rows"
    FEW = "has few values"
    APART = "lacks the labels that two other columns share"
    UNPAIRED = "is not one of the two that are named as a pair"


class Objection(NamedTuple):
    column: int
    reason: Reason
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


def _share_text(one: Column, other: Column) -> bool:
    return one.overlap(other) > 0.02 and not (one.is_numeric or other.is_numeric)


def _share_labels(one: Column, other: Column) -> bool:
    return _share_text(one, other) or _are_one_numbering(one, other)


def _against_first(first: Column, second: Column, spare: Column) -> tuple[Reason, Force] | None:
    """Why the edges may go from the second column to the spare one."""
    shared, is_shared = second.overlap(spare), _share_labels(second, spare)
    force = Force.EVIDENT if _share_text(second, spare) and not first.overlap(second) else Force.DOUBT
    if first.counts_rows:
        is_close = shared >= 0.5 and len(spare.distinct) > 2
        could_be_items = spare.is_varied and not spare.has_prose and len(second.distinct) > 1
        is_suspect = (is_shared or is_close or could_be_items) and not _is_a_tree(first, second)
        return (Reason.ROW_NUMBERS, force) if is_suspect else None
    if is_shared and first.has_epoch_times and not second.has_epoch_times:
        return Reason.TIMES, force
    # The sample of a sorted file has few sources, so the other two must have much in common.
    is_apart = 10 * first.overlap(second) < shared or 4 * len(first.distinct) < len(spare.distinct)
    if is_shared and is_apart and (shared >= 0.5 or (force is Force.EVIDENT and first.is_key)):
        return Reason.APART, force if first.is_key else Force.DOUBT
    return None


def _against_second(first: Column, second: Column, spare: Column) -> tuple[Reason, Force] | None:
    """Why the second column may only stand between the source and the target."""
    is_apart = not first.overlap(second)
    force = Force.EVIDENT if is_apart and _share_text(first, spare) else Force.DOUBT
    if is_apart and second.has_fractions and not first.has_fractions:
        return Reason.FRACTIONS, force
    if second.has_epoch_times and not first.has_epoch_times and _share_labels(first, spare):
        return Reason.TIMES, force
    # Relations are fewer than their ends, but in a short list not by much.
    is_no_more = len(second.distinct) <= max(len(first.distinct), len(spare.distinct))
    if force is Force.EVIDENT and is_no_more and not second.overlap(spare):
        return Reason.APART, force
    # Among very many nodes a sample may repeat none, and only the look of the labels is left to go by.
    stems = (first.stems & spare.stems) - second.stems - {""}
    look_alike = is_apart and first.is_numeric == spare.is_numeric and (second.has_predicates or stems)
    is_few = spare.is_varied and 4 * len(second.distinct) < len(spare.distinct)
    return (Reason.FEW, Force.DOUBT) if is_few and (look_alike or _share_labels(first, spare)) else None


def object_to(guess: tuple[int, int], columns: dict[int, Column]) -> Objection | None:
    """`columns` has the guessed ones and any that could take their place. Ratings and weights pass."""
    spares = [i for i in columns if i not in guess and columns[i].could_be_labels]
    if dated := [i for i in guess if columns[i].has_dates]:
        if len(rest := [i for i in guess if i not in dated] + spares) < 2:
            return None
        one, other = columns[rest[0]], columns[rest[1]]
        is_shared = one.overlap(other) >= 0.5 or (one.overlap(other) > 0 and not other.is_numeric)
        force = Force.EVIDENT if is_shared else Force.WRONG if dated[0] == guess[0] else Force.DOUBT
        return Objection(dated[0], Reason.DATES, (rest[0], rest[1]), force)
    first, second = (columns[i] for i in guess)
    for odd, kept, against in ((*guess, _against_first), (*guess[::-1], _against_second)) if spares else ():
        if found := against(first, second, columns[spares[0]]):
            return Objection(odd, found[0], (min(kept, spares[0]), max(kept, spares[0])), found[1])
    varied = [i for i in spares if columns[i].is_varied]
    if not (first.is_varied or second.is_varied):
        for i, j in itertools.combinations(varied, 2):
            if columns[i].overlap(columns[j]) >= 0.3 and _share_labels(columns[i], columns[j]):
                return Objection(guess[0], Reason.FEW, (i, j), Force.DOUBT)
    return None
