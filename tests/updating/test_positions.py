"""`position`, `rebuild` and `wait`: what lets a feed and other writers share an index."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import slingdb
from slingdb.storage.publishing import claim
from slingdb.storage.writer_lock import Waiting
from tests.inspection import edges_of
from tests.processes import wait_until

LIKES = [("ann", "tea"), ("ann", "jam"), ("bob", "jam")]


@pytest.fixture
def path(tmp_path):
    slingdb.build(LIKES, tmp_path / "index", position="7", names={"tea": "Green tea"}).close()
    return tmp_path / "index"


def test_a_position_lasts_until_another_is_given(path, tmp_path):
    assert slingdb.open(path).info.format_version == 4  # an earlier release would drop it
    for change in ({"add": [("bob", "figs")]}, {"names": {"jam": "Jam"}}, {"rebuild": True}, {}):
        assert slingdb.update(path, **change).info.position == "7"
    for position in ("", '{"é": 1}', "x" * 4096):
        slingdb.update(path, [("cy", "tea")], position=position).close()
        assert slingdb.open(path).info.position == position
    assert slingdb.build(LIKES, path, overwrite=True).info.position is None
    assert slingdb.open(path).info.format_version == 2


def test_a_position_alone_is_kept_published_and_rolled_back(path, tmp_path):
    url = (tmp_path / "store").as_uri()
    slingdb.publish(path, url)
    assert slingdb.update(path, position="8", keep=2).info.last_update["records"] == 0
    slingdb.update(path, [("ann", "tea")], position="9", keep=2).close()
    slingdb.publish(path, url)
    assert slingdb.open(url, cache_dir=tmp_path / "cache").info.position == "9"
    assert [slingdb.rollback(path).info.position for _ in range(2)] == ["8", "7"]


@pytest.mark.parametrize(
    "wrong",
    [{"position": one} for one in (8, b"8", "é" * 2049, "\ud800")]
    + [{"wait": -1}, {"wait": "1"}, {"rebuild": "yes"}, {"add": [("cy",)], "position": "8"}],
)
def test_a_refused_update_leaves_the_position(wrong, path):
    with pytest.raises(slingdb.InputError):
        slingdb.update(path, **wrong)
    assert slingdb.open(path).info.position == "7"


def test_a_rebuild_gives_the_scores_of_a_build_and_closes_gaps(path, command):
    slingdb.update(path, [("cy", "tea"), ("cy", "figs")], remove_nodes=["ann"]).close()
    assert command("update", path, "--rebuild", "--wait", "1").status == 0
    index = slingdb.open(path)
    edges = [("bob", "jam"), ("cy", "tea"), ("cy", "figs")]
    assert set(edges_of(path, index)) == set(edges)
    assert index.info.last_update["rebuilt"]
    assert index.info.last_update["records"] == 5
    assert (index.names(["tea"]), index.info.position) == (["Green tea"], "7")
    assert index.source("tea") == pytest.approx(slingdb.build(edges).source("tea"))
    slingdb.verify(path)


def test_an_update_waits_as_long_as_it_is_told(path):
    with ThreadPoolExecutor() as pool:
        with claim(path, overwrite=True):
            started = time.monotonic()
            with pytest.raises(slingdb.ResourceError, match="--wait"):
                slingdb.update(path, [("cy", "ham")], wait=0.1)
            assert time.monotonic() - started >= 0.1
            waiter = pool.submit(slingdb.update, path, [("cy", "tea")], wait=float("inf"))
            wait_until((path / ".slingdb-queue").exists)
            assert not waiter.done()
        assert waiter.result().info.edges == 4
    assert not list(path.glob(".slingdb-*"))


@pytest.mark.parametrize("is_stream", [False, True])
def test_a_writer_that_comes_straight_back_starves_nobody(is_stream, path):
    stop = threading.Event()

    def hog():
        while not stop.is_set():
            with claim(path, overwrite=True, waiting=Waiting(lambda: True, is_stream)):
                time.sleep(0.05)

    with ThreadPoolExecutor() as pool:
        hogging = pool.submit(hog)
        try:
            for position in "123":
                wait_until((path / ".slingdb-lock").exists)
                slingdb.update(path, position=position, wait=20).close()
            if is_stream:  # a build has no `wait`, and needs none
                slingdb.build(LIKES, path, overwrite=True, position="3").close()
        finally:
            stop.set()
        hogging.result()
    assert slingdb.open(path).info.position == "3"
