"""The index that a server answers from, checked, kept warm and up to date in the background."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable
from pathlib import Path

import slingdb
from slingdb.storage.checked_files import CheckedFiles
from slingdb.storage.manifest import MANIFEST_NAME, has_record_checksums, read_manifest

_SECONDS_BETWEEN_LOOKS = 0.2
_SECONDS_BEFORE_RETRY = 2  # after a failure that may not be the files' fault
LOADING = "the index is loading"
NOT_LOADED = "the index could not be loaded: see the server's log"
_CHECKING = "the index is being checked"
_DAMAGED = "the index is damaged: see the server's log"
_log = logging.getLogger("slingdb")

Stamp = tuple[int, ...] | None


def _stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _stamps(folder: Path) -> list[Stamp]:
    """Of the manifest, and then of the files that it names."""
    stamps = [_stamp(folder / MANIFEST_NAME)]
    with contextlib.suppress(slingdb.SlingError, OSError):
        manifest = read_manifest(folder)
        generation = folder / manifest.generation
        stamps += [_stamp(generation / name) for name in manifest.files]
    return stamps


def _warm(index: slingdb.Index) -> None:
    """Load the kernels, and check the arrays that rankings need: the graph's and the labels'."""
    index.warm()
    len(index.nodes)


class LiveIndex:
    """A replaced index is not closed: it goes away when the last request that uses it is done."""

    may_fetch = False

    def __init__(self, path: Path, count_refusal: Callable[[], None], check_wait: float) -> None:
        self._path = path
        self._count_refusal = count_refusal
        self.index = slingdb.open(path)
        self.checked_files = CheckedFiles()
        self._is_warm = False
        self._fault: str | None = LOADING  # None once every byte has been checked
        self._is_suspect = False  # a query has met damage since the last check began
        # Only the whole check can vouch for records that have no checksums of their own.
        can_tell = has_record_checksums(self.index.info.format_version)
        self._waits_until = time.monotonic() + check_wait if can_tell else math.inf
        self._tried: list[Stamp] = []
        self._refusal: str | None = None
        self._retry_at = math.inf

    @property
    def why_not_ready(self) -> str | None:
        """Why the server is not ready. It is shown without a token, so it holds no path or label."""
        fault = self._fault
        if fault is _CHECKING and time.monotonic() >= self._waits_until:
            return None
        return fault

    @property
    def is_checked(self) -> bool:
        return self._fault is None

    @property
    def pair_is_quick(self) -> bool:
        """Whether `index.pair` is sure not to wait for kernels, or for the check of an array."""
        return self._is_warm

    @property
    def answering(self) -> slingdb.Index:
        """The index to query. One that cannot tell which of its records is damaged answers nothing."""
        if self._fault is _DAMAGED and not has_record_checksums(self.index.info.format_version):
            raise slingdb.CorruptIndexError(_DAMAGED)
        return self.index

    def fetch_counts(self) -> dict[str, int]:
        return {}

    def report_damage(self, index: slingdb.Index, error: Exception) -> None:
        """A query met damage that the last check did not. Only a new check of every byte can clear it."""
        if index is self.index and self._fault in (None, _CHECKING):
            self._is_suspect = True
            self._fault = _DAMAGED
            self._retry_at = time.monotonic() + _SECONDS_BEFORE_RETRY
            generation = self.index.info.generation
            _log.error("Damage in %s: %s", generation, error, extra=event("damaged", generation))

    def follow(self, stopping: threading.Event) -> None:
        if not self._is_warm:
            with contextlib.suppress(Exception):  # the first look meets it again, and reports it
                _warm(self.index)
                self._is_warm = True
                self._fault = _CHECKING
        while not stopping.is_set():
            self._look()
            stopping.wait(_SECONDS_BETWEEN_LOOKS)

    def _look(self) -> None:
        is_untroubled = self.is_checked and self._refusal is None
        if is_untroubled and self._tried[:1] == [_stamp(self._path / MANIFEST_NAME)]:
            return
        # A refused generation is tried again when one of its files changes: a copy may be under way.
        stamps = _stamps(self._path)
        if stamps == self._tried and time.monotonic() < self._retry_at:
            return
        if stamps[:1] != self._tried[:1]:
            self._refusal = None
        self._tried = stamps
        self._retry_at = math.inf
        started = time.perf_counter()
        try:
            self._move(self._checked_index(), time.perf_counter() - started)
        except Exception as error:
            if not isinstance(error, slingdb.CorruptIndexError):
                self._retry_at = time.monotonic() + _SECONDS_BEFORE_RETRY
            if _stamp(self._path / MANIFEST_NAME) == stamps[0]:  # or else it was replaced under the check
                self._refuse(error)

    def _checked_index(self) -> slingdb.Index:
        manifest = read_manifest(self._path)
        if self._is_suspect:
            self._is_suspect = False
            self.checked_files.forget()
        self.checked_files.check(self._path, manifest)
        if self._is_suspect and manifest.generation == self.index.info.generation:
            raise slingdb.CorruptIndexError("a query met damage while the index was being checked")
        if self._fault is _CHECKING and manifest.generation == self.index.info.generation:
            return self.index
        index = slingdb.open(self._path)
        if index.info.generation != manifest.generation:
            raise slingdb.ResourceError("the index was replaced while it was being checked")
        _warm(index)
        return index

    def _move(self, index: slingdb.Index, seconds: float) -> None:
        before = self.index.info.generation
        generation = index.info.generation
        self.index = index
        self._is_warm = True
        self._fault = None
        self._refusal = None
        is_new = generation != before
        _log.info(
            "Now serving %s%s, checked in %.2f s.",
            generation,
            f" in place of {before}" if is_new else "",
            seconds,
            extra=event("moved" if is_new else "ready", generation, previous=before, seconds=seconds),
        )

    def _refuse(self, error: Exception) -> None:
        if not self.is_checked:
            is_damage = isinstance(error, slingdb.CorruptIndexError)
            self._fault = _DAMAGED if is_damage else NOT_LOADED
        reason = str(error) or type(error).__name__
        if self._refusal == reason:
            return
        self._refusal = reason
        generation = self.index.info.generation
        self._count_refusal()
        _log.error(
            "Staying on %s%s: %s",
            generation,
            "" if self.why_not_ready is None else ", and not ready",
            reason,
            exc_info=None if isinstance(error, slingdb.SlingError) else error,
            extra=event("refused", generation),
        )


def event(name: str, generation: str, **more: object) -> dict[str, object]:
    return {"fields": {"event": name, "generation": generation, **more}}
