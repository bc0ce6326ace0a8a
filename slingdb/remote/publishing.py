"""Uploading a generation: the objects that are missing, then the catalog, then deleting what it dropped."""

import logging
import mmap
import os
import re
import time
from collections.abc import Iterable
from pathlib import Path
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
from slingdb.remote.failures import ConditionFailed
from slingdb.remote.location import Location
from slingdb.remote.stores.folder import PARTIAL_SUFFIX
from slingdb.remote.stores.kinds import store_at
from slingdb.storage.checksums import FileId
from slingdb.storage.generation import Generation, open_generation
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


def _parts(catalog: Catalog, file_ids: Iterable[FileId]) -> list[_Part]:
    return [
        _Part(catalog.object_name(file_id, number), file_id, start, stop)
        for file_id in dict.fromkeys(file_ids)
        for number, (start, stop) in enumerate(parts_of(file_id.size))
    ]


def _origin(name: str) -> tuple[int, bytes]:
    """Return the serial and the checksum in the name of an object."""
    serial, checksum, _ = name.removeprefix(f"{OBJECTS_FOLDER}/").split("-")
    return int(serial), bytes.fromhex(checksum)


def _block_sums_file(content: mmap.mmap) -> tuple[FileId, bytes]:
    sums = b"".join(block_sums(content[start:stop]) for start, stop in parts_of(len(content)))
    checksum = xxhash.xxh3_128_digest(sums)
    return FileId(len(sums) + len(checksum), checksum), sums + checksum


def _successor(old: Catalog, stored: StoredGeneration, keep: int) -> Catalog:
    """Return the catalog that follows `old`, or `old` itself if nothing would change."""
    earlier = [one for one in old.generations if one.manifest.generation != stored.manifest.generation]
    generations = [stored, *earlier[:keep]]
    serial = old.serial + 1
    checksums = (file_id.checksum for one in generations for file_id in one.file_ids)
    new = Catalog(serial, generations, {one: old.serials.get(one, serial) for one in checksums})
    is_same = pack_catalog(new._replace(serial=old.serial)) == pack_catalog(old)
    return old if is_same else new


class Publisher:
    """Publishes to one store, once or many times. It reads and checks only the files that the store lacks.

    It lists the store again only when the catalog there is not the one that it left.
    """

    def __init__(self, location: Location, keep: int, progress: Progress) -> None:
        self._store = store_at(location)
        self._store.require_writable()
        self._keep = keep
        self._progress = progress
        self._packed: bytes | None = None
        self._catalog = Catalog(0, [], {})
        self._sizes: dict[str, int] = {}  # of the objects that publishes wrote
        self._unused_since: dict[str, float] = {}
        self._has_warned = False

    def look_at_store(self) -> None:
        """Find out what the store has. This fails if it cannot be read, or holds something else."""
        packed = self._store.read_small(MANIFEST_NAME, MOST_CATALOG_BYTES)
        if packed is not None and packed == self._packed:
            return
        location = self._store.location
        if packed is not None and is_plain_manifest(packed):
            raise IndexExistsError(
                f"{location} is an index's own folder, or a copy of one. Publish to another place"
            )
        catalog = None if packed is None else unpack_catalog(packed, str(location))
        sizes = {f"{OBJECTS_FOLDER}/{name}": size for name, size in self._store.sizes(OBJECTS_FOLDER).items()}
        self._sizes = {name: size for name, size in sizes.items() if _OURS.fullmatch(name)}
        if catalog is None:  # objects without a catalog are used if they fit, and deleted if not
            serials = {checksum: serial for serial, checksum in sorted(map(_origin, self._sizes))}
            catalog = Catalog(max(serials.values(), default=0), [], serials)
        self._packed, self._catalog = packed, catalog
        self._unused_since = {}

    def _missing(self, catalog: Catalog, file_ids: Iterable[FileId]) -> list[_Part]:
        parts = _parts(catalog, file_ids)
        return [part for part in parts if self._sizes.get(part.name) != part.stop - part.start]

    def _with_block_sums(self, generation: Generation) -> tuple[StoredGeneration, Contents]:
        """Find each file of block sums in the store, or else compute it."""
        old = self._catalog
        known = {one.manifest.files[name]: ids for one in old.generations for name, ids in one.sums.items()}
        manifest = generation.manifest
        sums = {}
        contents: Contents = {}
        for name, file_id in manifest.files.items():
            if file_id in known and not self._missing(old, [known[file_id]]):
                sums[name] = known[file_id]
            elif is_fetched_in_blocks(name, manifest):
                sums[name], content = _block_sums_file(generation.checked_mapping(name))
                contents[sums[name]] = content
        return StoredGeneration(manifest, sums), contents

    def _upload(self, generation: Generation) -> Catalog:
        """Send what the store lacks, once all of that has been checked. Returns the catalog to commit."""
        stored, contents = self._with_block_sums(generation)
        catalog = _successor(self._catalog, stored, self._keep)
        missing = self._missing(catalog, stored.file_ids)
        names = {file_id: name for name, file_id in stored.manifest.files.items()}
        for file_id in {part.file_id for part in missing} - contents.keys():
            contents[file_id] = generation.checked_mapping(names[file_id])
        size = format_bytes(sum(part.stop - part.start for part in missing))
        total = format_bytes(sum(file_id.size for file_id in set(stored.file_ids)))
        self._progress.say(f"Uploading {size} of {total} to {self._store.location}.")

        def send(part: _Part) -> _Part:
            self._store.write(part.name, contents[part.file_id][part.start : part.stop])
            return part

        with self._progress.stage("Uploading", len(missing), "parts") as advance:
            for part in map_ahead(send, missing, _UPLOADS_AT_ONCE):
                self._sizes[part.name] = part.stop - part.start
                advance(1)
        return catalog

    def _commit(self, catalog: Catalog) -> None:
        location = self._store.location
        packed = pack_catalog(catalog)
        spare_name = object_name(catalog.serial, os.urandom(16), 0)
        try:
            if (
                not self._store.replace(MANIFEST_NAME, self._packed, packed, spare_name)
                and not self._has_warned
            ):
                self._has_warned = True
                _log.warning(
                    "Warning: %s cannot write on a condition, so two publishes at once could damage the "
                    "index there. Run only one at a time.",
                    location,
                )
        except ConditionFailed:
            # A write that succeeded fails when it is tried again, because its reply was lost.
            if self._store.read_small(MANIFEST_NAME, MOST_CATALOG_BYTES) != packed:
                raise ResourceError(
                    f"someone else published to {location} meanwhile, and their index stands. To replace it, "
                    "publish again"
                ) from None
        self._packed, self._catalog = packed, catalog

    def delete_unused(self, after_seconds: float = 0.0) -> None:
        """Delete the objects that no generation has needed for this long. Call it only after a publish."""
        catalog = self._catalog
        file_ids = [file_id for stored in catalog.generations for file_id in stored.file_ids]
        used = {part.name for part in _parts(catalog, file_ids)}
        now = time.monotonic()
        for name in self._sizes.keys() - used - self._unused_since.keys():
            if _origin(name)[0] <= catalog.serial:  # or else it belongs to a publish that began later
                self._unused_since[name] = now
        due = [name for name, since in self._unused_since.items() if now - since >= after_seconds]
        for name in due:
            del self._sizes[name], self._unused_since[name]
        try:
            list(map_ahead(self._store.delete, due, _UPLOADS_AT_ONCE))
        except ResourceError as error:
            _log.warning("Warning: the index is published, but unused objects are left: %s", error)

    def publish(self, folder: Path, seconds_to_keep_unused: float = 0.0) -> Generation:
        generation = open_generation(folder)
        self.look_at_store()
        self._progress.say(f"Checking {folder}.")
        catalog = self._upload(generation)
        if catalog is not self._catalog:
            self._commit(catalog)
        self.delete_unused(seconds_to_keep_unused)
        self._progress.say(f"Keeping {counted(len(catalog.generations) - 1, 'earlier generation')}.")
        return generation
