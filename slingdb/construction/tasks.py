"""Running a build's tasks on threads, on any executor, or on a Dask cluster."""

import concurrent.futures
import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from slingdb.construction.job import Checksums, Job
from slingdb.construction.journal import Journal
from slingdb.construction.work_folder import WorkFolders, check_visible
from slingdb.executors import CheckedTask, Workers

Result = TypeVar("Result")

_SECONDS_TO_STOP = 1.0
_ADVICE = "run the build again: it will resume"


def check_workers(executor: Any, folders: WorkFolders) -> None:
    """Make sure, before the input is read, that the workers see the build's folders."""
    if executor is not None:
        tokens = folders.token, folders.reading / folders.token.name
        Workers(executor, _ADVICE).check(functools.partial(check_visible, *tokens))


class TaskRunner:
    """Runs tasks on an executor or on threads. Leaving its `with` block stops those that still run."""

    def __init__(self, job: Job, journal: Journal, threads: int, executor: Any) -> None:
        self.threads = threads
        self.journal = journal
        self._token = job.token
        self._scratch = job.scratch
        self._local = ThreadPoolExecutor(threads, "slingdb-build")
        self._disk = ThreadPoolExecutor(1, "slingdb-disk")
        self._workers = None if executor is None else Workers(executor, _ADVICE)
        self._executor = self._workers.executor if self._workers else self._local
        self._unfinished: set[Future[Any]] = set()

    def __enter__(self) -> "TaskRunner":
        return self

    def __exit__(self, *error: object) -> None:
        running = [future for future in self._unfinished if not future.cancel()]
        self._token.unlink(missing_ok=True)
        concurrent.futures.wait(running, _SECONDS_TO_STOP)
        self._local.shutdown(wait=False)
        self._disk.shutdown(wait=False)

    def start_here(self, function: Callable[..., Result], *arguments: object) -> Future[Result]:
        """Start work that has to happen in this process."""
        future = self._local.submit(function, *arguments)
        self._unfinished.add(future)
        return future

    def start_disk_work(self, function: Callable[..., Result], *arguments: object) -> Future[Result]:
        """Start work that mostly waits for the disk, and so takes none of the threads. It runs in order."""
        future = self._disk.submit(function, *arguments)
        self._unfinished.add(future)
        return future

    def run(
        self, task: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Result]]:
        """Run the task for each tuple of arguments, and yield positions and results as they finish."""
        positions = {}
        if self._workers:
            task = CheckedTask(task, functools.partial(check_visible, self._token, self._scratch))
        with self._workers.explaining_failures() if self._workers else contextlib.nullcontext():
            for position, given in enumerate(arguments):
                future = self._executor.submit(task, *given)
                self._unfinished.add(future)
                positions[future] = position
            for future in concurrent.futures.as_completed(positions):
                self._unfinished.discard(future)
                yield positions.pop(future), future.result()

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
