"""The command that makes an index."""

import json
import time
from argparse import Namespace
from typing import Any

import slingdb
from slingdb.cli.cluster import dask_client
from slingdb.cli.common_flags import add_command, add_optional
from slingdb.cli.generated_flags import add_build_options
from slingdb.cli.inputs import FILE_OPTIONS, add_file_options, build_settings
from slingdb.cli.names import add_names_to_store
from slingdb.construction.options import ACCURACY, EDGES, OUTPUT, RESOURCES, VARIANTS
from slingdb.reading.report import Report, describe_estimate, describe_input
from slingdb.rendering import json_documents
from slingdb.support.progress import notify
from slingdb.support.text import format_bytes, printable


def _estimate(file: slingdb.EdgeFile, settings: dict[str, Any], as_json: bool) -> None:
    settings.pop("scheduler", None)
    settings["progress"] = False
    estimate = slingdb.estimate(file, **settings)
    if as_json:
        print(json.dumps(estimate._asdict()))
    else:
        nodes, edges, *sizes, report = estimate
        for line in (*describe_input(Report.from_dict(report), nodes, edges), describe_estimate(*sizes)):
            print(printable(line))


def build(arguments: Namespace) -> None:
    started = time.perf_counter()
    settings = build_settings(arguments)
    settings.setdefault("progress", True)
    file = slingdb.EdgeFile(arguments.edges, **{name: settings.pop(name, None) for name in FILE_OPTIONS})
    if arguments.dry_run:
        _estimate(file, settings, arguments.json)
        return
    if arguments.index is None:
        raise slingdb.InputError("give the folder of the index, or --dry-run")
    with dask_client(settings.pop("scheduler", None)) as executor:
        facts = slingdb.build(file, arguments.index, executor=executor, **settings).info
    if settings["progress"]:
        size = f"{facts.entries:,} entries, {format_bytes(facts.bytes)}"
        notify(
            f"Built {arguments.index} in {time.perf_counter() - started:.1f} s: {size}; {facts.guarantee}."
        )
    if arguments.json:
        print(json_documents.info_json(facts))


def declare(subparsers: Any) -> None:
    edges = "the graph file, a folder or quoted pattern of parts, the URL of one, or - for standard input"
    parser = add_command(subparsers, build, "build an index from a graph file", edges=edges, index=None)
    add_optional(parser, "index", "the folder to create; --dry-run needs none")
    parser.add_argument("--dry-run", action="store_true", help="only read the graph, and estimate the index")
    parser.add_argument("--config", metavar="FILE", help="take settings from a TOML file; flags override it")
    add_names_to_store(parser)
    add_build_options(parser, slingdb.build, OUTPUT)
    add_build_options(parser, slingdb.build, ACCURACY)
    add = add_build_options(parser, slingdb.build, EDGES).add_argument
    sides = "--bipartite with your own words: user,film gives user:1, film:1"
    add("--sides", metavar="SOURCE,TARGET", help=sides)
    weight = "use edge weights (default column: the usual one)"
    add("--weight", nargs="?", const=True, metavar="COLUMN", help=weight)
    add("--no-weight", dest="weight", action="store_const", const=False, help="ignore weights (the default)")
    add_file_options(parser)
    add = add_build_options(parser, slingdb.build, RESOURCES).add_argument
    add("--scheduler", metavar="ADDRESS", help="run the tasks on a Dask cluster that shares this file system")
    add_build_options(parser, slingdb.build, VARIANTS)
