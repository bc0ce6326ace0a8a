"""The handlers of the routes, which turn each request into a call of `Index`."""

import asyncio
import contextlib
import functools
import itertools
import json
from collections.abc import Callable
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from slingdb.errors import InputError
from slingdb.groups import passed_over, query_node
from slingdb.index import Index
from slingdb.rendering import json_documents
from slingdb.server import batches, schema
from slingdb.server.live_index import LiveIndex
from slingdb.server.metrics import CONTENT_TYPE, Metrics
from slingdb.server.parameters import MAX_LISTED, Parameter, parse_body, parse_query, read_body
from slingdb.server.thread_pools import QueryPool
from slingdb.support import checks
from slingdb.support.cancelling import stop_if_cancelled
from slingdb.support.nonblocking import WouldWait, without_waiting
from slingdb.support.threads import core_count, threads_that_fit

_JSON = "application/json"
_SMALL = 2048  # values in an answer, or pairs in a batch, that take no time to speak of
_SMALL_GROUP = 128  # members of a basket or a new node, each of which costs a record
_SMALL_FILTER = 16_384  # labels, each of which costs a search
_SMALL_BODY = 1 << 17  # bytes
# The most scratch that a query holds, in bytes a node.
_QUICK_SCRATCH = 32
_SLOW_SCRATCH = 160
_FETCHING_THREADS = 32  # they mostly wait
_NODE_FORMS = {"node", "basket", "new_node", "weights"}


def _ask(query: Callable[..., Any], index: Index, **given: Any) -> Any:
    """Run a query on the request's node or basket. Even checking a basket is too slow for the event loop."""
    node = query_node(**{name: given.pop(name) for name in _NODE_FORMS & given.keys()})
    return query(index, node, **given)


def _unknown(query: Callable[..., Any], index: Index, given: dict[str, Any]) -> dict[str, Any]:
    if not given.get("allow_unknown"):
        return {}
    crosses_sides = query is Index.recommend
    return {"unknown": passed_over(index.nodes, index.info.input, given, crosses_sides=crosses_sides)}


def _ranking(query: Callable[..., Any], index: Index, ids: bool = False, **given: Any) -> dict[str, Any]:
    return _ask(query, index, **given)._for_json(names=bool(index.info.names), ids=ids)


def _one_ranking(query: Callable[..., Any], index: Index, **given: Any) -> dict[str, Any]:
    return _ranking(query, index, **given) | _unknown(query, index, given)


def _rankings(query: Callable[..., Any], index: Index, nodes: list[Any], **given: Any) -> dict[str, Any]:
    are_known = [node in index for node in nodes]
    unknown = [node for node, is_known in zip(nodes, are_known, strict=True) if not is_known]
    if unknown and not given.get("allow_unknown"):
        _ranking(query, index, node=unknown[0], **given)  # raises, before any work is spent on the others
    rankings = []
    for node, is_known in zip(nodes, are_known, strict=True):
        stop_if_cancelled()
        rankings.append(_ranking(query, index, node=node, **given) if is_known else None)
    if not given.get("allow_unknown"):
        return {"rankings": rankings}
    known = itertools.compress(nodes, are_known)
    one_by_side = {str(node).partition(":")[0]: node for node in known if index.sides}
    for node in one_by_side.values() or [None]:  # the side of a bare ID follows from it
        with contextlib.suppress(InputError):  # with no known node, nothing may tell the side
            unknown += _unknown(query, index, given | {"node": node})["unknown"]
    return {"rankings": rankings, "unknown": list(dict.fromkeys(unknown))}


def _every_score(index: Index, **given: Any) -> dict[str, Any]:
    columns = {"nodes": index.nodes, "scores": _ask(Index.source, index, **given)}
    if index.info.names:
        columns["names"] = index.names(index.nodes)
    return columns | _unknown(Index.source, index, given)


def _explanation(index: Index, u: object, v: object, svg: bool = False, **given: Any) -> str:
    return json.dumps(index.explain(u, v, **given)._for_json(names=bool(index.info.names), svg=svg))


def _search(index: Index, text: str = "", **given: Any) -> dict[str, Any]:
    nodes = index.find(text, **given)
    return {"nodes": nodes, "names": index.names(nodes)}


def _neighbors(index: Index, node: object, limit: int = MAX_LISTED) -> str:
    nodes = index.in_neighbors(node)
    listed = nodes[: checks.whole_number("limit", limit, 0)]
    answer = {"nodes": listed, "count": len(nodes)}
    if index.info.names:
        answer["names"] = index.names(listed)
    return json.dumps(answer)


def _is_slow_ranking(given: dict[str, Any]) -> bool:
    def items(*names: str) -> int:
        return sum(len(given.get(name, ())) for name in names)

    return (
        given.get("refine", False)
        or given.get("rarity", 0) > 0  # it reads the record of every in-neighbour
        or max(given.get("k", 0), given.get("peers", 0)) > _SMALL
        or items("basket", "new_node") > _SMALL_GROUP
        or items("among", "exclude", "weights") > _SMALL_FILTER
    )


def json_response(text: str, status: int = 200, headers: Any = None) -> Response:
    return Response(text, status, headers, _JSON)


def _columns_response(**columns: Any) -> Response:
    pieces = json_documents.columns_json(**columns)
    if max(getattr(column, "size", len(column)) for column in columns.values()) <= _SMALL:
        return json_response("".join(pieces))
    return StreamingResponse(pieces, media_type=_JSON)


class Routes:
    """The handlers, and the threads that they run queries on. A plain `pair` runs on the event loop.

    Slow queries have their own threads. So do quick ones that turn out to need a fetch, and start again.
    """

    def __init__(self, live: LiveIndex, queue: int, deadline: float) -> None:
        self.live = live
        self.metrics = Metrics(live)
        cores = threads_that_fit(core_count(), len(self.live.index) * (2 * _QUICK_SCRATCH + _SLOW_SCRATCH))
        self._quick = QueryPool(2 * cores, queue, deadline)
        self._slow = QueryPool(cores, queue, deadline)
        fetchers = threads_that_fit(_FETCHING_THREADS, len(self.live.index) * 2 * _QUICK_SCRATCH)
        self._fetching = QueryPool(fetchers, queue, deadline)
        # Parsing holds the GIL, so more threads would not help.
        self._big_bodies = QueryPool(1, queue + cores, deadline)

    async def _run(
        self, request: Request, is_slow: bool, query: Callable[..., Any], *given: Any, **named: Any
    ) -> Any:
        work = functools.partial(query, *given, **named)
        if is_slow:
            return await self._slow.run(work, request.receive)
        with contextlib.suppress(WouldWait):
            return await self._quick.run(functools.partial(without_waiting, work), request.receive)
        return await self._fetching.run(work, request.receive)

    async def _fetching_pair(self, given: dict[str, Any], receive: Receive) -> float:
        work = functools.partial(self.live.answering.pair, **given)
        try:
            return without_waiting(work)
        except WouldWait:
            pass
        return await self._fetching.run(work, receive)

    async def pair(self, scope: Scope, receive: Receive, send: Send) -> None:
        given = parse_query(scope, schema.PAIR)
        is_slow = given.get("refine", False)
        is_instant = self.live.is_warm and not is_slow
        # The error for an unknown label searches for near ones, which is too slow for the event loop.
        if is_instant and given["u"] in self.live.index and given["v"] in self.live.index:
            if self.live.may_fetch:
                score = await self._fetching_pair(given, receive)
            else:
                score = self.live.answering.pair(**given)
        else:
            score = await self._run(Request(scope, receive), is_slow, self.live.answering.pair, **given)
        body = json_documents.score_json(score).encode()
        headers = [(b"content-length", b"%d" % len(body)), (b"content-type", b"application/json")]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        await send({"type": "http.response.body", "body": body})

    async def _parse_body(self, request: Request, parameters: dict[str, Parameter]) -> dict[str, Any]:
        if request.scope["query_string"]:
            raise InputError("a POST takes its parameters in the body, not in the query string")
        body = await read_body(request)
        if len(body) <= _SMALL:
            return parse_body(body, parameters)
        pool = self._quick if len(body) <= _SMALL_BODY else self._big_bodies
        return await pool.run(functools.partial(parse_body, body, parameters), request.receive)

    async def pairs(self, request: Request) -> Response:
        given = await self._parse_body(request, schema.PAIRS)
        is_slow = max(len(given["us"]), len(given["vs"])) > _SMALL
        answer = await self._run(request, is_slow, batches.pairs, self.live.answering, **given)
        return _columns_response(**answer)

    async def matrix(self, request: Request) -> Response:
        given = await self._parse_body(request, schema.MATRIX)
        given.setdefault("vs", given["us"])
        size = len(given["us"]) * len(given["vs"])
        if size > MAX_LISTED:
            raise HTTPException(413, f"the matrix would have over {MAX_LISTED:,} scores. Split it")
        is_slow = max(size, len(given["us"]), len(given["vs"])) > _SMALL
        answer = await self._run(request, is_slow, batches.matrix, self.live.answering, **given)
        return _columns_response(**answer)

    async def _rank(
        self, request: Request, query: Callable[..., Any], parameters: dict[str, Parameter]
    ) -> Response:
        if request.method != "POST":
            given = parse_query(request.scope, parameters)
        else:
            given = await self._parse_body(request, parameters | schema.BATCH)
        index = self.live.answering
        nodes = given.pop("nodes", None)
        if nodes is None:
            columns = await self._run(request, _is_slow_ranking(given), _one_ranking, query, index, **given)
            return _columns_response(**columns)
        if _NODE_FORMS & given.keys():
            raise InputError(f"nodes cannot be given with {', '.join(sorted(_NODE_FORMS & given.keys()))}")
        if len(nodes) * min(given.get("k", 10), len(index)) > MAX_LISTED:
            raise HTTPException(413, f"the batch could list over {MAX_LISTED:,} nodes. Lower k, or split it")
        answer = await self._run(request, True, _rankings, query, index, nodes, **given)
        return StreamingResponse(json_documents.rankings_json(**answer), media_type=_JSON)

    async def top(self, request: Request) -> Response:
        return await self._rank(request, Index.top_k, schema.TOP)

    async def recommend(self, request: Request) -> Response:
        return await self._rank(request, Index.recommend, schema.RECOMMEND)

    async def source(self, request: Request) -> Response:
        index = self.live.answering
        given = parse_query(request.scope, schema.SOURCE)
        columns = await self._run(request, True, _every_score, index, **given)
        return _columns_response(**columns)

    async def nodes(self, request: Request) -> Response:
        given = parse_query(request.scope, schema.NODES)
        index = self.live.answering
        listed = min(given.get("limit", 10), len(index))
        if listed > MAX_LISTED:
            raise HTTPException(413, f"the answer could list over {MAX_LISTED:,} nodes. Lower limit")
        columns = await self._run(request, listed > _SMALL, _search, index, **given)
        return _columns_response(**columns)

    async def neighbors(self, request: Request) -> Response:
        given = parse_query(request.scope, schema.NEIGHBORS)
        return json_response(await self._run(request, False, _neighbors, self.live.answering, **given))

    async def explain(self, request: Request) -> Response:
        given = parse_query(request.scope, schema.EXPLAIN)
        return json_response(await self._run(request, False, _explanation, self.live.answering, **given))

    async def info(self, request: Request) -> Response:
        return json_response(json_documents.info_json(self.live.index.info))

    async def healthz(self, request: Request) -> Response:
        return json_response('{"status": "ok"}')

    async def readyz(self, request: Request) -> Response:
        if (why_not_ready := self.live.why_not_ready) is not None:
            raise HTTPException(503, f"not ready: {why_not_ready}")
        return json_response('{"status": "ready"}')

    async def metrics_text(self, request: Request) -> Response:
        # Not in a pool: they matter most when the pools are full.
        return Response(await asyncio.to_thread(self.metrics.text), media_type=CONTENT_TYPE)
