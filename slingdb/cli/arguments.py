"""The parser of the command line. Each group of commands declares its own options."""

import argparse
from typing import Any, NoReturn

import slingdb
from slingdb.cli import building, inspecting, querying, rankings, serving, updating
from slingdb.support.text import printable

_EPILOG = """\
example:
  slingdb build edges.txt graph.sling
  slingdb top graph.sling 42

Run `slingdb COMMAND --help` for the options of a command."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break as soon as a similar option is added.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"slingdb: error: {printable(message)}. See `{self.prog} --help`\n")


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
    for group in (building, updating, querying, rankings, inspecting, serving):
        group.declare(subparsers)
    return parser
