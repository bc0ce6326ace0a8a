"""What every request passes through: the token on its way in, and errors and the count on its way out."""

import hmac
import json
import logging
import time
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from slingdb.errors import InputError, NodeNotFoundError, SlingError
from slingdb.server.logs import log_request
from slingdb.server.routes import Routes, json_response

_CLIENT_GONE = 499  # as nginx counts it: nobody receives this answer
_STATUSES = ((NodeNotFoundError, 404), (InputError, 400), (SlingError, 503))
_log = logging.getLogger("slingdb")


def _error(status: int, message: str, headers: Any = None) -> Response:
    return json_response(json.dumps({"error": message}), status, headers)


def error_response(error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return _error(error.status_code, error.detail, error.headers)
    if isinstance(error, ClientDisconnect):
        return _error(_CLIENT_GONE, "the client has gone")
    for kind, status in _STATUSES:
        if isinstance(error, kind):
            return _error(status, str(error))
    if isinstance(error, MemoryError):
        return _error(503, str(error) or "out of memory")
    _log.error("A request failed.", exc_info=error)
    return _error(500, f"the server failed ({type(error).__name__}): see its log")


@dataclass(repr=False)  # which would show the token
class RequestMiddleware:
    app: ASGIApp
    routes: Routes
    paths: Collection[str]
    open_paths: Collection[str]
    token: bytes
    access_log: bool
    start: Callable[[], None]

    def _route_of(self, scope: Scope) -> str:
        """Return the request's route, or "other", so that metrics get only a few labels."""
        path = scope["path"]
        if path not in self.paths:
            path = path.removeprefix(scope.get("root_path", ""))
        return path if path in self.paths else "other"

    def _check_token(self, scope: Scope) -> None:
        scheme, _, offered = dict(scope["headers"]).get(b"authorization", b"").partition(b" ")
        if scheme.lower() != b"bearer" or not hmac.compare_digest(offered.strip(), self.token):
            raise HTTPException(
                401, "send the token as `Authorization: Bearer TOKEN`", {"WWW-Authenticate": "Bearer"}
            )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self.start()  # here, for hosts that send no lifespan events
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        started = time.perf_counter()
        route = self._route_of(scope)
        status = 0
        index = self.routes.live.index

        def send_keeping_status(message: Message) -> Awaitable[None]:
            nonlocal status
            status = message.get("status", status)
            return send(message)

        try:
            if self.token and route not in self.open_paths:
                self._check_token(scope)
            # Finding the route costs more than a pair does.
            app = self.routes.pair if route == "/pair" and scope["method"] == "GET" else self.app
            await app(scope, receive, send_keeping_status)
        except Exception as error:
            shown = self.routes.live.report_failure(index, error)
            if status:  # too late for an answer: the host cuts the connection, so the client can tell
                status = _CLIENT_GONE if isinstance(error, ClientDisconnect) else 500
                raise
            await error_response(shown)(scope, receive, send_keeping_status)
        finally:
            status = status or _CLIENT_GONE
            seconds = time.perf_counter() - started
            self.routes.metrics.count_request((route, status, seconds))
            if self.access_log:
                log_request(scope, status, seconds)
