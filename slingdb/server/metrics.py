"""Figures for Prometheus. A request only leaves a note, so that counting does not slow `/pair`."""

import collections
import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from slingdb.errors import MissingExtraError
from slingdb.support.extras import import_extra

# With this set, the Prometheus client keeps its figures in files that every worker can add up.
SHARED_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BUCKETS = (0.0001, 0.00025, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 100, 300)
_SECONDS_BETWEEN_TALLIES = 0.2
_MOST_NOTES = 1 << 17  # bounds their memory where nothing tallies them
_GENERATION = "slingdb_generation"


class _Instruments:
    def __init__(self) -> None:
        client = import_extra("prometheus_client", "server", "/metrics")
        self._client = client
        self._own = client.CollectorRegistry()
        counter = functools.partial(client.Counter, registry=self._own)
        gauge = functools.partial(client.Gauge, registry=self._own, multiprocess_mode="livesum")
        self.requests = counter("slingdb_requests", "Requests answered.", ["route", "status"])
        self.errors = counter("slingdb_errors", "Requests with a status from 400 up.", ["route", "status"])
        self.refusals = counter("slingdb_refusals", "Times that a worker refused a generation.")
        self.seconds = client.Histogram(
            "slingdb_request_seconds", "Time to answer.", ["route"], registry=self._own, buckets=_BUCKETS
        )
        self.generation = gauge(_GENERATION, "Workers that serve this generation.", ["generation"])
        self.ready = gauge("slingdb_ready", "Workers that are ready.")

    def _of_all_workers(self, folder: Path) -> Any:
        import psutil
        from prometheus_client import multiprocess

        for file in folder.glob("gauge_livesum_*.db"):
            worker = file.stem.rpartition("_")[2]
            if worker.isdecimal() and not psutil.pid_exists(int(worker)):
                with contextlib.suppress(FileNotFoundError):  # another worker was quicker
                    multiprocess.mark_process_dead(int(worker))
        return multiprocess.MultiProcessCollector(None)

    def collect(self) -> Iterator[Any]:
        shared = os.environ.get(SHARED_FOLDER_VARIABLE)
        for family in (self._of_all_workers(Path(shared)) if shared else self._own).collect():
            if family.name == _GENERATION:  # or the labels would pile up, one for each update
                family.samples = [sample for sample in family.samples if sample.value]
            yield family

    def text(self) -> bytes:
        return self._client.generate_latest(self)


class Metrics:
    """`state` gives the generation that is served, and whether the server is ready."""

    def __init__(self, state: Callable[[], tuple[str, bool]]) -> None:
        self._state = state
        self._requests: collections.deque[tuple[str, int, float]] = collections.deque(maxlen=_MOST_NOTES)
        self.note_request = self._requests.append  # the route, the status and the seconds
        self._refusals = 0
        self._refusals_tallied = 0
        self._generation: str | None = None
        self._instruments: _Instruments | None = None  # made late: the import would delay the first answer
        self._lock = threading.Lock()

    def note_refusal(self) -> None:
        self._refusals += 1

    def _tally_requests(self, instruments: _Instruments) -> None:
        times = collections.defaultdict(list)
        for _ in range(len(self._requests)):
            route, status, seconds = self._requests.popleft()
            times[route, status].append(seconds)
        for (route, status), all_seconds in times.items():
            instruments.requests.labels(route, status).inc(len(all_seconds))
            if status >= 400:
                instruments.errors.labels(route, status).inc(len(all_seconds))
            observe = instruments.seconds.labels(route).observe
            for seconds in all_seconds:
                observe(seconds)

    def _tally(self) -> _Instruments:
        with self._lock:
            if self._instruments is None:
                self._instruments = _Instruments()
            instruments = self._instruments
            self._tally_requests(instruments)
            new = self._refusals - self._refusals_tallied
            instruments.refusals.inc(new)
            self._refusals_tallied += new
            generation, is_ready = self._state()
            instruments.ready.set(is_ready)
            if self._generation not in (None, generation):
                instruments.generation.labels(self._generation).set(0)
            instruments.generation.labels(generation).set(1)
            self._generation = generation
            return instruments

    def keep_tallying(self, stopping: threading.Event) -> None:
        # The other routes work without the client or its shared folder, and /metrics reports what is missing.
        with contextlib.suppress(MissingExtraError, FileNotFoundError):
            while not stopping.wait(_SECONDS_BETWEEN_TALLIES):
                self._tally()

    def text(self) -> bytes:
        return self._tally().text()
