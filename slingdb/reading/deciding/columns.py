"""Which columns hold the sources, the targets, the weights and the direction, in a table of any origin."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from slingdb.edges import Precedent, Reading, Weight
from slingdb.errors import InputError
from slingdb.reading.deciding import names
from slingdb.reading.deciding.evidence import Column, Force, Objection, Reason, object_to
from slingdb.reading.deciding.shapes import Rows, refuse_other_shapes
from slingdb.reading.request import Request
from slingdb.support.text import excerpt

_COLUMNS_TRIED = 30


class Columns(NamedTuple):
    source: int
    target: int
    weight: int | None
    direction: int | None  # Gephi's Type


class Cells(NamedTuple):
    """The top of a table, as text."""

    header: Sequence[str] | None
    rows: Rows
    width: int

    def column(self, position: int) -> Column:
        return Column([row[position] if position < len(row) else "" for row in self.rows])

    def title(self, position: int) -> str | int:
        return position if self.header is None else self.header[position]

    def name(self, position: int) -> str:
        return "" if self.header is None else names.normalised(self.header[position])


def _find(wanted: str | int, cells: Cells, name: str) -> int:
    if isinstance(wanted, str) and cells.header is not None:
        for same in (str, str.casefold, names.normalised):
            if same(wanted) in (known := list(map(same, cells.header))) and same(wanted):
                return known.index(same(wanted))
    if re.fullmatch("[0-9]{1,9}", str(wanted)) and int(wanted) < cells.width:
        return int(wanted)
    has = f"no header, and its columns are numbered 0 to {cells.width - 1}"
    if cells.header is not None:
        has = "the columns " + ", ".join(map(excerpt, cells.header[:20]))
    raise InputError(f"{name} has no column {excerpt(wanted)}: it has {has}")


def _usable(cells: Cells) -> list[int]:
    """The columns whose names do not rule them out."""
    usable = list(range(min(cells.width, _COLUMNS_TRIED)))
    if cells.header is None:
        return usable
    usable = [
        i
        for i in usable
        if not names.NO_ENDPOINT.fullmatch(cells.name(i)) and cells.name(i) not in names.WEIGHT_NAMES
    ]
    if len(usable) > 2 and names.RELATION.fullmatch(cells.name(usable[1])):
        first, third = cells.column(usable[0]), cells.column(usable[2])
        if first.is_numeric == third.is_numeric and third.could_be_labels:
            del usable[1]
    return usable if len(usable) >= 2 else [0, 1]


def _by_names(cells: Cells, usable: list[int]) -> tuple[int, int] | None:
    for pair in names.named_endpoints(cells.header or ()):
        if len({*usable} - {*pair}) < 2 or not all(cells.column(i).has_dates for i in pair):
            return pair
    return None


def _refuse_unclear(cells: Cells, guess: tuple[int, int], usable: list[int], name: str) -> None:
    """The first two columns will not do if one is a plain `id`, or if another is named like an endpoint."""
    known = [cells.name(i) for i in range(cells.width)]
    elsewhere = [
        found[0]
        for pattern, guessed in zip((names.SOURCE, names.TARGET), guess, strict=True)
        if (found := names.matching(pattern, known)) and found[0] != guessed
    ]
    if (known[guess[0]] == "id" and len(usable) > 2) or any(not cells.column(i).has_dates for i in elsewhere):
        listed = ", ".join(map(excerpt, (cells.header or ())[:20]))
        raise InputError(
            f"{name}: it is not clear which of the columns {listed} are the source and the target. "
            "Name them with --columns SOURCE,TARGET, or keep only those two"
        )


def _weighed(objection: Objection, cells: Cells) -> Objection:
    """Names count too: whoever wrote a header put the columns that matter first, unless they are dates."""
    if cells.header is None:
        return objection
    if objection.reason is Reason.DATES:
        are_ids = all(names.is_identifier(cells.header[i]) for i in objection.rival)
        return objection._replace(force=Force.EVIDENT) if are_ids else objection
    return objection if objection.reason is Reason.ROW_NUMBERS else objection._replace(force=Force.DOUBT)


def _settle(
    guess: tuple[int, int], objection: Objection, cells: Cells, request: Request, reading: Reading
) -> tuple[int, int]:
    def shown(pair: tuple[int, int]) -> str:
        return "{} -> {}".format(*(excerpt(cells.title(i)) for i in pair))

    fact = f"olumn {excerpt(cells.title(objection.column))} {objection.reason}"
    keep, switch = ("--columns {},{}".format(*pair) for pair in (guess, objection.rival))
    if objection.force is Force.DOUBT or (request.is_told and cells.header is None):
        reading.warn(
            f"C{fact}, yet the edges were read as {shown(guess)}. For {shown(objection.rival)} give "
            f"{switch}, and to confirm this reading give {keep}."
        )
        return guess
    if objection.force is Force.WRONG:
        raise InputError(
            f"{reading.name}: c{fact}, so it is unlikely to hold nodes. For edges {shown(objection.rival)} "
            f"give {switch}, or for {shown(guess)} give {keep}"
        )
    reading.warn(f"C{fact}, so the edges were read as {shown(objection.rival)}. To confirm, give {switch}.")
    return objection.rival


def _named_pairs(cells: Cells, usable: list[int]) -> list[tuple[int, int]]:
    """Columns whose names go together, but that may as well describe the edge."""
    if (header := cells.header) is None:
        return []
    has_kinds = len(usable) > 2 and names.names_two_kinds(header[usable[1]], header[usable[2]])
    kinds = [(usable[1], usable[2])] if has_kinds else []
    return [
        pair
        for pair in names.paired_names(header) + kinds
        if not any(cells.column(i).has_dates or cells.column(i).has_fractions for i in pair)
    ]


def _gives_way(
    guess: tuple[int, int], pair: tuple[int, int], objection: Objection | None, cells: Cells
) -> bool:
    """Whether a guessed column that is not in the named pair evidently holds no nodes."""
    first, second = map(cells.column, guess)
    name = str(cells.title(guess[0]))
    is_row_id = first.is_key and (not first.overlap(second) or (names.is_identifier(name) and first.ascends))
    is_apt = guess[1] in pair or (names.is_identifier(name) and not second.is_varied)
    is_misfit = names.is_time(name) or (is_row_id and is_apt)
    return (is_misfit and guess[0] not in pair) or (objection is not None and objection.column not in pair)


def _overlap(pair: tuple[int, int], cells: Cells) -> float:
    return cells.column(pair[0]).overlap(cells.column(pair[1]))


def _endpoints(cells: Cells, request: Request, reading: Reading) -> tuple[int, int]:
    """Guess from the names, else take the first two columns, and let the values object."""
    usable = _usable(cells)
    if named := _by_names(cells, usable):
        return named
    guess, columns = (usable[0], usable[1]), {i: cells.column(i) for i in usable}
    if cells.header is None and request.weight is not None and len(usable) == 3 and columns[2].is_numeric:
        return guess
    objection = object_to(guess, columns)
    pairs = _named_pairs(cells, usable)
    for pair in pairs:
        if {*pair} == {*guess} or _gives_way(guess, pair, objection, cells):
            return pair
    _refuse_unclear(cells, guess, usable, reading.name)
    if (
        objection is None
        and pairs
        and _overlap(guess, cells) <= _overlap(pairs[0], cells) * (guess[1] in pairs[0])
    ):
        odd = next(i for i in guess if i not in pairs[0])
        objection = Objection(odd, Reason.UNPAIRED, pairs[0], Force.DOUBT)
    return guess if objection is None else _settle(guess, _weighed(objection, cells), cells, request, reading)


def _usual_weight(cells: Cells, others: dict[int, str], after: list[int]) -> int | None:
    usual = next((i for known in names.WEIGHT_NAMES for i in others if others[i] == known), None)
    if usual is None and after and (cells.header is None or len(after) == 1):
        is_measure = cells.column(after[0]).is_numeric and not re.search(
            "id$|time|date|year", others[after[0]]
        )
        return after[0] if is_measure else None
    return usual


def _weight(weight: Weight, usual: int | None, after: list[int], cells: Cells, name: str) -> int | None:
    if weight is not True:
        return None if weight is None else _find(weight, cells, name)
    if usual is None and (cells.header is not None or not after):
        raise InputError(f"{name} has no column that looks like weights. Name one: --weight COLUMN")
    return after[0] if usual is None else usual


def _by_precedent(cells: Cells, request: Request, precedent: Precedent) -> Request:
    def has(column: str | int | None) -> bool:
        return column in (range(cells.width) if cells.header is None else cells.header)

    # The first two columns are only the usual guess, which the data may still contradict.
    chosen = precedent.columns if precedent.columns and list(precedent.columns) != [0, 1] else None
    if request.columns is None and chosen and all(map(has, chosen)):
        request = request._replace(columns=precedent.columns)
    is_apart = precedent.weight not in (request.columns or (0, 1))
    if request.weight is True and has(precedent.weight) and (cells.header is not None or is_apart):
        request = request._replace(weight=precedent.weight)
    return request


def choose_columns(cells: Cells, request: Request, reading: Reading) -> Columns:
    """Decide, and record the decision in `reading`."""
    name, request = reading.name, _by_precedent(cells, request, reading.precedent)
    if cells.width < 2:
        raise InputError(f"{name} needs two columns, a source and a target, but has {cells.width}")
    if not request.is_told:
        refuse_other_shapes(cells.header, cells.rows, name)
    if request.columns:
        source, target = (_find(wanted, cells, name) for wanted in request.columns)
    else:
        source, target = _endpoints(cells, request, reading)
    if source == target:
        raise InputError(f"{name}: the source and the target must be different columns")
    others = {i: cells.name(i) for i in range(cells.width) if i not in (source, target)}
    after = [i for i in others if i > max(source, target)]
    usual = _usual_weight(cells, others, after)
    if (weight := _weight(request.weight, usual, after, cells, name)) in (source, target):
        raise InputError(f"{name}: the weights cannot be in the column of the source or the target")
    typed = (i for i in others if others[i] in names.DIRECTION_NAMES)
    direction = next(
        (i for i in typed if any(kind.lower() in names.GEPHI_TYPES for kind in cells.column(i).distinct)),
        None,
    )
    reading.header = None if cells.header is None else list(cells.header)
    reading.columns, reading.width = [cells.title(source), cells.title(target)], cells.width
    reading.weight = None if weight is None else cells.title(weight)
    reading.unused_weight = cells.title(usual) if usual is not None and weight is None else None
    reading.columns_given = request.columns is not None
    reading.two_kinds = names.names_two_kinds(*map(str, reading.columns))
    return Columns(source, target, weight, direction)
