"""Before the long work: estimate the index from a sample of targets, and cut the work into tasks."""

import bisect
import functools
import math
import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np

from slingdb.construction.options import Options
from slingdb.construction.push import Pusher
from slingdb.construction.runs import SOURCE_BITS, entry_width
from slingdb.core.budget import Budget
from slingdb.errors import InputError, ResourceError
from slingdb.graph.arrays import Graph
from slingdb.storage.records import most_target_bits, shape_for, value_bits
from slingdb.support.ranges import fixed_ranges, ranges_within
from slingdb.support.text import format_bytes
from slingdb.walks.products import Transitions
from slingdb.walks.two_steps import leaves_out_steps

_BYTES_HELD_PER_ENTRY = 32  # the most that a push or sort task holds for an entry
_SAMPLE_VISITS = 40_000_000  # sampling stops here, so that even a hopeless build is refused at once
_FEW_ENTRIES = 1 << 25  # these fit any disk, and a full sample would be much of the work
_MOST_BLOCKS = 2048
_BANDS = 8
_COARSER_EPS = [digit / 10**power for power in range(1, 10) for digit in (5, 2, 1)]


class Sizes(NamedTuple):
    entries: int
    index_bytes: int  # the records in LMDB
    scratch_bytes: int  # the runs at their largest, with the first segments


class Plan(NamedTuple):
    estimate: Sizes
    left_out: np.ndarray
    capacity: int
    block_bits: int
    band_count: int
    target_ranges: list[tuple[int, int]]


def _expected_work(graph: Graph, c: float) -> np.ndarray:
    """Running totals of a guess at each target's share of the entries: how many walks soon reach it."""
    transitions = Transitions(graph)
    reached = transitions.walk(np.ones(graph.node_count), math.sqrt(c))
    reached += transitions.walk(reached, math.sqrt(c)) + 0.1
    return np.append(0.0, np.cumsum(reached))


def _left_out(graph: Graph, options: Options) -> np.ndarray:
    """For each node whether it leaves out steps 1 and 2; empty if none does."""
    left_out = np.zeros(graph.node_count if options.compact else 0, np.uint8)
    for start, stop in fixed_ranges(len(left_out), 1 << 18):
        left_out[start:stop] = leaves_out_steps(graph, np.arange(start, stop), options.budget)
    return left_out


def _entries_fit(node_count: int, budget: Budget) -> bool:
    return shape_for(node_count, budget).target_bits <= most_target_bits(budget)


def _estimate(graph: Graph, budget: Budget, left_out: np.ndarray, work: np.ndarray, effort: int = 1) -> Sizes:
    """Estimate the sizes from a sample of targets, drawn by their `work` since hubs hold most entries."""
    node_count = graph.node_count
    size = effort * min(max(node_count // 512, 48), 1024)
    quantiles = (np.random.default_rng(0).permutation(size) + 0.5) / size
    targets = work.searchsorted(quantiles * work[-1]) - 1
    shape = shape_for(node_count, budget)
    pusher = Pusher(graph, budget, shape, left_out, 1 << 16)
    totals = []
    visits = 0
    found: dict[int, int] = {}
    for target in targets.tolist():
        if target not in found:
            pusher.start(target, target + 1)
            found[target] = 0
            while not pusher.is_done:
                visits += pusher.advance()
                found[target] += len(pusher.drain().words)
        totals.append(found[target] * work[-1] / (work[target + 1] - work[target]))
        is_small_build = effort == 1 and len(totals) >= 24 and np.mean(totals) < _FEW_ENTRIES
        if is_small_build or (visits > effort * _SAMPLE_VISITS and len(totals) >= 4):
            break
    entries = float(np.mean(totals))
    # Gaps widen with the graph, and values with 1 / theta. A fifth is added for LMDB's pages.
    entry_bytes = 1.2 * (2.0 + (node_count.bit_length() or 1) / 14 + max(value_bits(budget) - 16, 0) / 16)
    index_bytes = entries * entry_bytes + 32 * node_count
    run_bytes = 2 * entry_width(shape, budget) * entries
    scratch_bytes = max(run_bytes + index_bytes / 4, index_bytes) + 16 * node_count
    return Sizes(round(entries) + node_count, round(index_bytes), round(scratch_bytes))


def _disk_shortage(estimate: Sizes, staging: Path, scratch: Path) -> str | None:
    """Describe the disk space that the build lacks, if any. The runs are gone by the time LMDB is loaded."""
    needs = {staging: estimate.index_bytes, scratch: estimate.scratch_bytes}
    if staging.stat().st_dev == scratch.stat().st_dev:
        needs = {scratch: max(estimate.scratch_bytes, 2 * estimate.index_bytes)}
    for folder, needed in needs.items():
        free = shutil.disk_usage(folder).free
        if folder == scratch:  # a build that resumes has written part of it already
            free += sum(file.stat().st_size for file in scratch.rglob("*") if file.is_file())
        if needed > free:
            where = folder.parents[1] if folder.parent == staging.parent else folder.parent
            return f"about {format_bytes(needed)} of disk at {where}, where {format_bytes(free)} is free"
    return None


def _suggest_eps(graph: Graph, options: Options, work: np.ndarray, staging: Path, scratch: Path) -> str:
    @functools.cache
    def estimate(eps: float) -> Sizes:
        coarser = options._replace(eps=eps)
        return _estimate(graph, coarser.budget, _left_out(graph, coarser), work)

    def is_too_small(eps: float) -> bool:
        entries_fit = _entries_fit(graph.node_count, options._replace(eps=eps).budget)
        return not entries_fit or _disk_shortage(estimate(eps), staging, scratch) is not None

    candidates = [eps for eps in _COARSER_EPS if eps > options.eps]
    fitting = bisect.bisect_left(candidates, True, key=is_too_small)
    if not fitting:
        return "No eps would fit: lower c"
    eps = candidates[fitting - 1]
    return f"eps={eps:g} would fit, with an index of about {format_bytes(estimate(eps).index_bytes)}"


def band_count(sizes: Sizes, options: Options) -> int:
    """How many files each run is cut into. More of them free disk sooner, which small runs do not need."""
    return _BANDS if sizes.scratch_bytes > options.memory else 1


def total_sizes(sizes: Sizes, options: Options, staging: Path) -> Sizes:
    """Add the staged graph to the index's size, and all segments to the scratch if no band is freed."""
    staged = sum(path.stat().st_size for path in staging.iterdir())
    segments = sizes.index_bytes * 0.6 if band_count(sizes, options) == 1 else 0
    return Sizes(sizes.entries, sizes.index_bytes + staged, round(sizes.scratch_bytes + segments))


def _check_entries_fit(
    graph: Graph, options: Options, work: np.ndarray, staging: Path, scratch: Path
) -> None:
    if not _entries_fit(graph.node_count, options.budget):
        raise InputError(
            f"eps={options.eps:g} is too small for c={options.c:g} on {graph.node_count:,} nodes: an entry "
            "would not fit 63 bits, however much disk there is. "
            f"{_suggest_eps(graph, options, work, staging, scratch)}"
        )


def estimate_sizes(graph: Graph, options: Options, staging: Path, scratch: Path) -> Sizes:
    """The sizes for `slingdb.estimate`, from a larger sample than a build takes."""
    work = _expected_work(graph, options.c)
    _check_entries_fit(graph, options, work, staging, scratch)
    estimate = _estimate(graph, options.budget, _left_out(graph, options), work, effort=8)
    return total_sizes(estimate, options, staging)


def make_plan(graph: Graph, options: Options, staging: Path, scratch: Path) -> Plan:
    node_count = graph.node_count
    work = _expected_work(graph, options.c)
    _check_entries_fit(graph, options, work, staging, scratch)
    left_out = _left_out(graph, options)
    estimate = _estimate(graph, options.budget, left_out, work)
    if shortage := _disk_shortage(estimate, staging, scratch):
        raise ResourceError(
            f"not enough disk space: {estimate.entries:,} entries need {shortage}. "
            f"{_suggest_eps(graph, options, work, staging, scratch)}. Or free some space, or use --tmp-dir"
        )
    allowed = max(options.memory // (options.threads * _BYTES_HELD_PER_ENTRY), 1024)
    # A small buffer stays in the cache; a big graph needs a big one to keep the runs few.
    capacity = min(allowed, max(estimate.entries // 48, 1 << 19), 1 << 23)
    blocks = min(max(estimate.entries // min(capacity // 4, 1 << 16), 1), _MOST_BLOCKS)
    block_bits = min((node_count // blocks).bit_length(), SOURCE_BITS)
    tasks_a_thread = 6 if estimate.entries >> 22 else 3  # each costs about a millisecond
    tasks_for_threads = min(tasks_a_thread * options.threads, estimate.entries >> 14)
    tasks_for_size = estimate.entries // max(3 * capacity, 1 << 22)
    tasks = max(tasks_for_threads, tasks_for_size, 1)
    target_ranges = list(ranges_within(work, work[-1] / tasks))
    return Plan(estimate, left_out, capacity, block_bits, band_count(estimate, options), target_ranges)
