"""The index that a server answers from, checked, kept warm and up to date in the background."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable
from pathlib import Path

import slingdb
from slingdb.storage.manifest import MANIFEST_NAME, has_record_checksums, read_manifest
from slingdb.storage.soundness import SoundFiles

_SECONDS_BETWEEN_LOOKS = 0.2
_SECONDS_BEFORE_RETRY = 2  # after a failure that may not be the files' fault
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


class LiveIndex:
    """A replaced index is not closed: it goes away when the last request that uses it is done."""

    def __init__(self, path: Path, count_refusal: Callable[[], None]) -> None:
        self._path = path
        self._count_refusal = count_refusal
        self.index = slingdb.open(path)
        # Why the server is not ready. It is shown without a token, so it holds no path or label.
        self.obstacle: str | None = "the kernels are loading"
        self._is_warm = False
        self._sound_files = SoundFiles()
        self._tried: list[Stamp] = []
        self._refusal: str | None = None
        self._retry_at = math.inf

    @property
    def pair_is_quick(self) -> bool:
        """Whether `index.pair` is sure not to wait for kernels."""
        return self._is_warm or not (self.index.info.compact or self.index.info.enhance)

    @property
    def answering(self) -> slingdb.Index:
        """The index to query. One that cannot tell which of its records is damaged answers nothing."""
        if self.obstacle is _DAMAGED and not has_record_checksums(self.index.info.format_version):
            raise slingdb.CorruptIndexError(_DAMAGED)
        return self.index

    def report_damage(self, index: slingdb.Index, error: Exception) -> None:
        """A query met damage that the last check did not. Only a new check of every byte can clear it."""
        if index is self.index and self.obstacle is None:
            self.obstacle = _DAMAGED
            self._sound_files = SoundFiles()
            self._retry_at = time.monotonic() + _SECONDS_BEFORE_RETRY
            generation = self.index.info.generation
            _log.error("Damage in %s: %s", generation, error, extra=_event("damaged", generation))

    def follow(self, stopping: threading.Event) -> None:
        # Waiting comes first, so that the first requests do not share the GIL with importing Numba.
        if stopping.wait(_SECONDS_BETWEEN_LOOKS):
            return
        if not self._is_warm:
            with contextlib.suppress(Exception):  # the first look meets it again, and reports it
                self.index.warm()  # queries that have come already should not wait for the check
                self._is_warm = True
                self.obstacle = "the index is being checked"
        while not stopping.is_set():
            self._look()
            stopping.wait(_SECONDS_BETWEEN_LOOKS)

    def _look(self) -> None:
        is_untroubled = self.obstacle is None and self._refusal is None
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
        self._sound_files.check(self._path, manifest)
        index = slingdb.open(self._path)
        if index.info.generation != manifest.generation:
            raise slingdb.ResourceError("the index was replaced while it was being checked")
        index.warm()
        return index

    def _move(self, index: slingdb.Index, seconds: float) -> None:
        before = self.index.info.generation
        generation = index.info.generation
        self.index = index
        self._is_warm = True
        self.obstacle = None
        self._refusal = None
        is_new = generation != before
        _log.info(
            "Now serving %s%s, checked in %.2f s.",
            generation,
            f" in place of {before}" if is_new else "",
            seconds,
            extra=_event("moved" if is_new else "ready", generation, previous=before, seconds=seconds),
        )

    def _refuse(self, error: Exception) -> None:
        if self.obstacle is not None:
            is_damage = isinstance(error, slingdb.CorruptIndexError)
            self.obstacle = _DAMAGED if is_damage else "the index could not be loaded: see the server's log"
        reason = str(error) or type(error).__name__
        if self._refusal == reason:
            return
        self._refusal = reason
        generation = self.index.info.generation
        self._count_refusal()
        _log.error(
            "Staying on %s%s: %s",
            generation,
            "" if self.obstacle is None else ", and not ready",
            reason,
            exc_info=None if isinstance(error, slingdb.SlingError) else error,
            extra=_event("refused", generation),
        )


def _event(name: str, generation: str, **more: object) -> dict[str, object]:
    return {"fields": {"event": name, "generation": generation, **more}}
