"""The commands that describe and check an index."""

from argparse import Namespace
from typing import Any

import slingdb
from slingdb import documents
from slingdb.cli.declaring import add_command
from slingdb.cli.output import print_rows
from slingdb.reading.report import describe_input
from slingdb.support.text import format_bytes


def info(arguments: Namespace) -> None:
    facts = slingdb.open(arguments.index).info
    if arguments.json:
        print(documents.info_json(facts))
        return
    rows = [(name, value) for name, value in vars(facts).items() if name != "input" and value is not None]
    print_rows(
        None, rows + [("input", line) for line in describe_input(facts.input, facts.nodes, facts.edges)]
    )


def verify(arguments: Namespace) -> None:
    result = slingdb.verify(arguments.index, progress=True)
    if arguments.json:
        print(documents.verification_json(result))
    else:
        checked = f"{result.files} files ({format_bytes(result.bytes)}) match their checksums"
        print(f"OK: {checked}, the largest residual is {result.residual:.2g}, and {result.guarantee}.")


def declare(subparsers: Any) -> None:
    add_command(subparsers, info, "describe an index and how its input was read")
    add_command(subparsers, verify, "check every byte of an index, and prove its error bound again")
