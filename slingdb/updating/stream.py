"""Publish the rows of a feed in batches, for as long as it is open."""

import bisect
import os
import select
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from slingdb.construction.options import Options
from slingdb.core.messages import Message, Option
from slingdb.errors import InputError, ResourceError
from slingdb.labels.decimals import DecimalWatch
from slingdb.reading.dispatch import FeedBatch
from slingdb.reading.edge_input import EdgeInput
from slingdb.reading.feeds.feed import NAME, Feed
from slingdb.reading.feeds.first_lines import IndexHints
from slingdb.reading.fields import is_number
from slingdb.reading.options import ReadOptions
from slingdb.reading.report import Report
from slingdb.storage.generation import open_generation
from slingdb.support.text import counted
from slingdb.updating.changes import ChangeReader
from slingdb.updating.new_labels import NodeFinder
from slingdb.updating.read_options import Edit, addition_options, refuse_unused_weight

_READ_BYTES = 1 << 16
_PIPE_BYTES = 1 << 20  # the most that a pipe holds
_SECONDS_BETWEEN_LOOKS = 0.05  # for a signal to stop
_SECONDS_FOR_A_SIGNAL = 0.5
_SECONDS_TO_CATCH_UP = 1.0  # with a backlog, since one big batch costs far less than many small ones


class Follower:
    """One feed into one index. The index is locked only while a batch is published."""

    def __init__(self, folder: Path, edit: Edit, options: Options) -> None:
        self._folder = folder
        self._edit = edit
        self._options = options
        self._most_bytes = options.memory // 4
        old = open_generation(folder)
        report = Report.from_dict(old.manifest.input)
        refuse_unused_weight(edit, report)
        self._read_options = addition_options(edit, NodeFinder(old), report)
        if self._read_options.layout:
            problem = (
                "each row would be a basket, but only edges can be streamed. For rows of a basket and an "
            )
            raise InputError(Message(problem, "item, give ", Option("columns")))
        first_labels = [label for edge in report.first_edges for label in edge]
        has_numbers = not old.manifest.text_labels or any(map(is_number, first_labels))
        self.feed = Feed(
            edit.add, self._read_options, IndexHints(self._has_label, has_numbers, report.delimiter)
        )
        self._decimals = DecimalWatch()

    def _has_label(self, label: str) -> bool:
        # Opened each time, since a generation that is held keeps its disk space after it is deleted.
        current = open_generation(self._folder)
        prefixes = ["", *(f"{side}:" for side in current.manifest.sides or ())]
        return any(prefix + label in current.labels for prefix in prefixes)

    def _first_rows(self, count: int) -> FeedBatch:
        def read(options: ReadOptions) -> EdgeInput:
            if options != self._read_options:
                raise ResourceError(f"{self._folder} was replaced by an index that reads its edges otherwise")
            return self.feed.read(count)

        return FeedBatch(read, self._decimals.check)

    def _are_refused(self, count: int) -> bool:
        """Whether the index refuses the labels of the first rows. Nothing is published."""
        old = open_generation(self._folder)
        report = Report.from_dict(old.manifest.input)
        edit = self._edit._replace(add=self._first_rows(count))
        with tempfile.TemporaryDirectory(dir=self._options.tmp_dir) as scratch:
            reader = ChangeReader(edit, NodeFinder(old), report, Path(scratch), self._options.memory)
            try:
                reader.read(lambda _: None)
            except InputError:
                return True
        return False

    def _fewer(self, count: int) -> int:
        """How many rows to try next, after `count` were refused together."""
        readable = bisect.bisect_left(range(1, count + 1), True, key=self._are_refused)
        if readable == count:  # a later stage refused them
            return count // 2
        return max(readable, 1)

    def _publish_some(self, publish: Callable[[FeedBatch], None]) -> int:
        """All rows, or those before one that is bad only to the index, such as one with its sides swapped."""
        count = len(self.feed.rows)
        while True:
            try:
                publish(self._first_rows(count))
            except InputError as error:
                if count == 1:
                    problem = error.with_flags.removeprefix(f"{NAME}: ")
                    raise InputError(f"{NAME}, line {self.feed.rows[0].first_line}: {problem}") from None
                count = self._fewer(count)
            else:
                return count

    def _publish_waiting(
        self, publish: Callable[[FeedBatch], None], published: Callable[[int], None]
    ) -> None:
        while self.feed.rows:
            count = self._publish_some(publish)
            self.feed.mark_published(count)
            self._decimals.mark_published()
            published(count)

    def _take_last(self, pipe: int, should_stop: Callable[[], bool]) -> None:
        if self.feed.is_within_a_line and not should_stop():
            # A signal to a whole pipeline may end the writer, in the middle of a line, before it reaches us.
            time.sleep(_SECONDS_FOR_A_SIGNAL)
        if not should_stop():
            self.feed.take(b"", is_last=True, is_whole=True)
            return
        has_more = select.select([pipe], [], [], 0)[0]
        self.feed.take(os.read(pipe, _PIPE_BYTES) if has_more else b"", is_last=True)

    def follow(
        self,
        pipe: int,
        every: float,
        *,
        publish: Callable[[FeedBatch], None],
        published: Callable[[int], None],
        held_back: Callable[[str], None],
        should_stop: Callable[[], bool],
    ) -> None:
        """Until the end of the input, a bad row, or a signal to stop. Then what waits is published.

        `publish` updates the index with some rows, and `published` is then told how many they were.
        """
        feed = self.feed
        due = time.monotonic() + every
        while not feed.fault and not should_stop():
            # A full feed is not read, and so its writer has to wait.
            pipes = [pipe] if feed.waiting_bytes < self._most_bytes else []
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
            elif feed.hold_reason and time.monotonic() >= due:
                held_back(feed.hold_reason)
            if feed.rows and time.monotonic() >= due + delay:
                self._publish_waiting(publish, published)
                due = time.monotonic() + every
        if not feed.fault:
            self._take_last(pipe, should_stop)
        self._publish_waiting(publish, published)
        if feed.fault:
            raise feed.fault
        if feed.hold_reason:
            held_back(feed.hold_reason)

    def how_far(self) -> str:
        """What went in, and how to go on from there."""
        feed = self.feed
        if not feed.published_rows:
            return "0 rows went in. To resume, send the feed from line 1"
        rows = counted(feed.published_rows, "row")
        top = f"its first {counted(feed.top_lines, 'line')}, and then " if feed.top_lines else ""
        return (
            f"{rows} went in, from the first {counted(feed.published_lines, 'line')}. "
            f"To resume, send {top}the feed from line {feed.published_lines + 1}"
        )
