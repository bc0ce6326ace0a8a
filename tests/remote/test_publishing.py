import logging
import shutil

import pytest

import slingdb
from tests.server.servers import flip_a_byte
from tools.robustness.publishing import Trials


def is_commit(exchange):
    return exchange.method == "PUT" and exchange.path.endswith("manifest.msgpack")


def test_an_update_does_not_send_the_records_again(s3, big, updated):
    size = s3.publish(big).bytes
    assert s3.proxy.uploaded > 0.9 * size
    assert [path for method, path in s3.proxy.requests if method == "PUT"][-1].endswith("manifest.msgpack")
    s3.proxy.reset()
    s3.publish(updated)
    assert s3.proxy.uploaded < 0.1 * size
    s3.proxy.reset()
    s3.publish(updated)
    assert {method for method, _ in s3.proxy.requests} == {"GET"}


def test_a_publish_resumes_within_a_file(s3, big, small):
    def fail_second_parts(exchange):
        if exchange.method == "PUT" and exchange.path.endswith("-1"):
            exchange.status = 500

    s3.publish(small(5))
    s3.proxy.before = fail_second_parts
    with pytest.raises(slingdb.ResourceError, match="500"):
        s3.publish(big)
    assert len(s3.open()) == 5
    s3.proxy.before = None
    s3.proxy.reset()
    size = s3.publish(big).bytes
    assert s3.proxy.uploaded < size - 2**23
    assert s3.verify() == slingdb.verify(big)


def test_kept_generations_serve_their_readers(place, small):
    place.publish(small(5))
    oldest = place.open()
    place.publish(small(6))
    older = place.open()
    place.publish(small(7))
    assert older.top_k(1).nodes == [2, 3, 4, 5]
    with pytest.raises(slingdb.IndexNotFoundError, match=r"was deleted.*--keep"):
        oldest.top_k(1)
    place.publish(small(5))
    assert oldest.top_k(1).nodes == [2, 3, 4]


def test_a_reader_that_finds_one_file_again_is_told_of_those_that_stay_deleted(place, small, tmp_path):
    names = {1: "One"}
    slingdb.build([(0, 1), (0, 2)], tmp_path / "first", names=names).close()
    slingdb.build([(0, 1), (1, 2)], tmp_path / "same_names", names=names).close()
    place.publish(tmp_path / "first")
    index = place.open()
    assert index.pair(1, 2) > 0
    place.publish(small(6), keep=0)
    place.publish(tmp_path / "same_names", keep=0)
    assert index.names([1]) == ["One"]
    with pytest.raises(slingdb.IndexNotFoundError, match="was deleted"):
        index.top_k(1)


def test_only_our_own_objects_are_deleted(s3, bucket, small):
    theirs = ["notes.txt", "objects/1-notes.txt", f"objects/old/1-{'0' * 32}-0", "generation-x/data.mdb"]
    for name in theirs:
        bucket.pipe_file(f"{s3.url}/{name}", b"mine")
    s3.publish(small(5))
    count = len(bucket.find(s3.url))
    s3.publish(small(6), keep=0)
    assert len(bucket.find(s3.url)) == count
    assert [bucket.cat_file(f"{s3.url}/{name}") for name in theirs] == [b"mine"] * 4


def test_the_later_of_two_publishers_is_told(s3, minio, small):
    def overtake(exchange):
        if is_commit(exchange):
            direct = s3.options | {"endpoint_url": f"http://127.0.0.1:{minio}"}
            slingdb.publish(next(rivals), s3.url, storage_options=direct, keep=0)

    rivals = iter([small(6), small(7)])
    s3.proxy.before = overtake
    for nodes in (6, 7):  # where there was no index, and then where there was one
        with pytest.raises(slingdb.ResourceError, match="someone else published"):
            s3.publish(small(5))
        assert len(s3.open()) == nodes
        s3.verify()


def test_a_commit_whose_reply_is_lost_has_succeeded(s3, small):
    def drop(exchange):
        exchange.is_dropped = is_commit(exchange) and exchange.status == 200

    s3.proxy.after = drop
    s3.publish(small(5))
    assert len(s3.open()) == 5


@pytest.mark.parametrize("status", [200, 501])
def test_a_store_without_conditions_is_reported(s3, small, caplog, monkeypatch, status):
    def answer(exchange):
        if {"if-match", "if-none-match"} & exchange.headers.keys():
            exchange.status = status

    monkeypatch.setattr(logging.getLogger("slingdb"), "propagate", True)
    s3.publish(small(5))
    assert not caplog.text
    s3.proxy.before = answer
    s3.publish(small(6))
    assert "cannot write on a condition" in caplog.text
    assert len(s3.open()) == 6


def test_a_lost_object_is_named_and_sent_again(s3, bucket, small):
    s3.publish(small(5))
    s3.verify()
    for lost in bucket.find(f"{s3.url}/objects"):
        bucket.rm_file(lost)
        with pytest.raises(slingdb.CorruptIndexError, match=f"{lost} is missing"):
            s3.verify()
        s3.publish(small(5))
    s3.verify()


def test_a_damaged_index_is_not_published(s3, big, tmp_path):
    copy = shutil.copytree(big, tmp_path / "copy")
    flip_a_byte(next(copy.glob("*/data.mdb")))
    with pytest.raises(slingdb.CorruptIndexError):
        s3.publish(copy)
    assert {method for method, _ in s3.proxy.requests} <= {"GET", "HEAD"}


def test_a_file_that_the_store_has_is_not_read(s3, big, updated, tmp_path):
    s3.publish(big)
    copy = shutil.copytree(updated, tmp_path / "copy")
    flip_a_byte(next(copy.glob("*/data.mdb")))
    s3.publish(copy)
    assert s3.verify() == slingdb.verify(updated)


def test_wrong_destinations(web, small, tmp_path):
    with pytest.raises(slingdb.InputError, match="a web server is only read"):
        slingdb.publish(small(5), web.url)
    with pytest.raises(slingdb.InputError, match="such as s3://"):
        slingdb.publish(small(5), "folder")
    with pytest.raises(slingdb.InputError, match="Protocol not known"):
        slingdb.publish(small(5), "nothing://at/all")
    with pytest.raises(slingdb.IndexExistsError, match="own folder"):
        slingdb.publish(small(5), small(6).as_uri())
    slingdb.publish(small(5), (tmp_path / "store").as_uri())
    with pytest.raises(slingdb.IndexNotFoundError, match="as file://"):
        slingdb.open(tmp_path / "store")


def test_kills_and_races_lose_no_index(s3, tmp_path):
    trials = Trials(s3.proxy, tmp_path, s3.url)
    assert trials.kills(3).failures == trials.races(2).failures == 0


@pytest.mark.parametrize("nodes", [5, 8])
def test_a_publish_after_the_manifest_was_deleted_leaves_nothing_behind(s3, bucket, small, nodes):
    for earlier in (7, 6, 5):
        s3.publish(small(earlier))
    bucket.rm_file(f"{s3.url}/manifest.msgpack")
    s3.publish(small(nodes))
    slingdb.publish(small(nodes), f"{s3.url}-fresh", storage_options=s3.options)
    assert len(bucket.find(s3.url)) == len(bucket.find(f"{s3.url}-fresh"))
    assert s3.verify() == slingdb.verify(small(nodes))
