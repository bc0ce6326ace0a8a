"""Locks that hold between threads and between processes, and that die with their holder."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from slingdb.support.forks import delaying_forks

_held: set[int] = set()


def _drop_inherited() -> None:
    # A forked worker that outlived a killed holder would otherwise keep the lock.
    while _held:
        os.close(_held.pop())


os.register_at_fork(after_in_child=_drop_inherited)


@contextlib.contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[None]:
    """Lock a file or a folder that exists. Without `wait`, a lock that is taken is a `BlockingIOError`."""
    with delaying_forks:
        descriptor = os.open(path, os.O_RDONLY)
        _held.add(descriptor)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        with delaying_forks:
            _held.discard(descriptor)
            os.close(descriptor)
