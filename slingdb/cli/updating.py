"""The command that changes an index."""

import time
from argparse import Namespace
from typing import Any

import slingdb
from slingdb.cli.common_flags import LOCAL_INDEX, add_command
from slingdb.cli.generated_flags import add_build_options
from slingdb.cli.inputs import FILE_OPTIONS, add_file_options, edge_file, given_flags
from slingdb.cli.names import add_names_to_store
from slingdb.cli.publishing import UpdatePublisher
from slingdb.cli.streaming import stream, update_in_words
from slingdb.construction.options import BUILD_OPTIONS, EDGES, OUTPUT, RESOURCES
from slingdb.rendering import json_documents
from slingdb.support.progress import notify
from slingdb.support.text import counted


def _edge_file(paths: list[str] | None, arguments: Namespace) -> slingdb.EdgeFile | None:
    return edge_file(paths if len(paths) > 1 else paths[0], arguments) if paths else None


def update(arguments: Namespace) -> None:
    started = time.perf_counter()
    if [arguments.add, arguments.remove, [arguments.remove_nodes]].count(["-"]) > 1:
        raise slingdb.InputError("two of --add, --remove and --remove-nodes cannot both read standard input")
    options = given_flags(arguments, [name for name in BUILD_OPTIONS if name not in FILE_OPTIONS])
    if arguments.every is not None:
        stream(arguments, options)
        return
    if arguments.resume or arguments.rejects is not None:
        raise slingdb.InputError("--resume and --rejects are for a stream. Give --add - --every 0")
    add = _edge_file(arguments.add, arguments)
    remove = _edge_file(arguments.remove, arguments)
    uploads = UpdatePublisher(arguments)
    options |= given_flags(arguments, ("names", "tags", "remove_nodes"))
    facts = slingdb.update(arguments.index, add, remove, **options).info
    if arguments.progress:
        done = update_in_words(facts)
        if arguments.names:
            done += f", names for {counted(facts.names or 0, 'node')} in all"
        if arguments.tags:
            done += f", {counted(len(facts.tags), 'tag')} in all"
        notify(
            f"Updated {arguments.index} in {time.perf_counter() - started:.1f} s: {done}; {facts.guarantee}."
        )
    uploads.publish()
    if arguments.json:
        print(json_documents.info_json(facts))


def declare(subparsers: Any) -> None:
    parser = add_command(
        subparsers, update, "change edges, names or tags, keeping the error bound", index=LOCAL_INDEX
    )
    parser.epilog = "Changes are read with the build's choices. With none, this upgrades an older format."
    add = parser.add_argument
    add("--add", metavar="FILE", action="append", help="the edges to add, or - for standard input")
    add("--remove", metavar="FILE", action="append", help="the edges to remove, which is done first")
    add("--remove-nodes", metavar="FILE", help="the nodes to delete before all else, a label a line, or -")
    add(
        "--every",
        type=float,
        metavar="SECONDS",
        help="with --add -, read for as long as the pipe is open, and publish at most this often",
    )
    add("--resume", action="store_true", help="with --every, pass over the lines that the index has already")
    add("--rejects", metavar="FILE", help="with --every, append bad rows to this file as JSON, and go on")
    add("--publish", metavar="URL", help="then publish to this store, and with --every after each batch")
    add_names_to_store(parser)
    add_build_options(parser, slingdb.update, OUTPUT)
    parser.set_defaults(progress=True)
    add = add_build_options(parser, slingdb.update, EDGES).add_argument
    add("--weight", metavar="COLUMN", help="where the weights are (default: as in the build)")
    add_file_options(parser)
    add_build_options(parser, slingdb.update, RESOURCES)
