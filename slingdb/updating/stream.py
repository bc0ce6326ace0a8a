"""Publish the rows of a feed in batches, for as long as it is open."""

import bisect
import contextlib
import os
import re
import select
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from slingdb.construction.options import Options
from slingdb.core.messages import Message, Option
from slingdb.errors import IndexNotFoundError, InputError, InputWarning, ResourceError
from slingdb.labels.decimals import DecimalWatch
from slingdb.labels.name_tables import NameTable, NodeTables
from slingdb.reading.dispatch import FeedBatch
from slingdb.reading.edge_input import EdgeInput
from slingdb.reading.feeds.feed import NAME, Feed
from slingdb.reading.feeds.first_lines import IndexHints
from slingdb.reading.fields import is_number
from slingdb.reading.options import ReadOptions
from slingdb.reading.report import Report
from slingdb.storage.generation import Generation, open_generation
from slingdb.storage.manifest import read_manifest
from slingdb.storage.writer_lock import Waiting
from slingdb.support.text import counted, excerpt
from slingdb.updating.changes import ChangeReader
from slingdb.updating.new_labels import NodeFinder
from slingdb.updating.pipeline import update_index
from slingdb.updating.read_options import Edit, addition_options, refuse_unused_weight
from slingdb.updating.rejects import Rejects
from slingdb.updating.watched_names import WatchedNames

_READ_BYTES = 1 << 16
_PIPE_BYTES = 1 << 20  # the most that a pipe holds
_SECONDS_BETWEEN_LOOKS = 0.05  # for a signal to stop
_SECONDS_BETWEEN_CHECKS = 1.0  # of the position and the names, while no rows come
_SECONDS_FOR_A_SIGNAL = 0.5
_SECONDS_TO_CATCH_UP = 1.0  # with a backlog, since one big batch costs far less than many small ones
_SECONDS_TO_WAIT_QUIETLY = 2.0  # for another writer
_SECONDS_TO_WAIT_WHEN_STOPPED = 5.0
_BATCH_GROWTH = 16  # after a refused row, or each of many would cost a reading of all the rows that wait


class StreamOptions(NamedTuple):
    every: float
    resume: bool
    rejects: Path | None
    names: Path | None


class Listener(NamedTuple):
    """How a stream speaks to whoever runs it."""

    published: Callable[[Generation, int, float], None]  # with the batch's rows (0 for names) and seconds
    say: Callable[[str], None]
    stopped_at: Callable[[], float | None]  # when, by `time.monotonic`, it was asked to stop


def _lines_to_pass_over(position: str | None, folder: Path) -> int:
    if position is not None and not re.fullmatch("[0-9]{1,18}", position):
        raise InputError(
            f"--resume needs a count of lines, but the position of {folder} is {excerpt(position)}. "
            "Set it with `slingdb update INDEX --position LINES`"
        )
    return int(position or 0)


class Follower:
    """One feed into one index. The index is locked only while a batch is published."""

    def __init__(
        self, folder: Path, edit: Edit, options: Options, stream: StreamOptions, listener: Listener
    ) -> None:
        self._folder = folder
        self._edit = edit
        self._options = options
        self._stream = stream
        self._listener = listener
        old = open_generation(folder)
        report = Report.from_dict(old.manifest.input)
        refuse_unused_weight(edit, report)
        self._read_options = addition_options(edit, NodeFinder(old), report)
        if self._read_options.layout:
            problem = (
                "each row would be a basket, but only edges can be streamed. For rows of a basket and an "
            )
            raise InputError(Message(problem, "item, give ", Option("columns")))
        self.position = old.manifest.position  # as it was last seen or written
        passed = _lines_to_pass_over(self.position, folder) if stream.resume else 0
        first_labels = [label for edge in report.first_edges for label in edge]
        has_numbers = not old.manifest.text_labels or any(map(is_number, first_labels))
        hints = IndexHints(self._has_label, has_numbers, report.delimiter)
        self.feed = Feed(edit.add, self._read_options, hints, passed, rejects=stream.rejects is not None)
        self._decimals = DecimalWatch()
        self._names = WatchedNames(stream.names, folder, self._warn) if stream.names else None
        self._rejects = Rejects(stream.rejects, passed if stream.resume else None) if stream.rejects else None

    def _warn(self, message: str) -> None:
        self._listener.say(f"warning: {message}")

    def _has_label(self, label: str) -> bool:
        # Opened each time, since a generation that is held keeps its disk space after it is deleted.
        current = open_generation(self._folder)
        prefixes = ["", *(f"{side}:" for side in current.manifest.sides or ())]
        return any(prefix + label in current.labels for prefix in prefixes)

    def _check_position(self) -> None:
        """Notice if a build, a rollback or another feed has changed which rows the index holds."""
        if not (self._stream.resume or self.feed.published_lines):
            return
        found = read_manifest(self._folder).position
        if found == self.position:
            return
        has = "no position" if found is None else f"the position {excerpt(found)}"
        problem = (
            f"{self._folder} now has {has}, which this stream did not write, so rows up to line "
            f"{self.feed.published_lines} may be lost"
        )
        if self._stream.resume:
            raise ResourceError(problem)
        self._warn(f"{problem}. With --resume a stream stops here, and can then replay them.")
        self.position = found

    def _first_rows(self, count: int) -> Edit:
        def read(options: ReadOptions) -> EdgeInput:  # an update calls it with the lock held
            self._check_position()
            if options._replace(inherited=self._read_options.inherited) != self._read_options:
                raise ResourceError(f"{self._folder} was replaced by an index that reads its edges otherwise")
            return self.feed.read(count)

        titles = self._names.titles if self._names else {}
        return self._edit._replace(add=FeedBatch(read, self._decimals.check), titles_of_new=titles)

    def _refusal(self, count: int) -> InputError | None:
        """Return the error, if the index refuses the labels of the first rows. Nothing is published."""
        old = open_generation(self._folder)
        report = Report.from_dict(old.manifest.input)
        with tempfile.TemporaryDirectory(dir=self._options.tmp_dir) as scratch:
            edit = self._first_rows(count)
            reader = ChangeReader(edit, NodeFinder(old), report, Path(scratch), self._options.memory)
            try:
                reader.read(lambda _: None)
            except InputError as error:
                return error
        return None

    def _fewer(self, count: int) -> int:
        """How many rows to try next, after `count` were refused together."""
        readable = bisect.bisect_left(range(1, count + 1), True, key=lambda rows: bool(self._refusal(rows)))
        if readable == count:  # a later stage refused them
            return count // 2
        return max(readable, 1)

    def _should_wait(self, started: float) -> bool:
        now = time.monotonic()
        if now - started > _SECONDS_TO_WAIT_QUIETLY:
            self._listener.say(f"waiting for another build or update of {self._folder}.")
        stopped_at = self._listener.stopped_at()
        is_in_time = stopped_at is None or now < max(stopped_at, started) + _SECONDS_TO_WAIT_WHEN_STOPPED
        return is_in_time and now - started < self._options.wait

    def _update(self, edit: Edit, names: NameTable | None, position: str | None) -> tuple[Generation, float]:
        started = time.monotonic()
        options = self._options._replace(position=position, progress=False)
        waiting = Waiting(lambda: self._should_wait(started), is_stream=True)
        with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
            generation = update_index(self._folder, edit, NodeTables(names), options, waiting)
        for one in caught:
            self._warn(getattr(one.message, "with_flags", str(one.message)))
        return generation, time.monotonic() - started

    def _publish(self, count: int) -> None:
        rows = self.feed.rows[:count]
        if self._rejects and (bad := [row for row in rows if row.fault]):
            if error := self._refusal(count):  # an earlier row may belong before them in the file
                raise error
            self._rejects.write(bad)
        generation, seconds = self._update(self._first_rows(count), None, str(rows[-1].last_line))
        self.position = generation.manifest.position
        self.feed.mark_published(count)
        self._decimals.mark_published()
        if self._rejects:
            self._rejects.forget_up_to(self.feed.published_lines)
        self._listener.published(generation, count, seconds)

    def _publish_some(self, count: int) -> int:
        """Publish `count` rows, or those before one that only the index refuses, as for swapped sides."""
        rows = self.feed.rows
        lines_before = self.feed.published_lines
        while True:
            try:
                self._publish(count)
                return count
            except InputError as error:
                if self.feed.published_lines != lines_before or (count == 1 and rows[0].fault):
                    raise  # no row is to blame
                problem = error.with_flags.removeprefix(f"{NAME}: ")
            if count > 1:
                count = self._fewer(count)
            elif self._rejects:
                rows[0] = rows[0]._replace(found=(), fault=problem)
            else:
                raise InputError(f"{NAME}, line {rows[0].first_line}: {problem}")

    def _publish_waiting(self) -> None:
        """Publish the names if they changed, and then every row that waits."""
        if self._names and (table := self._names.changes()):
            generation, seconds = self._update(self._edit._replace(add=None), table, None)
            self._listener.published(generation, 0, seconds)
        if not self.feed.rows:
            with contextlib.suppress(IndexNotFoundError):  # it may be back before the next row
                self._check_position()
        most = len(self.feed.rows)
        while self.feed.rows:
            most = _BATCH_GROWTH * self._publish_some(min(most, len(self.feed.rows)))

    def _is_stopped(self) -> bool:
        return self._listener.stopped_at() is not None

    def _take_last(self, pipe: int) -> None:
        if self.feed.is_within_a_line and not self._is_stopped():
            # A signal to a whole pipeline may end the writer, in the middle of a line, before it reaches us.
            time.sleep(_SECONDS_FOR_A_SIGNAL)
        if not self._is_stopped():
            self.feed.take(b"", is_last=True, is_whole=True)
            return
        has_more = select.select([pipe], [], [], 0)[0]
        self.feed.take(os.read(pipe, _PIPE_BYTES) if has_more else b"", is_last=True)

    def _tell_if_held_back(self) -> None:
        if self.feed.hold_reason:
            self._listener.say(f"holding back until more lines come: {self.feed.hold_reason}")

    def follow(self, pipe: int) -> None:
        """Read until the end of the input, a bad row, or a signal to stop. Then publish what waits."""
        feed = self.feed
        every = self._stream.every
        checked = time.monotonic()
        due = checked + every
        while not feed.fault and not self._is_stopped():
            # A full feed is not read, and so its writer has to wait.
            pipes = [pipe] if feed.waiting_bytes < self._options.memory // 4 else []
            wait = max(due - time.monotonic(), 0) if feed.rows else _SECONDS_BETWEEN_LOOKS
            is_readable = select.select(pipes, [], [], min(wait, _SECONDS_BETWEEN_LOOKS))[0]
            delay = 0.0
            if is_readable:
                data = os.read(pipe, _READ_BYTES)
                if not data:
                    break
                feed.take(data)
                if len(data) == _READ_BYTES:
                    delay = _SECONDS_TO_CATCH_UP
            elif time.monotonic() >= due:
                self._tell_if_held_back()
            if feed.rows and time.monotonic() >= due + delay:
                self._publish_waiting()
                due = time.monotonic() + every
            elif not feed.rows and time.monotonic() >= max(due, checked + _SECONDS_BETWEEN_CHECKS):
                self._publish_waiting()
                checked = time.monotonic()
        if not feed.fault:
            self._take_last(pipe)
        self._publish_waiting()
        if feed.fault:
            raise feed.fault
        self._tell_if_held_back()
        if feed.lines_read < feed.published_lines and not self._is_stopped():
            lines = counted(feed.lines_read, "line")
            raise InputError(f"the feed ended after {lines}, but the index's position is {self.position}")

    def how_far(self) -> str:
        """Say what went in, and how to go on from there."""
        feed = self.feed
        done = f"{counted(feed.published_rows, 'row')} went in"
        if feed.rejected_rows:
            done += f" and {feed.rejected_rows:,} to {self._stream.rejects}"
        if feed.published_rows or feed.rejected_rows:
            done += f", from the first {counted(feed.published_lines, 'line')}"
        if self._stream.resume or not feed.published_lines:
            return f"{done}. To resume, send the feed from line 1"
        top = f"its first {counted(feed.top_lines, 'line')}, and then " if feed.top_lines else ""
        return (
            f"{done}. To resume, add --resume and send all again, or else "
            f"send {top}the feed from line {feed.published_lines + 1}"
        )
