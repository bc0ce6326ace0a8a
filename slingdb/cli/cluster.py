"""The connection to the Dask cluster that `--scheduler` names."""

import contextlib
from collections.abc import Iterator
from typing import Any

from slingdb.errors import ResourceError
from slingdb.support.extras import import_extra
from slingdb.support.text import excerpt


@contextlib.contextmanager
def dask_client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(address, timeout=10)
    except (OSError, ValueError, TypeError) as error:
        raise ResourceError(f"cannot reach a Dask scheduler at {excerpt(address)}: {error}") from None
    with client:
        yield client
