"""A server's index at a URL. It is ready once it has the arrays, and checks records as it fetches them."""

import logging

from slingdb.errors import CorruptIndexError, IndexNotFoundError, ResourceError
from slingdb.index import Index
from slingdb.remote.failures import StoreUnavailable
from slingdb.remote.generation import RemoteGeneration
from slingdb.remote.opening import RemoteIndex
from slingdb.remote.traffic import traffic
from slingdb.server.live_index import LOADING, LiveIndex

_log = logging.getLogger("slingdb")


class LiveRemoteIndex(LiveIndex):
    may_fetch = True
    _outages = (StoreUnavailable,)
    _place: RemoteIndex
    _generation: RemoteGeneration

    def __init__(self, place: RemoteIndex, poll: float, fetch_all: bool) -> None:
        super().__init__(place, place.open_even_if_down())
        self._poll = poll
        self._fetch_all = fetch_all
        # The latest that was opened. It is held between tries, or the cache would drop what has come so far.
        self._latest = self._generation
        self._last_failure: str | None = None

    def counts(self) -> dict[str, int]:
        local, total = self._generation.local_share()
        return super().counts() | traffic.counts() | {"local_bytes": local, "index_bytes": total}

    def report_failure(self, index: Index, error: Exception) -> Exception:
        """Log a failed fetch, whose message names endpoints and objects. The server stays ready."""
        if not isinstance(error, CorruptIndexError | IndexNotFoundError | ResourceError):
            return error
        if self._last_failure != str(error):
            self._last_failure = str(error)
            if isinstance(error, CorruptIndexError):
                self._log_damage(error)
            else:
                _log.error("A query failed: %s", error)
        return ResourceError("the index could not be read from its store: see the server's log")

    def _seconds_to_next_look(self) -> float:
        return self._poll

    def _find_latest(self) -> RemoteGeneration:
        catalog = self._place.catalog()
        published = catalog.generations[0].manifest.generation
        if published == self.index.info.generation or self._generation.is_ahead_of(catalog):
            return self._generation
        if published == self._latest.manifest.generation:
            return self._latest
        latest = self._place.open(catalog)
        for previous in (self._generation, self._latest):
            latest.take_over(previous)
        return latest

    def _look(self) -> None:
        if self._fault is not LOADING:
            self._latest = self._find_latest()
        if not self.is_warm or self._latest is not self._generation:
            self._latest.fetch_for_serving()
            if self._fetch_all and self.is_warm:
                self._latest.fetch_records()
            self._move_to(self._latest)
        if self._fetch_all and not self.is_checked:  # the first generation, behind the traffic
            self._generation.fetch_records()
            self.is_checked = True
        self._last_refusal = None
