import shutil
import struct

import numpy as np
import pytest
import scipy.sparse

import slingdb
from tests.graphs import random_edges
from tests.inspection import generation_of, manifest_of, page_size_of, page_sizes_of, rewrite_manifest
from tests.oracle import power_method
from tests.processes import run_python
from tests.storage.machines import with_page_size

CORE = 60
CORE_EDGES = sorted(
    {*map(tuple, random_edges(0, CORE, 200).tolist()), *((u, u + 1) for u in range(CORE - 1))}
)
# Islands make the base big enough that overlays are not folded into it.
EDGES = CORE_EDGES + [(u, u + 1) for u in range(1000, 201_000, 2)]
ADDED = [(3, 40), (50, 7)]
BUILD = "import sys, numpy, slingdb; slingdb.build(numpy.load(sys.argv[2]), sys.argv[1])"
UPDATE = "import sys, slingdb\nfor edge in {}: slingdb.update(sys.argv[1], add=[edge])"


def assert_right(path, core_edges):
    sources, targets = zip(*set(core_edges), strict=True)
    adjacency = scipy.sparse.csr_array((np.ones(len(sources)), (sources, targets)), (CORE, CORE))
    nodes = list(range(CORE))
    with slingdb.open(path) as index:
        exact = power_method(adjacency, index.info.c)
        without_kernels = [index.pair(0, v) for v in nodes]
        assert np.abs(without_kernels - exact[0]).max() <= index.info.eps
        assert np.abs(index.matrix(nodes, nodes) - exact).max() <= index.info.eps
    slingdb.verify(path)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """An index for each page size of the kernel that built it."""
    folder, paths = tmp_path_factory.mktemp("built"), {}
    np.save(folder / "edges.npy", EDGES)
    for size in (4096, 16384, 65536):
        paths[size] = folder / str(size)
        run_python(BUILD, paths[size], folder / "edges.npy", env=with_page_size(folder, size))
    return paths


@pytest.mark.slow
@pytest.mark.parametrize(("kernel", "stored"), [(4096, 4096), (16384, 16384), (65536, 32768)])
def test_a_build_is_right_with_any_page_size(built, kernel, stored):
    assert page_sizes_of(built[kernel]) == {"data.mdb": stored}
    assert manifest_of(built[kernel])["page_size"] == stored  # earlier releases go by it
    assert_right(built[kernel], CORE_EDGES)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("builder", "updater", "sizes"), [(4096, 65536, (4096, 32768)), (16384, 4096, (16384, 4096))]
)
def test_an_overlay_may_have_other_pages_than_its_base(built, tmp_path, builder, updater, sizes):
    path = shutil.copytree(built[builder], tmp_path / "index")
    run_python(UPDATE.format(ADDED[:1]), path, env=with_page_size(tmp_path, updater))
    assert page_sizes_of(path) == {"data.mdb": sizes[0], "overlay-1.mdb": sizes[1]}
    assert_right(path, CORE_EDGES + ADDED[:1])
    slingdb.update(path, add=ADDED[1:]).close()
    assert_right(path, CORE_EDGES + ADDED)


def test_a_wrong_page_size_in_the_manifest_is_ignored_and_mended(built, tmp_path):
    path = shutil.copytree(built[65536], tmp_path / "index")
    rewrite_manifest(path, page_size=65536)
    assert_right(path, CORE_EDGES)
    slingdb.update(path, add=ADDED).close()
    assert_right(path, CORE_EDGES + ADDED)
    assert manifest_of(path)["page_size"] == 32768


@pytest.mark.slow
def test_small_overlays_with_big_pages_do_not_pile_up(built, tmp_path):
    path = shutil.copytree(built[65536], tmp_path / "index")
    edges = [(u, u + 3) for u in range(1000, 1016, 4)]
    run_python(UPDATE.format(edges), path, env=with_page_size(tmp_path, 65536))
    assert page_sizes_of(path).keys() == {"data.mdb", "overlay-1.mdb"}


def scores_or_none(path, us, vs):
    """By the search without kernels and by the compiled one. None stands for a report of damage."""
    queries = (lambda index: list(map(index.pair, us, vs)), lambda index: index.pairs(us, vs).tolist())
    found = []
    for query in queries:
        with slingdb.open(path) as index:
            try:
                found.append(pytest.approx(query(index)))
            except slingdb.CorruptIndexError:
                found.append(None)
    return found


@pytest.mark.parametrize("pages", [[0], [1], [0, 1]])
def test_a_damaged_page_size_gives_the_right_answer_or_an_error(tmp_path, pages):
    us, vs = list(range(20)), list(range(20, 40))
    right = slingdb.build(CORE_EDGES, tmp_path).pairs(us, vs).tolist()
    file = generation_of(tmp_path) / "data.mdb"
    data, size = bytearray(file.read_bytes()), page_size_of(file)
    for wrong in (0, 1, 512, size // 2, size + 1, 2 * size, 65536, 2**31, 2**32 - 1):
        for page in pages:
            struct.pack_into("<I", data, page * size + 40, wrong)
        file.write_bytes(data)
        # The file has one transaction, which the second page describes.
        expected = None if 1 in pages else right
        assert scores_or_none(tmp_path, us, vs) == [expected, expected]
        with pytest.raises(slingdb.CorruptIndexError, match=r"data\.mdb"):
            slingdb.verify(tmp_path)
