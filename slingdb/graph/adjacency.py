"""Write the graph arrays from sorted edges, a batch at a time."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from slingdb.errors import InputError
from slingdb.graph.arrays import GIVEN_WEIGHTS_NAME, Graph
from slingdb.graph.edge_sort import EdgeSorter, SortedEdges
from slingdb.support.npy import ArrayWriter, map_array, save_array
from slingdb.support.progress import Advance
from slingdb.support.ranges import fixed_ranges

# Kernels take a sum of zero to mean "not yet touched", so no product of weights may underflow.
SMALLEST_CHANCE = 1e-100
_EDGES_AT_ONCE = 1 << 17


def _write_rows(
    batches: Iterator[SortedEdges], prefix: Path, node_count: int, weights_path: Path, advance: Advance
) -> None:
    offsets = np.zeros(node_count + 1, np.int64)
    with (
        ArrayWriter(Path(f"{prefix}_neighbors.npy"), np.uint32) as neighbor_file,
        ArrayWriter(weights_path, np.float64) as weight_file,
    ):
        for rows, neighbors, weights in batches:
            offsets[rows[0] + 1 : rows[-1] + 2] += np.bincount(rows - rows[0])
            neighbor_file.append(neighbors)
            if weights is not None:
                weight_file.append(weights)
            advance(len(rows))
    save_array(Path(f"{prefix}_offsets.npy"), np.cumsum(offsets, out=offsets))


def _read_rows(
    offsets: np.ndarray, neighbors: np.ndarray, weights: np.ndarray | None
) -> Iterator[SortedEdges]:
    for start, stop in fixed_ranges(len(neighbors), _EDGES_AT_ONCE):
        first, last = offsets.searchsorted([start, stop - 1], "right") - 1
        lengths = np.diff(offsets[first : last + 2].clip(start, stop))
        rows = np.repeat(np.arange(first, last + 1), lengths)
        yield SortedEdges(rows, neighbors[start:stop], None if weights is None else weights[start:stop])


def too_heavy() -> InputError:
    return InputError("the weights into one node add up to more than a float can hold: scale them down")


def save_small_divisors(folder: Path, in_offsets: np.ndarray, *, weighted: bool) -> None:
    largest = 1 if weighted else 255
    save_array(folder / "small_divisors.npy", np.diff(in_offsets).clip(1, largest).astype("u1"))


def _row_totals(batches: Iterator[SortedEdges], node_count: int) -> np.ndarray:
    totals = np.zeros(node_count)
    with np.errstate(over="ignore"):
        for rows, _, weights in batches:
            totals[rows[0] : rows[-1] + 1] += np.bincount(rows - rows[0], weights)
    if not np.isfinite(totals).all():
        raise too_heavy()
    return totals


def write_adjacency(
    inward: EdgeSorter, outward: EdgeSorter, node_count: int, folder: Path, advance: Advance
) -> None:
    """Write both directions. `inward` holds the edges by target, and the empty `outward` reverses them."""
    given_path = folder / GIVEN_WEIGHTS_NAME
    with outward, ArrayWriter(folder / "in_weights.npy", np.float64) as chance_file:
        _write_rows(inward.sorted_rows(), folder / "in", node_count, given_path, advance)
        offsets = map_array(folder / "in_offsets.npy")
        in_neighbors = map_array(folder / "in_neighbors.npy")
        weights = map_array(given_path)
        given = weights if len(weights) else None
        totals = np.empty(0)
        if given is not None:
            totals = _row_totals(_read_rows(offsets, in_neighbors, given), node_count)
        for rows, neighbors, chances in _read_rows(offsets, in_neighbors, given):
            if chances is not None:
                chances = np.maximum(chances / totals[rows], SMALLEST_CHANCE)
                chance_file.append(chances)
            outward.add(neighbors, rows, chances)
    save_small_divisors(folder, offsets, weighted=given is not None)
    _write_rows(outward.sorted_rows(), folder / "out", node_count, folder / "out_weights.npy", advance)


def count_returned_edges(graph: Graph, enough: float) -> int:
    """Count the edges, other than self-loops, whose reverse is there too. Counting stops past `enough`."""
    count = 0
    for rows, neighbors, _ in _read_rows(graph.in_offsets, graph.in_neighbors, None):
        inward = (rows << 32 | neighbors)[rows != neighbors]
        offsets = graph.out_offsets[rows[0] : rows[-1] + 2]
        same_rows = graph.out_neighbors[offsets[0] : offsets[-1]]
        for out_rows, out_neighbors, _ in _read_rows(offsets - offsets[0], same_rows, None):
            outward = (out_rows + rows[0]) << 32 | out_neighbors
            places = outward.searchsorted(inward).clip(max=len(outward) - 1)
            count += int(np.count_nonzero(outward[places] == inward))
            if count > enough:
                return count
    return count


def count_self_loops(graph: Graph) -> int:
    batches = _read_rows(graph.in_offsets, graph.in_neighbors, None)
    return sum(int(np.count_nonzero(rows == neighbors)) for rows, neighbors, _ in batches)
