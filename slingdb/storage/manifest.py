"""The manifest: the one file that says which generation is the index, and what is in it."""

import re
import struct
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import msgpack
import xxhash

from slingdb.core.budget import Budget
from slingdb.core.label_text import DEFAULT_SIDES
from slingdb.errors import CorruptIndexError, IndexNotFoundError
from slingdb.storage.checksums import FileId
from slingdb.walks.entries import RecordShape

FORMAT_VERSION = 2
# Version 2 with names. A release that knows nothing of them would drop them in an update, so it must refuse.
NAMED_FORMAT_VERSION = 3
# An index with anything that version 3 lacks, such as a patch.
LATEST_FORMAT_VERSION = 4
_VERSION_3_FILE = re.compile(
    r"(data|overlay-[0-9]+)\.mdb|(d|drift|excess|intervals|layers|small_divisors|labels|in_given_weights"
    r"|(in|out)_(offsets|neighbors|weights)|label_(bytes|offsets|buckets|bucket_nodes)|order_(nodes|ranks)"
    r"|name_(folded_)?(bytes|offsets))\.npy"
)
MANIFEST_NAME = "manifest.msgpack"
GENERATION_NAME = re.compile(r"generation-[0-9a-f]{16}")
MAGIC = "slingdb"
CATALOG_MAGIC = b"slingdb catalog\n"  # starts the file of the same name that `slingdb.publish` writes
_SHAPE_KEY = "layout"  # the format fixes this key for `Manifest.shape`
_PLATFORM = {"byte_order": sys.byteorder, "word_bits": 8 * struct.calcsize("P")}


def has_record_checksums(format_version: int) -> bool:
    return format_version >= 2


class Manifest(NamedTuple):
    budget: Budget
    shape: RecordShape
    correction: str
    delta: float
    seed: int | None
    compact: bool
    enhance: bool
    text_labels: bool
    edges: int
    entries: int
    longest_record: int  # in entries
    input: dict[str, Any]
    files: dict[str, FileId]
    last_update: dict[str, Any] | None = None
    format_version: int = FORMAT_VERSION
    page_size: int = 0  # of data.mdb, set by `publish`. Only earlier releases go by it.
    names: int = 0  # how many nodes have one
    # The fields from here on are of version 4. Like `names`, they are left out while they are empty.
    patched: Mapping[str, list[int]] = {}  # by the name of an array: its `Patch.length` and `Patch.written`
    removed_nodes: int = 0  # those that still have an ID, and no label
    position: str | None = None  # how far the input had come, in the user's own words

    @property
    def label_count(self) -> int:
        return self.shape.node_count - self.removed_nodes

    def with_names(self, count: int) -> "Manifest":
        return self._replace(names=count)

    def uses(self, field: str) -> bool:
        return getattr(self, field) != self._field_defaults[field]

    def with_version(self) -> "Manifest":
        """Give it the earliest version that can hold it, so that as many releases as possible open it."""
        if self.format_version < FORMAT_VERSION:
            return self
        has_new_fields = any(map(self.uses, _VERSION_4_FIELDS)) or self.input.get("split")
        if has_new_fields or not all(map(_VERSION_3_FILE.fullmatch, self.files)):
            return self._replace(format_version=LATEST_FORMAT_VERSION)
        return self._replace(format_version=NAMED_FORMAT_VERSION if self.names else FORMAT_VERSION)

    def has(self, name: str) -> bool:
        """Whether there is such an array. One that starts as zeros may have a patch and no file."""
        return name in self.files or name in self.patched

    @property
    def sides(self) -> tuple[str, str] | None:
        """The sides of a bipartite graph. Format 1 did not record them, and used the default ones."""
        first, second = self.input.get("sides") or DEFAULT_SIDES
        return (first, second) if self.input["bipartite"] else None

    @property
    def records_follow_recurrence(self) -> bool:
        """Whether each record can be checked against, and computed from, those of its in-neighbours."""
        return self.format_version >= 2 and not self.compact and not self.enhance

    @property
    def why_not_updatable(self) -> str | None:
        if self.format_version < FORMAT_VERSION:
            return f"the index had format version {self.format_version}"
        if self.compact or self.enhance:
            return f"the index is built with {'compact' if self.compact else 'enhance'}"
        return "the index has sampled corrections" if self.budget.eps_d else None

    @property
    def generation(self) -> str:
        """The folder's name: a hash of its files, so that the same build gives the same paths."""
        content: list[object] = [*sorted(self.files.items())]
        if self.position is not None:  # it may be all that changed, and must still be kept and published
            content.append(self.position)
        return "generation-" + xxhash.xxh3_64_hexdigest(msgpack.packb(content))


_VERSION_4_FIELDS = Manifest._fields[Manifest._fields.index("patched") :]


def _checksum(document: dict[str, Any]) -> bytes:
    return xxhash.xxh3_128_digest(msgpack.packb(document))


def pack_manifest(manifest: Manifest) -> bytes:
    document: dict[str, Any] = {"format": MAGIC, "format_version": manifest.format_version}
    document |= _PLATFORM | {"page_size": manifest.page_size}
    for name, value in manifest._asdict().items():
        key = _SHAPE_KEY if name == "shape" else name
        document[key] = value
    for name in ("last_update", "names", *_VERSION_4_FIELDS):
        if not manifest.uses(name):
            del document[name]
    document["budget"] = manifest.budget._asdict()
    document[_SHAPE_KEY] = manifest.shape._asdict()
    document["files"] = dict(sorted(manifest.files.items()))
    document["generation"] = manifest.generation
    return msgpack.packb({**document, "checksum": _checksum(document)})


def unpack_manifest(data: bytes, path: Path | str) -> Manifest:
    document = msgpack.unpackb(data)
    version = document["format_version"]
    if version > LATEST_FORMAT_VERSION:
        raise CorruptIndexError(
            f"{path} has format version {version}, but this slingdb reads up to version "
            f"{LATEST_FORMAT_VERSION}. Upgrade slingdb to open this index"
        )
    for key, here in _PLATFORM.items():
        if document[key] != here:
            raise CorruptIndexError(
                f"{path} was written on another kind of machine: its {key.replace('_', ' ')} is "
                f"{document[key]!r}, not {here!r}. Build the index again here"
            )
    if msgpack.packb(document) != data:
        raise ValueError("it is not packed as slingdb packs it")
    checksum = document.pop("checksum")
    if checksum != _checksum(document):
        raise ValueError("its checksum does not match")
    document["budget"] = Budget(**document["budget"])
    document["shape"] = RecordShape(**document.pop(_SHAPE_KEY))
    document["files"] = {name: FileId(*fields) for name, fields in document["files"].items()}
    return Manifest(**{name: document[name] for name in Manifest._fields if name in document})


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST_NAME
    try:
        data = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise _no_manifest(folder) from None
    if data.startswith(CATALOG_MAGIC):
        raise IndexNotFoundError(
            f"{folder} was written by `slingdb publish`. It can only be read, as {folder.absolute().as_uri()}"
        )
    try:
        return unpack_manifest(data, path)
    except (ValueError, TypeError, KeyError, msgpack.UnpackException):
        raise CorruptIndexError(f"{path} is damaged. Copy the whole index again, or rebuild it") from None


def _no_manifest(folder: Path) -> Exception:
    advice = "Build one with `slingdb build EDGES INDEX`"
    if not folder.exists():
        return IndexNotFoundError(f"there is no index at {folder}: the path does not exist. {advice}")
    if not folder.is_dir():
        return IndexNotFoundError(f"{folder} is a file, and an index is a folder. {advice}")
    children = [child.name for child in folder.iterdir()]
    if MANIFEST_NAME in children or any(child.startswith(".slingdb-") for child in children):
        return IndexNotFoundError(f"there is no index at {folder} yet: its build has not finished")
    if any(map(GENERATION_NAME.fullmatch, children)):
        return CorruptIndexError(f"{folder / MANIFEST_NAME} is missing. Copy the index again, or rebuild it")
    return IndexNotFoundError(f"{folder} is not an index: it has no {MANIFEST_NAME}. {advice}")
