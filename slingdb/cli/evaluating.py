"""The command that compares settings on held-out edges."""

import json
from argparse import Namespace
from typing import Any

import slingdb
from slingdb.cli.common_flags import SWITCH, add_command
from slingdb.cli.inputs import FILE_OPTIONS, add_file_options, given_flags


def evaluate(arguments: Namespace) -> None:
    held_out = slingdb.EdgeFile(arguments.held_out, **given_flags(arguments, FILE_OPTIONS))
    options = given_flags(arguments, ("k", "sample", "seed", "progress"))
    result = slingdb.open(arguments.index).evaluate(held_out, **options)
    print(json.dumps(result._as_dict()) if arguments.json else result)


def declare(subparsers: Any) -> None:
    summary = "find the settings that best predict edges that the index has not seen"
    held_out = "those edges, read as an update reads them, or - for standard input"
    parser = add_command(subparsers, evaluate, summary, held_out=held_out)
    add = parser.add_argument
    add("-k", type=int, help="how many nodes each list has (default: 10)")
    add("--sample", type=int, metavar="N", help="the most sources to rank for (default: 1000)")
    add("--seed", type=int, help="for drawing them (default: 0)")
    add("--progress", action=SWITCH, default=True, help="show a progress bar on a terminal")
    add_file_options(parser)
