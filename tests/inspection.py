"""Looking inside an index with LMDB and NumPy alone, as docs/format.md describes it."""

import itertools
from pathlib import Path

import lmdb
import msgpack
import numpy as np
import xxhash


def manifest_of(path):
    return msgpack.unpackb((Path(path) / "manifest.msgpack").read_bytes())


def generation_of(path):
    return Path(path) / manifest_of(path)["generation"]


def contents(path):
    """Every file in a folder, by its relative name."""
    return {
        str(file.relative_to(path)): file.read_bytes() for file in Path(path).rglob("*") if file.is_file()
    }


def patches_of(path):
    """The indices and values for each patched array."""
    patches = {}
    if listed := manifest_of(path).get("patched"):
        with (generation_of(path) / "patch.bin").open("rb") as file:
            for name in listed:
                patches[name] = []
                for _ in range(2):
                    patches[name].append(np.load(file))
                    file.seek(-file.tell() % 8, 1)
    return patches


def array_of(path, name):
    """An array with its patch, or None."""
    file = generation_of(path) / f"{name}.npy"
    stored = np.load(file) if file.exists() else None
    if file.name not in patches_of(path):
        return stored
    indices, values = patches_of(path)[file.name]
    if not len(indices):
        return np.append(stored, values)
    array = np.zeros(manifest_of(path)["patched"][file.name][0], values.dtype)
    if stored is not None:
        array[: len(stored)] = stored
    array[indices] = values
    return array


def rows_of(path, way, name):
    """Each node's part of an array of edges, such as `in_neighbors`."""
    offsets = np.load(generation_of(path) / f"{way}_offsets.npy").tolist()
    spans = dict(enumerate(itertools.pairwise(offsets)))
    end = offsets[-1]
    for node, length in zip(*patches_of(path).get(f"{way}_offsets.npy", ((), ())), strict=True):
        spans[int(node)] = end, end + int(length)
        end += int(length)
    array = array_of(path, f"{way}_{name}")
    return [array[slice(*spans[node])] for node in range(len(spans))]


def ranks_of(path):
    """For each node, the place of its label in `index.nodes`."""
    file = generation_of(path) / "order_ranks.npy"
    patch = generation_of(path) / "label_patch.npy"
    added = msgpack.unpackb(np.load(patch).tobytes()) if patch.exists() else {}
    nodes, places = (np.frombuffer(added.get(key, ("", b""))[1], np.int64) for key in ("nodes", "places"))
    count = manifest_of(path)["layout"]["node_count"] - len(nodes)
    by_rank = np.argsort(np.load(file)) if file.exists() else np.arange(count)
    return np.argsort(np.insert(by_rank, places, nodes))


def corrections_of(path):
    """In the order of labels."""
    return array_of(path, "d")[np.argsort(ranks_of(path))]


def records_of(path):
    """Each node's record, from the layer that `layers.npy` names."""
    folder, records = generation_of(path), {}
    layers = array_of(path, "layers")
    for file in folder.glob("*.mdb"):
        layer = 0 if file.name == "data.mdb" else int(file.stem.removeprefix("overlay-"))
        with lmdb.open(str(file), subdir=False, readonly=True, lock=False) as database:
            for key, record in database.begin().cursor():
                if layers is None or layers[int.from_bytes(key)] == layer:
                    records[int.from_bytes(key)] = record
    return records


def page_size_of(file):
    with lmdb.open(str(file), subdir=False, readonly=True, lock=False) as database:
        return database.stat()["psize"]


def page_sizes_of(path):
    """By the name of each LMDB file."""
    return {file.name: page_size_of(file) for file in generation_of(path).glob("*.mdb")}


def rewrite_manifest(path, **changes):
    document = manifest_of(path) | changes
    del document["checksum"]
    document["checksum"] = xxhash.xxh3_128_digest(msgpack.packb(document))
    (Path(path) / "manifest.msgpack").write_bytes(msgpack.packb(document))


def decode_record(node, record):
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
    body = record[:position]
    total = sum(
        (2 * i + 1) * int.from_bytes(body[8 * i : 8 * i + 8], "little") for i in range(position // 8 + 1)
    )
    total += 0x2545F4914F6CDD1D * ((node + 1) << 20 ^ position)
    assert record[position:] == (total % 2**64).to_bytes(8, "little")


def stored_probabilities(path):
    """h[step, source, target] in the order of labels."""
    layout = manifest_of(path)["layout"]
    stored = np.zeros((layout["last_step"] + 1, layout["node_count"], layout["node_count"]))
    stored[0] = np.eye(layout["node_count"])
    ranks = ranks_of(path)
    for node, record in records_of(path).items():
        for key, quanta in decode_record(node, record):
            step, target = divmod(key, 1 << layout["target_bits"])
            stored[step, ranks[node], ranks[target]] = quanta * layout["quantum"]
    return stored


def edges_of(index_path, index):
    """The directed edges of an index by label, each with the chance that a backward walk takes it."""
    rows = rows_of(index_path, "in", "neighbors")
    degrees = np.array(list(map(len, rows)))
    neighbors = np.concatenate(rows)
    weights = np.concatenate(rows_of(index_path, "in", "weights"))
    heads = np.repeat(np.arange(len(rows)), degrees)
    by_rank = list(index.nodes)  # removed nodes rank after these, and must have no edges
    labels = {node: by_rank[rank] for node, rank in enumerate(ranks_of(index_path)) if rank < len(index)}
    chances = weights if len(weights) else 1 / degrees[heads]
    return {(labels[u], labels[v]): p for u, v, p in zip(neighbors, heads, chances.tolist(), strict=True)}


def tags_of(index):
    """The labels that each tag has."""
    labels = index.nodes
    return {tag: set(labels.take(labels.tags.nodes(tag))) for tag in index.info.tags}
