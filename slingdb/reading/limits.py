"""Limits on what an input may ask for."""

from slingdb.core.edges import MAX_NODES
from slingdb.errors import InputError
from slingdb.support.resources import allocation_limit
from slingdb.support.text import format_bytes

MAX_TOKEN_BYTES = 32 << 20
LONG_TOKEN = "a single tag, comment or value is longer than the limit of 32 MiB"
_LEAST_BYTES_PER_NODE = 64


def check_declared_nodes(count: int, name: str) -> None:
    """Refuse a count of nodes that memory cannot hold, as one wrong digit in a header gives."""
    if count > MAX_NODES:
        raise InputError(f"{name} declares {count:,} nodes, and the limit is {MAX_NODES:,}")
    needed = count * _LEAST_BYTES_PER_NODE
    allowed = allocation_limit()
    if needed > allowed:
        raise InputError(
            f"{name} declares {count:,} nodes, which need over {format_bytes(needed)} of memory. "
            f"This process may use {format_bytes(allowed)}"
        )
