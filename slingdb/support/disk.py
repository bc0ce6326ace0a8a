"""Writes that last, and failures of the file system in the user's terms."""

import contextlib
import errno
import fcntl
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from slingdb.errors import ResourceError, SlingError

# How a file system says that it does not offer an operation.
NOT_OFFERED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)


def sync(descriptor: int) -> None:
    """Wait until a file is on the disk. On macOS, `fsync` leaves it in the drive's cache."""
    if hasattr(fcntl, "F_FULLFSYNC"):
        try:
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
        except OSError as error:
            if error.errno not in (*NOT_OFFERED, errno.ENOTTY):
                raise
    os.fsync(descriptor)


def write_synced(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        sync(file.fileno())


def sync_folder(folder: Path) -> None:
    """Make a folder's listing last through a power cut, where the file system and the permissions allow."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in (*NOT_OFFERED, errno.EBADF, errno.EACCES, errno.EPERM):
            raise


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextlib.contextmanager
def explaining_os_errors(action: str, path: Path, advice: str = "") -> Iterator[None]:
    """Turn an `OSError` into "cannot <action> <path>: <why>"."""
    try:
        yield
    except OSError as error:
        if isinstance(error, SlingError):
            raise
        cause = error.strerror or str(error)
        if error.filename and str(error.filename) != str(path):
            cause += f": {error.filename}"
        if error.errno == errno.EDQUOT:
            cause = f"the disk is full for this user ({cause}). Raise the quota or free some space{advice}"
        elif is_disk_full(error):
            cause = f"the disk is full ({cause}). Free some space{advice}"
        raise ResourceError(f"cannot {action} {path}: {cause}") from error


def temporary_folder(parent: Path | None) -> tuple[Path, Callable[[], None]]:
    """A new folder, and what deletes it. That does nothing in a forked child, which only borrows it."""
    import shutil
    import tempfile

    with explaining_os_errors("write to", parent or Path(tempfile.gettempdir())):
        folder = Path(tempfile.mkdtemp(prefix="slingdb-", dir=parent)).absolute()
        owner = os.getpid()

    def delete() -> None:
        if os.getpid() == owner:
            shutil.rmtree(folder, ignore_errors=True)

    return folder, delete
