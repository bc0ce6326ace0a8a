"""For `verify`: check the labels, their hash table and order, and the names against each other."""

import itertools
import unicodedata
import zlib
from collections.abc import Iterator

import numpy as np

from slingdb.corrections.graph_checks import require, require_array, require_count
from slingdb.errors import AccuracyError
from slingdb.labels.names import END_OF_NAME, NAME_FILES, folded
from slingdb.storage.generation import Generation
from slingdb.support.ranges import fixed_ranges

_AT_ONCE = 1 << 14


def _array(generation: Generation, name: str, dtype: type, length: int) -> np.ndarray:
    return require_array(name, generation.array(name, dtype), dtype, length)


def _offsets(generation: Generation, name: str, dtype: type, count: int) -> np.ndarray:
    offsets = _array(generation, name, dtype, count + 1)
    require(offsets[0] == 0 and (offsets[:-1] <= offsets[1:]).all(), f"{name} does not ascend from 0")
    return offsets


def _texts(generation: Generation, stem: str, count: int) -> Iterator[str]:
    """Check and decode the texts of `stem_bytes.npy` and `stem_offsets.npy`."""
    offsets = _offsets(generation, f"{stem}_offsets.npy", np.int64, count)
    data = _array(generation, f"{stem}_bytes.npy", np.uint8, offsets.item(-1)).data
    try:
        for start, stop in itertools.pairwise(offsets.data):
            yield str(data[start:stop], "utf-8")
    except UnicodeDecodeError:
        raise AccuracyError(f"{stem}_bytes.npy holds text that is not UTF-8") from None


def _check_hash_table(generation: Generation, stem: str, count: int) -> None:
    """As many entries as labels, and each label in its bucket, leave no room for a wrong entry."""
    buckets = _offsets(generation, f"{stem}_buckets.npy", np.uint32, count).data
    ranks = _array(generation, f"{stem}_bucket_nodes.npy", np.uint32, count).data
    fault = f"{stem}_buckets.npy and {stem}_bucket_nodes.npy do not find every label"
    require(buckets[-1] == count, fault)
    for rank, label in enumerate(_texts(generation, stem, count)):
        bucket = zlib.crc32(label.encode()) % count
        require(rank in ranks[buckets[bucket] : buckets[bucket + 1]], fault)


def _check_label_table(generation: Generation, stem: str, count: int) -> None:
    if not generation.manifest.text_labels:
        values = _array(generation, f"{stem}s.npy", np.int64, count)
        require((values[:-1] < values[1:]).all(), f"the labels in {stem}s.npy do not ascend")
        return
    pairs = itertools.pairwise(_texts(generation, stem, count))
    require(all(one < other for one, other in pairs), f"the labels in {stem}_bytes.npy do not ascend")
    _check_hash_table(generation, stem, count)


def _check_order(generation: Generation, count: int) -> None:
    if not {"order_nodes.npy", "order_ranks.npy"} & generation.manifest.files.keys():
        return
    nodes = _array(generation, "order_nodes.npy", np.uint32, count)
    ranks = _array(generation, "order_ranks.npy", np.uint32, count)
    fault = "order_nodes.npy is not the inverse of order_ranks.npy"
    require(ranks.max() < count, fault)
    for start, stop in fixed_ranges(count, _AT_ONCE):
        require((nodes[ranks[start:stop]] == np.arange(start, stop)).all(), fault)


def _may_fold_otherwise(name: str) -> bool:
    """Whether a Python with another version of Unicode could fold this name differently."""
    return any(unicodedata.ucd_3_2_0.category(character) == "Cn" for character in name)


def _check_name_table(generation: Generation, stem: str, count: int) -> int:
    """Return how many of the table's rows have a name."""
    named = 0
    fault = f"{stem}_folded_bytes.npy disagrees with the names"
    pairs = zip(_texts(generation, stem, count), _texts(generation, f"{stem}_folded", count), strict=True)
    for name, stored in pairs:
        named += bool(name)
        if stored != folded(name) + END_OF_NAME:
            require(stored.endswith(END_OF_NAME) and _may_fold_otherwise(name), fault)
    return named


def check_labels(generation: Generation) -> None:
    manifest = generation.manifest
    count = manifest.shape.node_count
    _check_label_table(generation, "label", count)
    _check_order(generation, count)
    has_names = manifest.files.keys() & NAME_FILES
    require_count("names", manifest.names, _check_name_table(generation, "name", count) if has_names else 0)
    if manifest.sides:
        on_sides = sum(map(len, generation.labels.sides.values())) if manifest.text_labels else 0
        require(on_sides == count, "a label is on neither of the sides that the manifest names")
