"""Checks on the arguments that users pass."""

import math
import numbers
import os
import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from slingdb.errors import InputError
from slingdb.support.text import excerpt
from slingdb.support.urls import Url, is_url

_FLAGS = (bool, np.bool_)
_FLOATS = (float, np.floating)
_FLATTENED_URL = re.compile(r"(s3a?|gs|gcs|az|abfss?|https?|file):/")  # what `Path` makes of one


def _refusal(name: str, wanted: str, value: object) -> InputError:
    return InputError(f"{name} must be {wanted}, not {excerpt(value)}")


def whole_number(name: str, value: object, least: int) -> int:
    if type(value) is int and value >= least:  # the test below is slow enough to show in a query
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise _refusal(name, f"a whole number of at least {least}", value)
    return int(value)


def _as_float(value: object) -> float:
    if isinstance(value, _FLOATS):
        return float(value) if abs(float(value)) < 1e300 else math.nan
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return float(value) if is_number and abs(value) < 1e300 else math.nan  # type: ignore[arg-type,operator]


def number(name: str, value: object) -> float:
    result = _as_float(value)
    if math.isnan(result):
        raise _refusal(name, "a finite number", value)
    return result


def fraction(name: str, value: object) -> float:
    number = _as_float(value)
    if not 0 < number < 1:
        raise _refusal(name, "a number above 0 and below 1", value)
    return number


def amount(name: str, value: object, most: float = math.inf) -> float:
    number = _as_float(value)
    if not 0 <= number <= most:
        wanted = "a finite number of at least 0" if most == math.inf else f"a number from 0 to {most:g}"
        raise _refusal(name, wanted, value)
    return number


def sequence(name: str, value: Any, of: str) -> Iterable[Any]:
    if isinstance(value, str | bytes) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) != 1:
        raise _refusal(name, f"a list of {of}", value)
    return value


def flag(name: str, value: object) -> bool:
    if not isinstance(value, _FLAGS):
        raise _refusal(name, "True or False", value)
    return bool(value)


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise _refusal(name, "one of " + ", ".join(allowed), value)
    return value


def path(name: str, value: object, instead_of_url: str = "Use a local one") -> Path:
    text = os.fspath(value) if isinstance(value, str | os.PathLike) else None
    if not isinstance(text, str) or not text or "\0" in text:
        raise _refusal(name, "the path of a file or folder", value)
    if is_url(text):
        raise InputError(f"{name} cannot be a URL, as {Url(text)!r} is. {instead_of_url}")
    flattened = _FLATTENED_URL.match(text)
    if flattened and not os.path.exists(text):
        raise InputError(
            f"{name} looks like a URL that has lost a slash. Start it with {flattened[1]}://, and give it "
            "as a string and not as a Path"
        )
    return Path(os.path.expanduser(text))
