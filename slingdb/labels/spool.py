"""The edges of an input in a file, in their order, until all labels are known and can become nodes."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from slingdb.core.edges import EdgeBatch, NodeBatch
from slingdb.labels.interning import Interner, with_room
from slingdb.support.progress import Advance
from slingdb.support.ranges import fixed_ranges

AS_SOURCE = 1
AS_TARGET = 2
ENDS = (AS_SOURCE, AS_TARGET)
_STRETCH = 1 << 17


class Spool:
    """A file of edges, whose ends are positions in `labels`. `roles` tells at which ends each was seen."""

    def __init__(
        self,
        path: Path,
        batches: Iterable[EdgeBatch | NodeBatch],
        advance: Advance,
        *,
        weighted: bool,
        has_ops: bool = False,
    ) -> None:
        fields = [("source", "u4"), ("target", "u4"), ("undirected", "?")]
        if weighted:
            fields.append(("weight", "f8"))
        if has_ops:
            fields.append(("removes", "?"))
        self._path = path
        self.has_ops = has_ops
        self._added_roles = np.zeros(0, np.uint8)  # as `roles`, but without the rows that remove
        self._dtype = np.dtype(fields)
        self._interner = Interner()
        self._part_starts: dict[int, int] = {}
        self.roles = np.zeros(0, np.uint8)
        self.weighted = weighted
        self.rows = self.undirected_rows = self.zero_weights = 0
        with path.open("wb") as file:
            for batch in batches:
                if isinstance(batch, NodeBatch):
                    self._intern(batch.labels, AS_TARGET if batch.right else AS_SOURCE)
                else:
                    file.write(self._numbered(batch).data)
                    advance(len(batch.sources))
        self.labels = self._interner.labels()
        self.roles = self.roles[: len(self.labels)]
        del self._interner

    def _intern(self, labels: pa.Array, role: int, removes: np.ndarray | None = None) -> np.ndarray:
        numbers = self._interner.number(labels)
        self.roles = with_room(self.roles, self._interner.count)
        self.roles[numbers] |= role
        if self.has_ops:
            self._added_roles = with_room(self._added_roles, self._interner.count)
            self._added_roles[numbers if removes is None else numbers[~removes]] |= role
        return numbers

    def _numbered(self, batch: EdgeBatch) -> np.ndarray:
        edges = np.zeros(len(batch.sources), self._dtype)
        edges["source"] = self._intern(batch.sources, AS_SOURCE, batch.removes)
        edges["target"] = self._intern(batch.targets, AS_TARGET, batch.removes)
        if self.has_ops:
            edges["removes"] = batch.removes
        if batch.undirected is not None:
            edges["undirected"] = batch.undirected
        if batch.weights is not None:
            edges["weight"] = batch.weights
            edges = edges[batch.weights > 0]
            self.zero_weights += len(batch.weights) - len(edges)
        self._part_starts.setdefault(batch.part, self.rows)
        self.rows += len(edges)
        self.undirected_rows += int(np.count_nonzero(edges["undirected"]))
        return edges

    def seen_as(self, role: int) -> np.ndarray:
        return (self.roles & role) > 0

    def is_only_removed(self, position: int, role: int) -> bool:
        """Whether every row that has a label at this end removes its edge."""
        return self.has_ops and not self._added_roles[position] & role

    def stretches(self, part: range | None = None) -> Iterator[np.ndarray]:
        rows = range(self.rows) if part is None else part
        with self._path.open("rb") as file:
            file.seek(rows.start * self._dtype.itemsize)
            for start, stop in fixed_ranges(len(rows), _STRETCH):
                yield np.frombuffer(file.read((stop - start) * self._dtype.itemsize), self._dtype)

    def parts(self) -> Iterator[range]:
        """Return the rows of each file."""
        starts = list(self._part_starts.values())
        return map(range, starts, [*starts[1:], self.rows])

    def delete(self) -> None:
        self._path.unlink()
