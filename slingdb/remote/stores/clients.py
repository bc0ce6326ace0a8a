"""The fsspec clients of this process: one for each URL and its options, made on first need."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Hashable, Iterator
from typing import Any

from slingdb.support.forks import delaying_forks

Client = tuple[Any, str]  # a file system, and the URL's path in it

_MOST_CLIENTS = 16
# A client does not survive a fork. The parent's are never dropped here, which would close its connections.
_clients: dict[int, dict[Hashable, tuple[Client, "threading.Lock"]]] = {}


@functools.cache
def event_loop(process_id: int) -> Any:
    """A loop for this process's clients that uses `poll`.

    A forked child shares the `epoll` of fsspec's own loop, and at its exit takes the parent's sockets off it.
    """
    import asyncio
    import selectors

    loop = asyncio.SelectorEventLoop(selectors.PollSelector())
    threading.Thread(target=loop.run_forever, name="slingdb-stores", daemon=True).start()
    return loop


def drop_client(key: Hashable) -> None:
    _clients.get(os.getpid(), {}).pop(key, None)


@contextlib.contextmanager
def client_for(key: Hashable, connect: Callable[[], Client]) -> Iterator[Client]:
    """Lend a client for one request. One that has a single connection, as for FTP, serves one at a time."""
    own = _clients.setdefault(os.getpid(), {})
    entry = own.get(key)
    if entry is None:
        with delaying_forks:
            entry = own.setdefault(key, (connect(), threading.Lock()))
        for oldest in list(own)[:-_MOST_CLIENTS]:
            drop_client(oldest)
    client, lock = entry
    if client[0].async_impl or getattr(client[0], "local_file", False):
        yield client
        return
    with lock:
        try:
            yield client
        except BaseException:
            drop_client(key)  # the connection may be closed, or in the middle of a reply
            raise
