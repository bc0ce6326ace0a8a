"""Stored tags: named sets of nodes. docs/format.md describes their files."""

import functools
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import msgpack
import numpy as np

from slingdb.core.label_text import label_text
from slingdb.errors import CorruptIndexError, InputError
from slingdb.support import checks
from slingdb.support.bitsets import bits_of, empty_bits, nodes_in
from slingdb.support.lazy import lazy
from slingdb.support.npy import ArrayWriter, map_array, save_array
from slingdb.support.text import excerpt

TAG_PREFIX = "tags"  # of the names of files
TAG_LIST = "tags.npy"
_FILTERS_KEPT = 32

Place = tuple[int, str, int, int]  # a tag's number of nodes, its file, and where its bytes start and stop


@functools.lru_cache(4)
def _unpacked(data: bytes) -> dict[str, Place]:
    """Generations share the result, so that many tags do not slow an update of edges."""
    try:
        places = msgpack.unpackb(data, use_list=False)
        return {tag: (count, file, start, stop) for tag, (count, file, start, stop) in places.items()}
    except (ValueError, TypeError, AttributeError, msgpack.UnpackException):
        raise CorruptIndexError(f"{TAG_LIST} is not a list of tags. Build the index again") from None


class Tags:
    """`loaders` give the array in each file of tags, checked. Safe from many threads."""

    def __init__(self, loaders: Mapping[str, Callable[[], np.ndarray]]) -> None:
        self.loaders = loaders
        self._filters: dict[object, tuple[np.ndarray, int]] = {}

    @lazy
    def places(self) -> dict[str, Place]:
        return _unpacked(self.loaders[TAG_LIST]().tobytes()) if TAG_LIST in self.loaders else {}

    def _stored(self, tag: str) -> np.ndarray:
        """A tag's nodes as 32-bit integers, or a bit for each node if that is shorter."""
        count, file, start, stop = self.places[tag]
        data = self.loaders[file]()[start:stop]
        return data.view(np.uint32) if len(data) == 4 * count else data

    def nodes(self, tag: str) -> np.ndarray:
        stored = self._stored(tag)
        return nodes_in(stored) if stored.itemsize == 1 else stored.astype(np.int64)

    def _bits(self, tag: str, node_count: int) -> np.ndarray:
        stored = self._stored(tag)
        if stored.itemsize > 1:
            return bits_of(stored, node_count)
        bits = empty_bits(node_count)
        bits[: len(stored)] = stored
        return bits

    def passing(
        self, wanted: tuple[str, ...], unwanted: tuple[str, ...], node_count: int
    ) -> tuple[np.ndarray, int]:
        """Return the bits of the nodes that have every wanted tag and no unwanted one, and their number."""
        if found := self._filters.get((wanted, unwanted)):
            return found
        bits = ~empty_bits(node_count)
        bits ^= bits_of(np.arange(node_count, 8 * len(bits)), node_count)
        for tag in wanted:
            bits &= self._bits(tag, node_count)
        for tag in unwanted:
            bits &= ~self._bits(tag, node_count)
        if len(self._filters) >= _FILTERS_KEPT:
            self._filters.clear()
        found = self._filters[wanted, unwanted] = bits, int(np.bitwise_count(bits.view(np.uint64)).sum())
        return found

    def checked(self, name: str, given: Iterable[object]) -> tuple[str, ...]:
        """Check the tags that the caller passed as the argument `name`."""
        tags = (
            {given} if isinstance(given, str) else set(map(label_text, checks.sequence(name, given, "tags")))
        )
        if unknown := [tag for tag in tags if tag not in self.places]:
            raise InputError(f"{name}: there is no tag {excerpt(min(unknown))}. {self._advice(min(unknown))}")
        return tuple(sorted(tags))

    def _advice(self, unknown: str) -> str:
        import difflib

        if not self.places:
            return "This index has none: store them with --tags FILE (tags=) on a build or an update"
        wanted = unknown[:100].casefold()
        by_case = {tag.casefold(): tag for tag in self.places}
        near = difflib.get_close_matches(wanted, by_case) or [tag for tag in by_case if wanted in tag][:3]
        if near:
            return f"Did you mean {' or '.join(excerpt(by_case[tag]) for tag in near)}?"
        return f"The index's info lists them all, such as {excerpt(next(iter(self.places)))}"


def _packed(nodes: np.ndarray) -> np.ndarray:
    bits = bits_of(nodes, nodes.item(-1) + 1) if 32 * len(nodes) > nodes.item(-1) + 64 else None
    return nodes.astype(np.uint32).view(np.uint8) if bits is None else bits


def save_tags(folder: Path, sets: Iterable[tuple[str, np.ndarray]], kept: Mapping[str, Place]) -> None:
    """Write these tags and their ascending nodes to a new file, and list them beside the `kept` ones."""
    places = dict(kept)
    taken = {file for _, file, _, _ in kept.values()}
    file = min({f"{TAG_PREFIX}-{number}.npy" for number in range(len(taken) + 1)} - taken)
    size = 0
    with ArrayWriter(folder / file, np.uint8) as writer:
        for tag, nodes in sets:
            if len(nodes):
                data = _packed(nodes)
                writer.append(data)
                places[tag] = len(nodes), file, size, size + len(data)
                size += len(data)
    if not size:
        (folder / file).unlink()
    if places:
        save_array(folder / TAG_LIST, np.frombuffer(msgpack.packb(dict(sorted(places.items()))), np.uint8))


def renumber_tags(folder: Path, new_ids: np.ndarray) -> None:
    old = Tags({path.name: map_array(path).view for path in folder.glob(f"{TAG_PREFIX}*")})
    for name in old.loaders:
        (folder / name).unlink()  # the mappings outlive their files
    save_tags(folder, ((tag, np.sort(new_ids[old.nodes(tag)])) for tag in old.places), {})
