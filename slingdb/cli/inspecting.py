"""The commands that describe and check an index."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import slingdb
from slingdb.cli.declaring import add_command, add_optional
from slingdb.cli.output import print_json, print_rows
from slingdb.reading.report import Report, describe_input
from slingdb.rendering import documents
from slingdb.support import checks
from slingdb.support.progress import notify
from slingdb.support.text import excerpt, format_bytes


def info(arguments: Namespace) -> None:
    facts = slingdb.open(arguments.index).info
    if arguments.json:
        print(documents.info_json(facts))
        return
    rows = [(name, value) for name, value in vars(facts).items() if name != "input" and value is not None]
    lines = describe_input(Report.from_dict(facts.input), facts.nodes, facts.edges)
    rows.extend(("input", line) for line in lines)
    print_rows(None, rows)


def nodes(arguments: Namespace) -> None:
    index = slingdb.open(arguments.index)
    limit = arguments.limit
    if arguments.text is not None:
        labels: Sequence[Any] = index.find(arguments.text, 10 if limit is None else limit)
    else:
        labels = index.nodes if limit is None else index.nodes[: checks.whole_number("limit", limit, 0)]
    if arguments.json:
        print_json(documents.columns_json(nodes=labels))
    elif len(labels) or limit == 0:
        print_rows(None, zip(labels))
    else:
        notify(f"No label is like {excerpt(arguments.text)}.")


def verify(arguments: Namespace) -> None:
    result = slingdb.verify(arguments.index, progress=True)
    if arguments.json:
        print(documents.verification_json(result))
    else:
        checked = f"{result.files} files ({format_bytes(result.bytes)}) match their checksums"
        print(f"OK: {checked}, the largest residual is {result.residual:.2g}, and {result.guarantee}.")


def declare(subparsers: Any) -> None:
    add_command(subparsers, info, "describe an index and how its input was read")
    parser = add_command(subparsers, nodes, "list the labels, or search them")
    add_optional(parser, "text", "a part of a label, or a near spelling")
    parser.add_argument("--limit", "-k", type=int, metavar="N", help="default: 10 matches, or every label")
    add_command(subparsers, verify, "check every byte of an index, and prove its error bound again")
