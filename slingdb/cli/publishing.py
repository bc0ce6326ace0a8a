"""The command that puts an index in object storage, and the flag that does so after each update."""

import itertools
import time
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import slingdb
from slingdb.cli.common_flags import LOCAL_INDEX, SWITCH, add_command
from slingdb.rendering import json_documents
from slingdb.support import checks
from slingdb.support.progress import Progress, notify
from slingdb.support.urls import Url

# A stream may publish many generations between two looks of a server, which still needs the one it saw.
_SECONDS_TO_KEEP_UNUSED = 30
_SECONDS_BEFORE_RETRY = 1


class UpdatePublisher:
    """Publishes the index for `update --publish`, and does nothing without that flag."""

    def __init__(self, arguments: Namespace) -> None:
        self._arguments = arguments
        self._publisher = None
        if arguments.publish is not None:
            from slingdb.remote.location import Location
            from slingdb.remote.publishing import Publisher

            keep = max(arguments.keep or 0, 1)
            progress = Progress(arguments.progress and arguments.every is None)
            self._publisher = Publisher(Location(arguments.publish), keep, progress)
            self._publisher.look_at_store()  # so that a wrong URL or wrong keys change nothing

    def publish(self, seconds_to_keep_unused: float = 0.0) -> None:
        if self._publisher is None:
            return
        try:
            self._publisher.publish(checks.path("path", self._arguments.index), seconds_to_keep_unused)
        except slingdb.ResourceError as error:
            raise type(error)(
                f"{error}. The local index has the changes, so do not repeat them, but run "
                f"`slingdb publish {self._arguments.index} URL`"
            ) from None

    def publish_batch(self, should_stop: Callable[[], bool]) -> None:
        """Publish for a stream, which waits for a store that is down until `should_stop`."""
        if self._publisher is None:
            return
        from slingdb.remote.failures import StoreUnavailable

        for tries in itertools.count():
            try:
                return self.publish(_SECONDS_TO_KEEP_UNUSED)
            except StoreUnavailable:
                if should_stop():
                    raise
            if not tries:
                notify(f"slingdb: waiting for {Url(self._arguments.publish).shown}, which is down.")
            time.sleep(_SECONDS_BEFORE_RETRY)


def publish(arguments: Namespace) -> None:
    started = time.perf_counter()
    facts = slingdb.publish(arguments.index, arguments.url, keep=arguments.keep, progress=arguments.progress)
    if arguments.progress:
        seconds = time.perf_counter() - started
        notify(f"Published {facts.generation} at {Url(arguments.url).shown} in {seconds:.1f} s.")
    if arguments.json:
        print(json_documents.info_json(facts))


def declare(subparsers: Any) -> None:
    summary = "upload an index to object storage, from where it can be queried"
    url = "such as s3://bucket/graph or file:///srv/www/graph"
    parser = add_command(subparsers, publish, summary, index=LOCAL_INDEX, url=url)
    parser.epilog = (
        "S3 is reached with the usual AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL, or "
        "their files."
    )
    add = parser.add_argument
    add("--keep", type=int, default=1, metavar="N", help="earlier generations to retain (default: 1)")
    add("--progress", action=SWITCH, default=True, help="report on standard error (default: on)")
