"""Flags, made from the declarations of options and the signatures of the functions that take them."""

import argparse
import inspect
from collections.abc import Callable, Iterable
from typing import Any

from slingdb.cli.common_flags import SWITCH, add_labels
from slingdb.cli.inputs import listed_labels
from slingdb.construction.options import BUILD_OPTIONS
from slingdb.query.ranking.options import OPTIONS as RANKING_OPTIONS

_PARSERS = {"integer": int, "number": float, "text": str}
_PLACEHOLDERS = {"integer": "N", "number": "X", "text": "TEXT"}


def flag_of(option: str) -> str:
    return "--" + option.replace("_", "-")


def add_ranking_options(parser: argparse.ArgumentParser, options: Iterable[str]) -> None:
    for name in options:
        option = RANKING_OPTIONS[name]
        if option.kind == "labels":
            add_labels(parser, name, option.meaning)
        elif option.kind == "tags":
            parser.add_argument(flag_of(name), nargs="+", action="extend", metavar="TAG", help=option.meaning)
        elif option.kind == "boolean":
            parser.add_argument(flag_of(name), action="store_true", default=None, help=option.meaning)
        else:
            placeholder = _PLACEHOLDERS[option.kind]
            parser.add_argument(
                flag_of(name), type=_PARSERS[option.kind], metavar=placeholder, help=option.meaning
            )


def given_ranking_options(arguments: argparse.Namespace, options: Iterable[str]) -> dict[str, Any]:
    given = {}
    for name in options:
        is_list = RANKING_OPTIONS[name].kind == "labels"
        value = listed_labels(arguments, name) if is_list else getattr(arguments, name)
        if value is not None:
            given[name] = value
    return given


def add_build_options(
    parser: argparse.ArgumentParser, function: Callable[..., object], section: str
) -> argparse._ArgumentGroup:
    """Add a section of the help, with a flag for each of its options that `function` takes."""
    group = parser.add_argument_group(section)
    for name in inspect.signature(function).parameters:
        flag = BUILD_OPTIONS[name].flag if name in BUILD_OPTIONS else None
        if flag is None or flag.section != section:
            continue
        spellings = (flag_of(name), *flag.aliases)
        if flag.kind == "boolean":
            group.add_argument(*spellings, action=SWITCH, help=flag.meaning)
        else:
            placeholder = flag.placeholder or _PLACEHOLDERS[flag.kind]
            group.add_argument(*spellings, type=_PARSERS[flag.kind], metavar=placeholder, help=flag.meaning)
    return group
