"""The options of rankings, declared once for Python, the command and HTTP.

To add one, declare it in `OPTIONS` and add its keyword to the methods of `Index` that take it. The flags and
the HTTP parameters follow from those signatures. A field of `Selection` of the same name receives its value.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from slingdb.support import checks

# Up to this power, no in-degree overflows a float.
_MOST_POPULARITY = 32
_MOST_RARITY = 16  # and none of its powers underflows, even times the smallest weight
METHODS = ("vote", "ridge")
RIDGE_PEERS = 200


class _Default(int):
    """A default that can be told from the same number, given."""


PEERS = _Default(50)


class RankingOption(NamedTuple):
    kind: Literal["labels", "tags", "boolean", "number", "integer", "text"]
    meaning: str
    check: Callable[[str, Any], Any] | None = None  # labels and tags are checked as they are looked up


OPTIONS = {
    "among": RankingOption("labels", "consider only these nodes"),
    "exclude": RankingOption("labels", "leave out these nodes"),
    "exclude_neighbors": RankingOption(
        "boolean", "leave out nodes linked to the query node either way", checks.flag
    ),
    "min_score": RankingOption("number", "leave out lower scores", checks.amount),
    "refine": RankingOption(
        "boolean", "slower, but each score is certain to be within eps of itself", checks.flag
    ),
    "popularity": RankingOption(
        "number",
        "multiply scores by the in-degree to this power, such as 0.25 or 0.5",
        functools.partial(checks.amount, most=_MOST_POPULARITY),
    ),
    "min_degree": RankingOption(
        "integer", "leave out nodes with fewer in-edges", functools.partial(checks.whole_number, least=0)
    ),
    "peers": RankingOption(
        "integer",
        "how many similar nodes vote (default: 50, or 200 with the ridge method)",
        functools.partial(checks.whole_number, least=1),
    ),
    "method": RankingOption(
        "text",
        "vote (the default): peers vote with their scores; ridge: their weights are fitted together",
        functools.partial(checks.choice, allowed=METHODS),
    ),
    "rarity": RankingOption(
        "number",
        "count the query's in-neighbours for less, by their out-degree to this power, such as 0.5",
        functools.partial(checks.amount, most=_MOST_RARITY),
    ),
    "tags": RankingOption("tags", "consider only the nodes that have all of these tags"),
    "exclude_tags": RankingOption("tags", "leave out the nodes that have any of these tags"),
    "allow_unknown": RankingOption(
        "boolean", "pass over labels in lists of nodes that are not in the index", checks.flag
    ),
}


def options_of(method: Callable[..., object]) -> tuple[str, ...]:
    """The ranking options that a method of `Index` takes."""
    return tuple(name for name in inspect.signature(method).parameters if name in OPTIONS)


def checked(name: str, value: Any) -> Any:
    check = OPTIONS[name].check
    return value if check is None else check(name, value)
