"""Writing an LMDB file: one record a node, keyed by its big-endian node ID."""

import errno
import itertools
import os
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

import lmdb
import numpy as np

from slingdb.errors import CorruptIndexError
from slingdb.storage.record_reader import record_file_name
from slingdb.storage.records import Packed
from slingdb.support.disk import sync

DATABASE_NAME = record_file_name(0)
# LMDB holds a transaction's pages in memory. Fixed sizes keep the file the same under every budget.
_COMMIT_BYTES = 1 << 21
_BYTES_PER_KEY = 16
_LEAST_VIEWED_PIECE = _COMMIT_BYTES // 8
_COMMITS_PER_SYNC = 128  # bounds the last sync, which Ctrl-C cannot interrupt


_key_of = struct.Struct(">I").pack


def _transactions(batches: Iterable[Packed]) -> Iterator[Iterator[bytes | memoryview]]:
    """Regroup the records so that the groups do not depend on how they were batched.

    A record is cut out only when it is wanted: a list of views would keep the garbage collector busy.
    """
    pieces: list[Iterator[bytes | memoryview]] = []
    written = 0
    group = 0
    for data, offsets in batches:
        positions = written + offsets - offsets[0] + _BYTES_PER_KEY * np.arange(len(offsets))
        groups = positions[:-1] // _COMMIT_BYTES
        cuts = np.flatnonzero(np.diff(groups, prepend=group)).tolist()
        for start, stop in itertools.pairwise([0, *cuts, len(groups)]):
            piece: bytes | memoryview = data[offsets[start] : offsets[stop]].data
            if len(piece) < _LEAST_VIEWED_PIECE:  # a view keeps its file open
                piece = bytes(piece)
            bounds = (offsets[start : stop + 1] - offsets[start]).tolist()
            pieces.append(map(piece.__getitem__, map(slice, bounds, bounds[1:])))
            if stop < len(groups):
                yield itertools.chain(*pieces)
                pieces = []
        written = int(positions[-1])
        group = int(groups[-1])
    yield itertools.chain(*pieces)


def _cause(error: lmdb.Error, path: Path) -> OSError:
    """Find why a write failed. LMDB calls a short write an I/O error, and writing on tells more."""
    codes = (code for code in errno.errorcode if str(error).endswith(f": {os.strerror(code)}"))
    code = next(codes, errno.EIO)
    if code == errno.EIO:
        try:
            with path.open("ab") as file:
                file.write(bytes(2 * _COMMIT_BYTES))
                file.flush()
                sync(file.fileno())
        except OSError as real:
            code = real.errno or code
    return OSError(code, os.strerror(code), str(path))


def write_database(path: Path, batches: Iterable[Packed], total_bytes: int, nodes: int | np.ndarray) -> None:
    """Load the records of ascending `nodes`, or of all nodes below that number."""
    listed = range(nodes) if isinstance(nodes, int) else nodes
    # The map only reserves addresses. Half-empty pages can double the size; this allows for more.
    map_size = (3 * (total_bytes + _BYTES_PER_KEY * len(listed)) + (64 << 20)) >> 20 << 20
    loaded = 0
    try:
        with lmdb.open(
            str(path), map_size=map_size, subdir=False, lock=False, sync=False, mode=0o666, lib_version=0
        ) as environment:
            for commits, records in enumerate(_transactions(batches), 1):
                keys = map(_key_of, listed[loaded:])
                with environment.begin(write=True) as transaction:
                    _, added = transaction.cursor().putmulti(zip(keys, records, strict=False), append=True)
                loaded += added + sum(1 for _ in records)  # any that had no key
                if commits % _COMMITS_PER_SYNC == 0:
                    environment.sync(True)
    except lmdb.Error as error:
        raise _cause(error, path) from error
    if loaded != len(listed):
        raise CorruptIndexError(f"{path} took {loaded:,} records instead of {len(listed):,}")
