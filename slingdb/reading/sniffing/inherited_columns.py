"""The columns of an update, or of a later part, from what was chosen before."""

from collections.abc import Iterator, Sequence

from slingdb.core.messages import Notice, Option, warning
from slingdb.reading.options import EarlierColumns, ReadOptions
from slingdb.reading.sniffing import column_names
from slingdb.reading.sniffing.column_values import Cells


def _named(title: str | int | None, cells: Cells) -> list[int]:
    """Return the columns with this name, or else with a name for the same thing: `film_id` for `film`."""
    if isinstance(title, str):
        for same in (str, column_names.normalised, column_names.noun, column_names.kind):
            found = [i for i, name in enumerate(cells.header or ()) if same(name) == same(title) != ""]
            if found:
                return found
    return []


def _by_names(inherited: EarlierColumns, cells: Cells) -> list[int] | None:
    found = []
    for titles in (inherited.columns, inherited.sides):
        sources, targets = (_named(title, cells) for title in titles or (None, None))
        if pairs := [[i, j] for i in sources for j in targets if i != j]:
            return pairs[0]
        found.append((sources, targets))
    usable = {i for i in range(cells.width) if column_names.could_be_endpoint(cells.name(i))}
    has_kinds = inherited.columns and column_names.names_two_kinds(*map(str, inherited.columns))
    if len(usable) != 2 or not (inherited.sides or has_kinds):
        return None
    # Between two sides, one known name places both columns.
    for sources, targets in found:
        known = {*sources, *targets}
        if len(known) == 1 and known < usable and sources != targets:
            [other] = usable - known
            return [*sources, other] if sources else [other, *targets]
    return None


def by_positions(inherited: EarlierColumns, cells: Cells) -> list[int] | None:
    had_header = inherited.header is not None
    stored = inherited.positions or (None if had_header else inherited.columns)
    # The first two columns are only the usual guess, which the data may still contradict.
    positions = [int(position) for position in stored or (0, 1)]
    if positions == [0, 1] or max(positions) >= cells.width:
        return None
    if column_names.has_endpoints(cells.header or ()) or (had_header and cells.header is not None):
        return None
    is_alike = had_header == (cells.header is not None) or 2 < cells.width == inherited.width
    return positions if is_alike else None


def _of_later_part(first: EarlierColumns, options: ReadOptions, cells: Cells) -> Sequence[str | int] | None:
    if first.header is None and cells.header is not None:
        named = _by_names(options.inherited, cells) or next(column_names.named_endpoints(cells.header), None)
        return named or first.positions
    is_ambiguous = first.columns and first.columns[0] == first.columns[1]  # as in LDBC's Person.id|Person.id
    return first.positions if is_ambiguous else first.columns


def warn_if_order_differs(options: ReadOptions, cells: Cells) -> Iterator[Notice]:
    """Warn of a table as wide as the build's, with nothing to say whether it has the build's order."""
    inherited = options.inherited
    is_unusual = inherited.positions is not None and list(inherited.positions) != [0, 1]
    if is_unusual and cells.width == inherited.width and not column_names.has_endpoints(cells.header or ()):
        fact = f"The build did not read its first two columns in order, but those of {options.name} were. "
        cure = Option("columns", tuple(inherited.positions or ()))
        yield warning(fact, "If it is laid out like the build's input, give ", cure, ".")


def with_inherited_columns(options: ReadOptions, cells: Cells) -> ReadOptions:
    inherited = options.first_part or options.inherited
    if options.columns is None and options.first_part:
        options = options._replace(columns=_of_later_part(inherited, options, cells))
    elif options.columns is None:
        options = options._replace(columns=_by_names(inherited, cells) or by_positions(inherited, cells))
    if options.weight is not True:
        return options
    if found := _named(inherited.weight, cells):
        return options._replace(weight=found[0])
    weight = inherited.weight
    if inherited.header and weight in inherited.header and cells.width == inherited.width:
        weight = inherited.header.index(weight)
    if cells.header is None and weight in range(cells.width) and weight not in (options.columns or (0, 1)):
        return options._replace(weight=weight)
    return options
