import contextlib
import json
import shutil
import threading

import pytest

import slingdb
from slingdb.remote.location import Location
from tests.graphs import random_edges
from tests.processes import wait_until
from tests.server.servers import serve


def fail(exchange):
    exchange.status = 503


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_it_is_ready_without_the_records_and_follows(place, big, updated, workers):
    size = place.publish(big).bytes
    place.proxy.reset()
    with serve(place.url, "--poll", 0.2, "--workers", workers) as server:
        wait_until(lambda: server.samples("slingdb_ready") == {(): workers})
        assert place.proxy.downloaded < 0.15 * size
        assert server.ask("/pair", u=3, v=4) == (200, {"score": slingdb.open(big).pair(3, 4)})
        assert server.samples("slingdb_fetches_total")[()] > 5
        assert 0 < server.samples("slingdb_fetched_bytes_total")[()] <= place.proxy.downloaded
        generation = place.publish(updated).generation
        wait_until(lambda: server.samples("slingdb_generation") == {(generation,): workers})
        assert server.ask("/top", node=9000)[1]["nodes"] == slingdb.open(updated).top_k(9000).nodes


@pytest.mark.slow
def test_a_slow_fetch_holds_up_no_cached_query(web, big):
    web.publish(big)
    is_released = threading.Event()
    with serve(web.url, "--poll", 1000) as server, contextlib.ExitStack() as stack:
        stack.callback(is_released.set)
        server.wait_until_ready()
        pair = server.ask("/pair", u=3, v=4)
        top = server.ask("/top", node=3)
        web.proxy.reset()
        web.proxy.before = lambda exchange: is_released.wait()
        labels = slingdb.open(big).nodes[2000:7000:500]
        waiting = [server.send("/top", node=node) for node in labels]
        waiting += [server.send("/pair", u=3, v=node) for node in labels]
        wait_until(lambda: len(web.proxy.requests) >= 10)
        assert server.ask("/pair", u=3, v=4) == pair
        assert server.ask("/top", node=3) == top
        is_released.set()
        for connection in waiting:
            with contextlib.closing(connection):
                assert connection.getresponse().status == 200


@pytest.mark.slow
def test_while_the_store_is_down_it_answers_from_what_it_has(web, big):
    web.publish(big)
    url = f"{web.url}?Signature=hunter2"
    with serve(url, "--poll", 0.2) as server:
        server.wait_until_ready()
        cached = server.ask("/pair", u=3, v=4)
        web.proxy.before = fail
        shown = server.log_line("Staying on")
        assert server.ask("/pair", u=3, v=4) == cached
        status, answer = server.ask("/pair", u=3, v=5000)
        assert (status, "127.0.0.1" in answer["error"]) == (503, False)
        shown += server.log_line("A query failed", web.url)
        assert server.ask("/readyz")[0] == 200
        assert server.samples("slingdb_fetch_failures_total")[()] >= 4
        assert "hunter2" not in shown + json.dumps([answer, server.ask("/info")])
    with serve(url) as restarted:
        restarted.wait_until_ready()
        assert restarted.ask("/pair", u=3, v=4) == cached
        web.proxy.before = None
        assert restarted.ask("/pair", u=3, v=5000)[0] == 200


@pytest.mark.slow
def test_wrong_bytes_fail_only_their_query(web, big):
    def spoil(exchange):
        exchange.reply = b"?" * len(exchange.reply)

    web.publish(big)
    with serve(web.url, "--poll", 1000) as server:
        server.wait_until_ready()
        web.proxy.after = spoil
        status, answer = server.ask("/pair", u=3, v=5000)
        assert (status, "objects/" in answer["error"]) == (503, False)
        server.log_line("Damage in", "objects/")
        web.proxy.after = None
        assert server.ask("/pair", u=3, v=5000)[0] == server.ask("/readyz")[0] == 200


@pytest.mark.slow
def test_with_fetch_all_no_query_needs_the_store(web, big, tmp_path):
    def hold_records(exchange):
        if len(exchange.reply) > 1 << 22:
            is_held.set()
            is_released.wait()

    def check_without_the_store(path):
        web.proxy.before = fail
        local = slingdb.open(path)
        for node in local.nodes[::200]:
            assert server.ask("/top", node=node)[1]["nodes"] == local.top_k(node).nodes
        assert server.samples("slingdb_local_bytes") == server.samples("slingdb_index_bytes")
        web.proxy.before = None

    is_held = threading.Event()
    is_released = threading.Event()
    old = web.publish(big)
    web.proxy.after = hold_records
    with serve(web.url, "--fetch-all", "--poll", 0.05) as server, contextlib.ExitStack() as stack:
        stack.callback(is_released.set)
        server.wait_until_ready()
        assert server.ask("/pair", u=3, v=4)[0] == 200
        assert 0 < server.samples("slingdb_local_bytes")[()] < 0.2 * old.bytes
        assert server.samples("slingdb_index_bytes")[()] > 0.9 * old.bytes
        is_released.set()
        wait_until(lambda: server.samples("slingdb_checked") == {(): 1})
        check_without_the_store(big)
        is_held.clear()
        is_released.clear()
        slingdb.build(random_edges(1, 8000, 20_000), tmp_path / "other").close()
        new = web.publish(tmp_path / "other")
        assert is_held.wait(60)
        assert server.ask("/info")[1]["generation"] == old.generation
        is_released.set()
        server.log_line("Now serving", new.generation)
        check_without_the_store(tmp_path / "other")


@pytest.mark.slow
def test_it_ignores_an_outdated_manifest_but_follows_a_store_that_starts_again(web, small):
    def serve_outdated(exchange):
        if exchange.path.endswith("manifest.msgpack"):
            exchange.reply = outdated
            looks.append(exchange)

    folder = Location(web.upload_url).local_path
    looks = []
    web.publish(small(5))
    outdated = (folder / "manifest.msgpack").read_bytes()
    web.publish(small(6))
    with serve(web.url, "--poll", 0.02) as server:
        server.wait_until_ready()
        web.proxy.after = serve_outdated
        wait_until(lambda: len(looks) > 3)
        assert server.ask("/info")[1]["nodes"] == 6
        web.proxy.after = None
        shutil.rmtree(folder)
        server.log_line("Now serving", web.publish(small(7)).generation)
