"""The options of rankings, defined once: `Index` checks them, and the command and the server offer them."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from slingdb.support import checks

# Up to this power, no in-degree overflows a float.
_MOST_POPULARITY = 32


class Option(NamedTuple):
    kind: str  # "labels", "boolean", "number" or "integer"
    meaning: str
    check: Callable[[str, Any], Any] | None = None  # labels are checked as they are looked up


OPTIONS = {
    "among": Option("labels", "consider only these nodes"),
    "exclude": Option("labels", "leave out these nodes"),
    "exclude_neighbors": Option(
        "boolean", "leave out nodes linked to the query node either way", checks.flag
    ),
    "min_score": Option("number", "leave out lower scores", checks.amount),
    "refine": Option("boolean", "slower, but each score is certain to be within eps of itself", checks.flag),
    "popularity": Option(
        "number",
        "multiply scores by the in-degree to this power, such as 0.25 or 0.5",
        functools.partial(checks.amount, most=_MOST_POPULARITY),
    ),
    "min_degree": Option(
        "integer", "leave out nodes with fewer in-edges", functools.partial(checks.whole_number, least=0)
    ),
    "peers": Option(
        "integer",
        "how many similar nodes vote (default: 50)",
        functools.partial(checks.whole_number, least=1),
    ),
}
TOP_K = ("among", "exclude", "exclude_neighbors", "min_score", "refine", "popularity", "min_degree")
SIMILAR_PAIRS = tuple(name for name in TOP_K if name != "exclude")
RECOMMEND = ("peers", "among", "exclude")


def checked(name: str, value: Any) -> Any:
    check = OPTIONS[name].check
    return value if check is None else check(name, value)
