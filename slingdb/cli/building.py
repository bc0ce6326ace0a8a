"""The command that makes an index."""

import contextlib
import json
import time
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import slingdb
from slingdb.cli.declaring import KEEP, SWITCH, add_command, add_optional
from slingdb.cli.inputs import FILE_OPTIONS, add_file_options, add_row_options, build_settings
from slingdb.reading.report import Report, describe_estimate, describe_input
from slingdb.rendering import documents
from slingdb.support.extras import import_extra
from slingdb.support.progress import notify
from slingdb.support.text import excerpt, format_bytes, printable


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(address, timeout=10)
    except (OSError, ValueError, TypeError) as error:
        raise slingdb.ResourceError(f"cannot reach a Dask scheduler at {excerpt(address)}: {error}") from None
    with client:
        yield client


def _estimate(file: slingdb.EdgeFile, settings: dict[str, Any], as_json: bool) -> None:
    settings.pop("scheduler", None)
    nodes, edges, *sizes, report = estimate = slingdb.estimate(file, **settings | {"progress": False})
    if as_json:
        print(json.dumps(estimate._asdict()))
    else:
        for line in (*describe_input(Report.from_dict(report), nodes, edges), describe_estimate(*sizes)):
            print(printable(line))


def build(arguments: Namespace) -> None:
    started, settings = time.perf_counter(), build_settings(arguments)
    settings.setdefault("progress", True)
    file = slingdb.EdgeFile(arguments.edges, **{name: settings.pop(name, None) for name in FILE_OPTIONS})
    if arguments.dry_run:
        _estimate(file, settings, arguments.json)
        return
    if arguments.index is None:
        raise slingdb.InputError("give the folder of the index, or --dry-run")
    with _cluster(settings.pop("scheduler", None)) as executor:
        facts = slingdb.build(file, arguments.index, executor=executor, **settings).info
    if settings["progress"]:
        size = f"{facts.entries:,} entries, {format_bytes(facts.bytes)}"
        notify(
            f"Built {arguments.index} in {time.perf_counter() - started:.1f} s: {size}; {facts.guarantee}."
        )
    if arguments.json:
        print(documents.info_json(facts))


def declare(subparsers: Any) -> None:
    parser = add_command(
        subparsers,
        build,
        "build an index from a graph file",
        edges="the graph file, a folder or quoted pattern of parts, or - for standard input",
        index=False,
    )
    add_optional(parser, "index", "the folder to create; --dry-run needs none")
    parser.add_argument("--dry-run", action="store_true", help="only read the graph, and estimate the index")
    parser.add_argument("--config", metavar="FILE", help="take settings from a TOML file; flags override it")
    parser.add_argument("--overwrite", action=SWITCH, help="replace an index that is already there")
    parser.add_argument("--keep", type=int, metavar="N", help=KEEP)
    parser.add_argument("--progress", action=SWITCH, help="report on standard error (default: on)")
    add = parser.add_argument_group("accuracy").add_argument
    add("--c", "-c", type=float, help="the decay factor, between 0 and 1 (default: 0.6)")
    add("--eps", type=float, help="the most that any score may be off by (default: 0.01)")
    add = parser.add_argument_group("what the edges mean").add_argument
    add("--undirected", action=SWITCH, help="edges go both ways (default: as the file declares, else not)")
    add("--reverse", action=SWITCH, help="compare nodes by what they point at, not by what points at them")
    add("--bipartite", action=SWITCH, help="the columns name different things: labels become left:1, right:1")
    add("--sides", metavar="SOURCE,TARGET", help="the same, with your names: user,film gives user:1, film:1")
    add(
        "--weight",
        nargs="?",
        const=True,
        metavar="COLUMN",
        help="use edge weights (default column: the usual one)",
    )
    add("--no-weight", dest="weight", action="store_const", const=False, help="ignore weights (the default)")
    add("--count-parallel", action=SWITCH, help="weigh each edge by the number of times that it is listed")
    add_row_options(add)
    add_file_options(parser)
    add = parser.add_argument_group("resources").add_argument
    add("--memory", metavar="SIZE", help="the budget for buffers (default: 1GB)")
    add("--threads", type=int, metavar="N", help="default: every core")
    add("--tmp-dir", metavar="FOLDER", help="where temporary files go (default: inside INDEX)")
    add("--scheduler", metavar="ADDRESS", help="run the tasks on a Dask cluster that shares this file system")
    add = parser.add_argument_group("variants from the paper").add_argument
    add(
        "--correction",
        metavar="METHOD",
        help="solve (default; a certain bound), or adaptive or sample (random walks)",
    )
    add(
        "--delta", type=float, help="the chance that a sampled correction breaks the bound (default: 1/nodes)"
    )
    add("--seed", type=int, help="the seed of a sampled correction (default: 0)")
    add("--compact", action=SWITCH, help="a smaller index with slower queries")
    add("--enhance", action=SWITCH, help="slightly better scores with slower queries")
