"""Run files: pushed entries, grouped by blocks of sources and still in order of target within a block.

A run is cut into a few bands of blocks, one file each, so that disk is freed while the sort goes on.
A file holds the offsets of its blocks, then the entries. An entry is a word, with the low 16 bits of its
source after it, or in its top bytes where it leaves those free.
"""

import os
from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np

from slingdb.compiling.array_types import ArrayType, Ints, ReadUInt32s
from slingdb.compiling.integers import uint64
from slingdb.compiling.intrinsics import address_of, prefetch, store_word
from slingdb.compiling.jit import kernel
from slingdb.construction.job import Checksums, Job, output_file
from slingdb.construction.push import EntryBuffer, Pusher
from slingdb.core.budget import Budget
from slingdb.errors import ResourceError
from slingdb.storage.records import value_bits
from slingdb.support.npy import map_array
from slingdb.support.ranges import fixed_ranges, offsets_of
from slingdb.walks.entries import RecordShape

# Only the low bits of a source are kept: a sort task never spans more sources than they can tell apart.
SOURCE_BITS = 16
RunEntries = Annotated[np.ndarray, ArrayType(np.dtype(np.uint16), True)]
LEFT_OUT_NAME = "left_out.npy"


class BlockRange(NamedTuple):
    """Consecutive blocks of one band."""

    band: int
    first: int
    end: int


def entry_width(shape: RecordShape, budget: Budget) -> int:
    """The size of an entry in a run, in units of 16 bits."""
    word_bits = shape.last_step.bit_length() + shape.target_bits + value_bits(budget)
    return 4 if word_bits + SOURCE_BITS <= 64 else 5


def block_count(job: Job) -> int:
    return ((job.shape.node_count - 1) >> job.block_bits) + 1


def bands(job: Job) -> list[BlockRange]:
    blocks = block_count(job)
    blocks_per_band = -(-blocks // job.band_count)
    return [BlockRange(band, *bounds) for band, bounds in enumerate(fixed_ranges(blocks, blocks_per_band))]


def band_file(run: str, band: int) -> str:
    return f"{run}.band{band}"


@kernel
def _count_blocks(sources: ReadUInt32s, block_bits: int, counts: Ints) -> None:
    for source in sources:
        counts[uint64(source >> block_bits)] += 1


@kernel
def _group_blocks(
    entries: EntryBuffer, block_bits: int, width: int, next_free: Ints, out: RunEntries
) -> None:
    for i in range(len(entries.words)):
        block = uint64(entries.sources[i] >> block_bits)
        at = width * next_free[block]
        next_free[block] += 1
        store_word(address_of(out) + 2 * at, entries.words[i])
        out[uint64(at + width - 1)] = entries.sources[i]
        prefetch(out, at + 64)


def _write_run(
    job: Job, run: str, entries: EntryBuffer, grouped: np.ndarray, checksums: Checksums
) -> np.ndarray:
    counts = np.zeros(block_count(job), np.int64)
    _count_blocks(entries.sources, job.block_bits, counts)
    offsets = offsets_of(counts)
    _group_blocks(entries, job.block_bits, job.entry_width, offsets.copy(), grouped)
    for band, first, end in bands(job):
        with output_file(job, band_file(run, band), checksums) as file:
            file.write(offsets[first : end + 1] - offsets[first])
            file.write(grouped[job.entry_width * offsets[first] : job.entry_width * offsets[end]])
    return counts


def push_task(job: Job, first_target: int, end: int) -> tuple[Checksums, tuple[list[str], bytes]]:
    """Write the entries of a range of targets. Returns the runs' names, and the entries in each block."""
    job.check_running()
    left_out = map_array(job.scratch / LEFT_OUT_NAME)
    pusher = Pusher(job.staging.graph, job.budget, job.shape, left_out, job.capacity)
    pusher.start(first_target, end)
    grouped = np.empty(job.entry_width * job.capacity, np.uint16)
    counts = np.zeros(block_count(job), np.int64)
    checksums: Checksums = {}
    runs: list[str] = []
    while not pusher.is_done:
        job.check_running()
        pusher.advance()
        if not (pusher.is_full or pusher.is_done):
            continue
        entries = pusher.drain()
        if len(entries.words):
            runs.append(f"run-{first_target}-{len(runs)}")
            counts += _write_run(job, runs[-1], entries, grouped, checksums)
    return checksums, (runs, counts.tobytes())


def read_blocks(job: Job, runs: list[str], blocks: BlockRange, buffer: np.ndarray) -> Iterator[np.ndarray]:
    """The entries of some blocks from every run, a buffer at a time, with one file open at a time."""
    band = bands(job)[blocks.band]
    header_size = 8 * (band.end - band.first + 1)
    size = 2 * job.entry_width
    folder = str(job.scratch)
    raw = buffer.view(np.uint8).data
    used = 0
    for run in runs:  # a big build reads many small slices, so each takes as few system calls as it can
        name = f"{folder}/{band_file(run, blocks.band)}"
        file = os.open(name, os.O_RDONLY)
        try:
            header = os.pread(file, 8 * (blocks.end - blocks.first + 1), 8 * (blocks.first - band.first))
            offsets = memoryview(header).cast("q")
            at = header_size + size * offsets[0]
            end = header_size + size * offsets[-1]
            while at < end:
                if used == len(raw):
                    yield buffer
                    job.check_running()
                    used = 0
                count = os.preadv(file, [raw[used : used + end - at]], at)
                if not count:
                    raise ResourceError(f"the temporary file {name} was cut short. Run the build again")
                used += count
                at += count
        finally:
            os.close(file)
    yield buffer[: used // 2]
