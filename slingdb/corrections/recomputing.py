"""Compute records again, by the recurrence in `recurrence`, in scratch that stays in the cache.

Few of the in-neighbours' entries add up to enough to be stored. So all are first added into buckets, by a
hash of their keys, and only those whose bucket is large enough are then added up exactly.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import FloatRows, Floats, Int32s, Ints, ReadInts
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.intrinsics import SCATTER
from slingdb.compiling.jit import inlined, kernel
from slingdb.corrections.recurrence import ENTRIES_PER_CALL, RecordAddresses, Recurrence
from slingdb.graph.arrays import Graph
from slingdb.storage.lookup import DAMAGED, checked_record, find_value
from slingdb.storage.record_kernels import (
    count_of,
    decode_record,
    largest_size,
    prefetch_record,
    write_record,
)
from slingdb.storage.records import Packed, damaged_record, value_bits
from slingdb.walks.entries import RecordShape
from slingdb.walks.frontier import divisor, least_quanta

_FIRST_CAPACITY = 1 << 13  # of distinct keys
_ENTRIES_A_KEY = 4
_BYTES_AN_ENTRY = 4  # roughly
_BUCKET_BITS = 8, 18
_HUB_FACTOR = 4  # a hub gets up to so many times the buckets, or each large one would let many keys through
_FULL = -1  # in place of a number of keys
_DAMAGED = -2


class Recomputed(NamedTuple):
    """New records, and how they differ from the old ones."""

    packed: Packed
    moves: Floats  # the larger of its rises and its falls, each summed as drift is
    falls: Floats  # the largest of one entry


class _Rule(NamedTuple):
    shape: RecordShape  # with a quantum of 1, so that values are whole
    quantum: float
    root_c: float
    value_bits: int
    bucket_bits: int


class _Scratch(NamedTuple):
    """`buckets`, `slots` and `changes` are all zeros between nodes."""

    entry_keys: Ints  # of the in-neighbours' records
    entry_values: Floats
    buckets: Floats
    slots: Int32s  # a hash table of places in `keys`, plus 1
    keys: Ints  # those of the old record, and then others that may be stored
    sums: Floats
    old_values: Floats
    changes: FloatRows  # the largest rise, and the largest fall, of each step


def _new_scratch(capacity: int, rule: _Rule) -> _Scratch:
    entries = _ENTRIES_A_KEY * capacity
    tables = np.zeros(_HUB_FACTOR << rule.bucket_bits), np.zeros(2 * capacity, np.int32)
    by_key = np.empty(capacity, np.int64), np.empty(capacity), np.empty(capacity)
    changes = np.zeros((2, rule.shape.last_step + 2))
    return _Scratch(np.empty(entries, np.int64), np.empty(entries), *tables, *by_key, changes)


@inlined
def _hash(key: int, size: int) -> int:
    """A place below `size`, which is a power of two."""
    return ((uint64(key) * SCATTER) >> uint64(32)) & uint64(size - 1)


@inlined
def _add(scratch: _Scratch, count: int, key: int, amount: float) -> int:
    """Add to a key's sum. Returns the new number of keys, or `_FULL`."""
    slot = _hash(key, len(scratch.slots))
    while scratch.slots[slot]:
        place = uint64(scratch.slots[slot] - 1)
        if scratch.keys[place] == key:
            scratch.sums[place] += amount
            return count
        slot = (slot + uint64(1)) & uint64(len(scratch.slots) - 1)
    if not 0 <= count < len(scratch.keys):
        return _FULL
    scratch.slots[slot] = count + 1
    scratch.keys[uint64(count)] = key
    scratch.sums[uint64(count)] = amount
    return count + 1


@inlined
def look_up_records(addresses: RecordAddresses, nodes: np.ndarray, values_at: np.ndarray) -> tuple[int, int]:
    """Find and check the nodes' records. Returns their entries, or `_DAMAGED`, and those of the longest."""
    known = addresses.known
    total = longest = int64(0)
    for first in range(0, len(nodes), len(values_at) // 2):
        some = nodes[first : first + len(values_at) // 2]
        for i in range(len(some)):  # all are on their way to the cache before the first is read
            if not known[some[i]]:
                values_at[2 * i], values_at[2 * i + 1] = find_value(addresses.table, int64(some[i]))
                prefetch_record(values_at[2 * i], values_at[2 * i + 1])
        for i in range(len(some)):
            record = known[some[i]]
            if not record:
                record = checked_record(
                    addresses.table, int64(some[i]), (values_at[2 * i], values_at[2 * i + 1])
                )
                known[some[i]] = record
            if record == DAMAGED:
                return int64(_DAMAGED), longest
            total += count_of(record)
            longest = max(longest, count_of(record))
    return total, longest


@inlined
def _sum_entries(
    graph: Graph, known: np.ndarray, node: int, total: int, rule: _Rule, scratch: _Scratch, count: int
) -> int:
    """Add up those of the in-neighbours' `total` entries that may be stored. Returns as `_add` does."""
    keys, values, buckets = scratch.entry_keys, scratch.entry_values, scratch.buckets
    size = 1 << _BUCKET_BITS[0]
    while size < min(total, len(buckets) // _HUB_FACTOR) or size < min(total // _HUB_FACTOR, len(buckets)):
        size *= 2
    fits = total <= len(keys)  # or else each record is decoded twice
    too_small = 0.999 * least_quanta(2) * divisor(graph, node) / rule.root_c
    for is_exact in (False, True):
        end = 0
        for edge in range(graph.in_starts[node], graph.in_ends[node]):
            record = known[graph.in_neighbors[edge]]
            if edge + 1 < graph.in_ends[node] and not (is_exact and fits):
                following = known[graph.in_neighbors[edge + 1]]
                prefetch_record(following, _BYTES_AN_ENTRY * count_of(following))
            chance = graph.in_weights[edge] if len(graph.in_weights) else 1.0
            start = end if fits else 0
            end = start + count_of(record)
            if not (is_exact and fits) and not decode_record(
                record, rule.shape, keys[start:], values[start:]
            ):
                return _DAMAGED
            if not is_exact:
                for i in range(uint64(start), uint64(end)):
                    buckets[_hash(keys[i], size)] += values[i] * chance
                continue
            kept = uint64(start)
            for i in range(uint64(start), uint64(end)):
                key = keys[i]
                keys[kept], values[kept] = key, values[i]  # no branch: the next overwrites a small one
                kept += uint64(buckets[_hash(key, size)] > too_small)
            for i in range(uint64(start), kept):
                count = _add(scratch, count, keys[i] + (1 << rule.shape.target_bits), values[i] * chance)
            amount = chance * (1 / rule.quantum)
            if amount * rule.root_c / divisor(graph, node) > least_quanta(1):
                count = _add(scratch, count, 1 << rule.shape.target_bits | graph.in_neighbors[edge], amount)
    for i in range(uint64(size)):
        buckets[i] = 0.0
    return count


@inlined
def _sort(words: np.ndarray) -> None:
    """Shell's sort: most records gain only a few keys."""
    gap = 1
    while gap < len(words) // 9:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, len(words)):
            word = words[uint64(i)]
            place = i
            while place >= gap and words[uint64(place - gap)] > word:
                words[uint64(place)] = words[uint64(place - gap)]
                place -= gap
            words[uint64(place)] = word
        gap //= 3


@inlined
def _round_sums(scratch: _Scratch, old_count: int, count: int, share: int, rule: _Rule) -> int:
    """Drop and round the sums as a build does, and note the changes.

    The entries go to the start of `entry_keys`, as ascending words. Returns how many they are.
    """
    words = scratch.entry_keys
    kept = kept_old = int64(0)
    for i in range(count):
        step = scratch.keys[uint64(i)] >> rule.shape.target_bits
        value = scratch.sums[uint64(i)] * rule.root_c / share
        value = np.floor(value) if value > least_quanta(step) else 0.0
        rise = value - (scratch.old_values[uint64(i)] if i < old_count else 0.0)
        scratch.changes[0, step] = max(scratch.changes[0, step], rise)
        scratch.changes[1, step] = max(scratch.changes[1, step], -rise)
        words[uint64(kept)] = scratch.keys[uint64(i)] << rule.value_bits | int64(value)
        kept += value > 0
        kept_old = kept if i < old_count else kept_old
    # The old keys are in order already. The others are sorted, and merged in from the end.
    others = scratch.keys[: kept - kept_old]
    for i in range(len(others)):
        others[i] = words[kept_old + i]
    _sort(others)
    for i in range(len(others) - 1, -1, -1):
        while kept_old and words[kept_old - 1] > others[i]:
            words[kept_old + i] = words[kept_old - 1]
            kept_old -= 1
        words[kept_old + i] = others[i]
    return kept


@kernel
def _recompute(
    graph: Graph, addresses: RecordAddresses, nodes: ReadInts, rule: _Rule, scratch: _Scratch, out: Recomputed
) -> tuple[int, int]:
    """Returns how many nodes were done, and `_FULL` or `_DAMAGED` if that is what stopped it, or else 0."""
    work = 0
    offsets = out.packed.offsets
    for index in range(len(nodes)):
        node = nodes[index]
        sources = graph.in_neighbors[graph.in_starts[node] : graph.in_ends[node]]
        old_count, _ = look_up_records(addresses, nodes[index : index + 1], scratch.entry_keys[:2])
        total, longest = look_up_records(addresses, sources, scratch.entry_keys[:64])
        if min(old_count, total) == _DAMAGED:
            return index, _DAMAGED
        if max(old_count, longest) > len(scratch.keys):
            return index, _FULL
        if not decode_record(addresses.known[node], rule.shape, scratch.entry_keys, scratch.old_values):
            return index, _DAMAGED
        count = int64(0)
        for key in scratch.entry_keys[:old_count]:
            count = _add(scratch, count, key, 0.0)
        count = _sum_entries(graph, addresses.known, node, total, rule, scratch, count)
        if count < 0:
            return index, count
        for i in range(uint64(len(scratch.slots))):
            scratch.slots[i] = 0
        words = scratch.entry_keys[: _round_sums(scratch, old_count, count, divisor(graph, node), rule)]
        offsets[index + 1] = write_record(node, words, rule.value_bits, out.packed.data, offsets[index])
        rises = falls = largest_fall = 0.0
        weight = rule.quantum
        for step in range(1, rule.shape.last_step + 2):
            weight *= rule.root_c
            rises += weight * scratch.changes[0, step]
            falls += weight * scratch.changes[1, step]
            largest_fall = max(largest_fall, scratch.changes[1, step])
            scratch.changes[0, step] = scratch.changes[1, step] = 0.0
        out.moves[index] = max(rises, falls)
        out.falls[index] = largest_fall * rule.quantum
        work += total
        if work > ENTRIES_PER_CALL or 2 * offsets[index + 1] > len(out.packed.data):
            return index + 1, 0
    return len(nodes), 0


def recompute(recurrence: Recurrence, nodes: np.ndarray) -> Iterator[Recomputed]:
    """Yield the records that the nodes should have, some at a time."""
    budget = recurrence.budget
    root_c = math.sqrt(budget.c)
    # A record's values add up to at most `mass`. With this many buckets, few are large by chance.
    mass = root_c / (1 - root_c)
    bucket_bits = min(max(int(2 * mass / budget.theta).bit_length(), _BUCKET_BITS[0]), _BUCKET_BITS[1])
    rule = _Rule(
        recurrence.shape._replace(quantum=1.0), budget.quantum, root_c, value_bits(budget), bucket_bits
    )
    scratch = _new_scratch(_FIRST_CAPACITY, rule)
    while len(nodes):
        data = np.empty(
            8 * largest_size(1, len(scratch.keys)), np.uint8
        )  # the kernel stops once half is used
        out = Recomputed(Packed(data, np.zeros(len(nodes) + 1, np.int64)), *np.empty((2, len(nodes))))
        done, fault = _recompute(recurrence.graph, recurrence.addresses, nodes, rule, scratch, out)
        if fault == _DAMAGED:
            raise damaged_record()
        if fault == _FULL:
            scratch = _new_scratch(2 * len(scratch.keys), rule)
        offsets = out.packed.offsets[: done + 1]
        yield Recomputed(Packed(data[: offsets[-1]], offsets), out.moves[:done], out.falls[:done])
        nodes = nodes[done:]
