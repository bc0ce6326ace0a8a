"""What a store holds: the manifests of its generations, and the objects that their files are cut into.

The catalog is the one object that changes. Each publish gives it the next serial number, and names new
objects by that number. So the name of an object that was dropped is never needed again, and deleting it
cannot harm a publish that is under way.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import msgpack
import xxhash

from slingdb.errors import CorruptIndexError, IndexNotFoundError
from slingdb.remote.stores.base import Store
from slingdb.storage.checksums import FileId
from slingdb.storage.generation import CORRECTIONS_NAME
from slingdb.storage.manifest import (
    CATALOG_MAGIC,
    MAGIC,
    MANIFEST_NAME,
    Manifest,
    has_record_checksums,
    pack_manifest,
    unpack_manifest,
)
from slingdb.storage.patches import PATCH_NAME
from slingdb.storage.record_reader import record_file_name

PART_BYTES = 1 << 23  # of an object, so that a publish can resume in any store
BLOCK_BYTES = 1 << 14  # the least that is fetched of a file of records. Each block has a checksum.
BLOCK_SUM_BYTES = 8
CHECKSUM_BYTES = 16
OBJECTS_FOLDER = "objects"
OBJECT_NAME = r"[0-9]+-[0-9a-f]{32}-[0-9]+"
MOST_CATALOG_BYTES = 1 << 24
_VERSION = 1
_FILE_NAME = re.compile(r"[\w-]+\.\w+", re.ASCII)
_LARGEST_FILE = 1 << 44


class StoredGeneration(NamedTuple):
    """A generation as it is published."""

    manifest: Manifest
    sums: dict[str, FileId]  # by the name of a file of records: the file of its blocks' checksums

    @property
    def file_ids(self) -> list[FileId]:
        return [*self.manifest.files.values(), *self.sums.values()]


class Catalog(NamedTuple):
    serial: int
    generations: list[StoredGeneration]  # the published one, and then those that are kept, the latest first
    serials: dict[bytes, int]  # by a file's checksum: the publish that uploaded it

    def find(self, generation: str) -> StoredGeneration | None:
        return next((one for one in self.generations if one.manifest.generation == generation), None)

    def object_name(self, file_id: FileId, part: int) -> str:
        return object_name(self.serials[file_id.checksum], file_id.checksum, part)


def object_name(serial: int, checksum: bytes, part: int) -> str:
    return f"{OBJECTS_FOLDER}/{serial}-{checksum.hex()}-{part}"


def parts_of(size: int) -> Iterator[tuple[int, int]]:
    return ((start, min(start + PART_BYTES, size)) for start in range(0, size, PART_BYTES))


def block_count(size: int) -> int:
    return -(-size // BLOCK_BYTES)


def block_sums(data: bytes) -> bytes:
    """Compute the checksum of each block. `data` starts at a block's start."""
    view = memoryview(data)
    blocks = (view[start : start + BLOCK_BYTES] for start in range(0, len(view), BLOCK_BYTES))
    return b"".join(map(xxhash.xxh3_64_digest, blocks))


def is_fetched_in_blocks(name: str, manifest: Manifest) -> bool:
    """Whether a file may be read with holes in it, which only records with checksums can detect."""
    return name.endswith(".mdb") and has_record_checksums(manifest.format_version)


def pack_catalog(catalog: Catalog) -> bytes:
    body = msgpack.packb(
        {
            "version": _VERSION,
            "serial": catalog.serial,
            "editions": [[pack_manifest(one.manifest), one.sums] for one in catalog.generations],
            "serials": sorted(catalog.serials.items()),
        }
    )
    return CATALOG_MAGIC + body + xxhash.xxh3_128_digest(body)


def _require(condition: object) -> None:
    if not condition:
        raise ValueError("the catalog contradicts itself")


def _is_count(value: object, most: int) -> bool:
    return type(value) is int and 0 <= value <= most


def _check_generation(stored: StoredGeneration, catalog: Catalog) -> None:
    """Check the names and sizes in a stored manifest, which anyone may have written."""
    manifest = stored.manifest
    for size, checksum in stored.file_ids:
        _require(type(checksum) is bytes and len(checksum) == CHECKSUM_BYTES)
        _require(_is_count(size, _LARGEST_FILE) and size > CHECKSUM_BYTES)
        _require(_is_count(catalog.serials[checksum], catalog.serial))
    for name, file_id in manifest.files.items():
        _require(_FILE_NAME.fullmatch(name))
        if is_fetched_in_blocks(name, manifest):
            _require(stored.sums[name].size == BLOCK_SUM_BYTES * block_count(file_id.size) + CHECKSUM_BYTES)
    _require(all(name in manifest.files and is_fetched_in_blocks(name, manifest) for name in stored.sums))
    _require(record_file_name(0) in manifest.files)
    # Scratch in memory is sized by these two.
    sizes = [manifest.files[name].size for name in (CORRECTIONS_NAME, PATCH_NAME) if name in manifest.files]
    _require(CORRECTIONS_NAME in manifest.files and _is_count(manifest.shape.node_count, sum(sizes) // 8))
    _require(_is_count(manifest.longest_record, sum(file_id.size for file_id in manifest.files.values())))


def _unpack(data: bytes, place: str) -> Catalog:
    body = data[len(CATALOG_MAGIC) : -CHECKSUM_BYTES]
    _require(data.startswith(CATALOG_MAGIC) and data.endswith(xxhash.xxh3_128_digest(body)))
    document = msgpack.unpackb(body)
    if document["version"] > _VERSION:
        raise CorruptIndexError(f"{place} was published by a later slingdb. Upgrade slingdb to use it")
    generations = [
        StoredGeneration(
            unpack_manifest(manifest, place), {name: FileId(*file_id) for name, file_id in sums.items()}
        )
        for manifest, sums in document["editions"]
    ]
    catalog = Catalog(document["serial"], generations, dict(document["serials"]))
    _require(generations and _is_count(catalog.serial, 2**62))
    for stored in generations:
        _check_generation(stored, catalog)
    return catalog


def unpack_catalog(data: bytes, place: str) -> Catalog:
    try:
        return _unpack(data, place)
    except (ValueError, TypeError, KeyError, AttributeError, msgpack.UnpackException):
        raise CorruptIndexError(
            f"{place}/{MANIFEST_NAME} is damaged, or is not an index's. If it stays so, delete it and "
            "publish the index again"
        ) from None


def is_plain_manifest(data: bytes) -> bool:
    """Whether these bytes are the manifest of a local index, and not a catalog."""
    return not data.startswith(CATALOG_MAGIC) and b"format\xa7" + MAGIC.encode() in data[:32]


def read_catalog(store: Store) -> Catalog:
    data = store.read_small(MANIFEST_NAME, MOST_CATALOG_BYTES)
    if data is None:
        raise IndexNotFoundError(
            f"there is no index at {store.location}: it has no {MANIFEST_NAME}. Put one there with "
            "`slingdb publish INDEX URL`"
        )
    if is_plain_manifest(data):
        raise IndexNotFoundError(
            f"{store.location} is a copy of an index's folder, which can only be opened on a local disk. "
            "To read an index from a store, put it there with `slingdb publish INDEX URL`"
        )
    return unpack_catalog(data, str(store.location))
