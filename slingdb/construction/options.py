"""The options of a build or an update, declared once for Python and the command.

To add one, declare it as a field of `Options`, and add its keyword and its default to the functions of
`api.py` that take it. The flags and the keys of a config file follow from those signatures.
"""

import contextlib
import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias, get_type_hints

from slingdb.core.budget import SMALLEST_EPS, Budget, split_budget
from slingdb.core.label_text import DEFAULT_SIDES
from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading.edge_file import LAYOUTS, checked_columns, checked_split
from slingdb.reading.options import ReadOptions
from slingdb.support import checks
from slingdb.support.resources import memory_limit
from slingdb.support.text import excerpt
from slingdb.support.threads import core_count

CORRECTIONS = ("solve", "adaptive", "sample")
_SMALLEST_MEMORY = 64_000
_MOST_POSITION_BYTES = 4096
_SIZE = re.compile(r"\s*(\d{1,18}(?:\.\d*)?)\s*(?:([kmgt])(i)?)?b?\s*", re.IGNORECASE)

# The sections of the command's help.
OUTPUT = "output"
ACCURACY = "accuracy"
EDGES = "what the edges mean"
RESOURCES = "resources"
VARIANTS = "variants from the paper"

Check: TypeAlias = Callable[[str, Any], Any]  # from a keyword and its argument to the checked value


class Flag(NamedTuple):
    section: str
    kind: Literal["boolean", "number", "integer", "text"]
    meaning: str
    placeholder: str | None = None
    aliases: tuple[str, ...] = ()


class BuildOption(NamedTuple):
    check: Check
    flag: Flag | None = None  # None: each command words its own
    keyword: str | None = None  # None: the name of the field


def _switch(section: str, meaning: str) -> BuildOption:
    return BuildOption(checks.flag, Flag(section, "boolean", meaning))


def _optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


def _count(name: str, value: object) -> int:
    return checks.whole_number(name, value, 0)


def _checked_threads(name: str, threads: object) -> int:
    return core_count() if threads is None else checks.whole_number(name, threads, 1)


def parse_memory(memory: object) -> int:
    size = _SIZE.fullmatch(str(memory)) if isinstance(memory, str | int | float) else None
    if size is None:
        raise InputError(f'memory must be a size such as "512MB" or "2GB", not {excerpt(memory)}')
    number, prefix, binary = size.groups()
    base = 1024 if binary else 1000
    power = "kmgt".index(prefix.lower()) + 1 if prefix else 0
    count = int(float(number) * base**power)
    if count < _SMALLEST_MEMORY:
        raise InputError(f'memory must be at least 64kB, not {excerpt(memory)}. Give a unit, as in "512MB"')
    return count


def _checked_weight(name: str, weight: object) -> bool | str | int | None:
    if weight is None or weight is False:
        return None
    if not isinstance(weight, str | int) or weight == "" or (isinstance(weight, int) and weight < 0):
        raise InputError(f"{name} must be True, or a column's name or position, not {excerpt(weight)}")
    return weight


def _checked_column(name: str, column: object) -> str | int:
    if not (isinstance(column, str) and column) and not (type(column) is int and column >= 0):
        raise InputError(f"{name} must be a column's name or position, not {excerpt(column)}")
    return column


def _checked_sides(name: str, bipartite: Any) -> tuple[str, str] | None:
    if not isinstance(bipartite, list | tuple):
        return DEFAULT_SIDES if checks.flag(name, bipartite) else None
    are_sides = all(
        isinstance(side, str) and side.isprintable() and re.fullmatch("[^:]{1,100}", side)
        for side in bipartite
    )
    if not are_sides or len(bipartite) != 2 or bipartite[0] == bipartite[1]:
        problem = "the sides must be two different names without a colon, as in "
        raise InputError(Message(problem, Option("sides", ("user", "film")), f", not {excerpt(bipartite)}"))
    return bipartite[0], bipartite[1]


def _checked_position(name: str, position: object) -> str:
    with contextlib.suppress(UnicodeError):
        if isinstance(position, str) and len(position.encode()) <= _MOST_POSITION_BYTES:
            return str(position)
    raise InputError(f'{name} must be text of up to 4 KiB, such as "1500", not {excerpt(position)}')


class Options(NamedTuple):
    """Every option, checked."""

    c: Annotated[
        float,
        BuildOption(
            checks.fraction,
            Flag(ACCURACY, "number", "the decay factor, between 0 and 1 (default: 0.6)", aliases=("-c",)),
        ),
    ]
    eps: Annotated[
        float,
        BuildOption(
            checks.fraction, Flag(ACCURACY, "number", "the most that any score may be off by (default: 0.01)")
        ),
    ]
    undirected: Annotated[
        bool | None,
        BuildOption(
            _optional(checks.flag),
            Flag(EDGES, "boolean", "edges go both ways (default: as the file declares, else not)"),
        ),
    ]
    reverse: Annotated[
        bool, _switch(EDGES, "compare nodes by what they point at, not by what points at them")
    ]
    sides: Annotated[
        tuple[str, str] | None,
        BuildOption(
            _checked_sides,
            Flag(EDGES, "boolean", "the columns name different things: labels become left:1, right:1"),
            keyword="bipartite",
        ),
    ]
    weight: Annotated[bool | str | int | None, BuildOption(_checked_weight)]
    correction: Annotated[
        str,
        BuildOption(
            partial(checks.choice, allowed=CORRECTIONS),
            Flag(
                VARIANTS,
                "text",
                "solve (default; a certain bound), or adaptive or sample (random walks)",
                "METHOD",
            ),
        ),
    ]
    delta: Annotated[
        float | None,
        BuildOption(
            _optional(checks.fraction),
            Flag(
                VARIANTS, "number", "the chance that a sampled correction breaks the bound (default: 1/nodes)"
            ),
        ),
    ]
    seed: Annotated[
        int, BuildOption(_count, Flag(VARIANTS, "integer", "the seed of a sampled correction (default: 0)"))
    ]
    compact: Annotated[bool, _switch(VARIANTS, "a smaller index with slower queries")]
    enhance: Annotated[bool, _switch(VARIANTS, "slightly better scores with slower queries")]
    memory: Annotated[
        int,
        BuildOption(
            lambda _, memory: parse_memory(memory),
            Flag(RESOURCES, "text", "the budget for buffers (default: 1GB)", "SIZE"),
        ),
    ]
    threads: Annotated[
        int,
        BuildOption(
            _checked_threads, Flag(RESOURCES, "integer", "how many threads work (default: one for each core)")
        ),
    ]
    tmp_dir: Annotated[
        Path | None,
        BuildOption(
            _optional(checks.path),
            Flag(RESOURCES, "text", "where temporary files go (default: inside INDEX)", "FOLDER"),
        ),
    ]
    overwrite: Annotated[bool, _switch(OUTPUT, "replace an index that is already there")]
    progress: Annotated[bool, _switch(OUTPUT, "report on standard error (default: on)")]
    columns: Annotated[
        tuple[str | int, ...] | None, BuildOption(_optional(lambda _, columns: checked_columns(columns)))
    ]
    layout: Annotated[
        str | None,
        BuildOption(
            _optional(partial(checks.choice, allowed=LAYOUTS)),
            Flag(
                EDGES,
                "text",
                "matrix, edge_index (sources above targets) or baskets (each row lists items)",
                "LAYOUT",
            ),
        ),
    ]
    count_parallel: Annotated[
        bool, _switch(EDGES, "weigh each edge by the number of times that it is listed")
    ]
    keep: Annotated[
        int,
        BuildOption(
            _count, Flag(OUTPUT, "integer", "retain this many earlier generations, for rollback (default: 0)")
        ),
    ]
    skip_missing: Annotated[
        bool, _switch(EDGES, "leave out rows whose source, target or weight is empty, NULL or the like")
    ]
    min_weight: Annotated[
        float | None,
        BuildOption(_optional(checks.number), Flag(EDGES, "number", "leave out rows whose weight is lower")),
    ]
    split: Annotated[
        str | None,
        BuildOption(
            _optional(checked_split),
            Flag(EDGES, "text", 'the character, or "space", between the targets or tags of one cell', "CHAR"),
        ),
    ]
    position: Annotated[
        str | None,
        BuildOption(
            _optional(_checked_position),
            Flag(OUTPUT, "text", "your own note of how far the input had come, stored with its edges"),
        ),
    ]
    # A build has no use for the rest.
    op: Annotated[
        str | int | None,
        BuildOption(
            _optional(_checked_column),
            Flag(EDGES, "text", "the column of --add that says add or remove, by name or position", "COLUMN"),
        ),
    ] = None
    rebuild: Annotated[bool, _switch(OUTPUT, "build the index again from its stored graph")] = False
    wait: Annotated[
        float,
        BuildOption(
            lambda name, seconds: seconds if seconds == math.inf else checks.amount(name, seconds),
            Flag(OUTPUT, "number", "for another writer (default: 0, but a stream has no limit)", "SECONDS"),
        ),
    ] = 0.0

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions(
            weight=self.weight,
            columns=self.columns,
            layout=self.layout,
            sides=self.sides,
            count_parallel=self.count_parallel,
            skip_missing=self.skip_missing,
            min_weight=self.min_weight,
            split=self.split,
            op=self.op,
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
        if not self.sampled:
            return 0.0
        return self.delta or 1 / max(node_count, 2)


def _declarations() -> dict[str, BuildOption]:
    declared = {}
    for field, annotation in get_type_hints(Options, include_extras=True).items():
        [option] = annotation.__metadata__
        declared[option.keyword or field] = option
    return declared


BUILD_OPTIONS = _declarations()  # by keyword, in the order of the fields


def _refuse_conflicts(options: Options) -> None:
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


def check_options(arguments: Mapping[str, object]) -> Options:
    """`arguments` are those of `build`, and perhaps of `update`, by name."""
    arguments = {**Options._field_defaults, **arguments}
    options = Options._make(option.check(name, arguments[name]) for name, option in BUILD_OPTIONS.items())
    _refuse_conflicts(options)
    if arguments["executor"] is None:  # an executor's workers may have more memory than this machine
        return options._replace(memory=min(options.memory, int(memory_limit() // 2)))
    return options
