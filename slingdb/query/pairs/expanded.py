"""Algorithm 3 for compact or enhanced indexes, whose entries are not sorted within a step."""

from slingdb.compiling.array_types import Floats, ReadFloats
from slingdb.compiling.integers import uint64
from slingdb.compiling.jit import kernel
from slingdb.query.ranking.label_ranks import first_at_least
from slingdb.walks.entries import Entries


@kernel
def join_pairs(entries: Entries, corrections: ReadFloats, bits: int, sums: Floats, out: Floats) -> None:
    """Score nodes 0 and 1, 2 and 3, and so on, one step at a time through the zeroed array `sums`."""
    mask = (1 << bits) - 1
    for pair in range(len(out)):
        ours, theirs = entries.offsets[2 * pair], entries.offsets[2 * pair + 1]
        our_end, their_end = theirs, entries.offsets[2 * pair + 2]
        total = 0.0
        while ours < our_end and theirs < their_end:
            step = min(entries.keys[ours], entries.keys[theirs]) >> bits
            our_next = first_at_least(entries.keys, (step + 1) << bits, ours, our_end)
            their_next = first_at_least(entries.keys, (step + 1) << bits, theirs, their_end)
            for i in range(uint64(ours), uint64(our_next)):
                sums[uint64(entries.keys[i] & mask)] = entries.values[i]
            for i in range(uint64(theirs), uint64(their_next)):
                target = uint64(entries.keys[i] & mask)
                if sums[target]:
                    total += sums[target] * entries.values[i] * corrections[target]
            for i in range(uint64(ours), uint64(our_next)):
                sums[uint64(entries.keys[i] & mask)] = 0.0
            ours, theirs = our_next, their_next
        out[pair] = total
