"""Uploading a generation: the objects that are missing, then the catalog, then deleting what it dropped."""

import logging
import mmap
import os
import re
from typing import NamedTuple

import xxhash

from slingdb.errors import IndexExistsError, ResourceError
from slingdb.remote.catalog import (
    MOST_CATALOG_BYTES,
    OBJECT_NAME,
    OBJECTS_FOLDER,
    Catalog,
    StoredGeneration,
    block_sums,
    is_fetched_in_blocks,
    is_plain_manifest,
    object_name,
    pack_catalog,
    parts_of,
    unpack_catalog,
)
from slingdb.remote.failures import ConditionFailed, ObjectNotFound
from slingdb.remote.stores.base import Store
from slingdb.remote.stores.folder import PARTIAL_SUFFIX
from slingdb.storage.checksums import FileId
from slingdb.storage.generation import Generation
from slingdb.storage.manifest import MANIFEST_NAME
from slingdb.support.progress import Progress
from slingdb.support.text import counted, format_bytes
from slingdb.support.threads import map_ahead

_UPLOADS_AT_ONCE = 8
_OURS = re.compile(rf"{OBJECTS_FOLDER}/{OBJECT_NAME}(?:{PARTIAL_SUFFIX})?")
_log = logging.getLogger("slingdb")

Contents = dict[FileId, mmap.mmap | bytes]


class _Part(NamedTuple):
    name: str
    file_id: FileId
    start: int
    stop: int


def _published(store: Store) -> tuple[bytes | None, Catalog]:
    try:
        data = store.read_small(MANIFEST_NAME, MOST_CATALOG_BYTES)
    except ObjectNotFound:
        # Objects without a catalog are taken over: used if they fit, and deleted if not.
        ours = filter(None, map(_OURS.fullmatch, _objects(store)))
        serials = sorted((int(match[1]), bytes.fromhex(match[2])) for match in ours)
        return None, Catalog(serials[-1][0] if serials else 0, [], {file: one for one, file in serials})
    if is_plain_manifest(data):
        raise IndexExistsError(
            f"{store.location} is an index's own folder, or a copy of one. Publish to another place"
        )
    return data, unpack_catalog(data, str(store.location))


def _stored(generation: Generation) -> tuple[StoredGeneration, Contents]:
    manifest = generation.manifest
    contents: Contents = {}
    sums = {}
    for name, file_id in manifest.files.items():
        content = generation.mapping(name)
        contents[file_id] = content
        if is_fetched_in_blocks(name, manifest):
            listed = b"".join(block_sums(content[start:stop]) for start, stop in parts_of(file_id.size))
            checksum = xxhash.xxh3_128_digest(listed)
            sums[name] = FileId(len(listed) + len(checksum), checksum)
            contents[sums[name]] = listed + checksum
    return StoredGeneration(manifest, sums), contents


def _successor(old: Catalog, stored: StoredGeneration, keep: int) -> Catalog:
    """`old` itself, if nothing would change."""
    earlier = [one for one in old.generations if one.manifest.generation != stored.manifest.generation]
    generations = [stored, *earlier[:keep]]
    serial = old.serial + 1
    checksums = (file_id.checksum for one in generations for file_id in one.file_ids)
    new = Catalog(serial, generations, {one: old.serials.get(one, serial) for one in checksums})
    is_same = pack_catalog(new._replace(serial=old.serial)) == pack_catalog(old)
    return old if is_same else new


def _parts(catalog: Catalog, stored: StoredGeneration) -> list[_Part]:
    return [
        _Part(catalog.object_name(file_id, number), file_id, start, stop)
        for file_id in dict.fromkeys(stored.file_ids)
        for number, (start, stop) in enumerate(parts_of(file_id.size))
    ]


def _objects(store: Store) -> dict[str, int]:
    return {f"{OBJECTS_FOLDER}/{name}": size for name, size in store.sizes(OBJECTS_FOLDER).items()}


def _upload(store: Store, catalog: Catalog, contents: Contents, progress: Progress) -> None:
    present = _objects(store)
    parts = _parts(catalog, catalog.generations[0])
    missing = [part for part in parts if present.get(part.name) != part.stop - part.start]
    size = sum(part.stop - part.start for part in missing)
    total = sum(file_id.size for file_id in contents)
    progress.say(f"Uploading {format_bytes(size)} of {format_bytes(total)} to {store.location}.")

    def send(part: _Part) -> None:
        store.write(part.name, contents[part.file_id][part.start : part.stop])

    with progress.stage("Uploading", len(missing), "parts") as advance:
        for _ in map_ahead(send, missing, _UPLOADS_AT_ONCE):
            advance(1)


def _commit(store: Store, old: bytes | None, catalog: Catalog) -> None:
    spare_name = object_name(catalog.serial, os.urandom(16), 0)
    try:
        is_guarded = store.replace(MANIFEST_NAME, old, pack_catalog(catalog), spare_name)
    except ConditionFailed:
        # A write that succeeded fails when it is tried again, because its reply was lost.
        if _published(store)[0] == pack_catalog(catalog):
            return
        raise ResourceError(
            f"someone else published to {store.location} meanwhile, and their index stands. To replace it, "
            "publish again"
        ) from None
    if not is_guarded:
        _log.warning(
            "Warning: %s cannot write on a condition, so two publishes at once could damage the index "
            "there. Run only one at a time.",
            store.location,
        )


def _delete_unused(store: Store, catalog: Catalog, progress: Progress) -> None:
    """Objects with a later number belong to a publish that began after this one."""
    used = {part.name for stored in catalog.generations for part in _parts(catalog, stored)}
    ours = filter(None, map(_OURS.fullmatch, _objects(store)))
    unused = [match[0] for match in ours if int(match[1]) <= catalog.serial and match[0] not in used]
    for _ in map_ahead(store.delete, unused, _UPLOADS_AT_ONCE):
        pass
    progress.say(f"Keeping {counted(len(catalog.generations) - 1, 'earlier generation')}.")


def publish_generation(generation: Generation, store: Store, keep: int, progress: Progress) -> None:
    """Every byte of the generation must have been checked."""
    old_bytes, old = _published(store)
    stored, contents = _stored(generation)
    catalog = _successor(old, stored, keep)
    _upload(store, catalog, contents, progress)
    if catalog is not old:
        _commit(store, old_bytes, catalog)
    try:
        _delete_unused(store, catalog, progress)
    except ResourceError as error:
        _log.warning("Warning: the index is published, but unused objects are left: %s", error)
