"""The queries on one open generation, with the kernels loaded only once something needs them."""

from typing import TYPE_CHECKING, Any

import numpy as np

from slingdb.compiling.extension import has_extension
from slingdb.labels.stored import Labels
from slingdb.query.pairs.numpy_merging import plain_pair
from slingdb.storage.generation import Generation
from slingdb.support.forks import delaying_forks
from slingdb.support.lazy import lazy

if TYPE_CHECKING:
    from slingdb.query.engine import Engine

# Without the extension, pairs start in NumPy. By this many, that has cost about what loading Numba does.
_PAIRS_BEFORE_LOADING = 20_000


class Session:
    """The open files and the engine of an `Index`. A running query keeps them alive after `close`."""

    def __init__(self, generation: Generation) -> None:
        self.generation = generation
        self._engine: Engine | None = None
        is_plain = not (generation.manifest.compact or generation.manifest.enhance)
        self._plain_pairs_left = _PAIRS_BEFORE_LOADING if is_plain and not has_extension() else 0
        self.fast_pair: Any = None

    def engine(self) -> "Engine":
        if self._engine is None:
            with delaying_forks:
                from slingdb.query.engine import Engine

            engine = Engine(self.generation)
            # Loads the kernel before `pair` on other threads comes to depend on it.
            engine.load_pair()
            self._engine = engine
            self.fast_pair = engine.pair
        return self._engine

    def cold_pair(self, u: int, v: int) -> float:
        if self._plain_pairs_left <= 0:
            return self.engine().pair(u, v)
        self._plain_pairs_left -= 1
        generation = self.generation
        manifest = generation.manifest
        score = plain_pair(generation.records, u, v, generation.corrections, manifest.shape)
        return min(score, manifest.budget.c)

    @lazy
    def labels(self) -> Labels:
        return self.generation.labels

    def degrees_at(self, ranks: np.ndarray) -> np.ndarray:
        """Count the edges, either way, of the nodes whose labels have these ranks."""
        graph = self.generation.graph
        nodes = self.labels.order.nodes_at(ranks)
        return graph.in_degrees(nodes) + graph.out_degrees(nodes)

    def reason_for_zero(self, u: int, v: int) -> str:
        with delaying_forks:
            from slingdb.query.pairs import zero_reasons

        graph = self.generation.graph
        manifest = self.generation.manifest
        pair = np.array((u, v))
        unreached = self.labels.take(pair[graph.in_degrees(pair) == 0])
        if unreached:
            is_undirected = manifest.input["direction"] == "undirected"
            return zero_reasons.without_in_edges(unreached, is_undirected=is_undirected)
        return zero_reasons.in_words(self.engine().can_meet(u, v), manifest.budget.c, manifest.budget.eps)
