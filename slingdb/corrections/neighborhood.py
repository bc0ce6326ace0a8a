"""The system A d = 1 of an update: the rows of some nodes, with all other corrections held still."""

import numpy as np

from slingdb.corrections.self_scores import Finder, LargeValues, SelfScoreReader
from slingdb.storage.expansion import Expansion
from slingdb.support.ranges import fixed_ranges, offsets_of
from slingdb.support.threads import map_ahead
from slingdb.walks.products import sum_rows


class NeighborhoodSystem:
    def __init__(
        self, expansion: Expansion, find: Finder, nodes: np.ndarray, corrections: np.ndarray, threads: int
    ) -> None:
        self._expansion = expansion
        self._nodes = nodes
        self._records = find(nodes)
        self._corrections = corrections
        self._threads = threads
        self._batch_nodes = SelfScoreReader(expansion).batch_nodes
        self._large: LargeValues | None = None

    def _read(self, bounds: tuple[int, int]) -> tuple[np.ndarray, LargeValues]:
        # A reader is for one thread, so each batch has its own. For plain records it costs next to nothing.
        reader = SelfScoreReader(self._expansion)
        batch = slice(*bounds)
        keep_large = self._large is None
        return reader.read(self._nodes[batch], self._records[batch], self._corrections, keep_large=keep_large)

    def _join(self, parts: tuple[LargeValues, ...]) -> LargeValues:
        """One matrix whose columns are places in `nodes`. Other targets count for nothing."""
        targets = np.concatenate([part.targets for part in parts])
        places = self._nodes.searchsorted(targets).clip(max=len(self._nodes) - 1)
        squares = np.concatenate([part.squares for part in parts])
        squares[self._nodes[places] != targets] = 0.0
        offsets = offsets_of(np.concatenate([np.diff(part.offsets) for part in parts]))
        return LargeValues(offsets, places.astype(np.uint32), squares)

    def sweep(self, corrections: np.ndarray) -> np.ndarray:
        self._corrections[self._nodes] = corrections
        batches = fixed_ranges(len(self._nodes), self._batch_nodes)
        self_scores, parts = zip(*map_ahead(self._read, batches, self._threads), strict=True)
        if self._large is None:
            self._large = self._join(parts)
        return np.concatenate(self_scores)

    def multiply_large(self, vector: np.ndarray, out: np.ndarray) -> None:
        assert self._large is not None
        sum_rows(*self._large, False, vector, out)
