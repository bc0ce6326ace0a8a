"""Threads for queries, behind a queue that has a limit and forgets what nobody waits for."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Receive

from slingdb.support.cancelling import run_cancellable

Result = TypeVar("Result")

_RETRY = {"Retry-After": "1"}


async def _disconnection(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


class QueryPool:
    def __init__(self, threads: int, queue: int, deadline: float) -> None:
        self._pool = ThreadPoolExecutor(threads, "slingdb-query")
        # A place is given back by the thread: work that was given up holds one until it really stops.
        self._places = threading.Semaphore(threads + queue)
        self._deadline = deadline or None

    async def run(self, work: Callable[[], Result], receive: Receive) -> Result:
        """Run `work` on a thread, unless the client leaves. The request's body must have been read."""
        if not self._places.acquire(blocking=False):
            raise HTTPException(503, "the server is busy: its queue is full. Try again shortly", _RETRY)
        unwanted = threading.Event()
        task = self._pool.submit(run_cancellable, work, unwanted)
        task.add_done_callback(lambda _: self._places.release())
        answer = asyncio.wrap_future(task)
        disconnection = asyncio.ensure_future(_disconnection(receive))
        try:
            await asyncio.wait(
                (answer, disconnection), timeout=self._deadline, return_when=asyncio.FIRST_COMPLETED
            )
            if answer.done():
                return answer.result()
            if disconnection.done():
                raise ClientDisconnect
            raise HTTPException(
                504, f"the query passed the server's deadline of {self._deadline:g} s. Ask for less at once"
            )
        finally:
            unwanted.set()
            answer.cancel()
            disconnection.cancel()
