"""Requests in, calls of the public interface out."""

import asyncio
import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from slingdb import documents
from slingdb.server import schema
from slingdb.server.live_index import LiveIndex
from slingdb.server.parameters import parse_pairs, parse_query, read_body
from slingdb.support.threads import core_count

_JSON = "application/json"
_SMALL = 2048  # values in an answer, or pairs in a batch, that take no time to speak of


def json_response(text: str, status: int = 200, headers: Any = None) -> Response:
    return Response(text, status, headers, _JSON)


def _columns_response(**columns: Any) -> Response:
    pieces = documents.columns_json(**columns)
    if len(columns["scores"]) <= _SMALL:
        return json_response("".join(pieces))
    return StreamingResponse(pieces, media_type=_JSON)


class Routes:
    """`pair` runs on the event loop. Slow queries have their own threads, so quick ones never wait."""

    def __init__(self, live: LiveIndex) -> None:
        self._live = live
        self._quick, self._slow = ThreadPoolExecutor(2 * core_count()), ThreadPoolExecutor(core_count())

    async def _run(self, is_slow: bool, query: Callable[..., Any], *given: Any, **named: Any) -> Any:
        pool = self._slow if is_slow else self._quick
        return await asyncio.get_running_loop().run_in_executor(
            pool, functools.partial(query, *given, **named)
        )

    async def pair(self, scope: Scope, receive: Receive, send: Send) -> None:
        index, given = self._live.index, parse_query(scope, schema.PAIR)
        is_quick = self._live.pair_is_quick(index)
        score = index.pair(**given) if is_quick else await self._run(False, index.pair, **given)
        body = documents.score_json(score).encode()
        headers = [(b"content-length", b"%d" % len(body)), (b"content-type", b"application/json")]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        await send({"type": "http.response.body", "body": body})

    async def pairs(self, request: Request) -> Response:
        us, vs = await self._run(False, parse_pairs, await read_body(request))
        return _columns_response(scores=await self._run(len(us) > _SMALL, self._live.index.pairs, us, vs))

    async def top(self, request: Request) -> Response:
        given = parse_query(request.scope, schema.TOP)
        is_slow = given.get("refine") or given.get("k", 0) > _SMALL
        best = await self._run(is_slow, self._live.index.top_k, given.pop("node"), **given)
        return _columns_response(**best._asdict())

    async def source(self, request: Request) -> Response:
        index, given = self._live.index, parse_query(request.scope, schema.SOURCE)
        scores = await self._run(True, index.source, given.pop("node"), **given)
        return _columns_response(nodes=index.nodes, scores=scores)

    async def explain(self, request: Request) -> Response:
        explanation = await self._run(
            False, self._live.index.explain, **parse_query(request.scope, schema.EXPLAIN)
        )
        return json_response(documents.explanation_json(explanation))

    async def info(self, request: Request) -> Response:
        return json_response(documents.info_json(self._live.index.info))

    async def healthz(self, request: Request) -> Response:
        return json_response('{"status": "ok"}')
