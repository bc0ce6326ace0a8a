"""Hitting probabilities in memory. A key is `step << target_bits | target`."""

from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import Floats, Ints


class RecordShape(NamedTuple):
    """What a reader of records must know about their index."""

    node_count: int
    target_bits: int
    last_step: int
    quantum: float


class Entries(NamedTuple):
    """Decoded entries of several nodes. Those of one node are in ascending order of step."""

    offsets: Ints
    keys: Ints
    values: Floats


def new_entries(node_count: int, capacity: int) -> Entries:
    return Entries(np.zeros(node_count + 1, np.int64), np.empty(capacity, np.int64), np.empty(capacity))
