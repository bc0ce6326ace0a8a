"""Running a build's tasks on threads, on any executor, or on a Dask cluster."""

import concurrent.futures
import logging
import socket
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from slingdb.compiling.digests import package_digest
from slingdb.construction.job import Checksums, Job
from slingdb.construction.journal import Journal
from slingdb.construction.work_folder import WorkFolders, check_token
from slingdb.errors import InputError, ResourceError, SlingError
from slingdb.support.text import excerpt

Result = TypeVar("Result")

_SECONDS_TO_STOP = 1.0
_SECONDS_TO_WAIT_IN_SILENCE = 5


def _is_dask_client(executor: object) -> bool:
    return hasattr(executor, "get_executor") and hasattr(executor, "scheduler_info")


def check_executor(executor: object) -> None:
    if executor is not None and not isinstance(executor, Executor) and not _is_dask_client(executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {excerpt(executor)}"
        )


def _lost_workers(error: BaseException) -> ResourceError:
    return ResourceError(
        f"the executor could not run a task ({type(error).__name__}: {error}). Check that its workers are "
        "running and have this version of slingdb, then run the build again: it will resume"
    )


class _CheckedTask:
    """A task that first checks the worker that it lands on, since workers can join at any time."""

    def __init__(self, task: Callable[..., Any], *must_see: Path) -> None:
        self._task = task
        self._must_see = must_see
        self._digest = package_digest()
        self.__name__ = task.__name__  # Dask names its tasks after this

    def __call__(self, *arguments: Any) -> Any:
        if package_digest() != self._digest:
            raise ResourceError(
                f"a worker on {socket.gethostname()} has another version of slingdb. Install this one"
            )
        for path in self._must_see:
            check_token(path)
        return self._task(*arguments)


def _probe() -> None:
    """An empty task, which is sent only so that `_CheckedTask` checks a worker."""


def _await_first_worker(client: Any, probe: _CheckedTask) -> None:
    """Send a task and wait, however long: a cluster that scales from zero starts a worker only for a task."""
    future = client.get_executor(pure=False).submit(probe)
    try:
        if concurrent.futures.wait([future], _SECONDS_TO_WAIT_IN_SILENCE).not_done:
            logging.getLogger("slingdb").warning("The cluster has no worker yet. Waiting for one.")
        future.result()
    finally:
        future.cancel()


def check_workers(executor: Any, folders: WorkFolders) -> None:
    """Before the input is read, try every worker of a Dask cluster, or one worker of another executor."""
    if executor is None:
        return
    probe = _CheckedTask(_probe, folders.token, folders.reading / folders.token.name)
    try:
        if not _is_dask_client(executor):
            executor.submit(probe).result()
        elif not executor.nthreads():
            _await_first_worker(executor, probe)
        else:
            for error in filter(None, executor.run(probe, on_error="return").values()):
                if not isinstance(error, OSError):  # that is a worker on its way out
                    raise error
    except SlingError:
        raise
    except Exception as error:
        raise _lost_workers(error) from error


class TaskRunner:
    """Runs tasks on an executor or on threads. Leaving its `with` block stops those that still run."""

    def __init__(self, job: Job, journal: Journal, threads: int, executor: Any) -> None:
        self.threads = threads
        self.journal = journal
        self._token = job.token
        self._scratch = job.scratch
        self._local = ThreadPoolExecutor(threads, "slingdb-build")
        self._executor: Executor = executor or self._local
        if _is_dask_client(executor):
            # Not pure: a task's result depends on files, which Dask knows nothing about.
            self._executor = executor.get_executor(pure=False)
        self._unfinished: set[Future[Any]] = set()

    def __enter__(self) -> "TaskRunner":
        return self

    def __exit__(self, *error: object) -> None:
        running = [future for future in self._unfinished if not future.cancel()]
        self._token.unlink(missing_ok=True)
        concurrent.futures.wait(running, _SECONDS_TO_STOP)
        self._local.shutdown(wait=False)

    def start_here(self, function: Callable[..., Result], *arguments: object) -> Future[Result]:
        """Start work that has to happen in this process."""
        future = self._local.submit(function, *arguments)
        self._unfinished.add(future)
        return future

    def run(
        self, task: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Result]]:
        """Run the task for each tuple of arguments, and yield positions and results as they finish."""
        positions = {}
        if self._executor is not self._local:
            task = _CheckedTask(task, self._token, self._scratch)
        try:
            for position, given in enumerate(arguments):
                future = self._executor.submit(task, *given)
                self._unfinished.add(future)
                positions[future] = position
            for future in concurrent.futures.as_completed(positions):
                self._unfinished.discard(future)
                yield positions.pop(future), future.result()
        except (SlingError, OSError):
            raise
        except Exception as error:
            if self._executor is self._local:
                raise
            raise _lost_workers(error) from error

    def run_once(
        self, task: Callable[..., tuple[Checksums, Any]], arguments: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Any]]:
        """Like `run`, but tasks that an earlier attempt finished are taken from the journal."""
        keys = [f"{task.__name__}-{position}" for position in range(len(arguments))]
        waiting = []
        for position, key in enumerate(keys):
            if key in self.journal.results:
                yield position, self.journal.results.pop(key)
            else:
                waiting.append(position)
        for index, (checksums, result) in self.run(task, [arguments[position] for position in waiting]):
            position = waiting[index]
            self.journal.add_result(keys[position], result, checksums)
            yield position, result
