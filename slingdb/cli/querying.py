"""The commands that print scores."""

import json
import sys
from argparse import Namespace
from typing import Any

import slingdb
from slingdb.cli.common_flags import add_command, add_labels
from slingdb.cli.generated_flags import add_ranking_options, given_ranking_options
from slingdb.cli.inputs import add_file_options, listed_labels, read_pairs
from slingdb.cli.names import with_names
from slingdb.cli.output import print_columns, print_json, print_rows, score_text
from slingdb.cli.rankings import add_query_node, given_node
from slingdb.query.ranking.options import options_of
from slingdb.rendering import json_documents
from slingdb.support import checks
from slingdb.support.atomic_files import whole_file
from slingdb.support.progress import notify
from slingdb.support.text import printable


def pair(arguments: Namespace) -> None:
    index = slingdb.open(arguments.index)
    options = given_ranking_options(arguments, options_of(index.pair))
    score = index.pair(arguments.u, arguments.v, **options)
    print(json_documents.score_json(score) if arguments.json else score_text(score))


def pairs(arguments: Namespace) -> None:
    index = slingdb.open(arguments.index)
    batches = read_pairs(arguments, index)
    scored = ((us, vs, index.pairs(us, vs).tolist()) for us, vs in batches)
    if arguments.json:
        print_json(json_documents.columns_json(scores=[score for *_, scores in scored for score in scores]))
    else:
        print_rows(("u", "v", "score"), (row for columns in scored for row in zip(*columns, strict=True)))


def matrix(arguments: Namespace) -> None:
    if (us := listed_labels(arguments, "us")) is None:
        raise slingdb.InputError("give the rows with --us or --us-file")
    vs = listed_labels(arguments, "vs")
    if vs is None:
        vs = us
    scores = slingdb.open(arguments.index).matrix(us, vs)
    if arguments.json:
        print_json(json_documents.columns_json(scores=scores))
    else:
        print_rows(("node", *vs), ((u, *row.tolist()) for u, row in zip(us, scores, strict=True)))


def source(arguments: Namespace) -> None:
    index = slingdb.open(arguments.index)
    options = given_ranking_options(arguments, options_of(index.source))
    u, unknown = given_node(index, arguments, options)
    scores = index.source(u, **options)
    if arguments.json:
        print_json(
            json_documents.columns_json(**with_names(index, nodes=index.nodes, scores=scores), **unknown)
        )
    else:
        print_columns(with_names(index, nodes=index.nodes, scores=map(float, scores)))


def explain(arguments: Namespace) -> None:
    index = slingdb.open(arguments.index)
    explanation = index.explain(arguments.u, arguments.v, arguments.k)
    if arguments.svg is not None:
        with whole_file(checks.path("--svg", arguments.svg)) as file:
            file.write(explanation.to_svg().encode() + b"\n")
    if arguments.json:
        print(json.dumps(explanation._for_json(names=bool(index.info.names))))
    elif explanation.reason:
        print(printable(f"The score is 0. {explanation.reason}"))
    else:
        notify(explanation.summary)
        print_columns(explanation._columns())
        sys.stdout.flush()  # so that the table comes before its last line, wherever both go
        total = f"The score is {explanation.score:.6g}"
        if explanation.remainder:
            total += f", of which {explanation.remainder:.6g} comes from meetings not listed"
        notify(f"{total}.")


def declare(subparsers: Any) -> None:
    node = "a node's label"
    parser = add_command(subparsers, pair, "print the score of two nodes", u=node, v="another")
    add_ranking_options(parser, options_of(slingdb.Index.pair))
    file = "two labels a row, or - for standard input"
    parser = add_command(subparsers, pairs, "score every pair in a file", file=file)
    add_file_options(parser)
    parser = add_command(subparsers, matrix, "score each of some nodes with each of some others")
    add_labels(parser, "us", "the rows")
    add_labels(parser, "vs", "the columns (default: the same as the rows)")
    parser = add_command(subparsers, source, "score one node, a basket or a new node with every node")
    add_query_node(parser)
    add_ranking_options(parser, options_of(slingdb.Index.source))
    parser = add_command(
        subparsers, explain, "show where a score comes from, or why it is 0", u=node, v="another"
    )
    parser.add_argument("-k", type=int, default=10, help="how many meetings to list (default: 10)")
    parser.add_argument("--svg", metavar="FILE", help="also save a picture of the main meetings")
