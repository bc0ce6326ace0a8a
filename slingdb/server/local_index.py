"""A server's index in a folder. Every byte of a generation is checked before the server moves to it."""

import contextlib
import math
import time
from pathlib import Path

from slingdb.errors import CorruptIndexError, SlingError
from slingdb.index import Index
from slingdb.server.live_index import CHECKING, DAMAGED, LOADING, LiveIndex
from slingdb.storage.checked_files import CheckedFiles
from slingdb.storage.generation import Generation, open_generation
from slingdb.storage.manifest import MANIFEST_NAME, has_record_checksums, read_manifest

_SECONDS_BETWEEN_LOOKS = 0.1
# After a move another is likely, as under a feed. For a while, the server then looks more often.
_SECONDS_BETWEEN_EAGER_LOOKS = 0.005
_EAGER_SECONDS = 60
_SECONDS_BEFORE_RETRY = 2  # after a failure that may not be the files' fault

Stamp = tuple[int, ...] | None


def _stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _stamps(folder: Path) -> list[Stamp]:
    """Return what changes with the manifest, and then with each file that it names."""
    stamps = [_stamp(folder / MANIFEST_NAME)]
    with contextlib.suppress(SlingError, OSError):
        manifest = read_manifest(folder)
        generation = folder / manifest.generation
        stamps += [_stamp(generation / name) for name in manifest.files]
    return stamps


class LiveLocalIndex(LiveIndex):
    def __init__(self, path: Path, check_wait: float) -> None:
        super().__init__(path, open_generation(path))
        self._path = path
        self.checked_files = CheckedFiles()
        self._is_suspect = False  # a query has met damage since the last check began
        # Only the whole check can vouch for records that have no checksums of their own.
        can_tell = has_record_checksums(self.index.info.format_version)
        self._waits_until = time.monotonic() + check_wait if can_tell else math.inf
        self._tried: list[Stamp] = []
        self._retry_at = math.inf
        self._eager_until = 0.0

    @property
    def why_not_ready(self) -> str | None:
        fault = self._fault
        return None if fault is CHECKING and time.monotonic() >= self._waits_until else fault

    @property
    def answering(self) -> Index:
        """The index to query. One that cannot tell which of its records is damaged answers nothing."""
        if self._fault is DAMAGED and not has_record_checksums(self.index.info.format_version):
            raise CorruptIndexError(DAMAGED)
        return self.index

    def report_failure(self, index: Index, error: Exception) -> Exception:
        """Withdraw readiness if the query met damage, until a new check of every byte passes."""
        if isinstance(error, CorruptIndexError) and index is self.index and self._fault in (None, CHECKING):
            self._is_suspect = True
            self.is_checked = False
            self._fault = DAMAGED
            self._retry_at = time.monotonic() + _SECONDS_BEFORE_RETRY
            self._log_damage(error)
        return error

    def _seconds_to_next_look(self) -> float:
        is_eager = time.monotonic() < self._eager_until and self._last_refusal is None
        return _SECONDS_BETWEEN_EAGER_LOOKS if is_eager else _SECONDS_BETWEEN_LOOKS

    def _look(self) -> None:
        if self._fault is LOADING:
            with contextlib.suppress(Exception):  # the check meets it again, and reports it
                self._warm(self._generation)
                self.is_warm = True
                self._fault = CHECKING
        is_untroubled = self.is_checked and self._last_refusal is None
        if is_untroubled and self._tried[:1] == [_stamp(self._path / MANIFEST_NAME)]:
            return
        # A refused generation is tried again when one of its files changes: a copy may be under way.
        stamps = _stamps(self._path)
        if stamps == self._tried and time.monotonic() < self._retry_at:
            return
        if self._tried and stamps[0] != self._tried[0]:
            self._eager_until = time.monotonic() + _EAGER_SECONDS
            self._last_refusal = None
        self._tried = stamps
        self._retry_at = math.inf
        try:
            self._move_to(self._checked_generation())
        except Exception as error:
            if not isinstance(error, CorruptIndexError):
                self._retry_at = time.monotonic() + _SECONDS_BEFORE_RETRY
            if _stamp(self._path / MANIFEST_NAME) == stamps[0]:  # or else it was replaced under the check
                raise

    def _checked_generation(self) -> Generation:
        if self._is_suspect:
            self._is_suspect = False
            self.checked_files.forget()
        previous = self._generation if self._fault in (None, CHECKING) else None
        generation = open_generation(self._path, previous=previous)
        names = list(generation.manifest.files)
        if previous is not None and self.is_checked:
            checked = {id(previous.mapping(name)) for name in previous.manifest.files}
            names = [name for name in names if id(generation.mapping(name)) not in checked]
        self.checked_files.check(self._path, generation.manifest, names)
        is_same = generation.manifest.generation == self.index.info.generation
        if is_same and self._is_suspect:
            raise CorruptIndexError("a query met damage while the index was being checked")
        return self._generation if is_same and self._fault is CHECKING else generation
