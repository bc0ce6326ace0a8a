"""The routes' parameters, and the OpenAPI document that is made from them."""

from typing import Any

import slingdb
from slingdb.server.parameters import MAX_BODY_BYTES, MAX_PAIRS, Parameter

_NODE = Parameter("string", "A node's label.", required=True)
_REFINE = Parameter("boolean", "Slower, but ranks small scores correctly.")
PAIR = {"u": _NODE, "v": _NODE}
EXPLAIN = PAIR | {"k": Parameter("integer", "How many meetings to list. The default is 10.")}
SOURCE = {"node": _NODE, "refine": _REFINE}
TOP = SOURCE | {
    "k": Parameter("integer", "How many nodes to list. The default is 10."),
    "among": Parameter("array", "Consider only these nodes. Repeat it for each one."),
    "exclude": Parameter("array", "Leave out these nodes. Repeat it for each one."),
    "exclude_neighbors": Parameter("boolean", "Leave out nodes that are linked to this one either way."),
    "min_score": Parameter("number", "Leave out lower scores."),
}

_LABEL, _NUMBER, _STRING = {"type": ["string", "integer"]}, {"type": "number"}, {"type": "string"}
_ERRORS = {
    "400": "Bad input.",
    "401": "The server has a token, and the request does not.",
    "404": "No node has that label.",
    "413": f"Over {MAX_BODY_BYTES:,} bytes or {MAX_PAIRS:,} pairs.",
    "503": "The index is damaged, or memory ran out.",
}


def _object(**properties: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _array(items: Any) -> dict[str, Any]:
    return {"type": "array", "items": items}


def _content(description: str, schema: Any) -> dict[str, Any]:
    return {"description": description, "content": {"application/json": {"schema": schema}}}


def _operation(summary: str, parameters: dict[str, Parameter], result: Any) -> dict[str, Any]:
    listed = [
        {
            "name": name,
            "in": "query",
            "description": description,
            "required": required,
            "schema": _array(_STRING) if kind == "array" else {"type": kind},
        }
        for name, (kind, description, required) in parameters.items()
    ]
    errors = {status: _content(meaning, _object(error=_STRING)) for status, meaning in _ERRORS.items()}
    return {
        "summary": summary,
        "parameters": listed,
        "responses": {"200": _content(summary, result), **errors},
    }


def openapi_document(*, needs_token: bool) -> dict[str, Any]:
    scored = _object(nodes=_array(_LABEL), scores=_array(_NUMBER))
    meetings = _array(_object(node=_LABEL, step={"type": "integer"}, contribution=_NUMBER))
    explained = _object(
        score=_NUMBER, meetings=meetings, remainder=_NUMBER, reason={"type": ["string", "null"]}
    )
    labels = _array(_LABEL) | {"maxItems": MAX_PAIRS}
    body = {
        "requestBody": _content("Two lists of the same length.", _object(us=labels, vs=labels))
        | {"required": True}
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "slingdb", "version": slingdb.__version__},
        "components": {"securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
        "security": [{"token": []}] if needs_token else [],
        "paths": {
            "/pair": {"get": _operation("The score of two nodes.", PAIR, _object(score=_NUMBER))},
            "/pairs": {
                "post": _operation("The scores of many pairs.", {}, _object(scores=_array(_NUMBER))) | body
            },
            "/top": {"get": _operation("The nodes most like one node, best first.", TOP, scored)},
            "/source": {"get": _operation("The score of one node with every node.", SOURCE, scored)},
            "/explain": {"get": _operation("Where a score comes from, or why it is 0.", EXPLAIN, explained)},
            "/info": {"get": _operation("Facts about the index.", {}, {"type": "object"})},
            "/healthz": {
                "get": _operation("Whether the server is up.", {}, _object(status=_STRING)) | {"security": []}
            },
        },
    }
