"""The small files that commands read: settings, lists of labels and lists of pairs."""

import argparse
import inspect
from argparse import Namespace
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

import slingdb
from slingdb.cli.common_flags import SWITCH
from slingdb.errors import InputError
from slingdb.reading.formats import FORMATS
from slingdb.reading.report import issue_warnings
from slingdb.support import checks
from slingdb.support.progress import notify
from slingdb.support.text import excerpt

FILE_OPTIONS = ("format", "columns", "delimiter", "header", "encoding", "quoting")


def _read_config(name: str, allowed: list[str]) -> dict[str, Any]:
    import difflib
    import tomllib

    from slingdb.reading.line_decoder import read_text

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
    """Return those of these options that were given on the command line."""
    values = {name: getattr(arguments, name, None) for name in options}
    return {name: value for name, value in values.items() if value is not None}


def edge_file(path: str | list[str], arguments: Namespace) -> slingdb.EdgeFile:
    return slingdb.EdgeFile(path, **given_flags(arguments, FILE_OPTIONS))


def build_settings(arguments: Namespace) -> dict[str, Any]:
    """Return the settings that were given, by flag or else in the config file."""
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
    from slingdb.reading.line_decoder import read_text

    lines = read_text(checks.path(f"--{name}-file", file)).replace("\r", "\n").split("\n")
    return (labels or []) + [line.strip() for line in lines if line.strip()]


def read_pairs(arguments: Namespace, index: slingdb.Index) -> Iterator[tuple[list[Any], list[Any]]]:
    """Yield two columns of labels at a time."""
    from slingdb.core.edges import EdgeBatch
    from slingdb.labels.decimals import as_integers
    from slingdb.labels.rules import LabelRules, find_id
    from slingdb.reading.dispatch import read_graph
    from slingdb.reading.options import ReadOptions

    has_integers = index.info.labels == "integer"
    takes_decimals = has_integers or LabelRules.stored_in(index.info.input).decimals_are_integers
    stored: Any = index.nodes

    def label(text: str) -> Any:
        node = find_id(stored, text)
        return text if node < 0 else stored.take(np.array([node]))[0]

    def labels(column: Any) -> list[Any]:
        if has_integers and (numbers := as_integers(column)) is not None:
            return numbers.tolist()
        texts = column.to_pylist()
        if takes_decimals and not stored.sides:
            return list(map({text: label(text) for text in set(texts)}.get, texts))
        return texts

    # A short list of pairs must not be taken for another kind of graph file.
    pairs = read_graph(edge_file(arguments.file, arguments), ReadOptions(only_tables=True))
    for batch in pairs:
        if isinstance(batch, EdgeBatch):
            yield labels(batch.sources), labels(batch.targets)
    name = pairs.options.name
    if pairs.facts.header and pairs.facts.is_untyped:
        notify(f"The first row of {name} was taken for a header. If it is a pair, give --no-header.")
    for text in pairs.notices.notes:
        notify(text)
    issue_warnings(pairs.notices.warnings)


def add_file_options(parser: argparse.ArgumentParser) -> None:
    title = "reading the file (each is worked out from the content if left out)"
    add = parser.add_argument_group(title).add_argument
    add("--format", help="one of " + ", ".join(FORMATS))
    columns = "by name, or by position from 0"
    add("--columns", metavar="SOURCE,TARGET", type=lambda text: text.split(","), help=columns)
    add("--delimiter", metavar="CHAR", help='the character between fields, "::", "tab" or "space"')
    add("--header", action=SWITCH, help="whether the first row names the columns")
    add("--encoding", help="such as utf-8, utf-16 or cp1251")
    add("--quoting", help='none if quotes are ordinary characters, or backslash if one is written \\"')
