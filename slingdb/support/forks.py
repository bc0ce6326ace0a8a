"""Keeping `fork` out of imports and compilations, whose locks a child would wait on for ever."""

# These two take a lock of their own around a fork. Imported first, they do so only after the wait below.
import concurrent.futures.thread  # noqa: F401
import logging  # noqa: F401
import os
import threading


class _ForkDelay:
    """A context manager that makes `fork` wait until no other thread is inside it. Many may be at once."""

    def __init__(self) -> None:
        self._depths: dict[int, int] = {}
        changed = threading.Condition()
        self._changed = changed
        os.register_at_fork(
            before=self._wait, after_in_parent=changed.release, after_in_child=changed.release
        )

    def _wait(self) -> None:
        self._changed.acquire()
        self._changed.wait_for(lambda: self._depths.keys() <= {threading.get_ident()})

    def __enter__(self) -> None:
        with self._changed:
            thread = threading.get_ident()
            self._depths[thread] = self._depths.get(thread, 0) + 1

    def __exit__(self, *error: object) -> None:
        with self._changed:
            thread = threading.get_ident()
            depth = self._depths.pop(thread, 0)
            if depth > 1:
                self._depths[thread] = depth - 1
            self._changed.notify_all()


delaying_forks = _ForkDelay()
