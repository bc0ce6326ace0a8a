"""Results as JSON. The command and the server both use these, so that they agree."""

import dataclasses
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from slingdb.support.ranges import fixed_ranges

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

# Encoding holds the GIL, so a long list goes in pieces that let other threads in.
_VALUES_PER_PIECE = 2048


def columns_json(**columns: Sequence[Any] | np.ndarray) -> Iterator[str]:
    """Encode long lists as one JSON object, in pieces."""
    opening = "{"
    for name, values in columns.items():
        yield f'{opening}"{name}": ['
        width = values.shape[1] if isinstance(values, np.ndarray) and values.ndim == 2 else 1
        for start, stop in fixed_ranges(len(values), max(_VALUES_PER_PIECE // max(width, 1), 1)):
            piece = values[start:stop]
            plain = piece.tolist() if isinstance(piece, np.ndarray) else piece
            separator = ", " if start else ""
            yield separator + json.dumps(plain)[1:-1]
        opening = "], "
    yield "]}"


def rankings_json(
    rankings: Iterable[dict[str, Any] | None], unknown: list[Any] | None = None
) -> Iterator[str]:
    yield '{"results": ['
    for position, columns in enumerate(rankings):
        separator = ", " if position else ""
        ranking = "null" if columns is None else "".join(columns_json(**columns))
        yield separator + ranking
    yield "]}" if unknown is None else f'], "unknown": {json.dumps(unknown)}}}'


def score_json(score: float) -> str:
    return f'{{"score": {score!r}}}'


def info_json(info: "DataclassInstance") -> str:
    fields = dataclasses.asdict(info)
    if fields["names"] is None:
        del fields["names"]  # nothing about names shows for an index without them
    return json.dumps(fields)
