"""Helpers that declare a command, and the flags that many commands have."""

import argparse
from collections.abc import Callable
from typing import Any

SWITCH: Any = argparse.BooleanOptionalAction
LOCAL_INDEX = "the index folder"


def add_command(
    subparsers: Any,
    run: Callable[[argparse.Namespace], None],
    summary: str,
    *,
    json: bool = True,
    index: str | None = "the index folder, or its URL",
    **positionals: str,
) -> argparse.ArgumentParser:
    parser = subparsers.add_parser(
        run.__name__, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
    )
    parser.set_defaults(run=run)
    if index:
        parser.add_argument("index", metavar="INDEX", help=index)
    for name, meaning in positionals.items():
        parser.add_argument(name, metavar=name.upper(), help=meaning)
    if json:
        parser.add_argument("--json", action="store_true", help="print the result as JSON")
    return parser


def add_labels(parser: argparse.ArgumentParser, name: str, meaning: str) -> None:
    parser.add_argument(f"--{name}", nargs="+", action="extend", metavar="NODE", help=meaning)
    parser.add_argument(f"--{name}-file", metavar="FILE", help="the same, from a file with one label a line")


def add_optional(parser: argparse.ArgumentParser, name: str, meaning: str) -> None:
    # Not nargs="?", with which argparse would miss a value that comes after an option.
    parser.add_argument(name, metavar=f"[{name.upper()}]", help=meaning).required = False
