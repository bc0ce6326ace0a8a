"""Files that appear only when they are complete."""

import contextlib
import os
import re
import secrets
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from slingdb.errors import InputError
from slingdb.support.disk import explaining_os_errors, sync, sync_folder

PARTIAL_NAME = re.compile(r"\.slingdb-[0-9a-f]{8}\.partial")


@contextlib.contextmanager
def _deleted_at_the_end(path: Path) -> Iterator[None]:
    """Delete a file at the end, even if a signal ends the process, which would skip a `finally`."""

    def delete_and_die(number: int, _: object) -> None:
        path.unlink(missing_ok=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
        os._exit(128 + number)  # the first process of a container survives that

    fatal = [one for one in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(one) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, delete_and_die)
    try:
        yield
    finally:
        path.unlink(missing_ok=True)
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise InputError(f"cannot write {path}: it must be a file, in a folder that exists")
    partial = path.with_name(f".slingdb-{secrets.token_hex(4)}.partial")
    with explaining_os_errors("write", path), _deleted_at_the_end(partial):
        with partial.open("xb") as file:
            yield file
            file.flush()
            sync(file.fileno())
        os.replace(partial, path)
        sync_folder(path.parent)


@contextlib.contextmanager
def new_file(path: Path) -> Iterator[BinaryIO]:
    """Like `whole_file`, but where Linux offers files without a name, not even SIGKILL leaves a trace."""
    descriptor = None
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with contextlib.suppress(OSError):
            descriptor = os.open(path.parent, os.O_TMPFILE | os.O_WRONLY, 0o666)
    if descriptor is None:
        with whole_file(path) as named:
            yield named
        return
    with open(descriptor, "wb") as file:
        yield file
        file.flush()
        sync(descriptor)
        # Only with some `src_dir_fd` does Python follow the link. An absolute path ignores it.
        os.link(f"/proc/self/fd/{descriptor}", path, src_dir_fd=descriptor)
