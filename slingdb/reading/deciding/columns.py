"""Which columns hold the sources, the targets, the weights and the direction."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from slingdb.edges import Reading, Weight
from slingdb.errors import InputError
from slingdb.support.text import excerpt

_AFFIX = "(?:node|vertex|id|name|label|user|page|url|address|account)*"
_NUMBERED = "(?:node|vertex|id|user|person|protein|gene|character|author|name|item)(?:id)?"
_USERS, _ITEMS = re.compile("(?:user|customer)(?:id)?"), re.compile("(?:item|movie|product|book)(?:id)?")
# Each pair of patterns names a source and its target, after `_normalised`.
_ENDPOINTS = [
    (re.compile(source), re.compile(target))
    for source, target in (
        (
            f"(?!start$){_AFFIX}(?:source|src|from|start|origin){_AFFIX}",
            f"{_AFFIX}(?:target|tgt|trg|dst|dest|destination|to|end|sink){_AFFIX}",
        ),
        (f"{_NUMBERED}[1a](?:id)?", f"{_NUMBERED}[2b](?:id)?"),
        (_USERS, _ITEMS),
        (
            f"(?:sender|follower|citing|caller){_AFFIX}",
            f"(?:receiver|recipient|followee|followed|cited|callee){_AFFIX}",
        ),
        ("subject", "object"),
        ("start", "end"),  # last, since these may be times
    )
]
WEIGHT_NAMES = ("weight", "weights", "edgeweight", "w", "value", "rating", "count", "strength", "score")
_NO_ENDPOINT = re.compile(r"|unnamed0|index|indexlevel0|edgeid|timestamp|(?:date|time)+|year|createdat")
DIRECTIONS = {"directed": False, "": False, "undirected": True, "mutual": True}


class Columns(NamedTuple):
    source: int
    target: int
    weight: int | None
    direction: int | None  # Gephi's Type


def _normalised(name: str) -> str:
    """`:START_ID(Stock)` gives "startid", and `weight:float` gives "weight"."""
    name = re.sub(r"\(.*\)|:(?:int|long|float|double|string)$", "", name[:200].lower())
    return re.sub(r"[\W_]", "", re.sub(r"^.*(?=:(?:start|end)_id)", "", name))


def _candidates(pattern: re.Pattern[str], names: list[str]) -> list[int]:
    """The shortest name comes first: `source` before `source_label`."""
    return sorted((i for i, name in enumerate(names) if pattern.fullmatch(name)), key=lambda i: len(names[i]))


def named_endpoints(header: Sequence[str]) -> tuple[int, int] | None:
    names = list(map(_normalised, header[:1000]))
    for source_pattern, target_pattern in _ENDPOINTS:
        if (sources := _candidates(source_pattern, names)) and (
            targets := _candidates(target_pattern, names)
        ):
            if source_pattern == _USERS:  # these names give no direction
                return min(sources[0], targets[0]), max(sources[0], targets[0])
            return sources[0], targets[0]
    return None


def names_users_and_items(columns: Sequence[str | int]) -> bool:
    names = [_normalised(str(column)) for column in columns]
    return bool(_candidates(_USERS, names) and _candidates(_ITEMS, names))


def find_column(wanted: str | int, header: Sequence[str] | None, width: int, name: str) -> int:
    if isinstance(wanted, str) and header is not None:
        for same in (str, str.casefold, _normalised):
            if same(wanted) in (names := list(map(same, header))) and same(wanted):
                return names.index(same(wanted))
    if re.fullmatch("[0-9]{1,9}", str(wanted)) and int(wanted) < width:
        return int(wanted)
    has = f"no header, and its columns are numbered 0 to {width - 1}"
    if header is not None:
        has = "the columns " + ", ".join(map(excerpt, header[:20]))
    raise InputError(f"{name} has no column {excerpt(wanted)}: it has {has}")


def _endpoints(header: Sequence[str] | None, width: int, name: str) -> tuple[int, int]:
    if header is None:
        return 0, 1
    if endpoints := named_endpoints(header):
        return endpoints
    names = list(map(_normalised, header))
    usable = [
        i for i in range(width) if not _NO_ENDPOINT.fullmatch(names[i]) and names[i] not in WEIGHT_NAMES
    ]
    first, second = usable[:2] if len(usable) >= 2 else (0, 1)
    sources, targets = (_candidates(pattern, names) for pattern in _ENDPOINTS[0])
    could_be_row_id = names[first] == "id" and len(usable) > 2
    if could_be_row_id or sources[:1] not in ([], [first]) or targets[:1] not in ([], [second]):
        raise InputError(
            f"{name}: it is not clear which of the columns {', '.join(map(excerpt, header[:20]))} are the "
            "source and the target. Name them with --columns SOURCE,TARGET, or keep only those two"
        )
    return first, second


def choose_columns(
    header: Sequence[str] | None,
    examples: Sequence[Sequence[str]],
    wanted: Sequence[str | int] | None,
    weight: Weight,
    numeric: Sequence[bool],
    reading: Reading,
) -> Columns:
    """`numeric` has a flag for each column, and `examples` the first rows as text. Fills in `reading`."""
    width, name = len(numeric), reading.name
    if width < 2:
        raise InputError(f"{name} needs two columns, a source and a target, but has {width}")
    source, target = (
        (find_column(one, header, width, name) for one in wanted)
        if wanted
        else _endpoints(header, width, name)
    )
    if source == target:
        raise InputError(f"{name}: the source and the target must be different columns")
    others = {i: _normalised(header[i]) if header else "" for i in range(width) if i not in (source, target)}
    usual = next((i for known in WEIGHT_NAMES for i in others if others[i] == known), None)
    after = [i for i in others if i > max(source, target)]
    if usual is None and after and numeric[after[0]] and (header is None or len(after) == 1):
        usual = after[0] if not re.search("id$|time|date|year", others[after[0]]) else None
    chosen = usual if weight is True else None if weight is None else find_column(weight, header, width, name)
    if weight is True and chosen is None and header is None and after:
        chosen = after[0]
    if weight is True and chosen is None:
        raise InputError(f"{name} has no column that looks like weights. Name one: --weight COLUMN")
    if chosen in (source, target):
        raise InputError(f"{name}: the weights cannot be in the column of the source or the target")
    direction = next((i for i in others if others[i] == "type" and _gives_direction(examples, i)), None)

    def label(column: int | None) -> str | int | None:
        return header[column] if header is not None and column is not None else column

    reading.header = None if header is None else list(header)
    reading.columns = [label(source), label(target)]  # type: ignore[list-item]
    reading.weight, reading.unused_weight = label(chosen), label(usual) if weight is None else None
    return Columns(source, target, chosen, direction)


def _gives_direction(examples: Sequence[Sequence[str]], column: int) -> bool:
    return any(row[column].lower() in ("directed", "undirected") for row in examples if column < len(row))
