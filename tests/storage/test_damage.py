import random
import shutil

import msgpack
import numpy as np
import pytest
import xxhash

import slingdb
from slingdb.query.pair import merge_pair, new_pair_scratch
from slingdb.query.plain_pair import plain_pair
from slingdb.storage.generation import open_generation
from slingdb.storage.manifest import read_manifest
from slingdb.storage.publishing import publish
from slingdb.storage.record_kernels import decode
from slingdb.storage.records import Packed
from slingdb.storage.seals import seal
from tests.graphs import random_edges
from tests.inspection import corrections_of, generation_of, manifest_of


def build_text_index(path, seed):
    rows = [(f"{seed}-{u}", f"{seed}-{v}", 1 + u + v) for u, v in random_edges(seed, 30, 60).tolist()]
    slingdb.build(rows, path, weight=True).close()
    return [path / "manifest.msgpack", *generation_of(path).iterdir()]


@pytest.mark.parametrize("fault", ["missing", "truncated", "emptied", "swapped"])
def test_open_names_the_file_that_is_wrong(tmp_path, fault):
    others = {file.name: file.read_bytes() for file in build_text_index(tmp_path / "other", 1)}
    for file in build_text_index(tmp_path / "index", 0):
        whole = file.read_bytes()
        file.unlink()
        if fault != "missing":
            swapped = others[file.name].ljust(len(whole))[-len(whole) :]
            file.write_bytes({"truncated": whole[:-1], "emptied": b"", "swapped": swapped}[fault])
        if fault != "swapped" or (swapped != whole and file.name != "manifest.msgpack"):
            with pytest.raises(slingdb.CorruptIndexError, match=file.name):
                slingdb.open(tmp_path / "index")
        file.write_bytes(whole)


def test_verify_finds_any_changed_byte(tmp_path):
    rng = random.Random(0)
    for file in build_text_index(tmp_path, 0):
        whole = file.read_bytes()
        places = range(len(whole))
        for at in places if file.name == "manifest.msgpack" else [0, len(whole) - 1, *rng.sample(places, 10)]:
            file.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << rng.randrange(8)]) + whole[at + 1 :])
            with pytest.raises(slingdb.CorruptIndexError, match=file.name):
                slingdb.verify(tmp_path)
        file.write_bytes(whole)
    assert slingdb.verify(tmp_path).files == 14


def test_verify_finds_wrong_corrections_behind_right_checksums(tmp_path):
    build_text_index(path := tmp_path / "index", 0)
    staging, corrections, manifest = tmp_path / "staging", corrections_of(path), read_manifest(path)
    shutil.copytree(generation_of(path), staging)
    corrections[3] -= 0.001
    (staging / "d.npy").write_bytes(
        (generation_of(path) / "d.npy").read_bytes()[:128] + corrections.tobytes()
    )
    publish(path, staging, manifest._replace(files=manifest.files | {"d.npy": seal(staging / "d.npy")}))
    with pytest.raises(slingdb.CorruptIndexError, match="the error bound does not hold"):
        slingdb.verify(path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "version 2.*Upgrade"),
        ({"byte_order": "big"}, "byte order"),
        ({"word_bits": 32}, "word"),
    ],
)
def test_an_index_from_elsewhere_is_refused(tmp_path, change, cause):
    build_text_index(tmp_path, 0)
    document = manifest_of(tmp_path) | change
    del document["checksum"]
    document["checksum"] = xxhash.xxh3_128_digest(msgpack.packb(document))
    (tmp_path / "manifest.msgpack").write_bytes(msgpack.packb(document))
    with pytest.raises(slingdb.CorruptIndexError, match=cause):
        slingdb.open(tmp_path)


def test_a_missing_index_is_named_and_not_created(tmp_path):
    (tmp_path / "file").touch()
    for name, cause in (("absent", "does not exist"), ("file", "is a file"), ("", "is not an index")):
        with pytest.raises(slingdb.IndexNotFoundError, match=cause):
            slingdb.open(tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_building_again_mends_a_damaged_index(tmp_path):
    slingdb.build([(0, 1), (0, 2)], tmp_path).close()
    for file in (generation_of(tmp_path) / "data.mdb", tmp_path / "manifest.msgpack"):
        file.write_bytes(b"damage")
        slingdb.build([(0, 1), (0, 2)], tmp_path, overwrite=True).close()
        assert slingdb.verify(tmp_path).residual < 1e-3


def test_no_record_takes_a_reader_out_of_bounds(tmp_path):
    build_text_index(tmp_path, 0)
    manifest, database, corrections, *_ = open_generation(tmp_path)
    rng, layout, refused = random.Random(0), manifest.layout, 0
    for _ in range(3000):
        record = bytearray(database.fetch_one(rng.randrange(5)))
        record[rng.randrange(rng.choice([6, len(record)]))] = rng.randrange(256)
        record = bytes(record[: rng.choice([None, None, rng.randrange(1, len(record))])])
        merge_pair(record, record, corrections, layout.target_bits, new_pair_scratch(manifest.longest_record))
        try:
            offsets, keys, _ = decode(
                Packed(np.frombuffer(record, np.uint8), np.array([0, len(record)])), layout
            )
            assert (keys[: offsets[1]] % (1 << layout.target_bits) < layout.node_count).all()
            plain_pair(record, record, corrections, layout)
        except slingdb.CorruptIndexError:
            refused += 1
    assert 1000 < refused < 3000
