"""The types of what a graph can be read from. They are protocols, since the libraries are optional."""

import os
from collections.abc import Iterable, Sequence
from typing import IO, Protocol, TypeAlias

import numpy as np

from slingdb.reading.edge_file import EdgeFile


class SparseMatrix(Protocol):
    """A SciPy sparse matrix or array."""

    def tocoo(self) -> object: ...


class NetworkXGraph(Protocol):
    def is_directed(self) -> bool: ...

    def is_multigraph(self) -> bool: ...


class Table(Protocol):
    """A pandas or Polars frame, or an Arrow table or record batch."""

    @property
    def columns(self) -> object: ...

    @property
    def shape(self) -> tuple[int, int]: ...


class ArrowReader(Protocol):
    def read_next_batch(self) -> object: ...


FilePath: TypeAlias = str | os.PathLike[str]
Files: TypeAlias = FilePath | Sequence[FilePath] | IO[str] | IO[bytes] | EdgeFile
Edges: TypeAlias = Iterable[Iterable[object]] | np.ndarray
GraphSource: TypeAlias = Files | Edges | SparseMatrix | NetworkXGraph | Table | ArrowReader
