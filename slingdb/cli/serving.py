"""The commands that run an index in production."""

import functools
from argparse import Namespace
from typing import Any

from slingdb.api import rollback as roll_back
from slingdb.cli import warming
from slingdb.cli.common_flags import LOCAL_INDEX, add_command
from slingdb.rendering import json_documents
from slingdb.support.progress import notify


def serve(arguments: Namespace) -> None:
    from slingdb.server.launch import launch

    names = ("deadline", "queue", "access_log", "check_wait", "poll", "fetch_all")
    given = {name: getattr(arguments, name) for name in names}
    settings = {name: value for name, value in given.items() if value is not None}
    launch(arguments.index, arguments.host, arguments.port, arguments.workers, arguments.log_format, settings)


def rollback(arguments: Namespace) -> None:
    facts = roll_back(arguments.index).info
    notify(
        f"Rolled {arguments.index} back to {facts.generation}: {facts.nodes:,} nodes, {facts.edges:,} edges."
    )
    if arguments.json:
        print(json_documents.info_json(facts))


def declare(subparsers: Any) -> None:
    parser = add_command(subparsers, serve, "answer queries over HTTP", json=False)
    parser.epilog = (
        "Open its address in a browser to explore the index. If SLINGDB_TOKEN is set, every route but "
        "/healthz, /readyz and the explorer's files needs it as a bearer token."
    )
    add = parser.add_argument
    add("--host", default="127.0.0.1", help="the address to listen on (default: 127.0.0.1)")
    add("--port", type=int, default=8000, help="default: 8000")
    add("--workers", type=int, default=1, metavar="N", help="processes (default: 1)")
    seconds = functools.partial(add, type=float, metavar="SECONDS")
    seconds("--deadline", help="give up on a query after this; 0: never (default: 300)")
    add("--queue", type=int, metavar="N", help="queries that may wait for a thread (default: 1024)")
    add("--access-log", action="store_true", help="log every request")
    add("--log-format", choices=("text", "json"), default="text", help="default: text")
    wait = "how long /readyz waits for the check of every byte, which then goes on behind (default: 1)"
    seconds("--check-wait", help=wait)
    seconds("--poll", help="how often to look for a new generation at a URL (default: 5)")
    fetch = "fetch all of an index at a URL, so that no query needs the store"
    add("--fetch-all", action="store_true", help=fetch)
    add_command(subparsers, rollback, "publish again the generation that --keep retained", index=LOCAL_INDEX)
    warming.declare(subparsers)
