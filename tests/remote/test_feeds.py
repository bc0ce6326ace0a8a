"""`update --publish`, and servers that follow a feed through a store."""

import contextlib
import json
import shutil
import subprocess
from pathlib import Path

import pytest

import slingdb
from tests.graphs import ROOT
from tests.processes import COMMAND, wait_until
from tests.server.servers import serve
from tools.robustness.trials import content_of, plain


def fail(exchange):
    exchange.status = 503


def fail_writes(exchange):
    if exchange.method == "PUT":
        fail(exchange)


@pytest.fixture
def path(big, tmp_path):
    return shutil.copytree(big, tmp_path / "index")


@contextlib.contextmanager
def streaming(path, url):
    command = [*COMMAND, "update", path, "--add", "-", "--every", "0", "--publish", url, "--json"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*command, "--no-header", "--no-progress"], text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def send(stream, source, target):
    print(source, target, file=stream.stdin, flush=True)


def next_generation(stream):
    return json.loads(stream.stdout.readline())["generation"]


RELEASED = sorted(path.parent for path in (ROOT / "tests" / "storage").glob("version_*/*/manifest.msgpack"))


@pytest.mark.parametrize("released", RELEASED, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_store_of_any_format_takes_an_update(released, tmp_path, command):
    path = shutil.copytree(released, tmp_path / "index")
    url = (tmp_path / "store").as_uri()
    slingdb.publish(path, url)
    assert command("update", path, "--publish", url).status == 0
    assert content_of(slingdb.open(url)) == content_of(slingdb.open(path))
    assert slingdb.verify(url) == slingdb.verify(path)


def test_an_update_is_published_or_says_what_is_left_to_do(s3, small, command):
    path = small(5)
    Path("more.txt").write_text("0 5\n")
    update = ["update", path, "--add", "more.txt", "--publish"]
    assert "bucket does not exist" in command(*update, "s3://no-such-bucket/graph").err
    assert len(slingdb.open(path)) == 5
    s3.proxy.before = fail_writes
    failure = command(*update, s3.url)
    assert (failure.status, "do not repeat them" in failure.err, len(slingdb.open(path))) == (1, True, 6)
    s3.proxy.before = None
    assert command(*update, s3.url).status == 0
    assert s3.open().top_k(1).nodes == [2, 3, 4, 5]


def test_a_stream_makes_few_requests_waits_for_the_store_and_tidies_up(s3, bucket, path):
    with streaming(path, s3.url) as stream:
        send(stream, 7000, 9000)
        next_generation(stream)
        s3.proxy.reset()
        send(stream, 7000, 9001)
        assert next_generation(stream) == slingdb.open(path).info.generation
        assert [method for method, _ in s3.proxy.requests if method != "PUT"] == ["GET"]
        assert s3.proxy.uploaded < 0.02 * slingdb.open(path).info.bytes
        s3.proxy.before = fail
        send(stream, 7000, 9002)
        assert "which is down" in stream.stderr.readline()
        s3.proxy.before = None
        assert next_generation(stream) == s3.open().info.generation
        stream.stdin.close()
        assert stream.wait(60) == 0
    count = len(bucket.find(s3.url))
    s3.publish(path)
    assert len(bucket.find(s3.url)) == count
    assert s3.verify() == slingdb.verify(path)


@pytest.mark.slow
def test_a_server_follows_a_feed_with_small_fetches_and_a_cache_that_does_not_grow(web, path, cache):
    size = web.publish(path).bytes
    with serve(web.url, "--poll", 0.02) as server, streaming(path, web.upload_url) as stream:
        server.wait_until_ready()
        fetched = []
        for new in range(9000, 9030):
            web.proxy.reset()
            send(stream, 7000 + new % 3, new)
            server.log_line("Now serving", next_generation(stream))
            fetched.append(web.proxy.downloaded)
            if new == 9010:
                shutil.rmtree(cache)
            expected = slingdb.open(path).top_k(new)
            assert server.ask("/top", node=new)[1] == {
                "nodes": expected.nodes,
                "scores": list(expected.scores),
            }
        assert len(expected.nodes) > 5
        assert sorted(fetched)[15] < 0.02 * size
        wait_until(lambda: len(list(cache.glob("*/generation-*"))) == 1, 10)
        assert len(list(cache.glob("*/*"))) < 3 * len(list(path.glob("generation-*/*")))
    remote = web.open()
    local = slingdb.open(path)
    assert plain([remote.source(node) for node in (9029, 7000)]) == plain(
        [local.source(9029), local.source(7000)]
    )
