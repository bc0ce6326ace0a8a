"""`slingdb update --every`: the flags, signals and messages of a stream."""

import contextlib
import inspect
import json
import logging
import math
import signal
import sys
import time
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import Any

import slingdb
from slingdb.cli.publishing import UpdatePublisher
from slingdb.construction.options import check_options
from slingdb.errors import InputError, InputWarning
from slingdb.rendering import json_documents
from slingdb.results import Info
from slingdb.support import checks
from slingdb.support.progress import notify
from slingdb.support.text import counted

_MOST_REMEMBERED = 1000


def _refuse_flags(arguments: Namespace) -> None:
    if not 0 <= arguments.every < math.inf:
        raise InputError(f"--every must be a number of seconds, 0 or more, not {arguments.every:g}")
    if arguments.add != ["-"]:
        raise InputError("--every follows standard input, so it needs --add - and no file")
    for name in ("remove", "remove_nodes", "names", "layout"):
        if getattr(arguments, name) is not None:
            flag = name.replace("_", "-")
            raise InputError(f"--every only adds rows of edges, so --{flag} needs an update of its own")
    if sys.stdin is None:
        raise InputError("--every follows standard input, which is closed")


@contextlib.contextmanager
def _deferring_signals() -> Iterator[Callable[[], bool]]:
    """Record signals to stop without acting on them, so that none can break a publish."""
    received = []
    previous = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in (signal.SIGTERM, signal.SIGINT)
    }
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


class _Publisher:
    """Updates the index, with one line for each publish. Any other message is given only once."""

    def __init__(
        self, arguments: Namespace, options: dict[str, Any], describe: Callable[[Info], str]
    ) -> None:
        self._arguments = arguments
        self._options: dict[str, Any] = options | {"progress": False}
        self._describe = describe
        self._said: set[str] = set()

    def say_once(self, message: str) -> None:
        if message not in self._said:
            notify(message)
        if len(self._said) < _MOST_REMEMBERED:
            self._said.add(message)

    def publish(self, rows: Any) -> None:
        started = time.perf_counter()
        with (
            warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught,
            slingdb.update(self._arguments.index, rows, **self._options) as index,
        ):
            self._facts = index.info
        self._seconds = time.perf_counter() - started
        self._warnings = [getattr(one.message, "with_flags", one.message) for one in caught]

    def report(self, count: int, rows: int, lines: int) -> None:
        for warning in self._warnings:
            self.say_once(f"slingdb: warning: {warning}")
        if self._arguments.progress:
            done = self._describe(self._facts)
            if (self._facts.last_update or {}).get("rebuilt"):
                done += ", by building again"
            notify(
                f"Updated {self._arguments.index} in {self._seconds:.1f} s: {done}; "
                f"{counted(rows, 'row')} so far, to line {lines}."
            )
        if self._arguments.json:
            document = json.loads(json_documents.info_json(self._facts))
            document["stream"] = {"batch": count, "rows": rows, "lines": lines, "seconds": self._seconds}
            print(json.dumps(document), flush=True)


@contextlib.contextmanager
def _only_warnings_logged() -> Iterator[None]:
    logger = logging.getLogger("slingdb")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)


def stream(
    arguments: Namespace,
    file: slingdb.EdgeFile | None,
    options: dict[str, Any],
    describe: Callable[[Info], str],
    uploads: UpdatePublisher,
) -> None:
    _refuse_flags(arguments)
    uploads.publish()  # the last stream may have stopped between an update and its publish
    with _deferring_signals() as was_signalled, _only_warnings_logged():
        from slingdb.updating.read_options import Edit
        from slingdb.updating.stream import Follower

        options = options | {"columns": arguments.columns}
        defaults = {name: one.default for name, one in inspect.signature(slingdb.build).parameters.items()}
        checked = check_options(defaults | options)
        edit = Edit(file, None, checked.read_options, options.get("skip_missing"))
        follower = Follower(checks.path("path", arguments.index), edit, checked)
        feed = follower.feed
        publisher = _Publisher(arguments, options, describe)

        def published(count: int) -> None:
            uploads.publish_batch(was_signalled)
            publisher.report(count, feed.published_rows, feed.published_lines)

        try:
            follower.follow(
                sys.stdin.fileno(),
                arguments.every,
                publish=publisher.publish,
                published=published,
                held_back=lambda reason: publisher.say_once(
                    f"slingdb: holding back until more lines come: {reason}"
                ),
                should_stop=was_signalled,
            )
            uploads.publish()  # to delete what the batches left for slow servers
        except slingdb.SlingError as error:
            problem = getattr(error, "with_flags", str(error))
            raise type(error)(f"{problem.rstrip('.')}. {follower.how_far()}") from None
        except Exception:
            notify(f"Stopped: {follower.how_far()}.")
            raise
        if was_signalled():
            notify(f"Stopped: {follower.how_far()}.")
        elif not feed.published_rows and arguments.progress:
            notify("The feed ended without a row, so nothing was published.")
