"""The second half of the external sort: gather a range of sources from every run, and encode their records.

Runs arrive in order of target, so two stable counting sorts, by source and then by step, finish the job.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import Bytes, Ints, ReadInts
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.intrinsics import address_of, load_word, prefetch
from slingdb.compiling.jit import inlined, kernel
from slingdb.construction.job import Checksums, Job, output_file
from slingdb.construction.runs import SOURCE_BITS, BlockRange, RunEntries, bands, read_blocks
from slingdb.construction.segments import Segment
from slingdb.storage.record_kernels import largest_size, write_record
from slingdb.storage.records import value_bits
from slingdb.support.ranges import offsets_of, ranges_within

_SOURCE_MASK = (1 << SOURCE_BITS) - 1
_ENTRIES_PER_TASK = 1 << 19  # about what a core's share of the cache holds
_LEAST_ENTRIES = 1 << 16
_ENTRIES_PER_SLICE = 1 << 13  # what makes opening a run worth while


class SortTask(NamedTuple):
    blocks: BlockRange
    entries: int


class _StepSort(NamedTuple):
    """Scratch for ordering one record."""

    shift: int  # from a word to its step
    next_free: Ints
    words: Ints


def plan_sort(job: Job, block_counts: np.ndarray, runs: int, threads: int) -> list[SortTask]:
    offsets = offsets_of(block_counts)
    share = min(offsets[-1] // (3 * threads), _ENTRIES_PER_TASK)
    most_entries = min(job.capacity, max(share, runs * _ENTRIES_PER_SLICE, _LEAST_ENTRIES))
    most_blocks = 1 << (SOURCE_BITS - job.block_bits)
    tasks = []
    for band, first, end in bands(job):
        for start, stop in ranges_within(offsets[first : end + 1], most_entries, most_blocks):
            entries = int(offsets[first + stop] - offsets[first + start])
            tasks.append(SortTask(BlockRange(band, first + start, first + stop), entries))
    return tasks


@kernel
def _count_sources(entries: RunEntries, width: int, first_source: int, counts: Ints) -> None:
    for i in range(len(entries) // width):
        counts[uint64((entries[uint64(width * i + width - 1)] - first_source) & _SOURCE_MASK)] += 1


@kernel
def _group_sources(entries: RunEntries, width: int, first_source: int, next_free: Ints, words: Ints) -> None:
    """Group the entries' words by source, passing over the sources beyond `next_free`."""
    word_mask = (1 << 64 - SOURCE_BITS) - 1 if width == 4 else -1
    for i in range(len(entries) // width):
        source = uint64((entries[uint64(width * i + width - 1)] - first_source) & _SOURCE_MASK)
        if source < uint64(len(next_free)):
            at = next_free[source]
            next_free[source] = at + 1
            words[uint64(at)] = load_word(address_of(entries) + 2 * width * i) & word_mask
            prefetch(words, at + 8)


@inlined
def _order_by_step(words: np.ndarray, scratch: _StepSort) -> None:
    """Sort one record by step, into `scratch.words`. `scratch.next_free` is all zeros before and after."""
    largest = 0
    for word in words:
        scratch.next_free[uint64(word >> scratch.shift)] += 1
        largest = max(largest, word)
    steps = (largest >> scratch.shift) + 1
    start = 0
    for step in range(steps):
        count = scratch.next_free[step]
        scratch.next_free[step] = start
        start += count
    for word in words:
        step_slot = uint64(word >> scratch.shift)
        scratch.words[uint64(scratch.next_free[step_slot])] = word
        scratch.next_free[step_slot] += 1
    for step in range(steps):
        scratch.next_free[step] = 0


@kernel
def _encode(
    first_source: int,
    words: ReadInts,
    offsets: ReadInts,
    bits: int,
    scratch: _StepSort,
    out: Bytes,
    lengths: Ints,
) -> int:
    used = int64(0)
    for source in range(len(lengths)):
        _order_by_step(words[offsets[source] : offsets[source + 1]], scratch)
        ordered = scratch.words[: offsets[source + 1] - offsets[source]]
        lengths[source] = write_record(first_source + source, ordered, bits, out, used) - used
        used += lengths[source]
    return used


def _reader(job: Job, runs: list[str], task: SortTask) -> Callable[[], Iterable[np.ndarray]]:
    """A function that gives the task's entries: from memory if they fit, and otherwise from the runs."""
    buffer = np.empty(job.entry_width * min(task.entries, job.capacity), np.uint16)
    if task.entries > job.capacity:
        return lambda: read_blocks(job, runs, task.blocks, buffer)
    held = list(read_blocks(job, runs, task.blocks, buffer)) if task.entries else []
    return lambda: held


def sort_task(job: Job, runs: list[str], task: SortTask) -> tuple[Checksums, Segment]:
    job.check_running()
    first = task.blocks.first << job.block_bits
    counts = np.zeros(min(task.blocks.end << job.block_bits, job.shape.node_count) - first, np.int64)
    read = _reader(job, runs, task)
    for entries in read():
        _count_sources(entries, job.entry_width, first, counts)
    offsets = offsets_of(counts)
    lengths = np.empty_like(counts)
    longest = int(counts.max())
    bits = value_bits(job.budget)
    steps = job.shape.last_step + 1
    scratch = _StepSort(bits + job.shape.target_bits, np.zeros(steps, np.int64), np.empty(longest, np.int64))
    segment = Segment(first, len(counts), 0, task.entries, longest)
    checksums: Checksums = {}
    with output_file(job, segment.name, checksums) as file:
        for start, stop in ranges_within(offsets, job.capacity):
            bounds = offsets[start : stop + 1] - offsets[start]
            words = np.empty(bounds[-1], np.int64)
            next_free = bounds[:-1].copy()
            for entries in read():
                _group_sources(entries, job.entry_width, first + start, next_free, words)
            encoded = np.empty(largest_size(stop - start, len(words)), np.uint8)
            size = _encode(first + start, words, bounds, bits, scratch, encoded, lengths[start:stop])
            file.write(encoded[:size])
            del words, encoded
        file.write(offsets_of(lengths))
    return checksums, segment._replace(size=int(lengths.sum()))
