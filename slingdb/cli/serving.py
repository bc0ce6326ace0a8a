"""The command that serves an index."""

from argparse import Namespace
from typing import Any

from slingdb.cli.declaring import add_command


def serve(arguments: Namespace) -> None:
    from slingdb.server.launch import launch

    launch(arguments.index, arguments.host, arguments.port, arguments.workers)


def declare(subparsers: Any) -> None:
    parser = add_command(subparsers, serve, "answer queries over HTTP", json=False)
    parser.epilog = "If SLINGDB_TOKEN is set, every route but /healthz needs it as a bearer token."
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: 127.0.0.1)")
    parser.add_argument("--port", type=int, default=8000, help="default: 8000")
    parser.add_argument("--workers", type=int, default=1, metavar="N", help="processes (default: 1)")
