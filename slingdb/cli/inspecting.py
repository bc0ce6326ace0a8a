"""The commands that describe, evaluate and check an index."""

import json
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import slingdb
from slingdb.cli.common_flags import SWITCH, add_command, add_optional
from slingdb.cli.inputs import add_file_options, edge_file, given_flags
from slingdb.cli.names import with_names
from slingdb.cli.output import print_json, print_rows
from slingdb.reading.report import Report, describe_input
from slingdb.rendering import json_documents
from slingdb.support.progress import notify
from slingdb.support.text import counted, excerpt, format_bytes


def info(arguments: Namespace) -> None:
    facts = slingdb.open(arguments.index).info
    if arguments.json:
        print(json_documents.info_json(facts))
        return
    hidden = ("input", "sides", "tags")  # the lines on the input tell the sides
    rows = [(name, value) for name, value in vars(facts).items() if name not in hidden and value is not None]
    lines = describe_input(Report.from_dict(facts.input), facts.nodes, facts.edges)
    rows.extend(("input", line) for line in lines)
    rows.extend(("tag", f"{tag} ({counted(count, 'node')})") for tag, count in facts.tags.items())
    print_rows(None, rows)


def nodes(arguments: Namespace) -> None:
    index = slingdb.open(arguments.index)
    limit = arguments.limit
    if arguments.text is not None:
        labels: Sequence[Any] = index.find(
            arguments.text, 10 if limit is None else limit, side=arguments.side
        )
    elif limit is None and arguments.side is None:
        labels = index.nodes
    else:
        labels = index.find("", len(index) if limit is None else limit, side=arguments.side)
    columns = with_names(index, nodes=labels)
    if arguments.json:
        print_json(json_documents.columns_json(**columns))
    elif len(labels) or limit == 0:
        print_rows(None, zip(*columns.values(), strict=True))
    else:
        searched = "label or name" if index.info.names else "label"
        notify(f"No {searched} is like {excerpt(arguments.text)}.")


def neighbors(arguments: Namespace) -> None:
    index = slingdb.open(arguments.index)
    columns = with_names(index, nodes=index.in_neighbors(arguments.node))
    if arguments.json:
        print_json(json_documents.columns_json(**columns))
    else:
        print_rows(None, zip(*columns.values(), strict=True))


def verify(arguments: Namespace) -> None:
    result = slingdb.verify(arguments.index, progress=True)
    if arguments.json:
        print(json.dumps(result._asdict()))
    else:
        checked = f"{result.files} files ({format_bytes(result.bytes)}) match their checksums"
        print(f"OK: {checked}, the largest residual is {result.residual:.2g}, and {result.guarantee}.")


def evaluate(arguments: Namespace) -> None:
    held_out = edge_file(arguments.held_out, arguments)
    options = given_flags(arguments, ("k", "sample", "seed", "progress"))
    result = slingdb.open(arguments.index).evaluate(held_out, **options)
    print(json.dumps(result._for_json()) if arguments.json else result)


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
    add_command(subparsers, info, "describe an index and how its input was read")
    parser = add_command(subparsers, nodes, "list the labels and names, or search them")
    add_optional(parser, "text", "a part of a label or a name, or a near spelling")
    parser.add_argument("--limit", "-k", type=int, metavar="N", help="default: 10 matches, or every label")
    parser.add_argument("--side", help="only this side of a bipartite graph")
    add_command(subparsers, neighbors, "list the nodes that point at a node", node="its label")
    add_command(subparsers, verify, "check every byte of an index, and prove its error bound again")
