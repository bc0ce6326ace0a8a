"""What every reader produces: batches of labelled edges, and an account of how they were read."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

MAX_LABEL_BYTES = 65_536
MAX_NODES = 2**31 - 2
BATCH_ROWS = 1 << 17

# None: unweighted. True: the usual column or attribute. Otherwise its name, or its position from 0.
Weight = bool | str | int | None


class EdgeBatch(NamedTuple):
    sources: pa.Array  # labels, as strings
    targets: pa.Array
    weights: np.ndarray | None = None
    undirected: np.ndarray | None = None  # for inputs that give each edge its own direction


class NodeBatch(NamedTuple):
    """Nodes that the input declares, with or without edges."""

    labels: pa.Array
    right: bool = False  # the side they are on, if the graph is bipartite


@dataclass
class Reading:
    """A reader fills this in as it learns; it is complete once the batches have run out."""

    name: str
    format: str
    compression: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header: list[str] | None = None
    columns: list[str | int] | None = None
    undirected: bool = False
    bipartite: bool = False
    weight: str | int | None = None
    unused_weight: str | int | None = None
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


Batches = Iterator[EdgeBatch | NodeBatch]


def string_buffers(strings: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The UTF-8 bytes of an Arrow string array, and the offset of each string in them."""
    _, offsets, data = strings.buffers()
    width = np.int64 if pa.types.is_large_string(strings.type) else np.int32
    bounds = np.frombuffer(offsets, width)[strings.offset : strings.offset + len(strings) + 1]
    return np.frombuffer(data or b"", np.uint8), bounds.astype(np.int64)
