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
def locked(path: Path, *, wait: bool = True, mode: int = 0o600) -> Iterator[None]:
    """Lock a file, which is created if need be. Without `wait`, a lock that is taken is `BlockingIOError`."""
    while True:
        with delaying_forks:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, mode)  # NFS needs it writable
            _held.add(descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.fstat(descriptor).st_nlink:  # or else the last holder deleted the file
                yield
                return
        finally:
            with delaying_forks:
                _held.discard(descriptor)
                os.close(descriptor)
