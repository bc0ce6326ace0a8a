"""The LMDB environment: one record a node, keyed by its big-endian node ID."""

import errno
import itertools
import os
import struct
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import lmdb
import numpy as np

from slingdb.errors import CorruptIndexError
from slingdb.storage.records import Packed, damaged_record

DATABASE_NAME = "data.mdb"
# LMDB holds a transaction's pages in memory. Fixed sizes keep the file the same under every budget.
_COMMIT_BYTES = 1 << 21
_BYTES_PER_KEY = 16
_COMMITS_PER_SYNC = 128  # bounds the last sync, which Ctrl-C cannot interrupt


_key_of = struct.Struct(">I").pack


def _transactions(batches: Iterable[Packed]) -> Iterator[list[bytes]]:
    """Regroup the records so that the groups do not depend on how they were batched."""
    records: list[bytes] = []
    written = group = 0
    for data, offsets in batches:
        positions = written + offsets - offsets[0] + _BYTES_PER_KEY * np.arange(len(offsets))
        groups = positions[:-1] // _COMMIT_BYTES
        cuts = np.flatnonzero(np.diff(groups, prepend=group)).tolist()
        for start, stop in itertools.pairwise([0, *cuts, len(groups)]):
            # Copies, not views: the garbage collector tracks views, which costs more than copying.
            piece, bounds = (
                data[offsets[start] : offsets[stop]].tobytes(),
                (offsets[start : stop + 1] - offsets[start]).tolist(),
            )
            records += map(piece.__getitem__, map(slice, bounds, bounds[1:]))
            if stop < len(groups):
                yield records
                records = []
        written, group = int(positions[-1]), int(groups[-1])
    yield records


def write_database(path: Path, batches: Iterable[Packed], total_bytes: int, node_count: int) -> None:
    """Load every node's record, in order."""
    # The map only reserves addresses. Half-empty pages can double the size; this allows for more.
    map_size = (3 * (total_bytes + _BYTES_PER_KEY * node_count) + (64 << 20)) >> 20 << 20
    loaded = 0
    try:
        with lmdb.open(
            str(path), map_size=map_size, subdir=False, lock=False, sync=False, mode=0o666, lib_version=0
        ) as environment:
            for commits, records in enumerate(_transactions(batches), 1):
                keys = map(_key_of, range(loaded, loaded + len(records)))
                with environment.begin(write=True) as transaction:
                    loaded += transaction.cursor().putmulti(zip(keys, records, strict=True), append=True)[1]
                if commits % _COMMITS_PER_SYNC == 0:
                    environment.sync(True)
    except lmdb.Error as error:
        # LMDB reports a write that the disk cut short as an I/O error.
        full = any(os.strerror(code) in str(error) for code in (errno.ENOSPC, errno.EIO, errno.EFBIG))
        raise OSError(errno.ENOSPC if full else errno.EIO, str(error), str(path)) from error
    if loaded != node_count:
        raise CorruptIndexError(f"{path} took {loaded:,} records instead of {node_count:,}")


class Database:
    """A read-only handle. It is never closed by hand: it closes when its last user lets go of it.

    So no thread can close it under another. It takes no locks, so a forked child can go on using it.
    """

    def __init__(self, environment: lmdb.Environment) -> None:
        self.get: Callable[[bytes], bytes | None] = environment.begin().get

    def fetch(self, nodes: np.ndarray) -> Packed:
        try:
            records: list = list(map(self.get, map(_key_of, nodes.tolist())))
            data = b"".join(records)
        except (lmdb.Error, TypeError):  # a missing record is None
            raise damaged_record() from None
        # For the one or two records of most queries, this takes under half the time of `offsets_of`.
        offsets = itertools.accumulate(map(len, records), initial=0)
        return Packed(np.frombuffer(data, np.uint8), np.fromiter(offsets, np.int64, len(records) + 1))

    def fetch_one(self, node: int) -> bytes:
        try:
            record = self.get(_key_of(node))
        except lmdb.Error:
            record = None
        if record is None:
            raise damaged_record()
        return record


class _OpenEnvironments:
    """LMDB refuses to open one file twice in a process, so environments are shared and counted."""

    def __init__(self) -> None:
        self._users: dict[tuple[int, int], tuple[lmdb.Environment, set[object]]] = {}
        self._renew_lock()
        os.register_at_fork(after_in_child=self._renew_lock)

    def _renew_lock(self) -> None:
        # Re-entrant, because the garbage collector may release a handle in the middle of `open`.
        self._lock = threading.RLock()

    def open(self, path: Path) -> Database:
        status, user = path.stat(), object()
        inode = status.st_dev, status.st_ino
        with self._lock:
            if shared := self._users.get(inode):
                shared[1].add(user)
            if inode not in self._users:
                self._users[inode] = _open_environment(path), {user}
            database = Database(self._users[inode][0])
            weakref.finalize(database, self._release, inode, user).atexit = False
            return database

    def _release(self, inode: tuple[int, int], user: object) -> None:
        with self._lock:
            environment, users = self._users[inode]
            users.discard(user)
            if not users:
                del self._users[inode]
                environment.close()


def _open_environment(path: Path) -> lmdb.Environment:
    try:
        return lmdb.open(str(path), subdir=False, readonly=True, lock=False, readahead=False)
    except lmdb.Error as error:
        raise CorruptIndexError(f"{path} cannot be opened ({error}). Run `slingdb verify`") from None


open_database = _OpenEnvironments().open
