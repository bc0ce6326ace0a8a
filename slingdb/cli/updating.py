"""The command that changes an index."""

import time
from argparse import Namespace
from typing import Any

import slingdb
from slingdb.cli.declaring import KEEP, SWITCH, add_command
from slingdb.cli.inputs import FILE_OPTIONS, add_file_options, add_row_options
from slingdb.rendering import documents
from slingdb.support.progress import notify
from slingdb.support.text import counted

_OPTIONS = ("weight", "layout", "memory", "threads", "tmp_dir", "keep", "skip_missing", "min_weight")


def _in_words(done: dict[str, Any], *, is_weighted: bool) -> str:
    parts = [f"added {counted(done['added'], 'edge')}", f"removed {done['removed']:,}"]
    for key, words in (
        ("existing", "added to the weights of {:,}" if is_weighted else "{:,} already there"),
        ("missing", "{:,} not there to remove"),
    ):
        parts += [words.format(done[key])] * bool(done[key])
    return ", ".join(parts + [counted(done["new_nodes"], "new node")] * bool(done["new_nodes"]))


def update(arguments: Namespace) -> None:
    started = time.perf_counter()
    if arguments.add == arguments.remove == ["-"]:
        raise slingdb.InputError("--add and --remove cannot both read standard input")
    file_options = {name: getattr(arguments, name) for name in FILE_OPTIONS}
    add, remove = (
        files and slingdb.EdgeFile(files if len(files) > 1 else files[0], **file_options)
        for files in (arguments.add, arguments.remove)
    )
    options = {name: value for name in _OPTIONS if (value := getattr(arguments, name)) is not None}
    facts = slingdb.update(arguments.index, add, remove, progress=arguments.progress, **options).info
    if arguments.progress:
        done = _in_words(facts.last_update or {}, is_weighted=facts.weighted)
        notify(
            f"Updated {arguments.index} in {time.perf_counter() - started:.1f} s: {done}; {facts.guarantee}."
        )
    if arguments.json:
        print(documents.info_json(facts))


def declare(subparsers: Any) -> None:
    parser = add_command(subparsers, update, "add and remove edges, keeping the error bound")
    parser.epilog = "Changes are read with the build's choices. With none, this upgrades an older format."
    add = parser.add_argument
    add("--add", metavar="FILE", action="append", help="the edges to add, or - for standard input")
    add("--remove", metavar="FILE", action="append", help="the edges to remove, which is done first")
    add("--weight", metavar="COLUMN", help="where the weights are (default: as in the build)")
    add_row_options(add)
    add("--keep", type=int, metavar="N", help=KEEP)
    add("--progress", action=SWITCH, default=True, help="report on standard error (default: on)")
    add_file_options(parser)
    add = parser.add_argument_group("resources").add_argument
    add("--memory", metavar="SIZE", help="the budget for buffers (default: 1GB)")
    add("--threads", type=int, metavar="N", help="default: every core")
    add("--tmp-dir", metavar="FOLDER", help="where temporary files go (default: inside INDEX)")
