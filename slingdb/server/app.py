"""The ASGI application, put together."""

import contextlib
import functools
import json
import os
import threading
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from slingdb.api import place_of
from slingdb.errors import InputError
from slingdb.server.explorer_files import page_routes
from slingdb.server.live_index import LiveIndex
from slingdb.server.local_index import LiveLocalIndex
from slingdb.server.middleware import RequestMiddleware, error_response
from slingdb.server.routes import Routes, json_response
from slingdb.server.schema import openapi_document
from slingdb.support import checks

INDEX_VARIABLE = "SLINGDB_INDEX"
TOKEN_VARIABLE = "SLINGDB_TOKEN"


def _seconds_above_zero(name: str, value: object) -> None:
    if not checks.amount(name, value, threading.TIMEOUT_MAX):
        raise InputError(f"{name} must be above 0")


_CHECKS: dict[str, Callable[[str, Any], object]] = {
    "deadline": checks.amount,
    "queue": functools.partial(checks.whole_number, least=0),
    "access_log": checks.flag,
    "check_wait": checks.amount,
    "poll": _seconds_above_zero,
    "fetch_all": checks.flag,
}


class _Background:
    """Threads that run from the application's first event until its host stops it."""

    def __init__(self, *loops: Callable[[threading.Event], None]) -> None:
        self._loops = loops
        self._stopping: threading.Event | None = None

    def start(self) -> None:
        if self._stopping is None:
            self._stopping = threading.Event()
            for loop in self._loops:
                threading.Thread(target=loop, args=(self._stopping,), daemon=True).start()

    @contextlib.asynccontextmanager
    async def lifespan(self, app: Starlette) -> AsyncIterator[None]:
        yield
        if self._stopping is not None:
            self._stopping.set()
            self._stopping = None


class _RawEndpoint:
    """An endpoint that speaks ASGI itself: `Request` and `Response` objects cost more than a pair does."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    def __call__(self, scope: Scope, receive: Receive, send: Send) -> Awaitable[None]:
        return self._app(scope, receive, send)


async def _answer_error(request: Request, error: Exception) -> Response:
    return error_response(error)


def configured_token() -> str:
    return os.environ.get(TOKEN_VARIABLE, "").strip()


def check_settings(**settings: Any) -> None:
    for name, value in settings.items():
        _CHECKS[name](name, value)


def create_app(
    path: str | os.PathLike[str] | None = None,
    *,
    token: str | None = None,
    deadline: float = 300.0,
    queue: int = 1024,
    access_log: bool = False,
    check_wait: float = 1.0,
    poll: float = 5.0,
    storage_options: Mapping[str, Any] | None = None,
    cache_dir: str | os.PathLike[str] | None = None,
    fetch_all: bool = False,
) -> Starlette:
    """An ASGI application that answers from the index at `path`, and follows it when it changes.

    Args:
        path: The folder of the index, or its URL. None: the variable SLINGDB_INDEX.
        token: Every route but /healthz, /readyz and the explorer's files needs it as a bearer token.
            None: SLINGDB_TOKEN.
        deadline: The seconds after which a query gets 504, waiting included. 0: never.
        queue: How many slow queries may wait for a thread, and how many quick ones. The next gets 503.
        access_log: Log every request to the logger "slingdb.access", at the level INFO.
        check_wait: The seconds for which /readyz waits for the check of every byte, which then goes on
            behind the traffic.
        poll: For a URL, the seconds between two requests for the latest generation.
        storage_options, cache_dir: For a URL, as for `slingdb.open`.
        fetch_all: For a URL, fetch all the records behind the traffic, and all of a new generation before
            moving to it, so that no query needs the store.

    Returns:
        A Starlette application. Run it with any ASGI server, as in `uvicorn.run(app)`, or mount it in yours.

    Raises:
        IndexNotFoundError: There is no index at `path`.
        CorruptIndexError: The index is damaged, or its format is too new.
        InputError: There is no path, or a setting is not valid.

    >>> import slingdb
    >>> from slingdb.server import create_app
    >>> likes = [("ann", "tea"), ("ann", "jam"), ("bob", "jam")]
    >>> slingdb.build(likes, "likes.sling", overwrite=True).close()
    >>> app = create_app("likes.sling", deadline=10)
    >>> "/top" in [route.path for route in app.routes]
    True
    """
    if path is None:
        path = os.environ.get(INDEX_VARIABLE) or None
    if path is None:
        raise InputError(f"give the path of the index to create_app, or set {INDEX_VARIABLE}")
    token = configured_token() if token is None else token
    check_settings(deadline=deadline, queue=queue, access_log=access_log)
    check_settings(check_wait=check_wait, poll=poll, fetch_all=fetch_all)
    place = place_of(path, storage_options, cache_dir)
    if isinstance(place, Path):
        live: LiveIndex = LiveLocalIndex(place.absolute(), check_wait)
    else:
        from slingdb.server.remote_index import LiveRemoteIndex

        live = LiveRemoteIndex(place, poll, fetch_all)
    routes = Routes(live, queue, deadline)
    background = _Background(live.follow, routes.metrics.keep_sampling)
    document = json.dumps(openapi_document(needs_token=bool(token)))

    async def openapi(request: Request) -> Response:
        return json_response(document)

    page = page_routes()
    table = [
        Route("/pair", _RawEndpoint(routes.pair), methods=["GET"]),
        Route("/healthz", routes.healthz),
        Route("/pairs", routes.pairs, methods=["POST"]),
        Route("/top", routes.top, methods=["GET", "POST"]),
        Route("/recommend", routes.recommend, methods=["GET", "POST"]),
        Route("/matrix", routes.matrix, methods=["POST"]),
        Route("/source", routes.source),
        Route("/explain", routes.explain),
        Route("/nodes", routes.nodes),
        Route("/neighbors", routes.neighbors),
        Route("/info", routes.info),
        Route("/readyz", routes.readyz),
        Route("/metrics", routes.metrics_text),
        Route("/openapi.json", openapi),
        *page,
    ]
    gate = Middleware(
        RequestMiddleware,
        routes=routes,
        paths={route.path for route in table},
        open_paths={"/healthz", "/readyz", *(route.path for route in page)},
        token=os.fsencode(token),
        access_log=access_log,
        start=background.start,
    )
    app = Starlette(
        routes=table,
        middleware=[gate],
        exception_handlers={HTTPException: _answer_error},  # Starlette would answer these in plain text
        lifespan=background.lifespan,
    )
    app.state.live_index = live
    app.router.redirect_slashes = False  # a redirect would copy the request's Host header into the answer
    return app
