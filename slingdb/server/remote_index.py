"""The index that a server answers from when it is at a URL. `LiveIndex` does the same for a folder."""

import logging
import threading
import time
from collections.abc import Callable

import slingdb
from slingdb.remote.catalog import Catalog
from slingdb.remote.failures import StoreUnavailable
from slingdb.remote.generation import RemoteGeneration
from slingdb.remote.opening import RemoteIndex
from slingdb.remote.traffic import traffic
from slingdb.server.live_index import LOADING, NOT_LOADED, event

_log = logging.getLogger("slingdb")


def first_catalog(place: RemoteIndex) -> Catalog:
    """A server that starts while the store is down takes up where the last one on this machine left off."""
    try:
        return place.catalog()
    except StoreUnavailable:
        cached = place.cached_catalog()
        if cached is None:
            raise
        return cached


class LiveRemoteIndex:
    """Ready once it has the arrays. Records are checked as they are fetched, and never all at once."""

    may_fetch = True

    def __init__(
        self, place: RemoteIndex, count_refusal: Callable[[], None], poll: float, fetch_all: bool
    ) -> None:
        self._place = place
        self._count_refusal = count_refusal
        self._poll = poll
        self._fetch_all = fetch_all
        self.is_checked = False  # with `fetch_all`, once every record has come
        # What is being loaded. It is held between tries, or the cache would drop what has come so far.
        self._current = place.open(first_catalog(place))
        self._coming: RemoteGeneration | None = self._current
        self.index = slingdb.Index(place, self._current)
        self.why_not_ready: str | None = LOADING
        self._refusal: str | None = None
        self._damage: str | None = None

    @property
    def pair_is_quick(self) -> bool:
        """Unless it has to fetch."""
        return self.why_not_ready is None

    @property
    def answering(self) -> slingdb.Index:
        return self.index

    def fetch_counts(self) -> dict[str, int]:
        local, total = self._current.local_share()
        return traffic.counts() | {"local_bytes": local, "index_bytes": total}

    def report_damage(self, index: slingdb.Index, error: Exception) -> None:
        """Wrong bytes were not kept, so the server stays ready."""
        if self._damage != str(error):
            self._damage = str(error)
            generation = index.info.generation
            _log.error("Damage in %s: %s", generation, error, extra=event("damaged", generation))

    def follow(self, stopping: threading.Event) -> None:
        if self._coming is not None:
            self._trying(self._load)
        while not stopping.wait(self._poll):
            self._trying(self._look)

    def _look(self) -> None:
        catalog = self._place.catalog()
        published = catalog.generations[0].manifest.generation
        is_current = published == self.index.info.generation or self._current.is_ahead_of(catalog)
        if self.why_not_ready is None and is_current:
            self._coming = None
            self._fetch_the_rest()
            return
        if self._coming is None or self._coming.manifest.generation != published:
            self._coming = self._place.open(catalog)
        self._load()

    def _load(self) -> None:
        assert self._coming is not None
        started = time.perf_counter()
        self._coming.fetch_arrays()
        if self._fetch_all and self.why_not_ready is None:
            self._coming.fetch_records()
        index = slingdb.Index(self._place, self._coming)
        index.warm()
        len(index.nodes)
        before = self.index.info.generation
        generation = index.info.generation
        self.index = index
        self.why_not_ready = None
        self._current = self._coming
        self._coming = None
        seconds = time.perf_counter() - started
        is_new = generation != before
        _log.info(
            "Now serving %s%s, loaded in %.2f s.",
            generation,
            f" in place of {before}" if is_new else "",
            seconds,
            extra=event("moved" if is_new else "ready", generation, previous=before, seconds=seconds),
        )
        self._fetch_the_rest()

    def _fetch_the_rest(self) -> None:
        if self._fetch_all:
            self._current.fetch_records()
            self.is_checked = True

    def _trying(self, step: Callable[[], None]) -> None:
        try:
            step()
        except Exception as error:
            self._refuse(error)
        else:
            self._refusal = None

    def _refuse(self, error: Exception) -> None:
        if self.why_not_ready is not None:
            self.why_not_ready = NOT_LOADED
        reason = str(error) or type(error).__name__
        if self._refusal == reason:
            return
        self._refusal = reason
        if not isinstance(error, StoreUnavailable):
            self._count_refusal()
        generation = self.index.info.generation
        _log.error(
            "Staying on %s%s: %s",
            generation,
            "" if self.why_not_ready is None else ", and not ready",
            reason,
            exc_info=None if isinstance(error, slingdb.SlingError) else error,
            extra=event("refused", generation),
        )
