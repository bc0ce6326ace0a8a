"""The ASGI application: its routes, its errors and its token."""

import contextlib
import hmac
import json
import os
from collections.abc import AsyncIterator, Awaitable
from typing import Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from slingdb.errors import InputError, NodeNotFoundError, SlingError
from slingdb.server.live_index import LiveIndex
from slingdb.server.routes import Routes, json_response
from slingdb.server.schema import openapi_document
from slingdb.support import checks

INDEX_VARIABLE, TOKEN_VARIABLE = "SLINGDB_INDEX", "SLINGDB_TOKEN"


def _error(status: int, message: str, headers: Any = None) -> Response:
    return json_response(json.dumps({"error": message}), status, headers)


async def _answer_error(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return _error(error.status_code, error.detail, error.headers)
    status = 404 if isinstance(error, NodeNotFoundError) else 400 if isinstance(error, InputError) else 503
    return _error(status, str(error) or "out of memory")


class _Gate:
    """Checks the token. Also starts the background work, for hosts that send no lifespan events."""

    def __init__(self, app: ASGIApp, live: LiveIndex, token: bytes) -> None:
        self._app, self._live, self._token = app, live, token

    def _admits(self, scope: Scope) -> bool:
        if scope["path"] in ("/healthz", scope.get("root_path", "") + "/healthz"):
            return True
        scheme, _, offered = dict(scope["headers"]).get(b"authorization", b"").partition(b" ")
        return scheme.lower() == b"bearer" and hmac.compare_digest(offered.strip(), self._token)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._live.start()
        app = self._app
        if self._token and scope["type"] == "http" and not self._admits(scope):
            app = _error(
                401, "send the token as `Authorization: Bearer TOKEN`", {"WWW-Authenticate": "Bearer"}
            )
        await app(scope, receive, send)


class _Bare:
    """An endpoint that speaks ASGI itself: `Request` and `Response` objects cost more than a pair does."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    def __call__(self, scope: Scope, receive: Receive, send: Send) -> Awaitable[None]:
        return self._app(scope, receive, send)


def configured_token() -> str:
    return os.environ.get(TOKEN_VARIABLE, "").strip()


def create_app(path: str | os.PathLike[str] | None = None, *, token: str | None = None) -> Starlette:
    """An ASGI application that answers from the index at `path`, and follows it when it is rebuilt.

    `path` defaults to the variable SLINGDB_INDEX, and `token` to SLINGDB_TOKEN. With a token, every route
    but /healthz needs it as a bearer token.
    """
    if path is None and not (path := os.environ.get(INDEX_VARIABLE)):
        raise InputError(f"give the path of the index to create_app, or set {INDEX_VARIABLE}")
    token = configured_token() if token is None else token
    live = LiveIndex(checks.path("path", path).absolute())
    routes, document = Routes(live), json.dumps(openapi_document(needs_token=bool(token)))

    async def openapi(request: Request) -> Response:
        return json_response(document)

    @contextlib.asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        yield
        live.stop()

    app = Starlette(
        routes=[
            Route("/pair", _Bare(routes.pair), methods=["GET"]),
            Route("/healthz", routes.healthz),
            Route("/pairs", routes.pairs, methods=["POST"]),
            Route("/top", routes.top, methods=["GET", "POST"]),
            Route("/recommend", routes.recommend, methods=["GET", "POST"]),
            Route("/source", routes.source),
            Route("/explain", routes.explain),
            Route("/info", routes.info),
            Route("/openapi.json", openapi),
        ],
        middleware=[Middleware(_Gate, live=live, token=os.fsencode(token))],
        exception_handlers=dict.fromkeys((HTTPException, SlingError, MemoryError), _answer_error),
        lifespan=lifespan,
    )
    app.router.redirect_slashes = False  # a redirect would copy the request's Host header into the answer
    return app
