"""Solve for d again after some records changed: near the change first, then checked everywhere."""

import numpy as np

from slingdb.compiling.array_types import Flags, ReadFloats, ReadInts
from slingdb.compiling.jit import kernel
from slingdb.corrections.self_scores import Finder, LargeValues, SelfScoreReader, all_self_scores
from slingdb.corrections.solve import check_corrections, solve_system
from slingdb.graph.arrays import Graph
from slingdb.storage.expansion import Expansion
from slingdb.support.progress import Advance
from slingdb.support.ranges import fixed_ranges, offsets_of
from slingdb.support.threads import map_ahead
from slingdb.walks.frontier import divisor
from slingdb.walks.products import sum_rows

_MOST_SWEEPS = 20


class _NeighborhoodSystem:
    """The rows of A d = 1 for some nodes, with all other corrections held still."""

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


@kernel
def _mark_reached(graph: Graph, nodes: ReadInts, moves: ReadFloats, least: float, is_unknown: Flags) -> None:
    """Mark the out-neighbours whose rows a change of d by `moves` may shift by over `least`."""
    for i in range(len(nodes)):
        if moves[i] > least:
            for edge in range(graph.out_starts[nodes[i]], graph.out_ends[nodes[i]]):
                node = graph.out_neighbors[edge]
                chance = graph.out_weights[edge] if len(graph.out_weights) else 1 / divisor(graph, node)
                is_unknown[node] |= chance * moves[i] > least


def adjust_corrections(
    expansion: Expansion,
    find: Finder,
    corrections: np.ndarray,
    new: np.ndarray,
    threads: int,
    advance: Advance,
) -> np.ndarray:
    """Improve `corrections` in place until every row passes the check of a build. Returns A times them.

    A sweep over all records costs far more than the rest, so the rows near the `new` records are solved
    with a margin. One sweep is then usually enough.
    """
    budget = expansion.budget
    is_unknown = np.zeros(len(corrections), bool)
    is_unknown[new] = True
    before = corrections.copy()
    for _ in range(_MOST_SWEEPS):
        solved = 0
        while solved < len(nodes := np.flatnonzero(is_unknown)):
            system = _NeighborhoodSystem(expansion, find, nodes, corrections, threads)
            solve_system(system, corrections[nodes], budget, budget.tau / 4, lambda sweeps: None)
            solved = len(nodes)
            moves = budget.c * np.abs(corrections[nodes] - before[nodes])
            _mark_reached(expansion.graph, nodes, moves, budget.tau / 4, is_unknown)
        self_scores = all_self_scores(expansion, find, corrections, threads, advance)
        residuals = np.abs(self_scores - 1)
        if residuals.max() <= budget.tau:
            break
        is_unknown |= residuals > budget.tau / 2
    check_corrections(corrections, self_scores, budget)
    return self_scores
