"""The commands, their options and their help."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn

import slingdb
from slingdb.cli import commands
from slingdb.reading.edge_file import FORMATS
from slingdb.support.text import printable

_SWITCH: Any = argparse.BooleanOptionalAction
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


def _command(
    subparsers: Any,
    run: Callable[[argparse.Namespace], None],
    summary: str,
    *,
    json: bool = True,
    **positionals: str,
) -> argparse.ArgumentParser:
    parser = subparsers.add_parser(
        run.__name__, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
    )
    parser.set_defaults(run=run)
    for name, meaning in (
        {"index": "the index folder"} | positionals if "index" not in positionals else positionals
    ).items():
        parser.add_argument(name, metavar=name.upper(), help=meaning)
    if json:
        parser.add_argument("--json", action="store_true", help="print the result as JSON")
    return parser


def _add_file_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "reading the file (each is worked out from the content if left out)"
    ).add_argument
    add("--format", help="one of " + ", ".join(FORMATS))
    add(
        "--columns",
        metavar="SOURCE,TARGET",
        type=lambda text: text.split(","),
        help="by name, or by position from 0",
    )
    add("--delimiter", metavar="CHAR", help='the character between fields, "tab" or "space"')
    add("--header", action=_SWITCH, help="whether the first row names the columns")
    add("--encoding", help="such as utf-8, utf-16 or cp1251")


def _add_labels(parser: argparse.ArgumentParser, name: str, meaning: str) -> None:
    parser.add_argument(f"--{name}", nargs="+", action="extend", metavar="NODE", help=meaning)
    parser.add_argument(f"--{name}-file", metavar="FILE", help="the same, from a file with one label a line")


def _add_build(subparsers: Any) -> None:
    parser = _command(
        subparsers,
        commands.build,
        "build an index from a graph file",
        edges="the graph file, or - for standard input",
        index="the folder to create",
    )
    parser.add_argument("--config", metavar="FILE", help="take settings from a TOML file; flags override it")
    parser.add_argument("--overwrite", action=_SWITCH, help="replace an index that is already there")
    parser.add_argument("--progress", action=_SWITCH, help="report on standard error (default: on)")
    add = parser.add_argument_group("accuracy").add_argument
    add("--c", "-c", type=float, help="the decay factor, between 0 and 1 (default: 0.6)")
    add("--eps", type=float, help="the most that any score may be off by (default: 0.01)")
    add = parser.add_argument_group("what the edges mean").add_argument
    add("--undirected", action=_SWITCH, help="edges go both ways (default: as the file declares, else not)")
    add("--reverse", action=_SWITCH, help="compare nodes by what they point at, not by what points at them")
    add(
        "--bipartite", action=_SWITCH, help="the columns name different things: labels become left:1, right:1"
    )
    add(
        "--weight",
        nargs="?",
        const=True,
        metavar="COLUMN",
        help="use edge weights (default column: the usual one)",
    )
    add("--no-weight", dest="weight", action="store_const", const=False, help="ignore weights (the default)")
    _add_file_options(parser)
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
    add("--compact", action=_SWITCH, help="a smaller index with slower queries")
    add("--enhance", action=_SWITCH, help="slightly better scores with slower queries")


def _add_queries(subparsers: Any) -> None:
    node, refine = "a node's label", "slower, but ranks small scores correctly"
    _command(subparsers, commands.pair, "print the score of two nodes", u=node, v="another")
    parser = _command(
        subparsers,
        commands.pairs,
        "score every pair in a file",
        file="two labels a row, or - for standard input",
    )
    _add_file_options(parser)
    parser = _command(subparsers, commands.matrix, "score each of some nodes with each of some others")
    _add_labels(parser, "us", "the rows")
    _add_labels(parser, "vs", "the columns (default: the same as the rows)")
    parser = _command(subparsers, commands.top, "list the nodes most like one node", node=node)
    parser.add_argument("-k", type=int, default=10, help="how many to list (default: 10)")
    _add_labels(parser, "among", "consider only these nodes")
    _add_labels(parser, "exclude", "leave out these nodes")
    parser.add_argument(
        "--exclude-neighbors", action="store_true", help="leave out nodes linked to NODE either way"
    )
    parser.add_argument(
        "--min-score", type=float, default=0.0, metavar="SCORE", help="leave out lower scores"
    )
    parser.add_argument("--refine", action="store_true", help=refine)
    parser = _command(subparsers, commands.source, "score one node with every node", node=node)
    parser.add_argument("--refine", action="store_true", help=refine)
    parser = _command(
        subparsers, commands.explain, "show where a score comes from, or why it is 0", u=node, v="another"
    )
    parser.add_argument("-k", type=int, default=10, help="how many meetings to list (default: 10)")


def _add_operations(subparsers: Any) -> None:
    out = "the file to write or replace: .tsv, .csv, .jsonl or .parquet"
    parser = _command(subparsers, commands.export, "write similar pairs to a file", json=False, out=out)
    parser.add_argument("--top", "-k", dest="k", type=int, metavar="K", help="the best K for each node")
    parser.add_argument(
        "--min-score",
        type=float,
        metavar="SCORE",
        help="only scores this high; without --top, each pair once",
    )
    _add_labels(parser, "nodes", "only for these nodes")
    _command(subparsers, commands.info, "describe an index and how its input was read")
    _command(subparsers, commands.verify, "check every byte of an index, and prove its error bound again")
    parser = _command(subparsers, commands.serve, "answer queries over HTTP", json=False)
    parser.epilog = "If SLINGDB_TOKEN is set, every route but /healthz needs it as a bearer token."
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: 127.0.0.1)")
    parser.add_argument("--port", type=int, default=8000, help="default: 8000")
    parser.add_argument("--workers", type=int, default=1, metavar="N", help="processes (default: 1)")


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
    _add_build(subparsers)
    _add_queries(subparsers)
    _add_operations(subparsers)
    return parser
