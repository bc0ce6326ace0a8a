"""The command that puts an index in object storage."""

import time
from argparse import Namespace
from typing import Any

import slingdb
from slingdb.cli.common_flags import LOCAL_INDEX, SWITCH, add_command
from slingdb.rendering import json_documents
from slingdb.support.progress import notify
from slingdb.support.urls import Url


def publish(arguments: Namespace) -> None:
    started = time.perf_counter()
    facts = slingdb.publish(arguments.index, arguments.url, keep=arguments.keep, progress=arguments.progress)
    if arguments.progress:
        seconds = time.perf_counter() - started
        notify(f"Published {facts.generation} at {Url(arguments.url).shown} in {seconds:.1f} s.")
    if arguments.json:
        print(json_documents.info_json(facts))


def declare(subparsers: Any) -> None:
    parser = add_command(
        subparsers,
        publish,
        "upload an index to object storage, from where it can be queried",
        index=LOCAL_INDEX,
        url="such as s3://bucket/graph or file:///srv/www/graph",
    )
    parser.epilog = (
        "S3 is reached with the usual AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL, or "
        "their files."
    )
    add = parser.add_argument
    add("--keep", type=int, default=1, metavar="N", help="earlier generations to retain (default: 1)")
    add("--progress", action=SWITCH, default=True, help="report on standard error (default: on)")
