"""The writer's side of an index folder: claiming it, and replacing its generation in one rename."""

import contextlib
import fcntl
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from slingdb.errors import IndexExistsError, ResourceError, SlingError
from slingdb.storage.manifest import (
    GENERATION_NAME,
    MAGIC,
    MANIFEST_NAME,
    Manifest,
    pack_manifest,
    read_manifest,
)

WORK_NAME = ".slingdb-work"
_LOCK_NAME = ".slingdb-lock"
_held_locks: set[int] = set()


def _drop_inherited_locks() -> None:
    # A forked worker that outlived a killed build would otherwise keep the next build out.
    while _held_locks:
        os.close(_held_locks.pop())


os.register_at_fork(after_in_child=_drop_inherited_locks)


def _check_destination(folder: Path, overwrite: bool) -> None:
    if not folder.exists():
        return
    if not folder.is_dir():
        raise IndexExistsError(f"{folder} is a file, and an index is a folder. Choose another path")
    names = {child.name for child in folder.iterdir()} - {WORK_NAME, _LOCK_NAME}
    others = {name for name in names if not GENERATION_NAME.fullmatch(name)}
    if not others:
        return
    # An index with a damaged manifest can still be replaced, if either sign of an index is left.
    manifest = folder / MANIFEST_NAME
    if not manifest.is_file() or (names == others and MAGIC.encode() not in manifest.read_bytes()[:32]):
        raise IndexExistsError(
            f"{folder} holds other files and is not an index. Choose a new or empty folder"
        )
    if not overwrite:
        raise IndexExistsError(f"an index exists at {folder}. Replace it with --overwrite (overwrite=True)")


def _lock(folder: Path) -> int:
    path = folder / _LOCK_NAME
    while True:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise ResourceError(f"another build is writing to {folder}. Wait for it, or stop it") from None
        # The build before may have deleted the file between our opening and our locking it.
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)


@contextlib.contextmanager
def claim(folder: Path, *, overwrite: bool) -> Iterator[None]:
    """Be the only build at `folder`. A folder made here is removed again if it stays empty."""
    _check_destination(folder, overwrite)
    is_new = not folder.exists()
    descriptor = _lock(folder)
    _held_locks.add(descriptor)
    try:
        _check_destination(folder, overwrite)  # a build may have finished just before the lock was ours
        with contextlib.suppress(SlingError):
            _remove_generations(folder, keep=read_manifest(folder).generation)
        yield
    finally:
        (folder / _LOCK_NAME).unlink(missing_ok=True)
        _held_locks.discard(descriptor)
        os.close(descriptor)
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _remove_generations(folder: Path, keep: str) -> None:
    for child in folder.iterdir():
        if GENERATION_NAME.fullmatch(child.name) and child.name != keep:
            shutil.rmtree(child, ignore_errors=True)


def publish(folder: Path, staging: Path, manifest: Manifest) -> None:
    """Make the sealed files in `staging` the index. Until the last rename, the old index stands."""
    with (staging / MANIFEST_NAME).open("wb") as file:
        file.write(pack_manifest(manifest))
        file.flush()
        os.fsync(file.fileno())
    # If this generation is there already, each file is replaced by its twin, which mends any damage.
    generation = folder / manifest.generation
    generation.mkdir(exist_ok=True)
    for name in manifest.files:
        os.replace(staging / name, generation / name)
    _sync_folder(generation)
    _sync_folder(folder)
    os.replace(staging / MANIFEST_NAME, folder / MANIFEST_NAME)
    _sync_folder(folder)
    _remove_generations(folder, keep=manifest.generation)
