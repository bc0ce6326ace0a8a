"""The lock that admits one writer to an index folder at a time, and the queue before it."""

import contextlib
import errno
import fcntl
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from slingdb.errors import ResourceError
from slingdb.support.disk import NOT_OFFERED

_LOCK_NAME = ".slingdb-lock"
# Held by whoever is next, so that a writer that comes straight back cannot starve one that waits.
_QUEUE_NAME = ".slingdb-queue"
LOCK_NAMES = {_LOCK_NAME, _QUEUE_NAME}
_SECONDS_BETWEEN_TRIES = 0.005
_FEWEST_TRIES = 3  # a stream needs a moment to mark a lock as its own
_held_locks: set[int] = set()


class Waiting(NamedTuple):
    """How a writer waits for others. One without this, such as a build, waits only for a stream's batch."""

    should_go_on: Callable[[], bool]
    is_stream: bool = False


def for_seconds(seconds: float) -> Waiting:
    deadline = time.monotonic() + seconds
    return Waiting(lambda: time.monotonic() < deadline)


def _drop_inherited_locks() -> None:
    # A forked worker that outlived a killed build would otherwise keep the next build out.
    while _held_locks:
        os.close(_held_locks.pop())


os.register_at_fork(after_in_child=_drop_inherited_locks)


def _try_to_lock(descriptor: int, path: Path) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError as error:
        if error.errno not in (*NOT_OFFERED, errno.ENOLCK):
            raise
        if os.listdir(path.parent) == [path.name]:  # no writer is at work, and it would look as if one were
            path.unlink()
        raise ResourceError(
            f"the file system of {path.parent} refuses locks (flock: {error.strerror}), so another build or "
            "update could not be kept out. Write the index on another file system, and copy it here"
        ) from None
    # The writer before may have deleted the file between our opening and our locking it.
    with contextlib.suppress(FileNotFoundError):
        return os.path.samestat(os.fstat(descriptor), path.stat())
    return False


def _lock(path: Path, waiting: Waiting | None) -> int:
    tries = 0
    while True:
        path.parent.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as unless_locked:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            unless_locked.callback(os.close, descriptor)
            if _try_to_lock(descriptor, path):
                os.ftruncate(descriptor, 1 if waiting and waiting.is_stream else 0)  # the mark is the size
                unless_locked.pop_all()
                return descriptor
            is_held_by_a_stream = os.fstat(descriptor).st_size > 0
        tries += 1
        if tries >= _FEWEST_TRIES and not (waiting.should_go_on() if waiting else is_held_by_a_stream):
            raise ResourceError(
                f"another build or update is writing to {path.parent}. Wait for it, as an update does with "
                "--wait SECONDS (wait=SECONDS), or stop it"
            )
        time.sleep(_SECONDS_BETWEEN_TRIES)


@contextlib.contextmanager
def _holding(path: Path, waiting: Waiting | None) -> Iterator[None]:
    descriptor = _lock(path, waiting)
    _held_locks.add(descriptor)
    try:
        yield
    finally:
        _held_locks.discard(descriptor)
        try:
            path.unlink(missing_ok=True)
        finally:
            os.close(descriptor)


@contextlib.contextmanager
def locked(folder: Path, waiting: Waiting | None) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        with _holding(folder / _QUEUE_NAME, waiting):
            stack.enter_context(_holding(folder / _LOCK_NAME, waiting))
        yield
