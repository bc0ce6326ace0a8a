"""For `verify`: check the labels, their hash table and order, the names and the tags."""

import itertools
import unicodedata
import zlib
from collections.abc import Iterator

import msgpack
import numpy as np

from slingdb.corrections.graph_checks import require, require_array, require_count
from slingdb.errors import AccuracyError
from slingdb.labels.names import END_OF_NAME, NAME_FILES, folded
from slingdb.labels.order import ORDER_FILES
from slingdb.labels.patches import LABEL_PATCH, NAME_PATCH, unpack_patch
from slingdb.labels.tags import TAG_LIST
from slingdb.storage.generation import Generation
from slingdb.support.npy import no_values
from slingdb.support.ranges import fixed_ranges
from slingdb.support.text import excerpt

_AT_ONCE = 1 << 14


class _Arrays:
    """The arrays of the base, or those in one patch, checked as they are taken."""

    def __init__(self, generation: Generation, patch: str | None = None) -> None:
        self._load = generation.array
        self._where = ""
        if patch is not None:
            self._where = f" in {patch}"
            try:
                arrays = unpack_patch(generation.array(patch))
            except (ValueError, TypeError, AttributeError, msgpack.UnpackException):
                raise AccuracyError(f"{patch} is not a patch") from None
            self._load = lambda name, dtype: arrays.get(name, no_values(dtype))  # type: ignore

    def require(self, condition: object, fault: str) -> None:
        require(condition, fault + self._where)

    def take(self, name: str, dtype: type, length: int | None = None) -> np.ndarray:
        values = self._load(name, dtype)
        return require_array(name + self._where, values, dtype, len(values) if length is None else length)

    def offsets(self, name: str, dtype: type, count: int) -> np.ndarray:
        offsets = self.take(name, dtype, count + 1)
        self.require(
            offsets[0] == 0 and (offsets[:-1] <= offsets[1:]).all(), f"{name} does not ascend from 0"
        )
        return offsets

    def texts(self, stem: str, count: int) -> Iterator[str]:
        """Decode the texts of `stem_bytes.npy` and `stem_offsets.npy`."""
        offsets = self.offsets(f"{stem}_offsets.npy", np.int64, count)
        data = self.take(f"{stem}_bytes.npy", np.uint8, offsets.item(-1)).data
        try:
            for start, stop in itertools.pairwise(offsets.data):
                yield str(data[start:stop], "utf-8")
        except UnicodeDecodeError:
            raise AccuracyError(f"{stem}_bytes.npy{self._where} holds text that is not UTF-8") from None


def _check_label_table(arrays: _Arrays, count: int, is_text: bool) -> None:
    if not is_text:
        values = arrays.take("labels.npy", np.int64, count)
        arrays.require((values[:-1] < values[1:]).all(), "the labels of labels.npy do not ascend")
        return
    pairs = itertools.pairwise(arrays.texts("label", count))
    arrays.require(all(one < other for one, other in pairs), "the labels of label_bytes.npy do not ascend")
    # As many entries as labels, and each label in its bucket, leave no room for a wrong entry.
    buckets = arrays.offsets("label_buckets.npy", np.uint32, count).data
    ranks = arrays.take("label_bucket_nodes.npy", np.uint32, count).data
    hashes = (zlib.crc32(label.encode()) % count for label in arrays.texts("label", count))
    finds_all = all(rank in ranks[buckets[at] : buckets[at + 1]] for rank, at in enumerate(hashes))
    fault = "label_buckets.npy and label_bucket_nodes.npy do not find every label"
    arrays.require(buckets[-1] == count and finds_all, fault)


def _check_order(arrays: _Arrays, count: int) -> None:
    nodes, ranks = (arrays.take(name, np.uint32, count) for name in ORDER_FILES)
    fault = "order_nodes.npy is not the inverse of order_ranks.npy"
    require(ranks.max() < count, fault)
    for start, stop in fixed_ranges(count, _AT_ONCE):
        require((nodes[ranks[start:stop]] == np.arange(start, stop)).all(), fault)


def _check_label_patch(generation: Generation, patch: _Arrays, nodes: np.ndarray) -> None:
    manifest = generation.manifest
    first = manifest.shape.node_count - len(nodes)
    is_numbered_on = len(nodes) and (np.sort(nodes) == first + np.arange(len(nodes))).all()
    patch.require(is_numbered_on, "the nodes do not follow those of the base")
    _check_label_table(patch, len(nodes), manifest.text_labels)
    places = patch.take("places", np.int64, len(nodes))
    base, added = generation.labels.tables
    patch.require(not any(map(base.__contains__, added)), "a label of the base is there again")
    patch.require(list(map(base.count_below, added)) == places.tolist(), "a label has the wrong place")


def _may_fold_otherwise(name: str) -> bool:
    """Whether a Python with another version of Unicode could fold this name differently."""
    return any(unicodedata.ucd_3_2_0.category(character) == "Cn" for character in name)


def _check_name_table(arrays: _Arrays, count: int) -> int:
    """Return how many of the table's rows have a name."""
    named = 0
    for name, stored in zip(arrays.texts("name", count), arrays.texts("name_folded", count), strict=True):
        named += bool(name)
        if stored != folded(name) + END_OF_NAME:
            is_excused = stored.endswith(END_OF_NAME) and _may_fold_otherwise(name)
            arrays.require(is_excused, "name_folded_bytes.npy disagrees with the names")
    return named


def _check_name_patch(generation: Generation, base_has_names: bool) -> int:
    """Return how many nodes have a name only in the patch."""
    patch = _Arrays(generation, NAME_PATCH)
    labels = generation.labels
    nodes = patch.take("nodes", np.int64)
    patch.require(((nodes >= 0) & (nodes < labels.node_count)).all(), "a name is for no node")
    ranks = np.append(labels.order.ranks_of(nodes).astype(np.int64), len(labels))
    patch.require((ranks[:-1] < ranks[1:]).all(), "the names are not in the order of labels")
    patch.require(_check_name_table(patch, len(nodes)) == len(nodes), "a name is empty")
    if not base_has_names:
        return len(nodes)
    base = labels.tables[0]
    rows = base.order.ranks_of(nodes[nodes < base.node_count])
    offsets = generation.array("name_offsets.npy")
    return len(nodes) - int(np.count_nonzero(offsets[1:][rows] > offsets[rows]))


def _check_tags(generation: Generation) -> None:
    tags = generation.tags
    manifest = generation.manifest
    require(not tags.loaders or TAG_LIST in tags.loaders, f"{TAG_LIST} is missing")
    sizes = {name: len(_Arrays(generation).take(name, np.uint8)) for name in tags.loaders}
    for tag, (count, file, start, stop) in tags.places.items():
        subject = f"the tag {excerpt(tag)} in {TAG_LIST}"
        is_typed = list(map(type, (tag, count, file, start, stop))) == [str, int, str, int, int]
        require(is_typed and 0 <= start < stop <= sizes.get(file, 0), f"{subject} lies outside its file")
        require(stop - start == 4 * count or (stop - start) % 8 == 0, f"{subject} has an impossible size")
        nodes = tags.nodes(tag)
        is_set = len(nodes) == count > 0 and (nodes[:-1] < nodes[1:]).all()
        require(is_set, f"{subject} does not have the nodes that it counts")
        stranger = f"{subject} has a node that is not in the index"
        require(nodes[-1] < manifest.shape.node_count, stranger)
        require(generation.order.ranks_of(nodes).max() < manifest.label_count, stranger)


def check_labels(generation: Generation) -> None:
    manifest = generation.manifest
    files = manifest.files.keys()
    base = _Arrays(generation)
    patch = _Arrays(generation, LABEL_PATCH) if LABEL_PATCH in files else None
    added = no_values(np.int64) if patch is None else patch.take("nodes", np.int64)
    count = manifest.label_count - len(added)
    require(count > 0 and manifest.removed_nodes >= 0, "the manifest's counts of nodes are impossible")
    _check_label_table(base, count, manifest.text_labels)
    if files & ORDER_FILES or manifest.removed_nodes:
        _check_order(base, count + manifest.removed_nodes)
        removed = generation.array(ORDER_FILES[0], np.uint32)[count:]
        graph = generation.graph
        out_degrees = graph.out_degrees(removed)
        require(not graph.in_degrees(removed).any() and not out_degrees.any(), "a removed node has an edge")
    if patch is not None:
        _check_label_patch(generation, patch, added)
    base_has_names = bool(files & NAME_FILES)
    named = _check_name_table(base, count) if base_has_names else 0
    if NAME_PATCH in files:
        named += _check_name_patch(generation, base_has_names)
    require_count("names", manifest.names, named)
    _check_tags(generation)
    if manifest.sides:
        labels = generation.labels
        is_on_sides = labels.is_text and sum(map(len, labels.sides.values())) == len(labels)
        require(is_on_sides, "a label is on neither of the sides that the manifest names")
