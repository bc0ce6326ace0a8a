"""Reading the query string and the body of a request."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import unquote_plus

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.types import Scope

from slingdb.errors import InputError
from slingdb.support.text import excerpt

MAX_BODY_BYTES = 4 << 20
MAX_PAIRS = 100_000
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_PARSERS: dict[str, Callable[[str], Any]] = {
    "string": str,
    "array": str,
    "integer": int,
    "number": float,
    "boolean": lambda text: _BOOLEANS[text.lower()],
}


class Parameter(NamedTuple):
    kind: str  # a type of JSON Schema. An array is a parameter that may be repeated.
    description: str
    required: bool = False


def _unquoted(text: str) -> str:
    return unquote_plus(text, errors="strict") if "%" in text or "+" in text else text


def parse_query(scope: Scope, parameters: dict[str, Parameter]) -> dict[str, Any]:
    """Strict, since a misspelt filter that is ignored would give a wrong answer without a word."""
    values: dict[str, Any] = {}
    try:
        fields = [
            _unquoted(field).partition("=") for field in scope["query_string"].decode().split("&") if field
        ]
    except UnicodeError:
        raise InputError("the query string is not UTF-8") from None
    for name, _, text in fields:
        if (parameter := parameters.get(name)) is None:
            raise InputError(f"unknown parameter {excerpt(name)}: this route takes {', '.join(parameters)}")
        try:
            value = _PARSERS[parameter.kind](text)
        except (ValueError, KeyError):
            raise InputError(f"{name} must be of the type {parameter.kind}, not {excerpt(text)}") from None
        if parameter.kind == "array":
            values.setdefault(name, []).append(value)
        elif name in values:
            raise InputError(f"the parameter {name} is given twice")
        else:
            values[name] = value
    for name, parameter in parameters.items():
        if parameter.required and name not in values:
            raise InputError(f"the parameter {name} is missing")
    return values


async def read_body(request: Request) -> bytearray:
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > MAX_BODY_BYTES:
                raise HTTPException(413, f"the body is over the limit of {MAX_BODY_BYTES:,} bytes")
    except ClientDisconnect:
        raise InputError("the body was cut short") from None
    return body


def parse_pairs(body: bytearray) -> tuple[list[Any], list[Any]]:
    shape = 'the body must be JSON of the form {"us": [...], "vs": [...]}'
    try:
        document = json.loads(body)
    except (ValueError, RecursionError):
        raise InputError(shape) from None
    if not isinstance(document, dict) or set(document) != {"us", "vs"}:
        raise InputError(shape)
    for labels in document.values():
        if not isinstance(labels, list) or not set(map(type, labels)) <= {int, str}:
            raise InputError(f"{shape}, with strings or integers in the lists")
        if len(labels) > MAX_PAIRS:
            raise HTTPException(413, f"the batch is over the limit of {MAX_PAIRS:,} pairs")
    return document["us"], document["vs"]
