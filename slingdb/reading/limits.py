"""Limits on what an input may ask for."""

import psutil

from slingdb.edges import MAX_NODES
from slingdb.errors import InputError
from slingdb.support.text import format_bytes

_LEAST_BYTES_PER_NODE = 64


def check_declared_nodes(count: int, name: str) -> None:
    """One wrong digit in a header should not end with the system killing the process."""
    if count > MAX_NODES:
        raise InputError(f"{name} declares {count:,} nodes, and the limit is {MAX_NODES:,}")
    if (needed := count * _LEAST_BYTES_PER_NODE) > (present := psutil.virtual_memory().total):
        raise InputError(
            f"{name} declares {count:,} nodes, which need over {format_bytes(needed)} of memory. "
            f"This machine has {format_bytes(present)}"
        )
