"""The processes that `slingdb serve` runs: what they are told, what they share, and when they end."""

import contextlib
import json
import logging
import multiprocessing
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from typing import Any

from starlette.applications import Starlette

from slingdb.server.app import create_app
from slingdb.server.metrics import SHARED_FOLDER_VARIABLE

# Uvicorn starts a worker from the name of a function alone, so the rest goes through the environment.
_ORDERS_VARIABLE = "_SLINGDB_WORKER"
_log = logging.getLogger("slingdb")


def _new_metrics_folder() -> str | None:
    for parent in (None, "/dev/shm"):  # a read-only container often has only the second
        with contextlib.suppress(OSError):
            return tempfile.mkdtemp(prefix="slingdb-metrics-", dir=parent)
    _log.warning("With no temporary folder to share, /metrics covers only the worker that answers it.")
    return None


@contextlib.contextmanager
def worker_factory(path: str, workers: int, settings: dict[str, Any]) -> Iterator[str]:
    """The name under which Uvicorn finds the application."""
    is_needed = workers > 1 and SHARED_FOLDER_VARIABLE not in os.environ
    folder = _new_metrics_folder() if is_needed else None
    if folder:
        os.environ[SHARED_FOLDER_VARIABLE] = folder
    os.environ[_ORDERS_VARIABLE] = json.dumps([path, settings, workers > 1, folder])
    try:
        yield f"{__name__}:{worker_app.__name__}"
    finally:
        if folder:
            shutil.rmtree(folder, ignore_errors=True)


def _end_with_parent(metrics_folder: str | None) -> None:
    """An orphan would hold the port, and keep the next server from starting."""
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        _log.warning("Stopping, since the parent process has gone.")
        if metrics_folder:
            shutil.rmtree(metrics_folder, ignore_errors=True)
        os.kill(os.getpid(), signal.SIGTERM)


def _log_thread_failure(failure: threading.ExceptHookArgs) -> None:
    # That is how Uvicorn's own thread ends when the parent hangs up.
    if not isinstance(failure.exc_value, EOFError | ConnectionError):
        _log.error("A background thread failed.", exc_info=failure.exc_value)


def worker_app() -> Starlette:
    path, settings, has_parent, metrics_folder = json.loads(os.environ[_ORDERS_VARIABLE])
    threading.excepthook = _log_thread_failure
    logging.captureWarnings(True)
    if has_parent:
        threading.Thread(target=_end_with_parent, args=(metrics_folder,), daemon=True).start()
    return create_app(path, **settings)
