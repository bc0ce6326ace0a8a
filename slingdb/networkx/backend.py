"""The functions that NetworkX dispatches to."""

import tempfile
import warnings
from typing import Any

import networkx
import numpy as np

import slingdb
from slingdb.core.budget import SMALLEST_EPS
from slingdb.support import checks
from slingdb.support.text import format_bytes
from slingdb.support.threads import core_count, map_ahead

_COARSEST_EPS = 0.1
_MOST_TOLERANCES = 1000
# A build that needs more disk than this is announced.
_QUIET_BYTES = 10**9
# NetworkX's time grows with the cube of the nodes. Below this many, it is done before a build would be.
_FEWEST_NODES = 800
# For all pairs ours grows with nodes times edges, so it wins only with this many pairs of nodes to an edge.
_PAIRS_AN_EDGE = 250
# NetworkX's own tests that are about its iteration, not about SimRank.
NOT_APPLICABLE = {
    "test_simrank_max_iterations": "nothing iterates, so no limit can be exceeded",
    "test_simrank_between_versions": "it expects, to 1e-7, the error that NetworkX's iteration stops at",
}


def eps_for(tolerance: float, node_count: int) -> float:
    """Choose `eps`. Refined scores err by about a hundredth of it, and a small graph can afford less."""
    return min(max(tolerance * min(node_count, _MOST_TOLERANCES), 100 * SMALLEST_EPS), _COARSEST_EPS)


def _warn_if_large(estimate: slingdb.Estimate, eps: float) -> None:
    """Warn of a large build, since the caller may not know that scores need an index."""
    if estimate.bytes + estimate.temporary_bytes <= _QUIET_BYTES:
        return
    settings = "importance_factor" if eps == _COARSEST_EPS else "importance_factor or a higher tolerance"
    warnings.warn(
        f"slingdb is about to build an index of about {format_bytes(estimate.bytes)} in "
        f"{tempfile.gettempdir()}, with {format_bytes(estimate.temporary_bytes)} of temporary files. "
        f"A lower {settings} needs less. To choose the place and keep the index, use slingdb.build",
        RuntimeWarning,
        stacklevel=2,
    )


def _build(edges: np.ndarray, node_count: int, c: float, eps: float, *, undirected: bool) -> slingdb.Index:
    # Loops of weight 0 keep the nodes that have no edges.
    loops = np.arange(node_count)[:, None] * [1, 1, 0]
    table = np.concatenate([edges, loops])
    options: dict[str, Any] = {"c": c, "eps": eps, "columns": (0, 1), "weight": 2, "undirected": undirected}
    _warn_if_large(slingdb.estimate(table, **options), eps)
    return slingdb.build(table, **options)


class IndexedGraph:
    """A NetworkX graph with the index of its last query. NetworkX keeps this in the graph's cache."""

    __networkx_backend__ = "slingdb"

    def __init__(self, graph: Any) -> None:
        self.graph = graph
        self._built: tuple[Any, np.ndarray, slingdb.Index] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return IndexedGraph, (self.graph,)

    def is_directed(self) -> bool:
        return self.graph.is_directed()

    def is_multigraph(self) -> bool:
        return self.graph.is_multigraph()

    def index(self, places: dict[Any, int], c: float, eps: float) -> slingdb.Index:
        """Build or reuse the index, whose labels are places in the graph's order of nodes.

        The edges are compared every time, since NetworkX does not notice a weight that is set in place.
        """
        rows = [(places[u], places[v], weight) for u, v, weight in self.graph.edges(data="weight", default=1)]
        edges = np.array(rows, float).reshape(-1, 3)
        settings = (c, eps, len(places), self.is_directed())
        built = self._built
        if built is None or built[0] != settings or not np.array_equal(built[1], edges):
            index = _build(edges, len(places), c, eps, undirected=not self.is_directed())
            built = (settings, edges, index)
            self._built = built
        return built[2]


def convert_from_nx(graph: Any, *_: Any, **__: Any) -> IndexedGraph:
    return IndexedGraph(graph)


def convert_to_nx(result: Any, *, name: str | None = None) -> Any:
    return result.graph if isinstance(result, IndexedGraph) else result


def can_run(name: str, arguments: tuple[Any, ...], named: dict[str, Any]) -> bool | str:
    decay = arguments[3] if len(arguments) > 3 else named.get("importance_factor", 0.9)
    if 0 < decay < 1:
        return True
    return "importance_factor must be above 0 and below 1"


def should_run(name: str, arguments: tuple[Any, ...], named: dict[str, Any]) -> bool | str:
    """Whether this backend is the quicker. NetworkX asks only when it picks a backend by itself."""
    graph = arguments[0] if arguments else named["G"]
    source = arguments[1] if len(arguments) > 1 else named.get("source")
    if len(graph) < _FEWEST_NODES:
        return f"NetworkX is quicker on graphs of under {_FEWEST_NODES} nodes"
    if source is None:
        edges = graph.number_of_edges() * (1 if graph.is_directed() else 2)
        if len(graph) ** 2 < _PAIRS_AN_EDGE * edges:
            return "NetworkX is quicker for all pairs of a graph with this many edges"
    return True


def simrank_similarity(
    G: IndexedGraph,
    source: Any = None,
    target: Any = None,
    importance_factor: float = 0.9,
    max_iterations: int = 1000,
    tolerance: float = 1e-4,
) -> Any:
    places = {node: place for place, node in enumerate(G.graph)}
    for role, node in (("Source", source), ("Target", target)):
        if node is not None and node not in G.graph:
            raise networkx.NodeNotFound(f"{role} node {node} not in G")
    if not places:
        return {}
    index = G.index(places, importance_factor, eps_for(checks.amount("tolerance", tolerance), len(places)))

    def scores_of(node: Any) -> dict[Any, float]:
        return dict(zip(places, index.source(places[node], refine=True).tolist(), strict=True))

    if source is None:
        return dict(zip(places, map_ahead(scores_of, places, core_count()), strict=True))
    return scores_of(source) if target is None else scores_of(source)[target]


def on_start_tests(items: list[Any]) -> None:
    """Mark those of NetworkX's own tests that do not apply to this backend."""
    import pytest

    for item in items:
        if (reason := NOT_APPLICABLE.get(item.originalname)) and "python" not in item.name:
            item.add_marker(pytest.mark.xfail(reason=reason))
