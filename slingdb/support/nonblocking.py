"""Work that must not wait for the network, so that it can be moved to a thread that may."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")


class WouldWait(Exception):
    """Raised in place of a wait for the network. Nothing has changed, so the work can be run again."""


class _Current(threading.local):
    may_wait = True


_current = _Current()


def before_waiting() -> None:
    if not _current.may_wait:
        raise WouldWait


def without_waiting(work: Callable[..., Result], /, *given: Any, **named: Any) -> Result:
    """Run `work` on this thread. It ends in `WouldWait` at its first `before_waiting`."""
    before = _current.may_wait
    _current.may_wait = False
    try:
        return work(*given, **named)
    finally:
        _current.may_wait = before
