"""Stopping a query that nobody waits for any more. A kernel cannot be stopped, but a loop of them can."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import TypeVar

Result = TypeVar("Result")


class _Current(threading.local):
    cancelled: threading.Event | None = None


_current = _Current()


def stop_if_cancelled() -> None:
    """Call this between the steps of long work."""
    cancelled = _current.cancelled
    if cancelled is not None and cancelled.is_set():
        raise CancelledError


def run_cancellable(work: Callable[[], Result], cancelled: threading.Event) -> Result:
    """Run `work` on this thread. Once `cancelled` is set, its next `stop_if_cancelled` raises."""
    _current.cancelled = cancelled
    try:
        return work()
    finally:
        _current.cancelled = None
