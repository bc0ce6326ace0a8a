"""What every reader produces: batches of labelled edges, and an account of how they were read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from slingdb.naming import DEFAULT_SIDES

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


class FirstRow(NamedTuple):
    """A first row that was read as an edge, but that only the whole graph can show to be one."""

    source: str
    target: str
    notice: str


class Precedent(NamedTuple):
    """What an earlier reading chose. It stands in for a guess wherever the input has the same names."""

    columns: Sequence[str | int] | None = None
    weight: str | int | None = None


@dataclass
class Reading:
    """How an input was read. It is complete once the batches have run out."""

    name: str
    format: str
    compression: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header: list[str] | None = None
    columns: list[str | int] | None = None
    width: int | None = None
    undirected: bool = False
    bipartite: bool = False
    sides: tuple[str, str] = DEFAULT_SIDES  # of use only if bipartite
    weight: str | int | None = None
    unused_weight: str | int | None = None
    count_parallel: bool = False
    columns_given: bool = False
    two_kinds: bool = False  # whether the columns are named like users and items
    precedent: Precedent = field(default_factory=Precedent)
    first_row: FirstRow | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # those of the notes that cast doubt on the graph

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Note something that means: this may not be the graph that was intended."""
        self.note(text)
        if text not in self.warnings:
            self.warnings.append(text)

    def report(self) -> dict[str, Any]:
        """The part of `info.input` that needs no look at the whole graph."""
        shown = "format compression encoding delimiter header columns bipartite weight unused_weight notes"
        sides = list(self.sides) if self.bipartite else None
        return {name: getattr(self, name) for name in shown.split()} | {
            "sides": sides,
            "count_parallel": self.count_parallel,
        }


Batches = Iterator[EdgeBatch | NodeBatch]


def string_buffers(strings: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The UTF-8 bytes of an Arrow string array, and the offset of each string in them."""
    _, offsets, data = strings.buffers()
    width = np.int64 if pa.types.is_large_string(strings.type) else np.int32
    bounds = np.frombuffer(offsets, width)[strings.offset : strings.offset + len(strings) + 1]
    return np.frombuffer(data or b"", np.uint8), bounds.astype(np.int64)
