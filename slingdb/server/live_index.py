"""The index that a server answers from, kept warm and up to date in the background."""

import logging
import threading
from pathlib import Path

import slingdb
from slingdb.storage.manifest import MANIFEST_NAME

_SECONDS_BETWEEN_LOOKS = 0.2
_log = logging.getLogger("slingdb")


class LiveIndex:
    """A replaced index is not closed: it goes away when the last request that uses it is done."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._seen = self._stamp()
        self.index = slingdb.open(path)
        self._warm_index: slingdb.Index | None = None
        self._stopping: threading.Event | None = None

    def _stamp(self) -> tuple[int, ...] | None:
        try:
            status = (self._path / MANIFEST_NAME).stat()
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size

    def pair_is_quick(self, index: slingdb.Index) -> bool:
        """Whether `index.pair` is sure not to wait for kernels."""
        return index is self._warm_index or not (index.info.compact or index.info.enhance)

    def start(self) -> None:
        if self._stopping is None:
            self._stopping = threading.Event()
            threading.Thread(target=self._follow, args=(self._stopping,), daemon=True).start()

    def stop(self) -> None:
        if self._stopping is not None:
            self._stopping.set()
            self._stopping = None

    def _warm(self, index: slingdb.Index) -> None:
        try:
            index.warm()
        except slingdb.SlingError as error:
            _log.warning("Could not load the kernels: %s", error)
        if index is self.index:
            self._warm_index = index

    def _follow(self, stopping: threading.Event) -> None:
        warming = complaint = None
        # Waiting comes first, so that the first requests do not share the GIL with importing Numba.
        while not stopping.wait(_SECONDS_BETWEEN_LOOKS):
            if (stamp := self._stamp()) != self._seen:
                try:
                    self.index, self._seen, complaint = slingdb.open(self._path), stamp, None
                    _log.info("Now serving %s.", self.index.info.generation)
                except slingdb.SlingError as error:  # tried again at the next look: a copy may be under way
                    if complaint != (complaint := str(error)):
                        _log.warning("Staying on %s: %s", self.index.info.generation, complaint)
            if warming is not self.index:
                threading.Thread(target=self._warm, args=(warming := self.index,), daemon=True).start()
