"""Files that appear only when they are complete."""

import contextlib
import os
import secrets
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from slingdb.errors import InputError
from slingdb.support.disk import explaining_os_errors, sync, sync_folder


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
