"""For `verify`: check the graph's arrays, and the manifest's counts of them, against the in-edges."""

import numpy as np

from slingdb.compiling.array_types import ReadFloats, UInt32s
from slingdb.compiling.integers import int64
from slingdb.compiling.jit import inlined, kernel
from slingdb.errors import AccuracyError
from slingdb.graph.arrays import GIVEN_WEIGHTS_NAME, Graph, Rows
from slingdb.storage.generation import Generation
from slingdb.support.progress import Advance
from slingdb.support.ranges import fixed_ranges

_NODES_AT_ONCE = 1 << 14
_ROUNDING = 1e-9  # as a share of a weight: what the order of a row's sum may change
_TINY = 1e-99  # smaller chances are raised a little, so that no product of them underflows
_SOUND, _BAD_ROW, _BAD_OUT_ROW, _BAD_OUT_WEIGHT, _BAD_WEIGHT, _BAD_DIVISOR, _ONE_WAY = range(7)
_FAULTS = {
    _BAD_ROW: "a row of in_neighbors.npy is not a list of ascending nodes",
    _BAD_OUT_ROW: "out_offsets.npy and out_neighbors.npy do not hold the in-edges reversed",
    _BAD_OUT_WEIGHT: "out_weights.npy disagrees with in_weights.npy",
    _BAD_WEIGHT: f"in_weights.npy does not hold the shares of a node's weights in {GIVEN_WEIGHTS_NAME}",
    _BAD_DIVISOR: "small_divisors.npy disagrees with the in-degrees",
    _ONE_WAY: "the manifest says that the graph is undirected, but an edge lacks its reverse",
}


def require(condition: object, fault: str) -> None:
    if not condition:
        raise AccuracyError(fault)


def require_array(name: str, values: np.ndarray, dtype: type, length: int) -> np.ndarray:
    expected = f"{length:,} values of the type {np.dtype(dtype)}"
    require(values.dtype == dtype and len(values) == length, f"{name} does not hold {expected}")
    return values


def require_count(name: str, stated: int, counted: int) -> None:
    require(stated == counted, f"the manifest gives {stated:,} for {name}, but there are {counted:,}")


@inlined
def _is_near(chance: float, expected: float) -> bool:
    return chance > 0 and abs(chance - expected) <= _ROUNDING * expected + _TINY


@inlined
def _are_shares(chances: np.ndarray, given: np.ndarray) -> bool:
    total = 0.0
    for weight in given:
        total += weight
    for i in range(len(given)):
        has_the_sign = given[i] > 0 if total > 0 else given[i] < 0 and total < 0
        if not has_the_sign or not _is_near(chances[i], given[i] / total):
            return False
    return True


@kernel
def _check_rows(
    graph: Graph, given: ReadFloats, undirected: bool, first: int, end: int, matched: UInt32s
) -> tuple[int, int]:
    """Return the first fault in the in-edges of these nodes, and the number of their self-loops.

    `matched` counts the out-edges of each node that the in-edges of earlier nodes have accounted for.
    """
    loops = int64(0)
    for node in range(first, end):
        start, stop = graph.in_starts[node], graph.in_ends[node]
        out_start, out_stop = graph.out_starts[node], graph.out_ends[node]
        previous = int64(-1)
        for edge in range(start, stop):
            source = int64(graph.in_neighbors[edge])
            if not previous < source < len(matched):
                return _BAD_ROW, loops
            previous = source
            loops += source == node
            reverse = graph.out_starts[source] + int64(matched[source])
            matched[source] += 1
            if reverse >= graph.out_ends[source] or graph.out_neighbors[reverse] != node:
                return _BAD_OUT_ROW, loops
            if len(given) and not _is_near(graph.out_weights[reverse], graph.in_weights[edge]):
                return _BAD_OUT_WEIGHT, loops
            same_place = out_start + edge - start
            if undirected and (same_place >= out_stop or graph.out_neighbors[same_place] != source):
                return _ONE_WAY, loops
        if len(given) and not _are_shares(graph.in_weights[start:stop], given[start:stop]):
            return _BAD_WEIGHT, loops
        if graph.small_divisors[node] != (1 if len(given) else min(max(stop - start, 1), 255)):
            return _BAD_DIVISOR, loops
    return _SOUND, loops


def _check_shapes(generation: Generation, graph: Graph, given: np.ndarray) -> None:
    """Check all that keeps a kernel inside the arrays."""
    manifest = generation.manifest
    node_count = manifest.shape.node_count
    is_weighted = manifest.input["weight"] is not None
    for way, rows in (("in", Rows(*graph[:6])), ("out", Rows(*graph[6:12]))):
        name = f"{way}_offsets.npy"
        offsets = rows.stored_offsets
        added = np.count_nonzero(np.unique(rows.patched) >= max(len(offsets) - 1, 0))
        require_array(name, offsets, np.int64, node_count + 1 - int(added))
        stored = generation.stored_array(f"{way}_neighbors.npy")
        stored_count = len(stored) if name in manifest.patched else manifest.edges
        require_array(f"{way}_neighbors.npy", stored, np.uint32, stored_count)
        require_array(f"{way}_weights.npy", rows.weights, np.float64, is_weighted * len(rows.neighbors))
        is_ascending = offsets[0] == 0 and offsets[-1] == len(stored) and (np.diff(offsets) >= 0).all()
        require(is_ascending, f"{name} does not ascend from 0 to the number of edges")
        is_inside = len(rows.ends) == node_count and rows.ends.max() <= len(rows.neighbors)
        require(is_inside, f"the patch of {name} does not fit the rows")
        require_count("edges", manifest.edges, int((rows.ends - rows.starts).sum()))
    require_array(GIVEN_WEIGHTS_NAME, given, np.float64, len(graph.in_weights))
    require_array("small_divisors.npy", graph.small_divisors, np.uint8, node_count)


def check_graph(generation: Generation, advance: Advance) -> None:
    graph = generation.graph
    given = generation.given_weights
    report = generation.manifest.input
    _check_shapes(generation, graph, given)
    undirected = report["direction"] == "undirected"
    matched = np.zeros(graph.node_count, np.uint32)
    self_loops = 0
    for first, end in fixed_ranges(graph.node_count, _NODES_AT_ONCE):
        fault, loops = _check_rows(graph, given, undirected, first, end, matched)
        if fault:
            raise AccuracyError(_FAULTS[fault])
        self_loops += loops
        advance(end - first)
    require_count("self_loops", report["self_loops"], self_loops)
    unreached = graph.count_unreached() - generation.manifest.removed_nodes
    require_count("nodes_without_in_edges", report["nodes_without_in_edges"], unreached)
