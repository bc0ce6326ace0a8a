"""Metrics for Prometheus. A request only appends to a queue, so that counting does not slow `/pair`."""

import bisect
import collections
import contextlib
import itertools
import logging
import math
import os
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from slingdb.server.live_index import LiveIndex
from slingdb.server.shared_metrics import Samples, SharedMetrics
from slingdb.support.extras import import_extra

# With this set, each worker keeps its figures in a file there, and any of them can add them up.
SHARED_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BUCKETS = (1e-4, 2.5e-4, 1e-3, 2.5e-3, 0.01, 0.025, 0.1, 0.25, 1.0, 2.5, 10.0, 30.0, 100.0, 300.0, math.inf)
_BUCKET_NAMES = (*map(str, _BUCKETS[:-1]), "+Inf")
_SECONDS_BETWEEN_SAMPLES = 0.2
_MOST_UNCOUNTED = 1 << 17  # bounds their memory where nothing counts them
_COUNTERS = {
    "requests": ("Requests answered.", ["route", "status"]),
    "errors": ("Requests with a status from 400 up.", ["route", "status"]),
    "refusals": ("Times that a worker refused a generation.", []),
    "fetches": ("Requests to the store that holds the index.", []),
    "fetched_bytes": ("Bytes that they brought.", []),
    "fetch_failures": ("Those that failed, whether or not another try succeeded.", []),
}
_GAUGES = {
    "generation": ("Workers that serve this generation.", ["generation"]),
    "ready": ("Workers that are ready.", []),
    "checked": ("Workers whose generation has passed the check of every byte.", []),
    "index_bytes": ("Bytes that queries may read of an index at a URL, summed over the workers.", []),
    "local_bytes": ("Those of them that are in the cache.", []),
}
_log = logging.getLogger("slingdb")


class _Collector:
    """Gives samples to the Prometheus client."""

    def __init__(self, samples: Samples) -> None:
        self._samples = samples

    def _series(self, name: str) -> list[tuple[list[str], float]]:
        return sorted((labels, value) for (kind, *labels), value in self._samples.items() if kind == name)

    def collect(self) -> Iterator[Any]:
        from prometheus_client import core

        for make, metrics in ((core.CounterMetricFamily, _COUNTERS), (core.GaugeMetricFamily, _GAUGES)):
            for name, (meaning, label_names) in metrics.items():
                family = make(f"slingdb_{name}", meaning, labels=label_names)
                for labels, value in self._series(name):
                    family.add_metric(labels, value)
                yield family
        times = core.HistogramMetricFamily("slingdb_request_seconds", "Time to answer.", labels=["route"])
        for (route,), seconds in self._series("seconds"):
            counts = [self._samples.get(("bucket", route, bucket), 0) for bucket in _BUCKET_NAMES]
            times.add_metric(
                [route], list(zip(_BUCKET_NAMES, itertools.accumulate(counts), strict=True)), seconds
            )
        yield times


class Metrics:
    def __init__(self, live: LiveIndex) -> None:
        self._live = live
        self._requests: collections.deque[tuple[str, int, float]] = collections.deque(maxlen=_MOST_UNCOUNTED)
        self.count_request = self._requests.append  # the route, the status and the seconds
        self._counts: Samples = collections.defaultdict(float)
        folder = os.environ.get(SHARED_FOLDER_VARIABLE)
        self._shared = SharedMetrics(Path(folder)) if folder else None
        self._has_warned = False
        self._lock = threading.Lock()

    def _count_requests(self) -> None:
        times = collections.defaultdict(list)
        for _ in range(len(self._requests)):
            route, status, seconds = self._requests.popleft()
            times[route, status].append(seconds)
        for (route, status), all_seconds in times.items():
            self._counts["requests", route, str(status)] += len(all_seconds)
            if status >= 400:
                self._counts["errors", route, str(status)] += len(all_seconds)
            self._counts["seconds", route] += sum(all_seconds)
            for seconds in all_seconds:
                self._counts["bucket", route, _BUCKET_NAMES[bisect.bisect_left(_BUCKETS, seconds)]] += 1

    def _share(self, shared: SharedMetrics, samples: Samples) -> None:
        try:
            shared.write(samples)
        except OSError as error:
            if not self._has_warned:
                _log.warning(
                    "/metrics may leave this worker out, since it cannot share its figures: %s", error
                )
            self._has_warned = True

    def sample(self) -> Samples:
        """Return this worker's samples, and share them with the other workers."""
        with self._lock:
            self._count_requests()
            samples = dict(self._counts)
            samples.update({(name,): int(count) for name, count in self._live.counts().items()})
            samples["generation", self._live.index.info.generation] = 1
            if self._shared:
                self._share(self._shared, samples)
            return samples

    def keep_sampling(self, stopping: threading.Event) -> None:
        while not stopping.wait(_SECONDS_BETWEEN_SAMPLES):
            self.sample()

    def text(self) -> bytes:
        client = import_extra("prometheus_client", "server", "/metrics")
        total = collections.defaultdict(float, self.sample())
        with contextlib.suppress(OSError):  # the folder went while it was listed
            for samples, is_alive in self._shared.of_others() if self._shared else ():
                for series, value in samples.items():
                    if is_alive or series[0] not in _GAUGES:
                        total[series] += value
        return client.generate_latest(_Collector(total))
