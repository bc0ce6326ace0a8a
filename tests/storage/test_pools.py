import multiprocessing
import pickle
import shutil

import pytest

import slingdb
from tests.graphs import random_graph
from tests.inspection import generation_of


def in_pool(method, function, *arguments):
    with multiprocessing.get_context(method).Pool(1) as pool:
        return pool.apply_async(function, arguments).get(60)


@pytest.fixture
def index(tmp_path):
    return slingdb.build([("ann", "tea"), ("ann", "jam")], tmp_path / "index")


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_pool_reports_an_index_that_was_updated(index, tmp_path, method):
    slingdb.update(tmp_path / "index", add=[("bob", "jam")])
    with pytest.raises(slingdb.IndexNotFoundError, match="rebuilt or updated"):
        in_pool(method, index.pair, "tea", "jam")


def test_a_pool_gives_the_old_answers_from_a_kept_generation(index, tmp_path):
    updated = slingdb.update(tmp_path / "index", add=[("bob", "jam")], keep=1)
    assert in_pool("fork", updated.pair, "tea", "jam") == pytest.approx(0.3, abs=0.01)
    assert in_pool("fork", index.pair, "tea", "jam") == pytest.approx(0.6, abs=0.01)


def test_a_pool_reports_an_index_that_was_damaged_or_deleted(index, tmp_path):
    (generation_of(tmp_path / "index") / "d.npy").unlink()
    with pytest.raises(slingdb.CorruptIndexError, match="is missing"):
        in_pool("fork", index.pair, "tea", "jam")
    shutil.rmtree(tmp_path / "index")
    with pytest.raises(slingdb.IndexNotFoundError):
        in_pool("fork", len, index)


def test_every_use_of_a_lost_index_gives_the_reason(index, tmp_path):
    slingdb.build(random_graph(0), tmp_path / "index", overwrite=True)
    lost = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(index))))
    for use in (len, slingdb.Index.warm, lambda x: x.info, lambda x: x.top_k("tea"), lambda x: "tea" in x):
        with pytest.raises(slingdb.IndexNotFoundError, match="Open it again"):
            use(lost)
    assert "cannot be opened" in repr(lost)
    lost.close()
