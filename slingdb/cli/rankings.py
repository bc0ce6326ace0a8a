"""The commands that list the best nodes: for one query, or for many into a file."""

import argparse
import contextlib
import sys
from argparse import Namespace
from typing import Any

import numpy as np

import slingdb
from slingdb.cli.cluster import dask_client
from slingdb.cli.common_flags import add_command, add_labels, add_optional
from slingdb.cli.export import write_pairs
from slingdb.cli.generated_flags import add_ranking_options, flag_of, given_ranking_options
from slingdb.cli.inputs import listed_labels
from slingdb.cli.names import names_from
from slingdb.cli.output import print_columns, print_json
from slingdb.groups import passed_over, query_node, with_sides
from slingdb.query.ranking.options import options_of
from slingdb.rendering import json_documents
from slingdb.rendering.table_files import WRITERS
from slingdb.support import checks
from slingdb.support.progress import notify
from slingdb.support.text import counted, excerpt

_TOP_K = options_of(slingdb.Index.top_k)
_RECOMMEND = options_of(slingdb.Index.recommend)
_EXPORT = tuple(
    dict.fromkeys(options_of(slingdb.Index.similar_pairs) + options_of(slingdb.Index.recommendations))
)
_MANY_IN_EDGES = 10
_MOST_SHOWN = 20
_IDS = "give IDs as the input had them: 260, not film:260"


def add_query_node(parser: argparse.ArgumentParser, *, basket: bool = True) -> None:
    add_optional(parser, "node", "a node's label")
    if basket:
        add_labels(parser, "basket", "in place of NODE: the mean of these nodes")
    add_labels(parser, "new-node", "in place of NODE: a new node that these nodes point at")
    parser.add_argument("--weights", nargs="+", type=float, metavar="X", help="one for each of those nodes")


def _report_unknown(index: slingdb.Index, given: dict[str, Any], crosses_sides: bool) -> dict[str, Any]:
    """Say which labels are passed over. Returns what that adds to an answer in JSON."""
    if not given.get("allow_unknown"):
        return {}
    unknown = passed_over(index.nodes, index.info.input, given, crosses_sides=crosses_sides)
    if unknown:
        shown = ", ".join(map(excerpt, unknown[:_MOST_SHOWN]))
        if len(unknown) > _MOST_SHOWN:
            shown += f" and {len(unknown) - _MOST_SHOWN:,} more"
        notify(f"Passed over {counted(len(unknown), 'label')} not in the index: {shown}.")
    return {"unknown": unknown}


def given_node(
    index: slingdb.Index, arguments: Namespace, options: dict[str, Any]
) -> tuple[object, dict[str, Any]]:
    """Return the query's `u`, and what `--allow-unknown` adds to an answer in JSON."""
    groups = {name: listed_labels(arguments, name) for name in ("basket", "new_node") if name in arguments}
    u = query_node(arguments.node, weights=arguments.weights, **groups)
    crosses_sides = arguments.run is recommend
    labels: Any = index.nodes
    u = with_sides(labels, index.info.input, options | {"u": u}, crosses_sides=crosses_sides)["u"]
    return u, _report_unknown(index, groups | options | {"node": arguments.node}, crosses_sides)


def _print_ranking(
    best: slingdb.TopK, index: slingdb.Index, arguments: Namespace, unknown: dict[str, Any]
) -> None:
    columns = best._for_json(names=bool(index.info.names), ids=arguments.ids)
    if arguments.names:
        columns["names"] = names_from(checks.path("--names", arguments.names), best.nodes, index)
    if arguments.json:
        print_json(json_documents.columns_json(**columns, **unknown))
    elif best.nodes:
        columns["nodes"] = columns.pop("ids", best.nodes)
        columns["scores"] = best.scores.tolist()
        print_columns(columns)


def _say_why_nothing(index: slingdb.Index, u: object, is_filtered: bool) -> None:
    if is_filtered:
        why = "Some nodes score above 0, but the options leave them out."
    elif isinstance(u, str) and not index.in_degrees([u])[0]:
        why = "It has no in-edges, and SimRank compares nodes by what points at them."
    else:
        why = "No other node scores above 0.000001."
    subject = f" for {excerpt(u)}" if isinstance(u, str) else ""
    notify(f"Nothing to list{subject}. {why}")


def _in_degree(index: slingdb.Index, u: object) -> float:
    if isinstance(u, slingdb.NewNode):
        return len({label for label in u.in_neighbors if label in index})
    members = u.nodes if isinstance(u, slingdb.Basket) else [u]
    return float(index.in_degrees([label for label in members if label in index]).mean())


def top(arguments: Namespace) -> None:
    index = slingdb.open(arguments.index)
    options = given_ranking_options(arguments, _TOP_K)
    u, unknown = given_node(index, arguments, options)
    best = index.top_k(u, arguments.k, **options)
    _print_ranking(best, index, arguments, unknown)
    if not best.nodes and not arguments.json:
        _say_why_nothing(index, u, bool(index.top_k(u, 1, allow_unknown=True).nodes))
    elif sys.stdout.isatty() and not {"popularity", "min_degree"} & options.keys():
        obscure = np.count_nonzero(index.in_degrees(best.nodes) <= 2)
        if 2 * obscure > len(best.nodes) and _in_degree(index, u) >= _MANY_IN_EDGES:
            notify(
                f"{obscure} of these {len(best.nodes)} have only one or two in-edges: plain SimRank favours "
                "such nodes. For better-known ones, try --popularity 0.25 or --min-degree 10."
            )


def recommend(arguments: Namespace) -> None:
    index = slingdb.open(arguments.index)
    options = given_ranking_options(arguments, _RECOMMEND)
    u, unknown = given_node(index, arguments, options)
    best = index.recommend(u, arguments.k, **options)
    _print_ranking(best, index, arguments, unknown)
    if best.nodes or arguments.json:
        return
    is_filtered = bool(index.recommend(u, 1, allow_unknown=True).nodes)
    if not is_filtered and index.top_k(u, 1, allow_unknown=True).nodes:
        notify("Nothing to list. The similar nodes have no in-neighbours that this one lacks.")
    else:
        _say_why_nothing(index, u, is_filtered)


def export(arguments: Namespace) -> None:
    out = checks.path("OUT", arguments.out, "Export to a local file and upload it, or pipe it with - as OUT")
    index = slingdb.open(arguments.index)
    options = given_ranking_options(arguments, _EXPORT)
    search = index.recommendations if arguments.recommend else index.similar_pairs
    for name in options:
        if name not in options_of(search):
            problem = "does not apply to" if arguments.recommend else "needs"
            raise slingdb.InputError(f"{flag_of(name)} {problem} --recommend")
    if arguments.k is not None:
        options["k"] = arguments.k
    options["nodes"] = listed_labels(arguments, "nodes")
    is_folder = arguments.out != "-" and (arguments.out.endswith("/") or out.is_dir())
    if is_folder and arguments.format not in (None, "parquet"):
        raise slingdb.InputError(f"a folder gets Parquet parts. For --format {arguments.format}, name a file")
    with dask_client(arguments.scheduler) as executor:
        batches = search(progress=True, side=arguments.side, executor=executor, **options)
        _report_unknown(index, options | {"side": arguments.side}, arguments.recommend)
        if arguments.ids:
            batches._warn_if_ids_are_mixed()
        with contextlib.closing(batches):
            if is_folder:
                from slingdb.cli.export_folder import write_parts

                count = write_parts(out, batches._job, ids=arguments.ids)
            else:
                count = write_pairs(out, batches, arguments.format, ids=arguments.ids)
    place = "standard output" if arguments.out == "-" else arguments.out
    notify(f"Wrote {counted(count, 'pair')} to {place}.")


def declare(subparsers: Any) -> None:
    for run, summary, options in (
        (top, "list the nodes most like one node, a basket of nodes or a new node", _TOP_K),
        (recommend, "list new in-neighbours for a node, such as films for a user", _RECOMMEND),
    ):
        parser = add_command(subparsers, run, summary)
        add_query_node(parser, basket=run is top)
        parser.add_argument("-k", type=int, default=10, help="how many to list (default: 10)")
        parser.add_argument(
            "--names", metavar="FILE", help="show titles from a table of an ID and a title a row"
        )
        parser.add_argument("--ids", action="store_true", help=_IDS)
        add_ranking_options(parser, options)
    out = (
        "a .tsv, .csv, .jsonl or .parquet file, with .gz if wanted; a folder, as in lists/, for Parquet "
        "parts that resume after a kill; or - for standard output"
    )
    parser = add_command(
        subparsers, export, "write similar pairs or recommendations to a file or folder", json=False, out=out
    )
    parser.epilog = "With --min-score and neither --top nor --popularity, each pair is written once."
    parser.add_argument("--top", "-k", dest="k", type=int, metavar="K", help="the best K for each node")
    parser.add_argument("--recommend", action="store_true", help="write recommendations (default K: 10)")
    parser.add_argument("--format", choices=tuple(WRITERS), help="default: by the extension, or tsv")
    add_labels(parser, "nodes", "only for these nodes")
    parser.add_argument("--side", help="only for the nodes on this side of a bipartite graph")
    parser.add_argument("--ids", action="store_true", help=_IDS)
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="rank on a Dask cluster whose workers can open INDEX"
    )
    add_ranking_options(parser, _EXPORT)
