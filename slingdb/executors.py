"""Running tasks on a `concurrent.futures.Executor` or a Dask client, whose workers may be other machines."""

import concurrent.futures
import contextlib
import itertools
import logging
import socket
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import Any, Protocol, TypeVar, runtime_checkable

from slingdb.compiling.digests import package_digest
from slingdb.errors import InputError, ResourceError, SlingError
from slingdb.support.text import excerpt
from slingdb.support.threads import core_count

Item = TypeVar("Item")
Result = TypeVar("Result")

_SECONDS_TO_WAIT_IN_SILENCE = 5
_SECONDS_BETWEEN_COUNTS = 1.0
_TASKS_A_THREAD = 8  # results come in order, so the others must have work while one slow task runs
_ATTEMPTS = 3


@runtime_checkable
class DaskClient(Protocol):
    def get_executor(self) -> object: ...

    def scheduler_info(self) -> object: ...


def check_executor(executor: object) -> None:
    if not isinstance(executor, Executor | DaskClient | None):
        raise InputError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {excerpt(executor)}"
        )


def _identity(value: Item) -> Item:
    return value


class CheckedTask:
    """A task that first checks the worker that it lands on, since workers can join at any time."""

    def __init__(self, task: Callable[..., Any], check: Callable[[], object] | None = None) -> None:
        self._task = task
        self._check = check
        self._digest = package_digest()
        self.__name__ = task.__name__  # Dask names its tasks after this

    def __call__(self, *arguments: Any) -> Any:
        if package_digest() != self._digest:
            raise ResourceError(
                f"a worker on {socket.gethostname()} has another version of slingdb. Install this one"
            )
        if self._check:
            self._check()
        return self._task(*arguments)


class Workers:
    """The workers of an executor or of a Dask client. `advice` says what to do after they have failed."""

    def __init__(self, executor: Any, advice: str) -> None:
        self._client: Any = executor if isinstance(executor, DaskClient) else None
        # Not pure: a task's result depends on files, which Dask knows nothing about.
        self.executor: Executor = executor.get_executor(pure=False) if self._client else executor
        self._advice = advice

    @contextlib.contextmanager
    def explaining_failures(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, SlingError) or getattr(error, "errno", None):  # such as a full disk
                raise
            raise ResourceError(
                f"the executor could not run a task ({type(error).__name__}: {error}). Check that its "
                f"workers are running and have this version of slingdb, then {self._advice}"
            ) from error

    def thread_count(self) -> int:
        """How many tasks can run at once. It is a guess for an executor that does not tell."""
        if self._client:
            return max(sum(self._client.nthreads().values()), 1)
        return getattr(self.executor, "_max_workers", None) or core_count()

    def check(self, check: Callable[[], object] | None = None) -> None:
        """Before any long work, try every worker of a Dask cluster, or one worker of another executor."""
        probe = CheckedTask(_identity, check)
        with self.explaining_failures():
            if self._client and self._client.nthreads():
                for error in filter(None, self._client.run(probe, None, on_error="return").values()):
                    if not isinstance(error, OSError):  # that is a worker on its way out
                        raise error
                return
            # Wait however long: a cluster that scales from zero starts a worker only for a task.
            future = self.executor.submit(probe, None)
            try:
                if self._client and concurrent.futures.wait([future], _SECONDS_TO_WAIT_IN_SILENCE).not_done:
                    logging.getLogger("slingdb").warning("The cluster has no worker yet. Waiting for one.")
                future.result()
            finally:
                future.cancel()

    def share(self, value: Item) -> Item:
        """Send a big argument of many tasks once. Unlike a scattered one, it survives a worker's loss."""
        return self._client.submit(_identity, value, pure=False) if self._client else value

    def map_in_order(
        self, task: Callable[..., Result], shared: object, items: Iterable[Item]
    ) -> Iterator[tuple[Item, Result]]:
        """Yield each item with `task(shared, item)`, with only a few tasks a thread under way."""
        checked = CheckedTask(task)
        submitted = ((item, self.executor.submit(checked, shared, item)) for item in items)
        waiting: deque[tuple[Item, Future[Result]]] = deque()
        count_again = 0.0
        try:
            while True:
                if time.monotonic() >= count_again:  # a cluster may grow
                    most = _TASKS_A_THREAD * self.thread_count()
                    count_again = time.monotonic() + _SECONDS_BETWEEN_COUNTS
                waiting.extend(itertools.islice(submitted, max(most - len(waiting), 0)))
                if not waiting:
                    return
                item, future = waiting[0]
                for _ in range(_ATTEMPTS - 1):
                    if isinstance(future.exception(), SlingError | None):
                        break
                    future = self.executor.submit(checked, shared, item)  # its worker may have been lost
                yield item, future.result()
                waiting.popleft()
        finally:
            for _, future in waiting:
                future.cancel()
