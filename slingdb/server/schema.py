"""The routes' parameters, and the OpenAPI document that is made from them."""

from collections.abc import Callable
from typing import Any

import slingdb
from slingdb.query.ranking.options import OPTIONS, options_of
from slingdb.server.parameters import KINDS, MAX_BODY_BYTES, MAX_LISTED, MAX_PAIRS, MAX_QUERIES, Parameter


def _options(method: Callable[..., object]) -> dict[str, Parameter]:
    """Make a parameter for each ranking option that a method of `Index` takes."""
    parameters = {}
    for name in options_of(method):
        option = OPTIONS[name]
        description = f"{option.meaning[0].upper()}{option.meaning[1:]}."
        if option.kind in ("labels", "tags"):
            kind = "label" if option.kind == "labels" else "text"
            parameters[name] = Parameter(kind, description, is_list=True)
        elif option.kind in ("number", "integer"):
            bounds = getattr(option.check, "keywords", {})  # so that they are the ones that it enforces
            parameters[name] = Parameter(
                option.kind, description, minimum=bounds.get("least", 0), maximum=bounds.get("most")
            )
        else:
            parameters[name] = Parameter(option.kind, description)
    return parameters


_NODE = Parameter("label", "A node's label.")
_K = {"k": Parameter("integer", "How many nodes to list. The default is 10.", minimum=0)}
_GROUP = Parameter("label", "", is_list=True, may_be_empty=False)
_BASKET = {"basket": _GROUP._replace(description="In place of node: the mean of these nodes.")}
_NEW_NODE = {
    "new_node": _GROUP._replace(description="In place of node: a new node that these nodes point at."),
    "weights": Parameter("number", "One for each node of a basket or a new node.", is_list=True, minimum=0),
}
_IDS = {"ids": Parameter("boolean", "Also answer with ids: the nodes as the input had them.")}
_TWO_NODES = dict.fromkeys("uv", _NODE._replace(required=True))
PAIR = _TWO_NODES | _options(slingdb.Index.pair)
_UNKNOWN = {"allow_unknown": Parameter("boolean", "Answer null for a node that is not in the index.")}
_LABELS = Parameter("label", "Two lists of one length.", required=True, is_list=True, most=MAX_PAIRS)
PAIRS = dict.fromkeys(("us", "vs"), _LABELS) | _UNKNOWN
MATRIX = {
    "us": _LABELS._replace(description=f"The rows. Rows times columns may be at most {MAX_LISTED:,}."),
    "vs": _LABELS._replace(description="The columns. The default is the rows.", required=False),
} | _UNKNOWN
EXPLAIN = _TWO_NODES | {
    "k": Parameter("integer", "How many meetings to list. The default is 10.", minimum=0),
    "svg": Parameter("boolean", "Also answer with svg: a picture of the main meetings."),
}
SOURCE = {"node": _NODE} | _options(slingdb.Index.source) | _BASKET | _NEW_NODE
TOP = (
    {"node": _NODE}
    | {"refine": SOURCE["refine"]}
    | _K
    | _options(slingdb.Index.top_k)
    | _BASKET
    | _NEW_NODE
    | _IDS
)
RECOMMEND = {"node": _NODE} | _K | _options(slingdb.Index.recommend) | _NEW_NODE | _IDS
NODES = {
    "text": Parameter("text", "A part of a label or a name, in any case. The default lists the first nodes."),
    "limit": Parameter("integer", "The most nodes to list. The default is 10.", minimum=0),
    "side": Parameter("text", "Only this side of a bipartite graph."),
}
NEIGHBORS = {
    "node": _NODE._replace(required=True),
    "limit": Parameter("integer", f"The most nodes to list. The default is {MAX_LISTED:,}.", minimum=0),
}
BATCH = {
    "nodes": Parameter(
        "label",
        f"In place of node: one answer for each. Their number times k may be at most {MAX_LISTED:,}.",
        is_list=True,
        most=MAX_QUERIES,
    ),
    "allow_unknown": Parameter(
        "boolean", "Pass over labels in lists that are not in the index. One in nodes is answered with null."
    ),
}

_LABEL = {"type": ["string", "integer"]}
_NUMBER = {"type": "number"}
_STRING = {"type": "string"}
_NAME = {"type": ["string", "null"]}
_SCORES_END_AT_ONE = {
    "if": {"properties": {"popularity": {"const": 0}}},
    "then": {"properties": {"min_score": {"maximum": 1}}},
}
_ERRORS = {
    "400": "Bad input.",
    "401": "The server has a token, and the request does not.",
    "404": "No node has that label.",
    "413": f"Over {MAX_BODY_BYTES:,} bytes, {MAX_PAIRS:,} pairs, {MAX_QUERIES:,} rankings "
    f"or {MAX_LISTED:,} scores.",
    "500": "A fault in the server.",
    "503": "The queue is full (see Retry-After), the index is damaged, or memory ran out.",
    "504": "The query passed the server's deadline.",
}


def _object(**properties: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _array(items: Any) -> dict[str, Any]:
    return {"type": "array", "items": items}


def _also(schema: dict[str, Any], **optional: Any) -> dict[str, Any]:
    return schema | {"properties": schema["properties"] | optional}


def _batch(**answers: Any) -> dict[str, Any]:
    """Describe an answer that, with allow_unknown, also lists the labels that were not found."""
    return _also(_object(**answers), unknown=_array(_LABEL))


def _content(description: str, schema: Any) -> dict[str, Any]:
    return {"description": description, "content": {"application/json": {"schema": schema}}}


def _schema(parameter: Parameter) -> dict[str, Any]:
    schema: dict[str, Any] = {"type": KINDS[parameter.kind].json_type}
    if parameter.minimum is not None:
        schema["minimum"] = parameter.minimum
    if parameter.maximum is not None:
        schema["maximum"] = parameter.maximum
    if parameter.is_list:
        schema = _array(schema)
        if not parameter.may_be_empty:
            schema["minItems"] = 1
        if parameter.most is not None:
            schema["maxItems"] = parameter.most
    return schema | {"description": parameter.description}


def _operation(summary: str, parameters: dict[str, Parameter], result: Any) -> dict[str, Any]:
    listed = [
        {"name": name, "in": "query", "required": parameter.required, "schema": _schema(parameter)}
        for name, parameter in parameters.items()
    ]
    errors = {status: _content(meaning, _object(error=_STRING)) for status, meaning in _ERRORS.items()}
    return {
        "summary": summary,
        "parameters": listed,
        "responses": {"200": _content(summary, result), **errors},
    }


def _posted(summary: str, parameters: dict[str, Parameter], result: Any) -> dict[str, Any]:
    body = _object(**{name: _schema(parameter) for name, parameter in parameters.items()})
    body["required"] = [name for name, parameter in parameters.items() if parameter.required]
    body["additionalProperties"] = False
    if "min_score" in parameters:
        body |= _SCORES_END_AT_ONE
    described = _content(f"At most {MAX_BODY_BYTES:,} bytes. The query string must be empty.", body)
    request_body = described | {"required": True, "x-max-bytes": MAX_BODY_BYTES}
    return _operation(summary, {}, result) | {"requestBody": request_body}


def _ranked(summary: str, parameters: dict[str, Parameter], scored: Any) -> dict[str, Any]:
    one_or_many = {"oneOf": [scored, _batch(results=_array(scored | {"type": ["object", "null"]}))]}
    return {
        "get": _operation(summary, parameters, scored),
        "post": _posted(summary, parameters | BATCH, one_or_many),
    }


def openapi_document(*, needs_token: bool) -> dict[str, Any]:
    names = _array(_NAME) | {"description": "If the index has names."}
    scored = _also(_object(nodes=_array(_LABEL), scores=_array(_NUMBER)), names=names, unknown=_array(_LABEL))
    ranked = _also(scored, ids=_array(_LABEL))
    found = _object(nodes=_array(_LABEL), names=_array(_NAME))
    neighbors = _also(_object(nodes=_array(_LABEL), count={"type": "integer"}), names=names)
    facts = _also(
        _object(sides=_array(_STRING) | {"type": ["array", "null"]}),
        names={"type": "integer", "description": "How many nodes have a name, if any has."},
        tags={"type": "object", "additionalProperties": {"type": "integer"}},
    )
    scores = _array({"type": ["number", "null"]})
    figures = "Figures for Prometheus, summed over workers."
    as_text = {"200": {"description": figures, "content": {"text/plain": {"schema": _STRING}}}}
    meeting = _also(_object(node=_LABEL, step={"type": "integer"}, contribution=_NUMBER), name=_NAME)
    terms = _object(
        score=_NUMBER,
        meetings=_array(meeting),
        remainder=_NUMBER,
        reason={"type": ["string", "null"]},
        by_step={"type": "object", "additionalProperties": _NUMBER},
        shared={"type": "integer"},
        summary=_STRING | {"description": "Plain text, for a person to read."},
    )
    explained = _also(terms, u_name=_NAME, v_name=_NAME, svg=_STRING)
    return {
        "openapi": "3.1.0",
        "info": {"title": "slingdb", "version": slingdb.__version__},
        "components": {"securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
        "security": [{"token": []}] if needs_token else [],
        "paths": {
            "/pair": {"get": _operation("The score of two nodes.", PAIR, _object(score=_NUMBER))},
            "/pairs": {"post": _posted("The scores of many pairs.", PAIRS, _batch(scores=scores))},
            "/matrix": {
                "post": _posted(
                    "The score of each row with each column.", MATRIX, _batch(scores=_array(scores))
                )
            },
            "/top": _ranked("The nodes most like one node, best first.", TOP, ranked),
            "/recommend": _ranked("New in-neighbours for a node, best first.", RECOMMEND, ranked),
            "/source": {"get": _operation("The score of one node with every node.", SOURCE, scored)},
            "/explain": {"get": _operation("Where a score comes from, or why it is 0.", EXPLAIN, explained)},
            "/nodes": {"get": _operation("The nodes whose label or name matches, best first.", NODES, found)},
            "/neighbors": {"get": _operation("The nodes that point at a node.", NEIGHBORS, neighbors)},
            "/info": {"get": _operation("Facts about the index.", {}, facts)},
            "/healthz": {
                "get": _operation("Whether the server is up.", {}, _object(status=_STRING)) | {"security": []}
            },
            "/readyz": {
                "get": _operation(
                    "Whether the index is loaded, and no damage has been found.", {}, _object(status=_STRING)
                )
                | {"security": []}
            },
            "/metrics": {"get": _operation(figures, {}, {}) | {"responses": as_text}},
        },
    }
