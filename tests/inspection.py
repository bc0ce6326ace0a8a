"""Looking inside an index with LMDB and NumPy alone, as docs/format.md describes it."""

from pathlib import Path

import lmdb
import msgpack
import numpy as np


def manifest_of(path):
    return msgpack.unpackb((Path(path) / "manifest.msgpack").read_bytes())


def generation_of(path):
    return Path(path) / manifest_of(path)["generation"]


def contents(path):
    """Every file in a folder, by its relative name."""
    return {
        str(file.relative_to(path)): file.read_bytes() for file in Path(path).rglob("*") if file.is_file()
    }


def corrections_of(path):
    return np.load(generation_of(path) / "d.npy")


def decode_record(record):
    count = int.from_bytes(record[:4], "little")
    position, key = 4 + (count + 1) // 2, 0
    for i in range(count):
        tag, fields = record[4 + i // 2] >> 4 * (i % 2), []
        for code in (tag & 3, tag >> 2 & 3):
            width = (1, 2, 3, 6)[code]
            fields.append(int.from_bytes(record[position : position + width], "little"))
            position += width
        key += fields[0]
        yield key, fields[1]
    assert record[position:] == bytes(8 if count else 0)


def stored_probabilities(path):
    """h[step, source, target] of a closed index."""
    layout = manifest_of(path)["layout"]
    stored = np.zeros((layout["last_step"] + 1, layout["node_count"], layout["node_count"]))
    stored[0] = np.eye(layout["node_count"])
    with lmdb.open(
        str(generation_of(path) / "data.mdb"), subdir=False, readonly=True, lock=False
    ) as database:
        for node, record in database.begin().cursor():
            for key, quanta in decode_record(record):
                step, target = divmod(key, 1 << layout["target_bits"])
                stored[step, int.from_bytes(node), target] = quanta * layout["quantum"]
    return stored


def edges_of(index_path, index):
    """The directed edges of an index by label, each with the chance that a backward walk takes it."""
    offsets, neighbors, weights = (
        np.load(generation_of(index_path) / f"in_{name}.npy") for name in ("offsets", "neighbors", "weights")
    )
    heads, labels = np.repeat(np.arange(len(index)), np.diff(offsets)), list(index.nodes)
    chances = weights if len(weights) else 1 / np.diff(offsets)[heads]
    return {(labels[u], labels[v]): p for u, v, p in zip(neighbors, heads, chances.tolist(), strict=True)}
