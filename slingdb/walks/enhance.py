"""Section 5.3: extend a node's largest hitting probabilities by one step, where that step was dropped."""

import math

from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.jit import inlined, kernel
from slingdb.core.budget import Budget
from slingdb.graph.arrays import Graph
from slingdb.walks.entries import Entries, RecordShape, new_entries
from slingdb.walks.frontier import Frontier, add_to_row, divisor


@inlined
def _mark(graph: Graph, stored: Entries, index: int, bits: int, marks: Entries, most: int) -> None:
    """Append to `marks` a node's `most` largest entries whose targets have at most `most` in-neighbours."""
    first = marks.offsets[index]
    end = first
    for i in range(stored.offsets[index], stored.offsets[index + 1]):
        if end - first == most and stored.values[i] <= marks.values[end - 1]:
            continue
        target = stored.keys[i] & ((1 << bits) - 1)
        if not 0 < graph.in_ends[target] - graph.in_starts[target] <= most:
            continue
        end = min(end + 1, first + most)
        place = end - 1
        while place > first and marks.values[place - 1] < stored.values[i]:
            marks.keys[place], marks.values[place] = marks.keys[place - 1], marks.values[place - 1]
            place -= 1
        marks.keys[place], marks.values[place] = stored.keys[i], stored.values[i]
    marks.offsets[index + 1] = end


@kernel
def _mark_all(graph: Graph, stored: Entries, bits: int, marks: Entries, most: int) -> None:
    for index in range(len(stored.offsets) - 1):
        _mark(graph, stored, index, bits, marks, most)


@inlined
def _extend_marks(graph: Graph, marks: Entries, index: int, step: int, bits: int, frontier: Frontier) -> int:
    """Sum what a node's marks at `step` hand to their in-neighbours. Returns the number touched."""
    touched = int64(0)
    for i in range(marks.offsets[index], marks.offsets[index + 1]):
        if marks.keys[i] >> bits == step and marks.values[i] > 0:
            target = marks.keys[i] & ((1 << bits) - 1)
            row = graph.in_starts[target], graph.in_ends[target]
            amount = marks.values[i] / divisor(graph, target)
            touched = add_to_row(frontier, touched, graph.in_neighbors, graph.in_weights, row, amount)
    return touched


@kernel
def _enhance(
    graph: Graph, known: Entries, marks: Entries, root_c: float, bits: int, frontier: Frontier, out: Entries
) -> None:
    used = 0
    for index in range(len(known.offsets) - 1):
        i, end = known.offsets[index], known.offsets[index + 1]
        end_step = (known.keys[end - 1] >> bits) + 2 if i < end else 0
        for step in range(1, end_step):
            touched = _extend_marks(graph, marks, index, step - 1, bits, frontier)
            while i < end and known.keys[uint64(i)] >> bits == step:
                # An entry that is known already includes what the marks would add to it.
                frontier.sums[known.keys[i] & ((1 << bits) - 1)] = 0.0
                out.keys[used], out.values[used] = known.keys[i], known.values[i]
                used += 1
                i += 1
            for target in frontier.touched[:touched]:
                if frontier.sums[target]:
                    out.keys[used], out.values[used] = step << bits | target, root_c * frontier.sums[target]
                    frontier.sums[target] = 0.0
                    used += 1
        out.offsets[index + 1] = used


def enhance(
    graph: Graph, stored: Entries, known: Entries, budget: Budget, shape: RecordShape, frontier: Frontier
) -> Entries:
    """`known` plus the new entries. Marks are chosen among `stored`, which `known` includes."""
    count = len(stored.offsets) - 1
    most = int(1 / math.sqrt(budget.eps))
    marks = new_entries(count, min(count * most, len(stored.keys)))
    _mark_all(graph, stored, shape.target_bits, marks, most)
    out = new_entries(count, len(known.keys) + int(marks.offsets[-1]) * min(most, shape.node_count))
    _enhance(graph, known, marks, math.sqrt(budget.c), shape.target_bits, frontier, out)
    return out
