"""Reading the query string and the body of a request."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import unquote_plus

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import Scope

from slingdb.errors import InputError
from slingdb.support.text import excerpt

MAX_BODY_BYTES = 4 << 20
MAX_PAIRS = 100_000
MAX_QUERIES = 1000
MAX_LISTED = 1_000_000  # scores in the answer to a batch of rankings, or in a matrix
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


class Kind(NamedTuple):
    parse: Callable[[str], Any]  # from a query string
    types: set[type]  # in a JSON body
    json_type: str | list[str]


KINDS = {
    "label": Kind(str, {int, str}, ["string", "integer"]),
    "text": Kind(str, {str}, "string"),
    "integer": Kind(int, {int}, "integer"),
    "number": Kind(float, {int, float}, "number"),
    "boolean": Kind(lambda text: _BOOLEANS[text.lower()], {bool}, "boolean"),
}


class Parameter(NamedTuple):
    kind: str
    description: str
    required: bool = False
    is_list: bool = False  # in a query string, it is repeated
    most: int | None = None  # items of a list
    # The rest only informs the OpenAPI document: `Index` checks them.
    may_be_empty: bool = True
    minimum: float | None = None
    maximum: float | None = None


def _parameter(name: str, parameters: dict[str, Parameter]) -> Parameter:
    if name not in parameters:
        raise InputError(f"unknown parameter {excerpt(name)}: this route takes {', '.join(parameters)}")
    return parameters[name]


def _complete(values: dict[str, Any], parameters: dict[str, Parameter]) -> dict[str, Any]:
    for name, parameter in parameters.items():
        if parameter.required and name not in values:
            raise InputError(f"the parameter {name} is missing")
    return values


def _unquoted(text: str) -> str:
    return unquote_plus(text, errors="strict") if "%" in text or "+" in text else text


def parse_query(scope: Scope, parameters: dict[str, Parameter]) -> dict[str, Any]:
    """Read the query string. An unknown name is refused, since a misspelt filter would be lost."""
    values: dict[str, Any] = {}
    try:
        fields = [
            _unquoted(field).partition("=") for field in scope["query_string"].decode().split("&") if field
        ]
    except UnicodeError:
        raise InputError("the query string is not UTF-8") from None
    for name, _, text in fields:
        parameter = _parameter(name, parameters)
        try:
            value = KINDS[parameter.kind].parse(text)
        except (ValueError, KeyError):
            raise InputError(f"{name} must be of the type {parameter.kind}, not {excerpt(text)}") from None
        if parameter.is_list:
            values.setdefault(name, []).append(value)
        elif name in values:
            raise InputError(f"the parameter {name} is given twice")
        else:
            values[name] = value
    return _complete(values, parameters)


async def read_body(request: Request) -> bytearray:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BODY_BYTES:
            raise HTTPException(413, f"the body is over the limit of {MAX_BODY_BYTES:,} bytes")
    return body


def parse_body(body: bytearray, parameters: dict[str, Parameter]) -> dict[str, Any]:
    """Read a JSON body, as strictly as a query string. A null stands for a parameter that is left out."""
    try:
        document = json.loads(body)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise InputError(f"the body must be a JSON object, with keys among {', '.join(parameters)}")
    for name, value in document.items():
        parameter = _parameter(name, parameters)
        items = value if isinstance(value, list) else [value]
        fits = (
            isinstance(value, list) == parameter.is_list
            and set(map(type, items)) <= KINDS[parameter.kind].types
        )
        if value is not None and not fits:
            wanted = f"of the type {parameter.kind}"
            if parameter.is_list:
                wanted = f"a list of values {wanted}"
            raise InputError(f"{name} must be {wanted}, not {excerpt(value)}")
        if parameter.most is not None and len(items) > parameter.most:
            raise HTTPException(413, f"{name} is over the limit of {parameter.most:,} items")
    return _complete({name: value for name, value in document.items() if value is not None}, parameters)
