"""The columns of an update, or of a later part, from what was chosen before."""

from collections.abc import Iterator, Sequence

from slingdb.core.messages import Message, Option
from slingdb.reading.options import Precedent, Request
from slingdb.reading.sniffing import column_names
from slingdb.reading.sniffing.column_values import Cells
from slingdb.reading.sniffing.decision import Notice


def _named(title: str | int | None, cells: Cells) -> list[int]:
    """The columns with this name, or else with a name for the same thing: `film_id` for `film`."""
    if isinstance(title, str):
        for same in (str, column_names.normalised, column_names.noun, column_names.kind):
            found = [i for i, name in enumerate(cells.header or ()) if same(name) == same(title) != ""]
            if found:
                return found
    return []


def _by_names(precedent: Precedent, cells: Cells) -> list[int] | None:
    found = []
    for titles in (precedent.columns, precedent.sides):
        sources, targets = (_named(title, cells) for title in titles or (None, None))
        if pairs := [[i, j] for i in sources for j in targets if i != j]:
            return pairs[0]
        found.append((sources, targets))
    usable = {i for i in range(cells.width) if column_names.could_be_endpoint(cells.name(i))}
    has_kinds = precedent.columns and column_names.names_two_kinds(*map(str, precedent.columns))
    if len(usable) != 2 or not (precedent.sides or has_kinds):
        return None
    # Between two sides, one known name places both columns.
    for sources, targets in found:
        known = {*sources, *targets}
        if len(known) == 1 and known < usable and sources != targets:
            [other] = usable - known
            return [*sources, other] if sources else [other, *targets]
    return None


def by_positions(precedent: Precedent, cells: Cells) -> list[int] | None:
    had_header = precedent.header is not None
    stored = precedent.positions or (None if had_header else precedent.columns)
    # The first two columns are only the usual guess, which the data may still contradict.
    positions = [int(position) for position in stored or (0, 1)]
    if positions == [0, 1] or max(positions) >= cells.width:
        return None
    if column_names.has_endpoints(cells.header or ()) or (had_header and cells.header is not None):
        return None
    is_alike = had_header == (cells.header is not None) or 2 < cells.width == precedent.width
    return positions if is_alike else None


def _of_later_part(first: Precedent, request: Request, cells: Cells) -> Sequence[str | int] | None:
    if first.header is None and cells.header is not None:
        named = _by_names(request.precedent, cells) or next(column_names.named_endpoints(cells.header), None)
        return named or first.positions
    is_ambiguous = first.columns and first.columns[0] == first.columns[1]  # as in LDBC's Person.id|Person.id
    return first.positions if is_ambiguous else first.columns


def doubt_other_order(request: Request, cells: Cells) -> Iterator[Notice]:
    """For a table as wide as the build's, with nothing to say whether it has the build's order."""
    precedent = request.precedent
    is_unusual = precedent.positions is not None and list(precedent.positions) != [0, 1]
    if is_unusual and cells.width == precedent.width and not column_names.has_endpoints(cells.header or ()):
        fact = f"The build did not read its first two columns in order, but those of {request.name} were. "
        cure = Option("columns", tuple(precedent.positions or ()))
        yield Notice(Message(fact, "If it is laid out like the build's input, give ", cure, "."))


def with_precedent(request: Request, cells: Cells) -> Request:
    precedent = request.first_part or request.precedent
    if request.columns is None and request.first_part:
        request = request._replace(columns=_of_later_part(precedent, request, cells))
    elif request.columns is None:
        request = request._replace(columns=_by_names(precedent, cells) or by_positions(precedent, cells))
    if request.weight is not True:
        return request
    if found := _named(precedent.weight, cells):
        return request._replace(weight=found[0])
    weight = precedent.weight
    if precedent.header and weight in precedent.header and cells.width == precedent.width:
        weight = precedent.header.index(weight)
    if cells.header is None and weight in range(cells.width) and weight not in (request.columns or (0, 1)):
        return request._replace(weight=weight)
    return request
