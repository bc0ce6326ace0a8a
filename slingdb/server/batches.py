"""Scores of many pairs at once. With `allow_unknown`, an unknown node gets None in place of its scores."""

import itertools
from typing import Any

import numpy as np

from slingdb.errors import InputError
from slingdb.index import Index


def _known(index: Index, labels: list[Any]) -> np.ndarray:
    return np.fromiter(map(index.__contains__, labels), bool, len(labels))


def _unknown(labels: list[Any], known: np.ndarray) -> list[Any]:
    return list(dict.fromkeys(itertools.compress(labels, ~known)))


def pairs(index: Index, us: list[Any], vs: list[Any], allow_unknown: bool = False) -> dict[str, Any]:
    if not allow_unknown:
        return {"scores": index.pairs(us, vs)}
    if len(us) != len(vs):
        raise InputError(f"us and vs must have the same length, not {len(us)} and {len(vs)}")
    known = _known(index, us + vs)
    both = known[: len(us)] & known[len(us) :]
    scores = np.full(len(us), None)
    scores[both] = index.pairs(*(list(itertools.compress(side, both)) for side in (us, vs)))
    return {"scores": scores, "unknown": _unknown(us + vs, known)}


def matrix(index: Index, us: list[Any], vs: list[Any], allow_unknown: bool = False) -> dict[str, Any]:
    if not allow_unknown:
        return {"scores": index.matrix(us, vs)}
    known = _known(index, us + vs)
    rows, columns = known[: len(us)], known[len(us) :]
    scores = np.full((len(us), len(vs)), None)
    scores[np.ix_(rows, columns)] = index.matrix(
        list(itertools.compress(us, rows)), list(itertools.compress(vs, columns))
    )
    return {"scores": scores, "unknown": _unknown(us + vs, known)}
