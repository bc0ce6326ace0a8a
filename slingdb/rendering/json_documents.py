"""Results as JSON. The command and the server both use these, so that they agree."""

import dataclasses
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from slingdb.support.ranges import fixed_ranges

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

# Encoding holds the GIL, so a long list goes in pieces that let other threads in.
_VALUES_PER_PIECE = 2048


class Fields(Protocol):
    """A named tuple, such as a result."""

    def _asdict(self) -> dict[str, Any]: ...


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


class Ranking(Fields, Protocol):
    @property
    def names(self) -> list[str | None]: ...

    @property
    def ids(self) -> list[Any]: ...


def ranking_columns(best: Ranking, *, names: bool, ids: bool) -> dict[str, Any]:
    columns = best._asdict()
    if names:
        columns["names"] = best.names
    if ids:
        columns["ids"] = best.ids
    return columns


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


def explanation_json(explanation: Any, end_names: list[str | None] | None, *, svg: bool = False) -> str:
    """Encode an explanation. `end_names` are those of its two nodes, or None if the index has no names."""
    fields = explanation._asdict()
    fields["meetings"] = [meeting._asdict() for meeting in fields["meetings"]]
    fields |= {"by_step": explanation.by_step, "shared": explanation.shared, "summary": explanation.summary}
    if end_names is not None:
        fields["u_name"], fields["v_name"] = end_names
        for meeting, name in zip(fields["meetings"], explanation.names, strict=True):
            meeting["name"] = name
    if svg:
        fields["svg"] = explanation.to_svg()
    return json.dumps(fields)


def info_json(info: "DataclassInstance") -> str:
    fields = dataclasses.asdict(info)
    if fields["names"] is None:
        del fields["names"]  # nothing about names shows for an index without them
    return json.dumps(fields)


def verification_json(verification: Fields) -> str:
    return json.dumps(verification._asdict())
