"""Which columns hold the sources, the targets, the weights and the direction, in a table of any origin."""

import re
from collections.abc import Iterator

from slingdb.core.messages import Message, Notice, Option, note, warning
from slingdb.errors import InputError
from slingdb.reading.fields import is_number
from slingdb.reading.options import ReadOptions
from slingdb.reading.sniffing import column_names
from slingdb.reading.sniffing.column_values import MANY_ROWS, Cells
from slingdb.reading.sniffing.decision import Columns, Decision
from slingdb.reading.sniffing.endpoints import Endpoints, find_endpoints
from slingdb.reading.sniffing.inherited_columns import (
    by_positions,
    warn_if_order_differs,
    with_inherited_columns,
)
from slingdb.reading.sniffing.list_cells import holds_lists, warn_if_lists
from slingdb.reading.sniffing.other_layouts import is_small_update, refuse_other_layouts
from slingdb.support.text import excerpt

_OPERATION_NAMES = ("op", "operation", "action", "change", "changetype")
_ADDS = {"add", "added", "insert", "inserted", "create", "created"}
_DELETES = {"remove", "removed", "delete", "deleted", "del"}


def _find(wanted: str | int, cells: Cells, name: str) -> int:
    if isinstance(wanted, str) and cells.header is not None:
        for same in (str, str.casefold, column_names.normalised):
            known = list(map(same, cells.header))
            if same(wanted) and same(wanted) in known:
                return known.index(same(wanted))
    if re.fullmatch("[0-9]{1,9}", str(wanted)) and int(wanted) < cells.width:
        return int(wanted)
    has = f"no header, and its columns are numbered 0 to {cells.width - 1}"
    if cells.header is not None:
        has = "the columns " + ", ".join(map(excerpt, cells.header[:20]))
    raise InputError(f"{name} has no column {excerpt(wanted)}: it has {has}")


def _usual_weight(cells: Cells, others: dict[int, str], after: list[int]) -> int | None:
    for known in column_names.WEIGHT_NAMES:
        for position, name in others.items():
            if name == known:
                return position
    if after and (cells.header is None or len(after) == 1):
        is_measure = not re.search("id$|time|date|year", others[after[0]])
        if is_measure and cells.column(after[0]).is_numeric:
            return after[0]
    amounts = (i for i in others if others[i] in column_names.AMOUNT_NAMES)
    return next((i for i in amounts if cells.column(i).is_numeric), None)


def _weight_column(options: ReadOptions, usual: int | None, after: list[int], cells: Cells) -> int | None:
    if options.weight is not True:
        return None if options.weight is None else _find(options.weight, cells, options.name)
    if usual is not None or options.may_lack_weights:
        return usual
    if cells.header is not None or not after:
        problem = f"{options.name} has no column that looks like weights. Name one with "
        raise InputError(Message(problem, Option("weight")))
    return after[0]


def _direction_column(cells: Cells, others: dict[int, str]) -> int | None:
    for position, name in others.items():
        if name in column_names.DIRECTION_NAMES:
            kinds = {kind.lower() for kind in cells.column(position).distinct}
            if not kinds.isdisjoint(column_names.GEPHI_TYPES):
                return position
    return None


def _warn_if_rows_are_dislikes(position: int, cells: Cells) -> Iterator[Notice]:
    """Warn of an unused column that marks some rows as the opposite of an edge."""
    values = {float(value) for value in cells.column(position).distinct if is_number(value)}
    is_named = cells.name(position) in (*column_names.WEIGHT_NAMES, *column_names.AMOUNT_NAMES)
    is_verdict = len(values) > 1 and values <= {-1, 0, 1} and (is_named or len(cells.rows) > 4)
    if not (is_verdict or (is_named and min(values, default=0) < 0)):
        return
    least_liked = min((value for value in values if value > 0), default=0)
    cure = Option("min_weight", 1 if least_liked >= 1 else 0)
    fact = f"Column {excerpt(cells.title(position))} marks some rows {min(values):g}, yet they became edges. "
    yield warning(fact, "To leave them out give ", cure, ", and to keep them a lower one.")


def _warn_if_rows_delete(cells: Cells, pair: tuple[int, int], options: ReadOptions) -> Iterator[Notice]:
    """Warn of a column that marks rows as added and deleted, as in a log of changes."""
    for position in range(min(cells.width, 30)):
        is_named = cells.name(position) in _OPERATION_NAMES
        adds, deletes = (_ADDS | {"+", "1"}, _DELETES | {"-", "-1"}) if is_named else (_ADDS, _DELETES)
        values = {row[position].lower() for row in cells.rows if position < len(row)} - {"", "update"}
        has_both = bool(values & adds and values & deletes)
        may_have_both = is_named and len(cells.rows) >= MANY_ROWS
        only_deletes = values & deletes and position not in pair and not options.removes
        if values and values <= adds | deletes and (has_both or may_have_both or only_deletes):
            title = cells.title(position)
            fact = f"Column {excerpt(title)} marks rows as added and deleted, yet all were read alike. "
            yield warning(fact, "An update tells them apart with ", Option("op", title), ".")
            return


def _choose_beside_op(cells: Cells, op: int, options: ReadOptions) -> Decision:
    """Choose among the other columns, as if the table had only those, and only the rows that add."""
    as_built = by_positions(options.inherited, cells) if cells.width == options.inherited.width else None
    if options.first_part or (as_built and op not in as_built):
        options = with_inherited_columns(options, cells)
    others = [i for i in range(cells.width) if i != op]

    def among_others(wanted: str | int) -> int:
        if (position := _find(wanted, cells, options.name)) == op:
            raise InputError(Message(f"{options.name}: ", Option("op"), " needs a column of its own"))
        return others.index(position)

    rows = [row for row in cells.rows if len(row) > op]
    additions = [row for row in rows if not column_names.OPERATIONS.get(row[op].lower())]
    header = cells.header and [cells.header[i] for i in others]
    rest = Cells(header, [[*row[:op], *row[op + 1 :]] for row in additions or rows], len(others))
    options = options._replace(columns=options.columns and list(map(among_others, options.columns)))
    try:
        if options.weight is not None and options.weight is not True:
            options = options._replace(weight=among_others(options.weight))
        decision = _choose(rest, options)
    except InputError:
        if additions:
            raise
        decision = _choose(rest, options._replace(weight=None))  # rows that remove need no weights
    columns = Columns._make(None if i is None else others[i] for i in decision.columns)._replace(op=op)
    unused = None if decision.unused_weight is None else others[decision.unused_weight]
    titles = None if cells.header is None else tuple(cells.header)
    return decision._replace(columns=columns, width=cells.width, header=titles, unused_weight=unused)


def choose_columns(cells: Cells, options: ReadOptions) -> Decision:
    """Choose the columns of any table, from the text of its first rows."""
    if options.op is None:
        return _choose(cells, options)
    return _choose_beside_op(cells, _find(options.op, cells, options.name), options)


def _choose(cells: Cells, options: ReadOptions) -> Decision:
    name = options.name
    options = with_inherited_columns(options, cells)
    if cells.width < 2:
        raise InputError(f"{name} needs two columns, a source and a target, but has {cells.width}")
    if not (options.is_known_table or is_small_update(cells.rows, options)):
        refuse_other_layouts(cells.header, cells.rows, name)
    if options.columns:
        source, target = (_find(wanted, cells, name) for wanted in options.columns)
        endpoints = Endpoints((source, target))
    else:
        endpoints = find_endpoints(cells, options)
    pair = endpoints.pair
    if pair[0] == pair[1]:
        raise InputError(f"{name}: the source and the target must be different columns")
    others = {i: cells.name(i) for i in range(cells.width) if i not in pair}
    after = [i for i in others if i > max(pair)]
    usual = _usual_weight(cells, others, after)
    weight = _weight_column(options, usual, after, cells)
    if weight in pair:
        raise InputError(f"{name}: the weights cannot be in the column of the source or the target")
    notices = list(endpoints.notices)
    if not options.columns:
        notices += warn_if_order_differs(options, cells)
    if weight is None and usual is not None:
        notices += _warn_if_rows_are_dislikes(usual, cells)
    if weight is None and options.may_lack_weights and others:
        fact = f"No column of {name} looks like weights, so no row was left out for its weight. "
        notices.append(warning(fact, "Name one with ", Option("weight"), "."))
    list_ends = [end for end in (0, 1) if holds_lists(cells.column(pair[end]))]
    if options.op is None:
        notices += _warn_if_rows_delete(cells, pair, options)
    if not list_ends:
        notices += warn_if_lists(cells, pair, options)
        list_ends = [1] if options.split else []
    elif len(list_ends) == 1:
        fact = f"Column {excerpt(cells.title(pair[list_ends[0]]))} holds lists, and each item gave an edge."
        notices.append(note(fact))
    return Decision(
        Columns(*pair, weight, _direction_column(cells, others)),
        cells.width,
        header=None if cells.header is None else tuple(cells.header),
        unused_weight=usual if weight is None else None,
        list_end=list_ends[0] if len(list_ends) == 1 else None,
        notices=tuple(notices),
        deferred_warnings=endpoints.deferred_warnings,
    )
