"""The index that a server answers from, kept warm and up to date by a thread in the background."""

import abc
import logging
import threading
import time

from slingdb.errors import CorruptIndexError, SlingError
from slingdb.index import Index, IndexLocation, share_scratch
from slingdb.storage.generation import Generation

# Why a server is not ready. They are shown without a token, so they hold no path or label.
LOADING = "the index is loading"
NOT_LOADED = "the index could not be loaded: see the server's log"
CHECKING = "the index is being checked"
DAMAGED = "the index is damaged: see the server's log"
_log = logging.getLogger("slingdb")


class LiveIndex(abc.ABC):
    """Moves to each new generation once it is warm, and stays on the old one if that fails.

    A replaced index is not closed: it goes away when the last request that uses it is done.
    """

    may_fetch = False
    _outages: tuple[type[Exception], ...] = ()  # errors that say nothing against a generation

    def __init__(self, place: IndexLocation, generation: Generation) -> None:
        self.index = Index(place, generation)
        self.is_warm = False  # `pair` will wait neither for kernels nor for the check of an array
        self.is_checked = False  # every byte has matched its checksum
        self.refusals = 0
        self._place = place
        self._generation = generation
        self._fault: str | None = LOADING
        self._last_refusal: str | None = None

    @property
    def why_not_ready(self) -> str | None:
        return self._fault

    @property
    def answering(self) -> Index:
        """The index to query."""
        return self.index

    def counts(self) -> dict[str, int]:
        """Return the values of the metrics that describe the index."""
        return {"ready": self.why_not_ready is None, "checked": self.is_checked, "refusals": self.refusals}

    @abc.abstractmethod
    def report_failure(self, index: Index, error: Exception) -> Exception:
        """Take note of a query that failed on `index`, and return the error to show to its client."""

    @abc.abstractmethod
    def _look(self) -> None:
        """Call `_move_to` if there is a generation to serve, or raise the reason why it cannot be."""

    @abc.abstractmethod
    def _seconds_to_next_look(self) -> float: ...

    def follow(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            self._look_began = time.perf_counter()
            try:
                self._look()
            except Exception as error:
                self._refuse(error)
            stopping.wait(self._seconds_to_next_look())

    def _warm(self, generation: Generation) -> Index:
        """Load the kernels, and check the arrays that rankings need: the graph's and the labels'."""
        index = self.index if generation is self._generation else Index(self._place, generation)
        if self.is_warm:
            share_scratch(index, self.index)
        index.warm()
        len(index.nodes)
        return index

    def _move_to(self, generation: Generation) -> None:
        before = self.index.info.generation
        self.index = self._warm(generation)
        self._generation = generation
        self.is_warm = True
        self.is_checked |= not self.may_fetch
        self._fault = self._last_refusal = None
        name = self.index.info.generation
        seconds = time.perf_counter() - self._look_began
        replaced = f" in place of {before}" if name != before else ""
        fields = self._event("moved" if replaced else "ready", previous=before, seconds=seconds)
        done = "loaded" if self.may_fetch else "checked"
        _log.info("Now serving %s%s, %s in %.2f s.", name, replaced, done, seconds, extra=fields)

    def _refuse(self, error: Exception) -> None:
        if self._fault is not None:
            self._fault = DAMAGED if isinstance(error, CorruptIndexError) else NOT_LOADED
        reason = str(error) or type(error).__name__
        if self._last_refusal == reason:
            return
        self._last_refusal = reason
        self.refusals += not isinstance(error, self._outages)
        _log.error(
            "Staying on %s%s: %s",
            self.index.info.generation,
            "" if self.why_not_ready is None else ", and not ready",
            reason,
            exc_info=None if isinstance(error, SlingError) else error,
            extra=self._event("refused"),
        )

    def _log_damage(self, error: Exception) -> None:
        _log.error("Damage in %s: %s", self.index.info.generation, error, extra=self._event("damaged"))

    def _event(self, name: str, **more: object) -> dict[str, object]:
        return {"fields": {"event": name, "generation": self.index.info.generation, **more}}
