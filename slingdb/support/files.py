"""Failures of the file system, in the user's terms."""

import contextlib
import errno
from collections.abc import Iterator
from pathlib import Path

from slingdb.errors import ResourceError, SlingError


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
        if is_disk_full(error):
            cause = f"the disk is full ({cause}). Free some space{advice}"
        raise ResourceError(f"cannot {action} {path}: {cause}") from error
