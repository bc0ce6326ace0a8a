"""Stopping a query that nobody waits for any more. A kernel cannot be stopped, but a loop of them can."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import TypeVar

Result = TypeVar("Result")


class _Current(threading.local):
    unwanted: threading.Event | None = None


_current = _Current()


def stop_if_cancelled() -> None:
    """Call this between the steps of long work."""
    unwanted = _current.unwanted
    if unwanted is not None and unwanted.is_set():
        raise CancelledError


def run_cancellable(work: Callable[[], Result], unwanted: threading.Event) -> Result:
    """Run `work` on this thread. Once `unwanted` is set, its next `stop_if_cancelled` raises."""
    _current.unwanted = unwanted
    try:
        return work()
    finally:
        _current.unwanted = None
