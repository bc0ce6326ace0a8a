"""`slingdb update --every`: the flags, signals and messages of a stream."""

import contextlib
import json
import logging
import math
import signal
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import Any

import slingdb
from slingdb.api import checked_options
from slingdb.cli.inputs import edge_file
from slingdb.cli.output import logging_only
from slingdb.cli.publishing import UpdatePublisher
from slingdb.errors import InputError
from slingdb.rendering import json_documents
from slingdb.results import Info
from slingdb.results.index_info import info_of
from slingdb.storage.generation import Generation
from slingdb.support import checks
from slingdb.support.progress import notify
from slingdb.support.text import counted, excerpt

_MOST_REMEMBERED = 1000


def update_in_words(facts: Info) -> str:
    done = facts.last_update or {}
    parts = [f"added {counted(done['added'], 'edge')}", f"removed {done['removed']:,}"]
    if done["existing"] and facts.weighted:
        parts.append(f"added to the weights of {done['existing']:,}")
    elif done["existing"]:
        parts.append(f"{done['existing']:,} already there")
    if done["missing"]:
        parts.append(f"{done['missing']:,} not there to remove")
    if done["new_nodes"]:
        parts.append(counted(done["new_nodes"], "new node"))
    if "removed_nodes" in done:
        parts.append(f"{counted(done['removed_nodes'], 'node')} removed")
    return ", ".join(parts)


def _refuse_flags(arguments: Namespace) -> None:
    if not 0 <= arguments.every < math.inf:
        raise InputError(f"--every must be a number of seconds, 0 or more, not {arguments.every:g}")
    if arguments.add != ["-"] or arguments.names == "-":
        raise InputError("--every follows standard input: it needs --add - and no file, and - for no other")
    for flag in ("remove", "remove-nodes", "layout", "tags", "position", "rebuild"):
        if getattr(arguments, flag.replace("-", "_"), None) not in (None, False):
            raise InputError(f"--every only takes rows of edges, so --{flag} needs an update of its own")
    if sys.stdin is None:
        raise InputError("--every follows standard input, which is closed")


@contextlib.contextmanager
def _deferring_signals() -> Iterator[Callable[[], float | None]]:
    """Note when a signal to stop comes, without acting on it, so that none can break a publish."""
    times: list[float] = []
    numbers = [signal.SIGTERM, signal.SIGINT]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    previous = {one: signal.signal(one, lambda *_: times.append(time.monotonic())) for one in numbers}
    try:
        yield lambda: times[0] if times else None
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _tell(message: str) -> None:
    with contextlib.suppress(OSError):  # after a hangup there is no terminal, but rows still wait
        notify(message)


class _Stream:
    """Runs a stream, with one line for each publish. Any other message is given only once."""

    def __init__(
        self, arguments: Namespace, options: dict[str, Any], stopped_at: Callable[[], float | None]
    ) -> None:
        from slingdb.updating.read_options import Edit
        from slingdb.updating.stream import Follower, Listener, StreamOptions

        self._arguments = arguments
        self._is_stopped = lambda: stopped_at() is not None
        self._said: set[str] = set()
        self._uploads = UpdatePublisher(arguments)
        checked = checked_options({"wait": math.inf, "columns": arguments.columns} | options)
        rejects, names = (
            None if path is None else checks.path(flag, path)
            for flag, path in (("--rejects", arguments.rejects), ("--names", arguments.names))
        )
        self._follower = Follower(
            checks.path("path", arguments.index),
            Edit(edge_file("-", arguments), None, checked.read_options, options.get("skip_missing")),
            checked,
            StreamOptions(arguments.every, arguments.resume, rejects, names),
            Listener(self._published, self._say_once, stopped_at),
        )

    def _say_once(self, message: str) -> None:
        if message not in self._said:
            _tell(f"slingdb: {message}")
        if len(self._said) < _MOST_REMEMBERED:
            self._said.add(message)

    def _progress(self, message: str) -> None:
        if self._arguments.progress:
            _tell(message)

    def _published(self, generation: Generation, count: int, seconds: float) -> None:
        self._uploads.publish_batch(self._is_stopped)
        feed = self._follower.feed
        facts = info_of(generation)
        updated = f"Updated {self._arguments.index} in {seconds:.1f} s"
        if not count:
            self._progress(f"{updated}: names for {counted(facts.names or 0, 'node')} in all.")
            return
        done = update_in_words(facts)
        if (facts.last_update or {}).get("rebuilt"):
            done += ", by building again"
        rejected = f" and {feed.rejected_rows:,} rejected" if feed.rejected_rows else ""
        so_far = f"{counted(feed.published_rows, 'row')} so far{rejected}, to line {feed.published_lines}"
        self._progress(f"{updated}: {done}; {so_far}.")
        if rejected:
            self._say_once(f"warning: Bad rows are being set aside in {self._arguments.rejects}.")
        if self._arguments.json:
            document = json.loads(json_documents.info_json(facts))
            document["stream"] = {"batch": count, "rows": feed.published_rows, "lines": feed.published_lines}
            document["stream"] |= {"seconds": seconds, "rejected": feed.rejected_rows}
            print(json.dumps(document), flush=True)

    def run(self) -> None:
        follower = self._follower
        feed = follower.feed
        if self._arguments.resume:
            self._progress(f"Resuming after {counted(feed.published_lines, 'line')}.")
        elif follower.position is not None:
            self._progress(
                f"The index has the position {excerpt(follower.position)}, but without --resume every row "
                "goes in, and lines are counted anew."
            )
        self._uploads.publish()  # the last stream may have stopped between an update and its publish
        try:
            follower.follow(sys.stdin.fileno())
            self._uploads.publish()  # to delete what the batches left for slow servers
        except slingdb.SlingError as error:
            problem = getattr(error, "with_flags", str(error))
            raise type(error)(f"{problem.rstrip('.')}. {follower.how_far()}") from None
        except Exception:
            _tell(f"Stopped: {follower.how_far()}.")
            raise
        if self._is_stopped():
            _tell(f"Stopped: {follower.how_far()}.")
        elif not feed.published_rows and not feed.rejected_rows:
            self._progress("The feed ended without a row, so nothing was published.")


def stream(arguments: Namespace, options: dict[str, Any]) -> None:
    _refuse_flags(arguments)
    with _deferring_signals() as stopped_at, logging_only(logging.WARNING):
        _Stream(arguments, options, stopped_at).run()
