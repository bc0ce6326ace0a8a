"""The similar pairs of many sources, on all cores, in a fixed order and in bounded memory."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slingdb.query.engine import Engine
from slingdb.query.selection import Selection
from slingdb.support.ranges import fixed_ranges
from slingdb.support.threads import core_count, map_ahead

_MOST_SOURCES = 256
_MOST_PAIRS = 1 << 20  # in one batch, unless a single source has more


class Found(NamedTuple):
    searched: int  # how many sources the batch covers
    sources: np.ndarray
    targets: np.ndarray
    scores: np.ndarray


def find_pairs(
    engine: Engine, node_count: int, sources: np.ndarray, k: int | None, min_score: float
) -> Iterator[Found]:
    """`sources` is ascending. Without `k`, a pair of two sources is listed under the lower one only."""
    selection = Selection(k or node_count, min_score)
    is_source = np.zeros(node_count, bool)
    is_source[sources] = True

    def search(bounds: tuple[int, int]) -> Found:
        batch = sources[slice(*bounds)]
        target_lists, score_lists = zip(*engine.best(batch, selection), strict=True)
        repeated = np.repeat(batch, list(map(len, target_lists)))
        targets, scores = np.concatenate(target_lists), np.concatenate(score_lists)
        wanted = slice(None) if k else (repeated < targets) | ~is_source[targets]
        return Found(len(batch), repeated[wanted], targets[wanted], scores[wanted])

    size = min(max(_MOST_PAIRS // min(selection.k, node_count), 1), _MOST_SOURCES)
    return map_ahead(search, fixed_ranges(len(sources), size), core_count())
