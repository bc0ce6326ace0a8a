"""The parser of the command line. Each group of commands declares its own options."""

import argparse
from collections.abc import Iterable
from typing import Any, NoReturn

import slingdb
from slingdb.cli import building, inspecting, publishing, querying, rankings, serving, updating
from slingdb.support.text import excerpt, printable
from slingdb.support.urls import without_secrets

_EPILOG = """\
example:
  slingdb build edges.txt graph.sling
  slingdb top graph.sling 42

Run `slingdb COMMAND --help` for the options of a command."""


def _suggestion(word: str, known: Iterable[str]) -> str:
    import difflib

    bare = {one.lstrip("-"): one for one in known}
    typed = word.lstrip("-").replace("_", "-").lower()
    near = difflib.get_close_matches(typed, bare, 1)
    if typed and not near:
        near = [one for one in bare if one.startswith(typed)]
    return f". Did you mean {bare[near[0]]}?" if near else ""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break as soon as a similar option is added.
        super().__init__(allow_abbrev=False, **settings)

    def parse_known_args(self, *given: Any, **named: Any) -> Any:
        """Refuse unknown arguments in each command, so that the message can point at its own help."""
        arguments, unknown = super().parse_known_args(*given, **named)
        if unknown:
            word = next((word for word in unknown if word.startswith("-")), unknown[0]).partition("=")[0]
            advice = _suggestion(word, self._option_string_actions) if word.startswith("-") else ""
            self.error(f"unrecognized arguments: {' '.join(unknown)}{advice}")
        return arguments, unknown

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            self.error(
                f"invalid choice: {excerpt(without_secrets(value))}, not one of "
                f"{', '.join(action.choices)}{_suggestion(value, action.choices)}"
            )

    def error(self, message: str) -> NoReturn:
        stop = "" if message.endswith("?") else "."
        self.exit(
            2, f"slingdb: error: {printable(without_secrets(message))}{stop} See `{self.prog} --help`\n"
        )


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="slingdb",
        description="SimRank on very large graphs: build an index once, then ask which nodes are alike.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"slingdb {slingdb.__version__}")
    parser.set_defaults(run=None)
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for group in (building, updating, querying, rankings, inspecting, publishing, serving):
        group.declare(subparsers)
    return parser
