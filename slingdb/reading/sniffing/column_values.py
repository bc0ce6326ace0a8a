"""The top of a table as text, and what the values of each column are like."""

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

from slingdb.reading.fields import is_number
from slingdb.reading.sniffing import column_names

TextRows = Sequence[Sequence[str]]
MANY_ROWS = 900  # a sample of so many rows is probably not the whole table
FEW = 20  # ratings, grades and kinds of edge have no more values than this
_DIGITS = re.compile("[0-9]{1,19}")
_INTEGER = re.compile("-?[0-9]{1,19}")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CLOCK = r"\d\d?:\d\d(?::\d\d[.,\d]*)?(?: ?(?:[ap]m|z|utc|[+-][\d:]+))?"
_DATE = re.compile(
    rf"(?:[12]\d{{3}}([-/.])[01]?\d\1[0-3]?\d|[0-3]?\d([-/.])[0-3]?\d\2[12]\d{{3}}|\d\d?/\d\d?/\d\d"
    rf"|\d\d?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})(?:[T ]{_CLOCK})?|{_CLOCK}",
    re.IGNORECASE,
)


def _mostly(pattern: str | re.Pattern[str], share: float) -> functools.cached_property[bool]:
    """Make a property that says whether more than this share of a column's values match."""
    return functools.cached_property(lambda column: column.mostly(pattern, share))


class Column:
    """The sampled values of one column. Facts about them are worked out when first asked for."""

    has_dates = _mostly(_DATE, 0.9)
    has_epoch_times = _mostly(r"(?:[89]|1\d)\d{8}(?:\d{3})?", 0.99)
    has_years = _mostly(r"(?:19|20)\d\d", 0.99)
    has_flags = _mostly("(?i)true|false|yes|no", 0.99)
    has_prose = _mostly(r".* .*", 0.2)
    has_sentences = _mostly(r"(?:\S+ ){5}.*", 0.2)

    def __init__(self, cells: Sequence[str]) -> None:
        self.cells = cells
        self.values = [value for value in cells if value]
        self.distinct = set(self.values)

    @functools.cached_property
    def is_numeric(self) -> bool:
        first = self.cells[:100]  # a few stray labels or broken rows do not change what a column is
        return sum(is_number(value.replace(",", ".")) for value in first) > 0.7 * len(first)

    def mostly(self, pattern: str | re.Pattern[str], share: float) -> bool:
        first = self.values[:100]
        matches = re.compile(pattern).fullmatch
        return sum(bool(matches(value[:100])) for value in first) > share * len(first)

    @functools.cached_property
    def integers(self) -> list[int]:
        """The values as integers. Empty unless all are."""
        are_integers = all(map(_INTEGER.fullmatch, self.distinct))
        return list(map(int, self.values)) if are_integers else []

    @functools.cached_property
    def has_fractions(self) -> bool:
        return self.is_numeric and self.mostly(r"-?\d*[.,]\d*[1-9]\d*(?:[eE]-\d+)?", 0.2)

    @functools.cached_property
    def serials(self) -> list[int]:
        """The integers, or the numbers of codes such as `A17` and `A18`. Empty for any other values."""
        stem = self.values[0].rstrip("0123456789") if self.values else ""
        ends = [value.removeprefix(stem) for value in self.values]
        are_codes = all(map(_DIGITS.fullmatch, set(ends)))
        return self.integers or (list(map(int, ends)) if are_codes else [])

    @functools.cached_property
    def counts_rows(self) -> bool:
        numbers = self.serials if len(self.values) > FEW else self.integers
        return len(numbers) > 3 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))

    @property
    def is_key(self) -> bool:
        """Whether each row has a value of its own."""
        return self.counts_rows or len(self.distinct) == len(self.values) > FEW

    @functools.cached_property
    def is_varied(self) -> bool:
        return len(self.distinct) > FEW and self.could_be_labels and not self.has_years

    @property
    def could_be_labels(self) -> bool:
        is_other = self.has_dates or self.has_fractions or self.has_epoch_times or self.has_flags
        return bool(self.values) and not is_other

    def overlap(self, other: "Column") -> float:
        """Return the share of the more varied column's labels that the other has too."""
        return len(self.distinct & other.distinct) / max(len(self.distinct), len(other.distinct), 1)

    def shares_text(self, other: "Column") -> bool:
        return self.overlap(other) > 0.02 and not (self.is_numeric or other.is_numeric)

    def shares_labels(self, other: "Column") -> bool:
        """Whether two columns share labels. Small numbers do by chance, so it takes many, of a like range."""
        if not (self.integers and other.integers) or min(len(self.distinct), len(other.distinct)) <= FEW:
            return self.shares_text(other)
        low, high = sorted((max(self.integers), max(other.integers)))
        return self.overlap(other) > 0 and high <= 1.5 * low


class Cells(NamedTuple):
    header: Sequence[str] | None
    rows: TextRows
    width: int

    def column(self, position: int) -> Column:
        return Column([row[position] if position < len(row) else "" for row in self.rows])

    def title(self, position: int) -> str | int:
        return position if self.header is None else self.header[position]

    def name(self, position: int) -> str:
        return "" if self.header is None else column_names.normalised(self.header[position])
