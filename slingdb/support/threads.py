"""Running work ahead of its consumer, in order and in bounded memory."""

import itertools
import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from slingdb.support.resources import cpu_quota, memory_limit

Item = TypeVar("Item")
Result = TypeVar("Result")


def core_count() -> int:
    """The cores that this process may use, which in a container can be fewer than the machine has."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(visible, cpu_quota()))


def threads_that_fit(wanted: int, bytes_each: int) -> int:
    """How many threads to use: `wanted`, or fewer if their scratch would take over half of the memory."""
    return max(min(wanted, memory_limit() // 2 // max(bytes_each, 1)), 1)


def run_in_background(work: Callable[[], object]) -> None:
    """Run `work` on a thread that nobody waits for, or at once where no thread can be started."""
    try:
        threading.Thread(target=work).start()
    except RuntimeError:
        work()


def map_ahead(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """Like `map`, on a thread pool, with at most two results a thread waiting."""
    pool = ThreadPoolExecutor(threads)
    try:
        submitted = (pool.submit(function, item) for item in items)
        waiting = deque(itertools.islice(submitted, 2 * threads))
        while waiting:
            yield waiting.popleft().result()
            waiting.extend(itertools.islice(submitted, 1))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def iterate_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Draw the next items on another thread while the caller works on this one. None may not be an item."""
    for item in map_ahead(lambda _: next(items, None), itertools.count(), threads=1):
        if item is None:
            return
        yield item
