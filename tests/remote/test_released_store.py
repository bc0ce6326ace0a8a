"""A store that the release e05d419 wrote, with the answers that it gave. Never write it again.

That release built `store_1/index` and published it, then updated it with `keep=1` and published it again.
After each publish it pickled an `Index` that it had opened by the store's URL.
"""

import json
import pickle
import shutil

import numpy as np
import pytest

import slingdb
from tests.graphs import ROOT
from tests.inspection import contents

FOLDER = ROOT / "tests" / "remote" / "store_1"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())
PICKLED_URL = b"file:///tmp/slingdb-fixture-store"


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(FOLDER / "store", tmp_path / "store")


@pytest.fixture
def local(tmp_path):
    return shutil.copytree(FOLDER / "index", tmp_path / "index")


def unpickled(name, store):
    """The pickles are in protocol 0, which is text, so one URL can take the place of another."""
    return pickle.loads(
        (FOLDER / f"{name}.pickle").read_bytes().replace(PICKLED_URL, store.as_uri().encode())
    )


def assert_answers_as_recorded(index, name):
    expected = ANSWERS[name]
    nodes = expected["nodes"]
    assert index.info.generation == expected["generation"]
    assert list(index.nodes) == nodes
    assert index.names(nodes) == expected["names"]
    np.testing.assert_allclose(index.matrix(nodes, nodes), expected["scores"], rtol=0, atol=1e-11)
    assert index.top_k("item:tea", 1).nodes == ["item:jam"]
    fans = [f"user:{user}" for user, item in expected["edges"] if item == "tea"]
    assert index.in_neighbors("item:tea") == fans


def test_it_opens_by_url_and_is_left_as_it_was(store):
    assert_answers_as_recorded(slingdb.open(store.as_uri()), "published")
    assert slingdb.verify(store.as_uri()) == slingdb.verify(FOLDER / "index")
    assert contents(store) == contents(FOLDER / "store")


def test_it_opens_from_a_web_server(website):
    folder, port = website
    shutil.copytree(FOLDER / "store", folder / "released")
    assert_answers_as_recorded(slingdb.open(f"http://127.0.0.1:{port}/released"), "published")


@pytest.mark.parametrize("name", ANSWERS)
def test_a_pickled_index_finds_its_generation(store, name):
    assert_answers_as_recorded(unpickled(name, store), name)


def test_publishing_the_same_index_changes_nothing(store, local):
    slingdb.publish(local, store.as_uri())
    assert contents(store) == contents(FOLDER / "store")


def test_an_update_is_published_on_top_and_rolled_back(store, local):
    url = store.as_uri()
    updated = slingdb.update(local, [("eve", "mead")], tags={"drink": ["item:tea", "item:mead"]}, keep=2)
    slingdb.publish(local, url)
    slingdb.verify(url)
    index = slingdb.open(url)
    assert index.info.generation == updated.info.generation
    assert index.top_k("item:rum", tags=["drink"]).nodes == ["item:mead", "item:tea"]
    np.testing.assert_array_equal(index.source("item:mead"), updated.source("item:mead"))
    assert_answers_as_recorded(unpickled("published", store), "published")
    with pytest.raises(slingdb.IndexNotFoundError):
        unpickled("kept", store).top_k("item:tea")

    for name in ("published", "kept"):
        slingdb.rollback(local).close()
        slingdb.publish(local, url)
        slingdb.verify(url)
        assert_answers_as_recorded(slingdb.open(url), name)
