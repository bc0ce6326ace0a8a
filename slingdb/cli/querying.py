"""The commands that answer from an index."""

from argparse import Namespace
from typing import Any

import slingdb
from slingdb import documents
from slingdb.cli.declaring import add_command, add_labels
from slingdb.cli.inputs import add_file_options, listed_labels, read_pairs
from slingdb.cli.output import print_json, print_rows, score_text
from slingdb.support import checks
from slingdb.support.progress import notify
from slingdb.support.text import counted, excerpt, printable


def pair(arguments: Namespace) -> None:
    score = slingdb.open(arguments.index).pair(arguments.u, arguments.v)
    print(documents.score_json(score) if arguments.json else score_text(score))


def pairs(arguments: Namespace) -> None:
    index = slingdb.open(arguments.index)
    batches = read_pairs(arguments, integers=index.info.labels == "integer")
    scored = ((us, vs, index.pairs(us, vs).tolist()) for us, vs in batches)
    if arguments.json:
        print_json(documents.columns_json(scores=[score for *_, scores in scored for score in scores]))
    else:
        print_rows(("u", "v", "score"), (row for columns in scored for row in zip(*columns, strict=True)))


def matrix(arguments: Namespace) -> None:
    if (us := listed_labels(arguments, "us")) is None:
        raise slingdb.InputError("give the rows with --us or --us-file")
    vs = listed_labels(arguments, "vs")
    scores = slingdb.open(arguments.index).matrix(us, vs := us if vs is None else vs)
    if arguments.json:
        print_json(documents.columns_json(scores=scores))
    else:
        print_rows(("node", *vs), ((u, *row.tolist()) for u, row in zip(us, scores, strict=True)))


def top(arguments: Namespace) -> None:
    index = slingdb.open(arguments.index)
    best = index.top_k(
        arguments.node,
        arguments.k,
        among=listed_labels(arguments, "among"),
        exclude=listed_labels(arguments, "exclude"),
        exclude_neighbors=arguments.exclude_neighbors,
        min_score=arguments.min_score,
        refine=arguments.refine,
    )
    if arguments.json:
        print_json(documents.columns_json(**best._asdict()))
    elif best.nodes:
        print_rows(("node", "score"), zip(best.nodes, best.scores.tolist(), strict=True))
    else:
        notify(f"Nothing to list for {excerpt(arguments.node)}. {_why_nothing(index, arguments.node)}")


def _why_nothing(index: slingdb.Index, node: str) -> str:
    if index.top_k(node, 1).nodes:
        return "Some nodes score above 0, but the options leave them out."
    return (
        "It may have no in-edges (`slingdb explain` will tell), or scores so small that they need --refine."
    )


def source(arguments: Namespace) -> None:
    index = slingdb.open(arguments.index)
    scores = index.source(arguments.node, refine=arguments.refine)
    if arguments.json:
        print_json(documents.columns_json(nodes=index.nodes, scores=scores))
    else:
        print_rows(("node", "score"), zip(index.nodes, map(float, scores), strict=True))


def explain(arguments: Namespace) -> None:
    explanation = slingdb.open(arguments.index).explain(arguments.u, arguments.v, arguments.k)
    if arguments.json:
        print(documents.explanation_json(explanation))
    elif explanation.reason:
        print(printable(f"The score is 0. {explanation.reason}"))
    else:
        print_rows(slingdb.Meeting._fields, explanation.meetings)
        rest = f", of which {explanation.remainder:.6g} comes from meetings not listed" * bool(
            explanation.remainder
        )
        notify(f"The score is {explanation.score:.6g}{rest}.")


def export(arguments: Namespace) -> None:
    from slingdb.cli.export import write_pairs

    index = slingdb.open(arguments.index)
    batches = index.similar_pairs(
        arguments.k, arguments.min_score, listed_labels(arguments, "nodes"), progress=True
    )
    count = write_pairs(checks.path("OUT", arguments.out), batches, text_labels=index.info.labels == "text")
    notify(f"Wrote {counted(count, 'pair')} to {arguments.out}.")


def declare(subparsers: Any) -> None:
    node, refine = "a node's label", "slower, but ranks small scores correctly"
    add_command(subparsers, pair, "print the score of two nodes", u=node, v="another")
    parser = add_command(
        subparsers,
        pairs,
        "score every pair in a file",
        file="two labels a row, or - for standard input",
    )
    add_file_options(parser)
    parser = add_command(subparsers, matrix, "score each of some nodes with each of some others")
    add_labels(parser, "us", "the rows")
    add_labels(parser, "vs", "the columns (default: the same as the rows)")
    parser = add_command(subparsers, top, "list the nodes most like one node", node=node)
    parser.add_argument("-k", type=int, default=10, help="how many to list (default: 10)")
    add_labels(parser, "among", "consider only these nodes")
    add_labels(parser, "exclude", "leave out these nodes")
    parser.add_argument(
        "--exclude-neighbors", action="store_true", help="leave out nodes linked to NODE either way"
    )
    parser.add_argument(
        "--min-score", type=float, default=0.0, metavar="SCORE", help="leave out lower scores"
    )
    parser.add_argument("--refine", action="store_true", help=refine)
    parser = add_command(subparsers, source, "score one node with every node", node=node)
    parser.add_argument("--refine", action="store_true", help=refine)
    parser = add_command(
        subparsers, explain, "show where a score comes from, or why it is 0", u=node, v="another"
    )
    parser.add_argument("-k", type=int, default=10, help="how many meetings to list (default: 10)")
    out = "the file to write or replace: .tsv, .csv, .jsonl or .parquet"
    parser = add_command(subparsers, export, "write similar pairs to a file", json=False, out=out)
    parser.add_argument("--top", "-k", dest="k", type=int, metavar="K", help="the best K for each node")
    parser.add_argument(
        "--min-score",
        type=float,
        metavar="SCORE",
        help="only scores this high; without --top, each pair once",
    )
    add_labels(parser, "nodes", "only for these nodes")
