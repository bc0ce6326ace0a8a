"""Run the application under Uvicorn."""

import contextlib
import functools
import importlib.util
import ipaddress
import logging.config
import os
import shutil
import socket
import tempfile
import threading
from pathlib import Path
from typing import Any

import slingdb
from slingdb.api import place_of
from slingdb.compiling.extension import has_extension
from slingdb.compiling.jit import needing_numba
from slingdb.errors import InputError, ResourceError
from slingdb.server.app import TOKEN_VARIABLE, check_settings, configured_token, create_app
from slingdb.server.logs import log_config
from slingdb.server.metrics import SHARED_FOLDER_VARIABLE
from slingdb.server.workers import Supervisor, exit_on_stop_signals
from slingdb.storage.checked_files import CheckedFiles, SharedCheckedFiles
from slingdb.support import checks
from slingdb.support.extras import import_extra
from slingdb.support.progress import notify
from slingdb.support.urls import Url

_SECONDS_TO_FINISH = 60
_SECONDS_TO_EXIT = 10  # after that
_BACKLOG = 2048
_log = logging.getLogger("slingdb")


def _listen(host: str, port: int, workers: int) -> socket.socket:
    """Open the server's socket. From then on a client waits for its answer, and is not turned away."""
    if not 0 <= port <= 65535:
        raise InputError(f"port must be from 0 to 65535, not {port}")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with contextlib.ExitStack() as on_failure:
            listener = on_failure.enter_context(socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP))
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            if family == socket.AF_INET6 and workers == 1:  # as Uvicorn does when it binds
                listener.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
            listener.bind((host, port))
            listener.listen(_BACKLOG)
            on_failure.pop_all()
    except (OSError, TypeError) as error:
        raise ResourceError(
            f"cannot listen on {host}, port {port}: {error}. Try another --port or --host"
        ) from None
    return listener


def _announce(path: str, listener: socket.socket, log_format: str) -> None:
    address, port = listener.getsockname()[:2]
    warn = _log.warning if log_format == "json" else notify
    say = _log.info if log_format == "json" else notify
    if not ipaddress.ip_address(address).is_loopback and not configured_token():
        warn(
            f"Warning: anyone who can reach {address} can query this index. "
            f"Set {TOKEN_VARIABLE} to require a token."
        )
    url_host = f"[{address}]" if ":" in address else address
    say(f"Serving {Url(path).shown} at http://{url_host}:{port}")
    if log_format != "json":
        own_host = {"0.0.0.0": "127.0.0.1", "::": "[::1]"}.get(address, url_host)  # browsers refuse those two
        say(f"Explore it in a browser: http://{own_host}:{port}/")


def _log_thread_failure(failure: threading.ExceptHookArgs) -> None:
    _log.error("A background thread failed.", exc_info=failure.exc_value)


def _protocol() -> Any:
    if importlib.util.find_spec("httptools") is None:
        return "h11"
    from slingdb.server.protocol import HttpOnly

    return HttpOnly


def _serve(path: str, settings: dict[str, Any], listener: socket.socket, checked_files: CheckedFiles) -> None:
    import uvicorn

    app = create_app(path, **settings)
    app.state.live_index.checked_files = checked_files
    config = uvicorn.Config(
        app,
        http=_protocol(),
        ws="none",
        workers=1,  # whatever WEB_CONCURRENCY says
        backlog=_BACKLOG,
        log_config=None,
        log_level="warning",
        access_log=False,
        timeout_graceful_shutdown=_SECONDS_TO_FINISH,
    )
    uvicorn.Server(config).run([listener])


def _share_metrics() -> str | None:
    """Give the workers a folder for their metrics. Returns it if it was made here."""
    if os.environ.get(SHARED_FOLDER_VARIABLE):
        return None
    for parent in (None, "/dev/shm"):  # a read-only container often has only the second
        with contextlib.suppress(OSError):
            folder = tempfile.mkdtemp(prefix="slingdb-metrics-", dir=parent)
            os.environ[SHARED_FOLDER_VARIABLE] = folder
            return folder
    _log.warning("With no temporary folder to share, /metrics covers only the worker that answers it.")
    return None


def _serve_from_workers(path: str, settings: dict[str, Any], listener: socket.socket, workers: int) -> None:
    metrics_folder = _share_metrics()

    def tidy() -> None:
        if metrics_folder:
            shutil.rmtree(metrics_folder, ignore_errors=True)

    try:
        checked_files: CheckedFiles = SharedCheckedFiles()
    except OSError:  # there is nowhere to write, so each worker checks for itself
        checked_files = CheckedFiles()
    serve = functools.partial(_serve, path, settings, listener, checked_files)
    supervisor = Supervisor(workers, serve, tidy)
    try:
        supervisor.run()
    finally:
        listener.close()  # so that new clients are turned away while the workers finish
        supervisor.stop(_SECONDS_TO_FINISH + _SECONDS_TO_EXIT)
        tidy()


def _try_opening(path: str) -> None:
    place = place_of(path, None, None)
    if isinstance(place, Path):
        slingdb.open(place).close()
    else:
        place.open_even_if_down()


def launch(path: str, host: str, port: int, workers: int, log_format: str, settings: dict[str, Any]) -> None:
    """Serve an index until a signal comes. `settings` are arguments of `create_app`."""
    import_extra("uvicorn", "server", "Serving")
    checks.whole_number("workers", workers, 1)
    # A bad setting or index fails here, once, instead of in each worker.
    check_settings(**settings)
    _try_opening(path)
    if not has_extension() and importlib.util.find_spec("numba") is None:
        with needing_numba():
            importlib.import_module("numba")
    with _listen(host, port, workers) as listener:
        logging.config.dictConfig(log_config(log_format))
        logging.captureWarnings(True)
        threading.excepthook = _log_thread_failure
        exit_on_stop_signals()
        _announce(path, listener, log_format)
        if workers == 1:
            _serve(path, settings, listener, CheckedFiles())
        else:
            _serve_from_workers(path, settings, listener, workers)
