"""The small files that commands read: settings, lists of labels and lists of pairs."""

import argparse
import inspect
from argparse import Namespace
from collections.abc import Iterable, Iterator
from typing import Any

import slingdb
from slingdb.cli.common_flags import SWITCH
from slingdb.errors import InputError
from slingdb.reading.edge_file import FORMATS
from slingdb.support import checks
from slingdb.support.progress import notify
from slingdb.support.text import excerpt

FILE_OPTIONS = ("format", "columns", "delimiter", "header", "encoding", "quoting")


def _read_config(name: str, allowed: list[str]) -> dict[str, Any]:
    import difflib
    import tomllib

    from slingdb.reading.lines import read_text

    try:
        settings = tomllib.loads(read_text(checks.path("--config", name)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{name} is not valid TOML: {error}") from None
    for key in settings:
        if key not in allowed:
            near = difflib.get_close_matches(key.lower(), allowed, 1)
            advice = f"Did you mean {near[0]!r}?" if near else "The keys are " + ", ".join(allowed)
            raise InputError(f"{name}: unknown key {excerpt(key)}. {advice}")
    return settings


def given_flags(arguments: Namespace, options: Iterable[str]) -> dict[str, Any]:
    """The values of those of these options that were given on the command line."""
    values = {name: getattr(arguments, name, None) for name in options}
    return {name: value for name, value in values.items() if value is not None}


def build_settings(arguments: Namespace) -> dict[str, Any]:
    """The settings that were given, by flag or else in the config file."""
    parameters = inspect.signature(slingdb.build).parameters
    candidates = dict.fromkeys((*parameters, *FILE_OPTIONS, "scheduler", "sides"))
    keys = [name for name in candidates if name in vars(arguments)]
    flags = given_flags(arguments, keys)
    settings = _read_config(arguments.config, keys) if arguments.config else {}
    settings |= flags
    if (sides := settings.pop("sides", None)) is not None:
        if flags.get("bipartite") is not False:
            settings["bipartite"] = sides if isinstance(sides, list) else str(sides).split(",")
        elif "sides" in flags:
            raise InputError("--sides makes the graph bipartite, so it cannot go with --no-bipartite")
    return settings


def listed_labels(arguments: Namespace, name: str) -> list[str] | None:
    labels = getattr(arguments, name)
    file = getattr(arguments, f"{name}_file")
    if file is None:
        return labels
    from slingdb.reading.lines import read_text

    lines = read_text(checks.path(f"--{name}-file", file)).replace("\r", "\n").split("\n")
    return (labels or []) + [line.strip() for line in lines if line.strip()]


def read_pairs(arguments: Namespace, *, integers: bool) -> Iterator[tuple[list[Any], list[Any]]]:
    """Two columns of labels at a time. `integers` tells whether the index has integer labels."""
    from slingdb.core.edges import EdgeBatch
    from slingdb.labels.decimals import integers_in
    from slingdb.reading.dispatch import read_graph
    from slingdb.reading.options import ReadOptions

    def labels(column: Any) -> list[Any]:
        numbers = integers_in(column, reading) if integers else None
        return column.to_pylist() if numbers is None else numbers.tolist()

    options = {name: getattr(arguments, name) for name in FILE_OPTIONS}
    # Naming the format keeps a short list of pairs from being taken for another kind of graph file.
    if not options["format"]:
        options["format"] = "parquet" if arguments.file.endswith(".parquet") else "edgelist"
    reading, batches = read_graph(slingdb.EdgeFile(arguments.file, **options), ReadOptions())
    for batch in batches:
        if isinstance(batch, EdgeBatch):
            yield labels(batch.sources), labels(batch.targets)
    if reading.header:
        notify(f"The first row of {reading.name} was taken for a header. If it is a pair, give --no-header.")
    for note in reading.notices:
        notify(note)


def add_file_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "reading the file (each is worked out from the content if left out)"
    ).add_argument
    add("--format", help="one of " + ", ".join(FORMATS))
    add(
        "--columns",
        metavar="SOURCE,TARGET",
        type=lambda text: text.split(","),
        help="by name, or by position from 0",
    )
    add("--delimiter", metavar="CHAR", help='the character between fields, "::", "tab" or "space"')
    add("--header", action=SWITCH, help="whether the first row names the columns")
    add("--encoding", help="such as utf-8, utf-16 or cp1251")
    add("--quoting", help='none if quotes are ordinary characters, or backslash if one is written \\"')
