"""Solve for d again after some records changed: near the change first, then checked everywhere."""

from collections.abc import Callable

import numpy as np

from slingdb.compiling.jit import kernel
from slingdb.corrections.self_scores import LargeValues, RowReader, all_rows
from slingdb.corrections.solve import check_corrections, solve
from slingdb.graph.arrays import Graph
from slingdb.storage.expansion import Expansion
from slingdb.support.npy import read_only
from slingdb.support.progress import Advance
from slingdb.support.ranges import fixed_ranges, offsets_of
from slingdb.support.threads import map_ahead
from slingdb.walks.frontier import divisor
from slingdb.walks.products import sum_rows

_MOST_SWEEPS = 20
Finder = Callable[[np.ndarray], np.ndarray]  # from nodes to their records


class _Neighborhood:
    """The rows of some nodes, with all other corrections held still."""

    def __init__(
        self, expansion: Expansion, find: Finder, nodes: np.ndarray, corrections: np.ndarray, threads: int
    ) -> None:
        self._reader, self._nodes, self._records = RowReader(expansion), nodes, find(nodes)
        self._corrections, self._threads = corrections, threads
        self._large: LargeValues | None = None

    def sweep(self, corrections: np.ndarray) -> np.ndarray:
        self._corrections[self._nodes] = corrections

        def read(bounds: tuple[int, int]) -> tuple[np.ndarray, LargeValues]:
            nodes, records = self._nodes[slice(*bounds)], self._records[slice(*bounds)]
            return self._reader.read(nodes, records, self._corrections, keep_large=self._large is None)

        batches = fixed_ranges(len(self._nodes), self._reader.batch_nodes)
        rows, parts = zip(*map_ahead(read, batches, self._threads), strict=True)
        if self._large is None:
            targets = np.concatenate([part.targets for part in parts])
            places = self._nodes.searchsorted(targets).clip(max=len(self._nodes) - 1)
            squares = np.concatenate([part.squares for part in parts]) * (self._nodes[places] == targets)
            offsets = offsets_of(np.concatenate([np.diff(part.offsets) for part in parts]))
            self._large = LargeValues(*map(read_only, (offsets, places.astype(np.uint32), squares)))
        return np.concatenate(rows)

    def multiply_large(self, vector: np.ndarray, out: np.ndarray) -> None:
        assert self._large is not None
        sum_rows(*self._large, False, vector, out)


@kernel
def _mark_reached(
    graph: Graph, nodes: np.ndarray, moves: np.ndarray, least: float, is_unknown: np.ndarray
) -> None:
    """Mark the out-neighbours whose rows a change of d by `moves` may shift by over `least`."""
    for i in range(len(nodes)):
        for edge in range(
            graph.out_offsets[nodes[i]], graph.out_offsets[nodes[i] + 1] if moves[i] > least else 0
        ):
            node = graph.out_neighbors[edge]
            chance = graph.out_weights[edge] if len(graph.out_weights) else 1 / divisor(graph, node)
            is_unknown[node] |= chance * moves[i] > least


def solve_again(
    expansion: Expansion,
    find: Finder,
    corrections: np.ndarray,
    is_new: np.ndarray,
    threads: int,
    advance: Advance,
) -> None:
    """Improve `corrections` in place until every row passes the check of a build.

    A sweep over all records costs far more than the rest, so the rows near the change are solved with
    room to spare. One sweep then usually settles it.
    """
    budget, is_unknown, before = expansion.budget, is_new.copy(), corrections.copy()
    for _ in range(_MOST_SWEEPS):
        solved = 0
        while solved < len(nodes := np.flatnonzero(is_unknown)):
            system = _Neighborhood(expansion, find, nodes, corrections, threads)
            solve(system, corrections[nodes], budget, budget.tau / 4, lambda sweeps: None)
            moves, solved = budget.c * np.abs(corrections[nodes] - before[nodes]), len(nodes)
            _mark_reached(expansion.graph, nodes, moves, budget.tau / 4, is_unknown)
        rows = all_rows(expansion, find, corrections, threads, advance)
        if (residuals := np.abs(rows - 1)).max() <= budget.tau:
            break
        is_unknown |= residuals > budget.tau / 2
    check_corrections(corrections, rows, budget)
