"""The score of a node with itself, as its entries give it: one row of A d."""

import numpy as np
from numpy import uint64

from slingdb.support.jit import kernel
from slingdb.walks.entries import Entries


@kernel
def self_scores(
    entries: Entries, first_node: int, corrections: np.ndarray, bits: int, out: np.ndarray
) -> None:
    """For consecutive nodes from `first_node`: d for step 0, plus each value squared times its target's d."""
    mask = (1 << bits) - 1
    for index in range(len(out)):
        total = corrections[first_node + index]
        for i in range(uint64(entries.offsets[index]), uint64(entries.offsets[index + 1])):
            total += entries.values[i] * entries.values[i] * corrections[uint64(entries.keys[i] & mask)]
        out[index] = total
