import contextlib
import os
import random
import shutil

import numpy as np
import pytest

import slingdb
from slingdb.storage.checksums import append_checksum
from slingdb.storage.generation import open_generation
from slingdb.storage.lookup import locate
from slingdb.storage.manifest import read_manifest
from slingdb.storage.publishing import publish
from slingdb.storage.record_kernels import pack
from tests.graphs import ROOT, random_edges
from tests.inspection import generation_of, page_size_of, records_of, rewrite_manifest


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


@pytest.mark.slow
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
    assert slingdb.verify(tmp_path).files == len(list(generation_of(tmp_path).iterdir())) + 1


def test_verify_finds_wrong_corrections_behind_right_checksums(tmp_path):
    build_text_index(path := tmp_path / "index", 0)
    staging, corrections, manifest = (
        tmp_path / "staging",
        np.load(generation_of(path) / "d.npy"),
        read_manifest(path),
    )
    shutil.copytree(generation_of(path), staging)
    corrections[3] -= 0.001
    (staging / "d.npy").write_bytes(
        (generation_of(path) / "d.npy").read_bytes()[:128] + corrections.tobytes()
    )
    publish(
        path, staging, manifest._replace(files=manifest.files | {"d.npy": append_checksum(staging / "d.npy")})
    )
    with pytest.raises(slingdb.CorruptIndexError, match="the error bound does not hold"):
        slingdb.verify(path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 5}, "version 5.*Upgrade"),
        ({"byte_order": "big"}, "byte order"),
        ({"word_bits": 32}, "word"),
    ],
)
def test_an_index_from_elsewhere_is_refused(tmp_path, change, cause):
    build_text_index(tmp_path, 0)
    rewrite_manifest(tmp_path, **change)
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


def answers(path, us):
    """What each kind of query gives, or None where it reports damage."""

    def attempt(query, *arguments):
        with contextlib.suppress(slingdb.CorruptIndexError):
            return repr(query(*arguments))

    try:
        index = slingdb.open(path)
    except slingdb.CorruptIndexError:
        return []
    found = [attempt(index.pair, u, us[0]) for u in us]  # without kernels
    found += [attempt(lambda u=u: index.pairs([u], us[:1]).tolist()) for u in us]
    return found + [attempt(query, u) for u in us[:3] for query in (index.top_k, index.recommend)]


@contextlib.contextmanager
def changed_byte(file, at, mask):
    def flip():
        with file.open("r+b") as opened:
            os.pwrite(opened.fileno(), bytes([os.pread(opened.fileno(), 1, at)[0] ^ mask]), at)

    flip()
    yield
    flip()


def places(rng, file, count):
    """Half of those in an LMDB file are in a page's header and pointers, or in its last items."""
    size = file.stat().st_size
    page = page_size_of(file) if file.suffix == ".mdb" else 1
    for _ in range(count):
        near_an_edge = (rng.randrange(size) // page * page + rng.randrange(-24, 48)) % size
        yield near_an_edge if file.suffix == ".mdb" and rng.random() < 0.5 else rng.randrange(size)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["built", "updated", "version 1"])
def test_a_changed_byte_gives_the_right_answer_or_an_error(tmp_path, kind):
    path, rng = tmp_path / "index", random.Random(0)
    if kind == "version 1":
        shutil.copytree(ROOT / "tests/storage/version_1/weighted_text", path)
    else:
        islands = [(f"{u // 2}", f"{u}", 1) for u in range(3000)]  # they keep an overlay from being folded
        rows = [(f"-{u}", f"-{v}", 1 + u + v) for u, v in random_edges(0, 60, 200).tolist()]
        slingdb.build(rows + islands * (kind == "updated"), path, weight=True, eps=0.003).close()
    if kind == "updated":
        slingdb.update(path, add=[("-1", "-new", 2)]).close()
        assert {"overlay-1.mdb", "patch.bin"} <= {file.name for file in generation_of(path).iterdir()}
    us = slingdb.open(path).nodes[:20]
    right, refused = answers(path, us), 0
    assert None not in right
    for file in sorted(generation_of(path).iterdir()):
        for at in places(rng, file, 300 if file.suffix == ".mdb" else 6):
            with changed_byte(file, at, rng.randrange(1, 256)):
                found = answers(path, us)
            refused += not found or None in found
            if kind != "version 1" or file.suffix != ".mdb":  # its records have no checksums
                assert all(one in (None, other) for one, other in zip(found, right, strict=False)), (file, at)
    assert refused > 60


@pytest.mark.parametrize("leaf", [0, -1])
def test_a_bad_page_fails_only_the_queries_that_need_it(tmp_path, leaf):
    index = slingdb.build(random_edges(0, 300, 900), tmp_path)
    us = list(index.nodes)
    right = index.pairs(us, us[::-1]).tolist()
    file = generation_of(tmp_path) / "data.mdb"
    data, page = file.read_bytes(), page_size_of(file)
    leaves = [at for at in range(0, len(data) - page, page) if data[at + 10] == 2]
    with changed_byte(file, leaves[leaf] + 10, 0x40):
        index, failed = slingdb.open(tmp_path), 0
        for u, v, score in zip(us * 2, us[::-1] * 2, right * 2, strict=True):
            try:
                assert index.pairs([u], [v]).tolist() == [score]
            except slingdb.CorruptIndexError:
                failed += 1
    assert 0 < failed < len(us) / 3


@pytest.mark.parametrize("eps", [0.5, 0.01, 0.0005])  # many records a page, a few, and many pages a record
def test_our_search_finds_what_lmdb_finds(tmp_path, eps):
    slingdb.build(random_edges(0, 2000 if eps > 0.001 else 200, 3000), tmp_path, eps=eps).close()
    generation, expected = open_generation(tmp_path), records_of(tmp_path)
    data, offsets = pack(locate(generation.records, np.arange(len(expected))))
    for node, record in expected.items():
        assert data[offsets[node] : offsets[node + 1]].tobytes() == record
        assert len(generation.records.read(node)[0]) == int.from_bytes(record[:4], "little")
