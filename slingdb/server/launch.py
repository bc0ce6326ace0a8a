"""Run the application under Uvicorn."""

import ipaddress
import logging.config
import signal
import socket
import sys
from typing import Any

import slingdb
from slingdb.errors import InputError, ResourceError
from slingdb.server.app import TOKEN_VARIABLE, check_settings, configured_token
from slingdb.server.logs import log_config
from slingdb.server.workers import worker_factory
from slingdb.support import checks
from slingdb.support.extras import import_extra
from slingdb.support.progress import notify

_SECONDS_TO_FINISH = 60


def _try_address(host: str, port: int) -> tuple[str, int]:
    """Fail with one clear message instead of a log from each worker. Returns the address and the port."""
    if not 0 <= port <= 65535:
        raise InputError(f"port must be from 0 to 65535, not {port}")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.socket(family) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((host, port))
            return probe.getsockname()[:2]
    except (OSError, TypeError) as error:
        raise ResourceError(
            f"cannot listen on {host}, port {port}: {error}. Try another --port or --host"
        ) from None


def launch(path: str, host: str, port: int, workers: int, log_format: str, settings: dict[str, Any]) -> None:
    """`settings` are arguments of `create_app`."""
    uvicorn = import_extra("uvicorn", "server", "Serving")
    checks.whole_number("workers", workers, 1)
    # A bad setting or index fails here, once, instead of in each worker.
    check_settings(settings)
    slingdb.open(path).close()
    address, port = _try_address(host, port)
    logging.config.dictConfig(log_config(log_format))
    log = logging.getLogger("slingdb")
    warn = log.warning if log_format == "json" else notify
    say = log.info if log_format == "json" else notify
    if not ipaddress.ip_address(address).is_loopback and not configured_token():
        warn(
            f"Warning: anyone who can reach {address} can query this index. "
            f"Set {TOKEN_VARIABLE} to require a token."
        )
    url_host = f"[{address}]" if ":" in address else address
    say(f"Serving {path} at http://{url_host}:{port}")
    # Uvicorn lets requests finish, and then passes the signal on to this handler.
    for stop in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop, lambda *_: sys.exit(0))
    with worker_factory(path, workers, settings) as factory:
        uvicorn.run(
            factory,
            factory=True,
            host=address,
            port=port,
            workers=workers,
            ws="none",
            log_config=log_config(log_format),
            log_level="warning",
            access_log=False,
            timeout_graceful_shutdown=_SECONDS_TO_FINISH,
        )
