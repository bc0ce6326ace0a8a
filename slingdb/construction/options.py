"""The settings of a build, checked before any work is done."""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

from slingdb.core.budget import SMALLEST_EPS, Budget, split_budget
from slingdb.core.label_text import DEFAULT_SIDES
from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading.edge_file import LAYOUTS, checked_columns
from slingdb.reading.request import Request
from slingdb.support import checks
from slingdb.support.resources import memory_limit
from slingdb.support.text import excerpt
from slingdb.support.threads import core_count

CORRECTIONS = ("solve", "adaptive", "sample")
_SMALLEST_MEMORY = 64_000
_SIZE = re.compile(r"\s*(\d{1,18}(?:\.\d*)?)\s*(?:([kmgt])(i)?)?b?\s*", re.IGNORECASE)


class Options(NamedTuple):
    c: float
    eps: float
    undirected: bool | None
    reverse: bool
    sides: tuple[str, str] | None
    weight: bool | str | int | None
    correction: str
    delta: float | None
    seed: int
    compact: bool
    enhance: bool
    memory: int
    threads: int
    tmp_dir: Path | None
    overwrite: bool
    progress: bool
    columns: tuple[str | int, ...] | None
    layout: str | None
    count_parallel: bool
    keep: int
    skip_missing: bool
    min_weight: float | None

    @property
    def request(self) -> Request:
        return Request(
            weight=self.weight,
            columns=self.columns,
            layout=self.layout,
            sides=self.sides,
            count_parallel=self.count_parallel,
            skip_missing=self.skip_missing,
            min_weight=self.min_weight,
        )

    @property
    def weighted(self) -> bool:
        return self.weight is not None or self.count_parallel

    @property
    def sampled(self) -> bool:
        return self.correction != "solve"

    @property
    def budget(self) -> Budget:
        return split_budget(self.c, self.eps, sampled=self.sampled)

    def delta_for(self, node_count: int) -> float:
        """The chance that the bound fails."""
        return (self.delta or 1 / max(node_count, 2)) if self.sampled else 0.0


def parse_memory(memory: object) -> int:
    size = _SIZE.fullmatch(str(memory)) if isinstance(memory, str | int | float) else None
    if size is None:
        raise InputError(f'memory must be a size such as "512MB" or "2GB", not {excerpt(memory)}')
    number, prefix, binary = size.groups()
    count = int(float(number) * (1024 if binary else 1000) ** (" kmgt".index((prefix or " ").lower())))
    if count < _SMALLEST_MEMORY:
        raise InputError(f'memory must be at least 64kB, not {excerpt(memory)}. Give a unit, as in "512MB"')
    return count


def _checked_weight(weight: object) -> bool | str | int | None:
    if weight is None or weight is False:
        return None
    if not isinstance(weight, str | int) or weight == "" or (isinstance(weight, int) and weight < 0):
        raise InputError(f"weight must be True, or a column's name or position, not {excerpt(weight)}")
    return weight


def _checked_sides(bipartite: Any) -> tuple[str, str] | None:
    if not isinstance(bipartite, list | tuple):
        return DEFAULT_SIDES if checks.flag("bipartite", bipartite) else None
    are_names = all(
        isinstance(name, str) and name.isprintable() and re.fullmatch("[^:]{1,100}", name)
        for name in bipartite
    )
    if not are_names or len(bipartite) != 2 or bipartite[0] == bipartite[1]:
        problem = "the sides must be two different names without a colon, as in "
        raise InputError(Message(problem, Option("sides", ("user", "film")), f", not {excerpt(bipartite)}"))
    return bipartite[0], bipartite[1]


def check_options(**given: Any) -> Options:
    most_memory = memory_limit() // 2 if given.pop("executor") is None else math.inf
    for name in ("reverse", "compact", "enhance", "overwrite", "progress", "count_parallel", "skip_missing"):
        given[name] = checks.flag(name, given[name])
    for name, check in (
        ("undirected", checks.flag),
        ("delta", checks.fraction),
        ("tmp_dir", checks.path),
        ("min_weight", checks.number),
    ):
        given[name] = None if given[name] is None else check(name, given[name])
    threads, columns, layout = given["threads"], given["columns"], given["layout"]
    given["sides"] = _checked_sides(given.pop("bipartite"))
    options = Options(**given)._replace(
        columns=None if columns is None else checked_columns(columns),
        layout=None if layout is None else checks.choice("layout", layout, LAYOUTS),
        c=checks.fraction("c", given["c"]),
        eps=checks.fraction("eps", given["eps"]),
        weight=_checked_weight(given["weight"]),
        correction=checks.choice("correction", given["correction"], CORRECTIONS),
        seed=checks.whole_number("seed", given["seed"], 0),
        memory=int(min(parse_memory(given["memory"]), most_memory)),
        keep=checks.whole_number("keep", given["keep"], 0),
        threads=core_count() if threads is None else checks.whole_number("threads", threads, 1),
    )
    if options.count_parallel and options.weight is not None:
        both = Message(Option("count_parallel", True), " or ", Option("weight", True))
        raise InputError(Message("the weights of parallel edges add up already. Give ", both, ", not both"))
    if options.weight is not None and options.min_weight is not None and options.min_weight < 0:
        raise InputError("min_weight must be at least 0 where weights are used, since none may be negative")
    if options.eps < SMALLEST_EPS:
        raise InputError(f"eps must be at least {SMALLEST_EPS:g}: below that, rounding could break the bound")
    if options.seed >= 2**63:
        raise InputError("seed must be below 2**63")
    if options.delta is not None and not options.sampled:
        raise InputError('delta applies only to correction "adaptive" or "sample": "solve" cannot fail')
    if options.tmp_dir is not None and not options.tmp_dir.is_dir():
        raise InputError(f"tmp_dir {options.tmp_dir} is not a folder. Create it first")
    return options
