"""Which two columns hold the sources and the targets, when nobody has said so."""

import itertools
from typing import NamedTuple

from slingdb.core.messages import Message, Notice, Option, warning
from slingdb.errors import InputError
from slingdb.reading.options import ReadOptions
from slingdb.reading.sniffing import column_names
from slingdb.reading.sniffing.column_checks import ColumnChecks, Fault, Pair, Reason
from slingdb.reading.sniffing.column_values import Cells
from slingdb.reading.sniffing.decision import DeferredWarning
from slingdb.reading.sniffing.other_layouts import warn_if_baskets
from slingdb.support.text import excerpt

_COLUMNS_TRIED = 30


class Endpoints(NamedTuple):
    pair: Pair
    notices: tuple[Notice, ...] = ()
    deferred_warnings: tuple[DeferredWarning, ...] = ()


def _usable(cells: Cells) -> list[int]:
    """Return the columns whose names do not rule them out."""
    usable = list(range(min(cells.width, _COLUMNS_TRIED)))
    if cells.header is None:
        return usable
    usable = [i for i in usable if column_names.could_be_endpoint(cells.name(i))]
    if len(usable) > 2 and column_names.RELATION.fullmatch(cells.name(usable[1])):
        first, third = cells.column(usable[0]), cells.column(usable[2])
        if first.is_numeric == third.is_numeric and third.could_be_labels:
            del usable[1]
    return usable if len(usable) >= 2 else [0, 1]


def _by_known_names(cells: Cells, usable: list[int]) -> Pair | None:
    for pair in column_names.named_endpoints(cells.header or ()):
        if len({*usable} - {*pair}) < 2 or not all(cells.column(i).has_dates for i in pair):
            return pair
    return None


def _named_pairs(cells: Cells, candidates: list[Pair]) -> list[Pair]:
    """Return the pairs whose names go together, though they may only describe the edge."""
    if (header := cells.header) is None:
        return []
    kinds = [(i, j) for i, j in candidates if column_names.names_two_kinds(header[i], header[j])]
    pairs = column_names.paired_names(header) + kinds
    columns = {i: cells.column(i) for pair in pairs for i in pair}
    return [pair for pair in pairs if not any(columns[i].has_dates or columns[i].has_fractions for i in pair)]


def _prefers_named_pair(guess: Pair, pair: Pair, fault: Fault | None, checks: ColumnChecks) -> bool:
    """Whether a guessed column that is not in the named pair evidently holds no nodes."""
    first, second = (checks.columns[i] for i in guess)
    name = str(checks.cells.title(guess[0]))
    ascends = bool(first.integers) and first.integers == sorted(first.integers)
    is_row_id = first.is_key and (not first.overlap(second) or (column_names.is_identifier(name) and ascends))
    is_apt = guess[1] in pair or (column_names.is_identifier(name) and not second.is_varied)
    if (column_names.is_time(name) or (is_row_id and is_apt)) and guess[0] not in pair:
        return True
    if fault is None or fault.column in pair:
        return False
    may_be_nodes = fault.reason is Reason.APART and (first.is_varied or second.is_varied)
    return not may_be_nodes or bool({*pair} & {*guess})


def _refuse_unclear(cells: Cells, guess: Pair, usable: list[int], name: str) -> None:
    """Refuse the first two columns if one is a plain `id`, or another is named like an end."""
    known = [cells.name(i) for i in range(cells.width)]
    is_unclear = known[guess[0]] == "id" and len(usable) > 2
    for pattern, guessed in zip((column_names.SOURCE, column_names.TARGET), guess, strict=True):
        found = column_names.matching(pattern, known)
        is_unclear |= bool(found) and found[0] != guessed and not cells.column(found[0]).has_dates
    if is_unclear:
        listed = ", ".join(map(excerpt, (cells.header or ())[:20]))
        problem = f"{name}: it is not clear which of the columns {listed} are the source and the target. "
        raise InputError(Message(problem, "Name them with ", Option("columns"), ", or keep only those two"))


def _evident_rival(guess: Pair, fault: Fault, checks: ColumnChecks) -> Pair | None:
    """Return the next columns, if they plainly share their labels where the guess holds no nodes."""
    header = checks.cells.header
    kept = [i for i in guess if i != fault.column and not checks.columns[i].has_dates]
    rest = kept + checks.spares(guess)
    if len(rest) < 2:
        return None
    rival = rest[0], rest[1]
    odd, one, other = (checks.columns[i] for i in (fault.column, *rival))
    if fault.reason is Reason.DATES:
        are_ids = header is not None and all(column_names.is_identifier(header[i]) for i in rival)
        is_shared = one.overlap(other) >= 0.5 or (one.overlap(other) > 0 and not other.is_numeric)
        return rival if are_ids or is_shared else None
    # Whoever wrote a header put the columns that matter first.
    if (header and fault.reason is not Reason.ROW_NUMBERS) or odd.overlap(one) or not one.shares_text(other):
        return None
    if fault.column == guess[0]:
        return rival if odd.is_key or odd.has_epoch_times else None
    # Relations are fewer than their ends, but in a short list not by much.
    is_relation = len(odd.distinct) <= max(len(one.distinct), len(other.distinct)) and not odd.overlap(other)
    return rival if is_relation or not odd.could_be_labels else None


def _only_rival(guess: Pair, fault: Fault, checks: ColumnChecks, options: ReadOptions) -> Pair | None:
    """Return the one other pair that passes, unless the user or the build has shown the layout."""
    is_like_the_build = checks.cells.width == options.inherited.width
    return None if options.is_known_table or is_like_the_build else checks.only_rival(guess, fault)


def _with_rival(rival: Pair, fault: Fault, checks: ColumnChecks) -> Endpoints:
    outcome = f"Column {checks.fact(fault)}, so the edges were read as {checks.shown(rival)}. "
    return Endpoints(rival, (warning(outcome, "To confirm, give ", Option("columns", rival), "."),))


def _after_fault(guess: Pair, fault: Fault, checks: ColumnChecks, options: ReadOptions) -> Endpoints:
    may_depart = not (options.is_known_table and checks.cells.header is None)
    rival = _evident_rival(guess, fault, checks) if may_depart else None
    if rival or (rival := _only_rival(guess, fault, checks, options)):
        return _with_rival(rival, fault, checks)
    if may_depart and fault == Fault(guess[0], Reason.DATES):
        problem = f"{options.name}: column {checks.fact(fault)}, so it is unlikely to hold nodes. "
        raise InputError(Message(problem, checks.advice(guess, fault)))
    return Endpoints(guess, (warning(checks.warning(guess, fault)),))


def _guess_endpoints(cells: Cells, options: ReadOptions) -> Endpoints:
    """Use columns with well-known names, or else the first two, and warn if they do not look like IDs."""
    usable = _usable(cells)
    guess = usable[0], usable[1]
    stems = {cells.name(i).rstrip("0123456789") for i in usable[-3:]}
    is_series = cells.header is not None and len(usable) > 2 and len(stems) == 1  # Item 1, Item 2, Item 3
    if is_series and (lists := warn_if_baskets(cells.rows, options)):
        return Endpoints(guess, (lists,))
    if named := _by_known_names(cells, usable):
        return Endpoints(named)
    checks = ColumnChecks(cells, usable, has_sides=options.sides is not None)
    has_weights = options.weight is not None and len(usable) == 3 and checks.columns[usable[2]].is_numeric
    if cells.header is None and has_weights:
        return Endpoints(guess)
    fault = checks.fault_of(guess)
    for pair in _named_pairs(cells, list(itertools.combinations(usable[1:3], 2))):
        if {*pair} == {*guess} or _prefers_named_pair(guess, pair, fault, checks):
            return Endpoints(pair)
    # Two IDs, each beside its name, also share labels with the columns further on.
    has_names_beside = fault is not None and fault.reason is Reason.MIRROR
    if not has_names_beside and (lists := warn_if_baskets(cells.rows, options)):
        return Endpoints(guess, (lists,))
    _refuse_unclear(cells, guess, usable, options.name)
    named_pairs = _named_pairs(cells, list(itertools.combinations(usable, 2)))
    if guess in named_pairs and (fault is None or fault.reason is Reason.APART):
        return Endpoints(guess)
    if fault is not None:
        return _after_fault(guess, fault, checks, options)
    for pair in named_pairs[:1]:
        allowed = checks.overlap(pair) if guess[1] in pair else 0
        only_they_are_numbers = all(checks.columns[i].is_numeric == (i in pair) for i in (*guess, *pair))
        if checks.overlap(guess) <= allowed and not (options.sides and only_they_are_numbers):
            fault = Fault(next(i for i in guess if i not in pair), Reason.UNPAIRED)
            return Endpoints(guess, (warning(checks.warning(guess, fault, pair)),))
    if (fault := checks.few_labels_fault(guess)) and (rival := _only_rival(guess, fault, checks, options)):
        return _with_rival(rival, fault, checks)
    return Endpoints(guess, deferred_warnings=tuple(checks.deferred_warnings(guess)))


def _named_for(side: str, cells: Cells) -> list[int]:
    """Return the columns that have the name of a side, with those of IDs first."""
    names = list(enumerate(cells.header or ()))
    found = [i for i, name in names if column_names.noun(name) == column_names.noun(side) != ""]
    return sorted(found, key=lambda i: not column_names.is_identifier(names[i][1]))


def _by_sides(pair: Pair, named: list[list[int]], cells: Cells) -> Pair:
    """Replace an end by the column that has its side's name, unless that only holds its titles."""
    ends = list(pair)
    for end, columns in enumerate(named):
        if columns and not {*columns} & {*pair}:
            own, other = cells.column(pair[end]), cells.column(columns[0])
            pairings = len({*zip(own.cells, other.cells, strict=True)})
            repeats = pairings == len(own.distinct) <= 1.05 * len(other.distinct)
            if not (repeats and column_names.kind(str(cells.title(pair[end])))):
                ends[end] = columns[0]
    if ends != list(pair):  # a column that is named for the other side must not take this one
        for end, columns in enumerate(named):
            if columns and ends[end] not in columns:
                ends[end] = columns[0]
    return (ends[0], ends[1]) if ends[0] != ends[1] else pair


def find_endpoints(cells: Cells, options: ReadOptions) -> Endpoints:
    named = [_named_for(side, cells) for side in options.sides or ()]
    if not any(named):
        return _guess_endpoints(cells, options)
    try:
        guess = _guess_endpoints(cells, options)
    except InputError:
        if not all(named):
            raise
        return Endpoints((named[0][0], named[1][0]))
    is_well_known = column_names.has_endpoints(cells.header or ()) and not all(named)
    pair = guess.pair if is_well_known else _by_sides(guess.pair, named, cells)
    is_confirmed = all(own in columns for own, columns in zip(pair, named, strict=True))
    return guess if pair == guess.pair and not is_confirmed else Endpoints(pair)
