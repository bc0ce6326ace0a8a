import contextlib
import json
import threading

import pytest

import slingdb
from tests.processes import wait_until
from tests.server.servers import serve


def fail(exchange):
    exchange.status = 503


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
        assert status == 503
        assert server.ask("/readyz")[0] == 200
        assert server.samples("slingdb_fetch_failures_total")[()] >= 4
        assert "hunter2" not in shown + json.dumps([answer, server.ask("/info")])
    with serve(url) as restarted:
        restarted.wait_until_ready()
        assert restarted.ask("/pair", u=3, v=4) == cached
        web.proxy.before = None
        assert restarted.ask("/pair", u=3, v=5000)[0] == 200


def test_wrong_bytes_fail_only_their_query(web, big):
    def spoil(exchange):
        exchange.reply = b"?" * len(exchange.reply)

    web.publish(big)
    with serve(web.url, "--poll", 1000) as server:
        server.wait_until_ready()
        web.proxy.after = spoil
        assert server.ask("/pair", u=3, v=5000)[0] == 503
        web.proxy.after = None
        assert server.ask("/pair", u=3, v=5000)[0] == server.ask("/readyz")[0] == 200
