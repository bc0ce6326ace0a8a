"""The writer's side of an index folder: claiming it, and replacing its generation in one rename."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from slingdb.errors import CorruptIndexError, IndexExistsError, IndexNotFoundError
from slingdb.storage.checked_files import CheckedFiles
from slingdb.storage.generation import Generation
from slingdb.storage.kept_generations import (
    KEPT_NAME,
    keep_only,
    keep_published,
    kept_generations,
    remove_leftovers,
)
from slingdb.storage.manifest import (
    GENERATION_NAME,
    MAGIC,
    MANIFEST_NAME,
    Manifest,
    pack_manifest,
    read_manifest,
)
from slingdb.storage.read_back import read_back
from slingdb.storage.writer_lock import LOCK_NAMES, Waiting, locked
from slingdb.support.disk import sync_folder, write_synced

WORK_NAME = ".slingdb-work"


def _check_destination(folder: Path, overwrite: bool) -> None:
    if not folder.exists():
        return
    if not folder.is_dir():
        raise IndexExistsError(f"{folder} is a file, and an index is a folder. Choose another path")
    children = {child.name for child in folder.iterdir()} - {WORK_NAME, *LOCK_NAMES}
    ours = {child for child in children if GENERATION_NAME.fullmatch(child) or KEPT_NAME.fullmatch(child)}
    if children == ours:
        return
    # An index with a damaged manifest can still be replaced, if either sign of an index is left.
    manifest = folder / MANIFEST_NAME
    if not manifest.is_file() or (not ours and MAGIC.encode() not in manifest.read_bytes()[:32]):
        raise IndexExistsError(
            f"{folder} holds other files and is not an index. Choose a new or empty folder"
        )
    if not overwrite:
        raise IndexExistsError(f"an index exists at {folder}. Replace it with --overwrite (overwrite=True)")


@contextlib.contextmanager
def claim(folder: Path, *, overwrite: bool, waiting: Waiting | None = None) -> Iterator[None]:
    """Be the only writer at `folder`. A folder made here is removed again if it stays empty."""
    _check_destination(folder, overwrite)
    is_new = not folder.exists()
    try:
        with locked(folder, waiting):
            _check_destination(folder, overwrite)  # a build may have finished just before the lock was ours
            remove_leftovers(folder)
            yield
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()


def _sync_path_to(folder: Path) -> None:
    """Sync the folders above an index, which may be as new as it is."""
    device = folder.stat().st_dev
    for parent in folder.resolve().parents:
        if parent.stat().st_dev != device:
            return
        sync_folder(parent)


def publish(
    folder: Path, staging: Path, manifest: Manifest, keep: int = 0, previous: Generation | None = None
) -> None:
    """Make the finished files in `staging` the index, and retain the `keep` generations before it.

    Nothing is moved until their records have been read back. Until the last rename, the old index stands.
    """
    manifest = manifest.with_version()
    manifest = manifest._replace(page_size=read_back(staging, manifest, previous))
    write_synced(staging / MANIFEST_NAME, pack_manifest(manifest))
    generation = folder / manifest.generation
    if generation.exists():  # each file is replaced by an equal one, which repairs any damage
        for name in manifest.files:
            os.replace(staging / name, generation / name)
    else:
        staging = staging.rename(generation)
    sync_folder(generation)
    if not (folder / MANIFEST_NAME).exists():
        _sync_path_to(folder)
    if keep:
        keep_published(folder)
    sync_folder(folder)
    os.replace(staging / MANIFEST_NAME, folder / MANIFEST_NAME)
    sync_folder(folder)
    keep_only(folder, manifest.generation, keep)


def require_kept(folder: Path) -> Path:
    """The place of the latest kept manifest."""
    kept = kept_generations(folder) if folder.is_dir() else {}
    if kept:
        return next(iter(kept))
    read_manifest(folder)  # if there is no index at all, this says so
    raise IndexNotFoundError(
        f"{folder} keeps no earlier generation. To keep some, build or update with --keep N (keep=N)"
    )


def republish_kept(folder: Path) -> None:
    """Make the latest kept generation the index. One rename both publishes it and ends its keeping."""
    place = require_kept(folder)
    try:
        CheckedFiles().check(folder, read_manifest(place))
    except CorruptIndexError as error:
        raise CorruptIndexError(
            f"the earlier generation cannot be published, so nothing was changed: {error}. "
            f"To pass over it, delete {place}"
        ) from None
    os.replace(place / MANIFEST_NAME, folder / MANIFEST_NAME)
    sync_folder(folder)
    remove_leftovers(folder)
