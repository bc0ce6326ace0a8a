"""One function for each command. Heavy modules are imported where they are needed."""

import contextlib
import time
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import slingdb
from slingdb import documents
from slingdb.cli.inputs import FILE_OPTIONS, build_settings, listed_labels, read_pairs
from slingdb.cli.output import print_json, print_rows, score_text
from slingdb.reading.report import describe_input
from slingdb.support import checks
from slingdb.support.extras import import_extra
from slingdb.support.progress import notify
from slingdb.support.text import counted, excerpt, format_bytes, printable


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


def build(arguments: Namespace) -> None:
    started, settings = time.perf_counter(), build_settings(arguments)
    settings.setdefault("progress", True)
    file = slingdb.EdgeFile(arguments.edges, **{name: settings.pop(name, None) for name in FILE_OPTIONS})
    with _cluster(settings.pop("scheduler", None)) as executor:
        facts = slingdb.build(file, arguments.index, executor=executor, **settings).info
    if settings["progress"]:
        size = f"{facts.entries:,} entries, {format_bytes(facts.bytes)}"
        notify(
            f"Built {arguments.index} in {time.perf_counter() - started:.1f} s: {size}; {facts.guarantee}."
        )
    if arguments.json:
        print(documents.info_json(facts))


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


def info(arguments: Namespace) -> None:
    facts = slingdb.open(arguments.index).info
    if arguments.json:
        print(documents.info_json(facts))
        return
    rows = [(name, value) for name, value in vars(facts).items() if name != "input" and value is not None]
    print_rows(
        None, rows + [("input", line) for line in describe_input(facts.input, facts.nodes, facts.edges)]
    )


def verify(arguments: Namespace) -> None:
    result = slingdb.verify(arguments.index, progress=True)
    if arguments.json:
        print(documents.verification_json(result))
    else:
        checked = f"{result.files} files ({format_bytes(result.bytes)}) match their checksums"
        print(f"OK: {checked}, the largest residual is {result.residual:.2g}, and {result.guarantee}.")


def serve(arguments: Namespace) -> None:
    from slingdb.server.launch import launch

    launch(arguments.index, arguments.host, arguments.port, arguments.workers)
