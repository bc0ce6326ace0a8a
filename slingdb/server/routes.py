"""Requests in, calls of the public interface out."""

import asyncio
import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from slingdb import documents
from slingdb.errors import InputError
from slingdb.groups import query_node
from slingdb.server import schema
from slingdb.server.live_index import LiveIndex
from slingdb.server.parameters import Parameter, parse_body, parse_query, read_body
from slingdb.support.threads import core_count

_JSON = "application/json"
_SMALL = 2048  # values in an answer, or pairs in a batch, that take no time to speak of
_MOST_LISTED = 1_000_000
_NODE_FORMS = {"node", "basket", "new_node", "weights"}


def _pop_query_node(given: dict[str, Any]) -> Any:
    return query_node(**{name: given.pop(name) for name in _NODE_FORMS & given.keys()})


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

    async def _parse_body(self, request: Request, parameters: dict[str, Parameter]) -> dict[str, Any]:
        return await self._run(False, parse_body, await read_body(request), parameters)

    async def pairs(self, request: Request) -> Response:
        given = await self._parse_body(request, schema.PAIRS)
        return _columns_response(
            scores=await self._run(len(given["us"]) > _SMALL, self._live.index.pairs, **given)
        )

    async def _rank(
        self, request: Request, query: Callable[..., Any], parameters: dict[str, Parameter]
    ) -> Response:
        if request.method != "POST":
            given = parse_query(request.scope, parameters)
        elif request.scope["query_string"]:
            raise InputError("a POST takes its parameters in the body, not in the query string")
        else:
            given = await self._parse_body(request, parameters | schema.BATCH)
        if (nodes := given.pop("nodes", None)) is None:
            is_slow = given.get("refine") or max(given.get("k", 0), given.get("peers", 0)) > _SMALL
            best = await self._run(is_slow, query, _pop_query_node(given), **given)
            return _columns_response(**best._asdict())
        if _NODE_FORMS & given.keys():
            raise InputError(f"nodes cannot be given with {', '.join(sorted(_NODE_FORMS & given.keys()))}")
        if len(nodes) * min(given.get("k", 10), len(self._live.index)) > _MOST_LISTED:
            raise HTTPException(
                413, f"the batch could list over {_MOST_LISTED:,} nodes. Lower k, or split it"
            )
        rankings = await self._run(True, lambda: [query(node, **given) for node in nodes])
        return StreamingResponse(documents.rankings_json(rankings), media_type=_JSON)

    async def top(self, request: Request) -> Response:
        return await self._rank(request, self._live.index.top_k, schema.TOP)

    async def recommend(self, request: Request) -> Response:
        return await self._rank(request, self._live.index.recommend, schema.RECOMMEND)

    async def source(self, request: Request) -> Response:
        index, given = self._live.index, parse_query(request.scope, schema.SOURCE)
        scores = await self._run(True, index.source, _pop_query_node(given), **given)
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
