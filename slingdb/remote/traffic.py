"""How much this process has asked of stores."""

import collections
import os
import threading


class _Traffic:
    def __init__(self) -> None:
        self._start()
        os.register_at_fork(after_in_child=self._start)

    def _start(self) -> None:
        self._lock = threading.Lock()
        self._counts = collections.Counter(fetches=0, fetched_bytes=0, fetch_failures=0)

    def add(self, **amounts: int) -> None:
        with self._lock:
            self._counts.update(amounts)

    def counts(self) -> dict[str, int]:
        with self._lock:
            return dict(self._counts)


traffic = _Traffic()
