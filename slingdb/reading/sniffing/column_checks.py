"""Checks on a pair of columns as the ends of edges. Both a guess and any advice must pass them."""

import enum
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

from slingdb.core.messages import Message, Option
from slingdb.reading.sniffing import column_names
from slingdb.reading.sniffing.column_values import FEW, MANY_ROWS, Cells, Column
from slingdb.reading.sniffing.decision import DeferredWarning
from slingdb.support.text import excerpt

Pair = tuple[int, int]
_PREDICATE = r"\D*(?:[_/:]|[a-z][A-Z])\D*"  # /film/genre, _part_of, wasBornIn
_STARS = 5  # an unused column with no more values than this may well be a rating


class Reason(enum.StrEnum):
    DATES = "holds dates"
    TIMES = "holds times"
    FRACTIONS = "holds fractions"
    FLAGS = "holds true and false"
    ROW_NUMBERS = "counts the rows"
    MIRROR = "only repeats the column before it in other words"
    FEW = "has few values"
    APART = "lacks the labels that two other columns share"
    UNPAIRED = "is not one of the two that are named as a pair"


class Fault(NamedTuple):
    column: int
    reason: Reason


def _is_a_tree(nodes: Column, others: Column) -> bool:
    """Whether the second column stays on one side of the first, as in a sorted path, ring or tree."""
    pairs = list(zip(nodes.serials, others.serials, strict=False))
    below = sum(v < u for u, v in pairs)
    above = sum(v > u for u, v in pairs)
    return nodes.overlap(others) > 0 and max(below, above) >= len(pairs) - 1


def _is_mirror(one: Column, other: Column) -> bool:
    """Whether each source has one target and each target one source, though rows repeat them."""
    links = {link for link in zip(one.cells, other.cells, strict=True) if all(link)}
    is_one_to_one = len(links) <= 1.05 * min(len(one.distinct), len(other.distinct))
    return is_one_to_one and len(one.values) >= max(1.2 * len(links), 4) and one.overlap(other) < 0.3


def _is_relation(first: Column, second: Column, spare: Column) -> bool:
    """Whether the second column holds relations, between labels that look alike or come again."""
    if not spare.is_varied or 4 * len(second.distinct) >= len(spare.distinct):
        return False
    stems = [{value.rstrip("0123456789") for value in one.distinct} for one in (first, second, spare)]
    has_predicates = second.mostly(_PREDICATE, 0.5)
    look_alike = has_predicates or bool((stems[0] & stems[2]) - stems[1] - {""})
    is_apart = not first.overlap(second) and first.is_numeric == spare.is_numeric
    return (look_alike and is_apart) or first.shares_labels(spare)


def _could_be_many_nodes(spare: Column) -> bool:
    """Whether an unused column could hold nodes. In a short table, its labels must come again."""
    repeats = len(spare.values) >= 1.5 * len(spare.distinct)
    return (spare.is_varied or repeats) and not (spare.has_sentences or spare.has_years)


class ColumnChecks:
    """Judges pairs of columns as sources and targets. `usable` are those that no name rules out."""

    def __init__(self, cells: Cells, usable: list[int], *, has_sides: bool) -> None:
        self._has_sides = has_sides
        self.cells = cells
        self.columns = {i: cells.column(i) for i in usable}
        self._fit = [i for i in usable if self.columns[i].could_be_labels and not self._is_remark(i)]

    def _is_remark(self, position: int) -> bool:
        """Whether a later column is named as something that describes an edge."""
        return position > 1 and column_names.describes_an_edge(str(self.cells.title(position)))

    def spares(self, pair: Pair) -> list[int]:
        return [i for i in self._fit if i not in pair]

    def overlap(self, pair: Pair) -> float:
        return self.cells.column(pair[0]).overlap(self.cells.column(pair[1]))

    def _wrong_kind_of_values(self, end: Column, other: Column, spares: list[Column]) -> Reason | None:
        if end.has_dates and (len(spares) > 1 or not other.has_dates):
            return Reason.DATES
        if end.has_flags:
            return Reason.FLAGS
        if end.has_fractions and not other.has_fractions and not end.overlap(other):
            return Reason.FRACTIONS
        # Some IDs look like times, so it takes a column that is fit to replace them.
        is_replaceable = any(other.shares_labels(spare) or spare.is_varied for spare in spares)
        is_replaceable |= end.is_key and any(len(spare.distinct) > _STARS for spare in spares)
        return Reason.TIMES if end.has_epoch_times and not other.has_epoch_times and is_replaceable else None

    def _own_fault(self, pair: Pair) -> Fault | None:
        first, second = (self.columns[i] for i in pair)
        if not (spares := [self.columns[i] for i in self.spares(pair)]):
            return None
        for position, end, other in ((pair[0], first, second), (pair[1], second, first)):
            if reason := self._wrong_kind_of_values(end, other, spares):
                return Fault(position, reason)
        if first.counts_rows and not _is_a_tree(first, second):
            spare = spares[0]
            is_close = second.overlap(spare) >= 0.5 and len(spare.distinct) > 2
            could_be_items = spare.is_varied and not spare.has_prose and len(second.distinct) > 1
            if second.shares_labels(spare) or is_close or could_be_items:
                return Fault(pair[0], Reason.ROW_NUMBERS)
        if _is_mirror(first, second) and len(set(map(tuple, self.cells.rows))) > len(first.distinct):
            return Fault(pair[1], Reason.MIRROR)
        return Fault(pair[1], Reason.FEW) if _is_relation(first, second, spares[0]) else None

    def _most_labels(self, pair: Pair, end: int) -> int:
        """Return the most labels with which an end is only a handful beside an unused column."""
        own = self.columns[pair[end]]
        other = self.columns[pair[1 - end]]
        is_a_star = len(own.distinct) == 1 and len(other.distinct) == len(other.values)
        if is_a_star or len(own.values) < 2 * len(own.distinct) or own.overlap(other) >= 0.5:
            return 0
        spares = (self.columns[i] for i in self.spares(pair))
        counts = (len(spare.distinct) for spare in spares if _could_be_many_nodes(spare))
        most = max(counts, default=0)
        return min(most // 2, FEW) if most > _STARS else 0

    def _has_few_labels(self, pair: Pair) -> bool:
        """Whether an end has only a handful of labels, and not just because the sample is sorted."""
        for end, position in enumerate(pair):
            column = self.columns[position]
            runs = sum(1 for _ in itertools.groupby(column.values))
            is_sorted = runs == len(column.distinct) > 1
            is_named = column_names.is_identifier(str(self.cells.title(position)))
            if len(column.distinct) <= self._most_labels(pair, end) and not (is_sorted or is_named):
                return True
        return False

    def _likelihood(self, pair: Pair) -> tuple[bool, ...]:
        """Return a key that is higher for a likelier pair."""
        one, other = (self.columns[i] for i in pair)
        titles = [str(self.cells.title(i)) for i in pair]
        return (
            bool(column_names.paired_names(titles)) or column_names.names_two_kinds(*titles),
            one.shares_labels(other)
            or (one.overlap(other) >= 0.5 and len(one.distinct & other.distinct) > _STARS),
            all(map(column_names.is_identifier, titles)),
            not (one.has_prose or other.has_prose),
        )

    def rivals(self, guess: Pair, is_wanted: Callable[[Pair], bool]) -> Iterator[Pair]:
        """Yield the other pairs that pass, the likeliest first."""
        pairs = [pair for pair in itertools.combinations(self._fit, 2) if pair != guess and is_wanted(pair)]
        for pair in sorted(pairs, key=self._likelihood, reverse=True):
            if not self._own_fault(pair) and not self._has_few_labels(pair):
                is_turned = (1, 0) in column_names.paired_names([str(self.cells.title(i)) for i in pair])
                yield (pair[1], pair[0]) if is_turned else pair

    def _shares_more_labels(self, rival: Pair, guess: Pair) -> bool:
        one, other = (self.columns[i] for i in rival)
        first, second = (self.columns[i] for i in guess)
        if not one.shares_labels(other) or one.overlap(other) <= 4 * first.overlap(second):
            return False
        if one.is_numeric and self._has_sides and not {*rival} & {*guess}:
            return False  # sides share no labels, and two columns of counts do
        if one.is_numeric:  # the sample of a sorted file has few sources, so these must have much in common
            return one.overlap(other) >= (0.5 if {*rival} & {*guess} else 0.3)
        return one.overlap(other) >= 0.3 or not first.overlap(second)

    def fault_of(self, guess: Pair) -> Fault | None:
        if fault := self._own_fault(guess):
            return fault
        for rival in self.rivals(guess, lambda pair: self._shares_more_labels(pair, guess)):
            return Fault(next(i for i in guess if i not in rival), Reason.APART)
        return None

    def shown(self, pair: Pair) -> str:
        return "{} -> {}".format(*(excerpt(self.cells.title(i)) for i in pair))

    def fact(self, fault: Fault) -> str:
        return f"{excerpt(self.cells.title(fault.column))} {fault.reason}"

    def _best_rival(self, guess: Pair, fault: Fault) -> Pair | None:
        """Return the likeliest other pair, or None if several pass and nothing speaks for one."""
        best = list(itertools.islice(self.rivals(guess, lambda pair: fault.column not in pair), 2))
        return best[0] if len(best) == 1 or (best and any(self._likelihood(best[0])[:-1])) else None

    def _can_replace(self, position: int, fault: Fault) -> bool:
        """Whether a column has many labels. Beside a few words, such as genres, numbers may be a measure."""
        column = self.columns[position]
        title = str(self.cells.title(position))
        is_named = column_names.is_identifier(title) or column_names.kind(title)
        has_choices = fault.reason is Reason.FEW and len(self.columns[fault.column].distinct) > 1
        may_measure = has_choices and column.is_numeric and not is_named
        return len(column.distinct) > _STARS and not (column.has_sentences or may_measure)

    def only_rival(self, guess: Pair, fault: Fault) -> Pair | None:
        """Return the pair without the faulty column that passes every check, if there is exactly one."""
        rivals = list(itertools.islice(self.rivals(guess, lambda pair: fault.column not in pair), 2))
        if len(rivals) != 1 or len(set(map(len, self.cells.rows))) > 1:
            return None
        one, other = (self.columns[i] for i in rivals[0])
        has_many = all(self._can_replace(i, fault) for i in rivals[0] if i not in guess)
        are_alike = one.shares_labels(other) or (one.overlap(other) >= 0.5 and len(one.distinct) > _STARS)
        return rivals[0] if has_many or are_alike else None

    def few_labels_fault(self, guess: Pair) -> Fault | None:
        """Return the fault of an end that has few labels, unless later rows are likely to bring more."""
        for end, _, _ in self.deferred_warnings(guess):
            column = self.columns[guess[end]]
            title = str(self.cells.title(guess[end]))
            is_sorted = sum(1 for _ in itertools.groupby(column.values)) == len(column.distinct)
            may_grow = is_sorted and len(self.cells.rows) >= MANY_ROWS and not column.mostly(_PREDICATE, 0.5)
            if not (may_grow or column_names.is_identifier(title) or column_names.kind(title)):
                return Fault(guess[end], Reason.FEW)
        return None

    def advice(self, guess: Pair, fault: Fault, rival: Pair | None = None) -> Message:
        """Say which columns to give. Never the guess, which would then be read in silence."""
        rival = rival or self._best_rival(guess, fault)
        if rival is None:
            return Message("Name the source and the target with ", Option("columns"))
        otherwise = ", or else name the two columns that you mean"
        return Message(f"For {self.shown(rival)} give ", Option("columns", rival), otherwise)

    def warning(self, guess: Pair, fault: Fault, rival: Pair | None = None) -> Message:
        opening = f"Column {self.fact(fault)}, yet the edges were read as {self.shown(guess)}. "
        return Message(opening, self.advice(guess, fault, rival), ".")

    def deferred_warnings(self, guess: Pair) -> Iterator[DeferredWarning]:
        """Yield warnings that the whole graph must confirm, for the end with fewer labels first."""
        for end in sorted((0, 1), key=lambda end: len(self.columns[guess[end]].distinct)):
            most = self._most_labels(guess, end)
            if len(self.columns[guess[end]].distinct) <= most:
                yield DeferredWarning(end, most, self.warning(guess, Fault(guess[end], Reason.FEW)))
