"""What every reader produces: batches of labelled edges."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

MAX_LABEL_BYTES = 65_536
MAX_NODES = 2**31 - 2
BATCH_ROWS = 1 << 17


class EdgeBatch(NamedTuple):
    sources: pa.Array  # labels, as strings
    targets: pa.Array
    weights: np.ndarray | None = None
    undirected: np.ndarray | None = None  # for inputs that give each edge its own direction
    part: int = 0  # which of several files they are from
    removes: np.ndarray | None = None  # for inputs that mark the edges to remove. Their weights are infinite

    def only(self, is_kept: np.ndarray) -> "EdgeBatch":
        if is_kept.all():
            return self
        return self._replace(
            sources=self.sources.filter(is_kept),
            targets=self.targets.filter(is_kept),
            weights=None if self.weights is None else self.weights[is_kept],
            undirected=None if self.undirected is None else self.undirected[is_kept],
            removes=None if self.removes is None else self.removes[is_kept],
        )


class NodeBatch(NamedTuple):
    """Nodes that the input declares, with or without edges."""

    labels: pa.Array
    right: bool = False  # the side they are on, if the graph is bipartite


class NodeLabel(NamedTuple):
    label: str
    right: bool = False


Edge = tuple[str, str, float, bool]  # source, target, weight, and whether it is undirected
Items = Iterable[NodeLabel | Edge]  # one at a time, before they are gathered into batches
Batches = Iterator[EdgeBatch | NodeBatch]


def string_buffers(strings: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Return the UTF-8 bytes of an Arrow string array, and the offset of each string in them."""
    _, offsets, data = strings.buffers()
    width = np.int64 if pa.types.is_large_string(strings.type) else np.int32
    bounds = np.frombuffer(offsets, width)[strings.offset : strings.offset + len(strings) + 1]
    return np.frombuffer(data or b"", np.uint8), bounds.astype(np.int64)
