"""The commands that run an index in production."""

import functools
import logging
import time
from argparse import Namespace
from typing import Any

import slingdb
from slingdb.cli.common_flags import LOCAL_INDEX, add_command
from slingdb.cli.inputs import given_flags
from slingdb.cli.output import logging_only
from slingdb.rendering import json_documents
from slingdb.support.progress import notify


def serve(arguments: Namespace) -> None:
    from slingdb.server.launch import launch

    settings = given_flags(arguments, ("deadline", "queue", "access_log", "check_wait", "poll", "fetch_all"))
    launch(arguments.index, arguments.host, arguments.port, arguments.workers, arguments.log_format, settings)


def rollback(arguments: Namespace) -> None:
    facts = slingdb.rollback(arguments.index).info
    notify(
        f"Rolled {arguments.index} back to {facts.generation}: {facts.nodes:,} nodes, {facts.edges:,} edges."
    )
    if arguments.json:
        print(json_documents.info_json(facts))


def warm(arguments: Namespace) -> None:
    from slingdb.compiling.extension import why_not_ahead
    from slingdb.compiling.jit import OnFirstUse, every_kernel, needing_numba

    started = time.perf_counter()
    kernels = [kernel.callable for kernel in every_kernel(if_installed=True)]
    waiting = [kernel for kernel in kernels if isinstance(kernel, OnFirstUse)]
    if not waiting:
        notify("The kernels were compiled ahead of time, when slingdb was installed. There is nothing to do.")
        return
    with needing_numba():
        from slingdb.compiling import with_numba  # noqa: F401  (refuses a Numba that is switched off)
        from slingdb.compiling.kernel_cache import failed_saves

    which = "The" if len(waiting) == len(kernels) else f"{len(waiting)} of the {len(kernels)}"
    notify(f"{which} kernels are compiled on first use, since {why_not_ahead()}.")
    failed_before = len(failed_saves)
    notify("Compiling all that are not saved yet. This can take a minute or more.")
    with logging_only(logging.ERROR):  # the notice of compiling would advise running this very command
        for kernel in waiting:
            kernel.load()
    if len(failed_saves) > failed_before:
        raise slingdb.ResourceError(
            f"cannot save the kernels ({failed_saves[-1]}). Point NUMBA_CACHE_DIR at a writable folder"
        )
    notify(f"The kernels are compiled and saved ({time.perf_counter() - started:.0f} s).")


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
    description = "Say whether the kernels were compiled ahead of time. If not, say why, and compile them."
    summary = "say where the kernels come from, and compile any that need it"
    subparsers.add_parser("warm", help=summary, description=description).set_defaults(run=warm)
