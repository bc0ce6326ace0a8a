"""A kernel's signature, from its annotations, and the check of its arguments against that."""

import numbers
import operator
import typing
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from slingdb.compiling.array_types import ArrayType


class TupleType(NamedTuple):
    members: tuple["Kind", ...]
    named: type | None = None


Kind = type[int] | type[float] | type[bool] | ArrayType | TupleType | None
_SCALARS: dict[Kind, tuple[type, ...]] = {
    int: (int, numbers.Integral),
    float: (float, int, numbers.Real),
    bool: (bool, np.bool_),
}


def _kind_of(annotation: Any) -> Kind:
    if annotation is type(None):
        return None
    if annotation in _SCALARS:
        return annotation
    if typing.get_origin(annotation) is typing.Annotated:
        return annotation.__metadata__[0]
    if typing.get_origin(annotation) is tuple:
        return TupleType(tuple(map(_kind_of, typing.get_args(annotation))))
    if hasattr(annotation, "_fields"):
        fields = typing.get_type_hints(annotation, include_extras=True)
        return TupleType(tuple(map(_kind_of, fields.values())), annotation)
    raise TypeError(f"a kernel cannot take {annotation}. For an array, use a type from array_types.py")


def signature_of(function: Callable[..., Any]) -> tuple[TupleType, Kind]:
    """The arguments and the result."""
    hints = typing.get_type_hints(function, include_extras=True)
    result = _kind_of(hints.pop("return"))
    return TupleType(tuple(map(_kind_of, hints.values()))), result


def checker(kind: Kind) -> Callable[[Any], bool]:
    """Whether a value is of this kind. calling.c makes the same test for kernels that are compiled ahead."""
    if isinstance(kind, TupleType):
        checks = list(map(checker, kind.members))

        def is_such_a_tuple(value: Any) -> bool:
            if not isinstance(value, tuple) or len(value) != len(checks):
                return False
            return all(map(operator.call, checks, value))

        return is_such_a_tuple
    if isinstance(kind, ArrayType):
        dtype = np.dtype(kind.dtype)

        def is_such_an_array(value: Any) -> bool:
            if not isinstance(value, np.ndarray) or value.dtype != dtype or value.ndim != kind.ndim:
                return False
            flags = value.flags
            return flags.c_contiguous and (flags.writeable or not kind.is_written)

        return is_such_an_array
    classes = _SCALARS[kind]
    return lambda value: isinstance(value, classes)
