import contextlib
import json
import socket

import pytest

import slingdb
from tests.graphs import random_graph
from tests.processes import wait_until
from tests.server.servers import on_one_core, serve

OFFER = b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAEAAEAAAAIAAAAA\r\n"
BODY = b'{"us": [1, 2], "vs": [2, 2]}'
HEAD = b"POST /pairs HTTP/1.1\r\nHost: localhost\r\n" + OFFER
SIZED = HEAD + b"Content-Length: %d\r\n\r\n" % len(BODY) + BODY
CHUNKED = HEAD + b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n" % (len(BODY), BODY)
GET = b"GET /pair?u=2&v=2 HTTP/1.1\r\nHost: localhost\r\n" + OFFER + b"\r\n"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("served")
    slingdb.build(random_graph(0), path).warm()
    return path


@pytest.fixture(scope="module")
def server(path):
    with serve(path) as server:
        yield server


@contextlib.contextmanager
def connected(server):
    with socket.create_connection((server.host, server.port), 60) as client, client.makefile("rb") as answers:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        yield client, answers


def read_answer(answers):
    head = list(iter(lambda: answers.readline().strip(), b""))
    headers = dict(line.split(b": ") for line in head[1:])
    body = answers.read(int(headers.get(b"content-length", 0)))
    return int(head[0].split()[1]), json.loads(body or "null")


@pytest.mark.parametrize("piece", [1, 50, 10_000])
def test_an_offer_of_http_2_is_ignored_however_the_bytes_arrive(server, path, piece):
    scores = (200, {"scores": slingdb.open(path).pairs([1, 2], [2, 2]).tolist()})
    stream = SIZED + GET + CHUNKED + SIZED
    with connected(server) as (client, answers):
        for start in range(0, len(stream), piece):
            client.sendall(stream[start : start + piece])
        assert [read_answer(answers) for _ in range(4)] == [scores, (200, {"score": 1}), scores, scores]


def test_a_body_may_follow_an_offer_after_100_continue(server):
    with connected(server) as (client, answers):
        client.sendall(HEAD + b"Expect: 100-continue\r\nContent-Length: %d\r\n\r\n" % len(BODY))
        assert read_answer(answers) == (100, None)
        client.sendall(BODY)
        assert read_answer(answers)[1]["scores"][1] == 1


def test_every_post_refuses_a_query_string(server):
    paths = server.ask("/openapi.json")[1]["paths"]
    bodies = {"/pairs": BODY, "/matrix": BODY, "/top": {"node": 1}, "/recommend": {"node": 1}}
    assert {route for route in paths if "post" in paths[route]} == set(bodies)
    for route, body in bodies.items():
        assert server.ask(route, body)[0] == 200
        status, answer = server.ask(route, body, allow_unknown="true")
        assert (status, "query string" in answer["error"]) == (400, True)


def test_each_number_has_the_bounds_in_openapi_that_the_server_enforces(server):
    paths = server.ask("/openapi.json")[1]["paths"]
    needed = {"/top": {"node": 1}, "/recommend": {"node": 1}, "/explain": {"u": 1, "v": 2}}
    tried = set()
    for route, given in needed.items():
        for field in paths[route]["get"]["parameters"]:
            name = field["name"]
            schema = field["schema"]
            if schema["type"] in ("integer", "number"):
                tried.add(name)
                others = given | ({"popularity": 1} if name == "min_score" else {})
                highest = schema.get("maximum", 10**6)
                values = schema["minimum"] - 1, schema["minimum"], highest, highest + 1
                statuses = [server.ask(route, **others, **{name: value})[0] for value in values]
                assert statuses == [400, 200, 200, 400 if "maximum" in schema else 200], (route, name)
    assert tried >= {"k", "peers", "min_score", "popularity", "min_degree"}


@pytest.mark.slow
def test_bodies_have_the_limits_in_openapi_that_the_server_enforces(server):
    request_body = server.ask("/openapi.json")[1]["paths"]["/top"]["post"]["requestBody"]
    schema = request_body["content"]["application/json"]["schema"]
    fields = schema["properties"]

    def around(limit, step, body):
        return [server.ask("/top", body(value))[0] for value in (limit, limit + step)]

    assert schema["additionalProperties"] is False
    assert around(request_body["x-max-bytes"], 1, '{"node": 1}'.ljust) == [200, 413]
    assert around(fields["basket"]["minItems"], -1, lambda size: {"basket": [1] * size}) == [200, 400]
    least = fields["weights"]["items"]["minimum"]
    assert around(least, -1, lambda weight: {"basket": [1, 2], "weights": [1, weight]}) == [200, 400]
    most = schema["then"]["properties"]["min_score"]["maximum"]
    assert around(most, 0.5, lambda score: {"node": 1, "min_score": score}) == [200, 400]
    assert server.ask("/top", {"nodes": [1] * (fields["nodes"]["maxItems"] + 1)})[0] == 413


@pytest.mark.parametrize(
    "huge",
    [{"basket": list(range(5000))}, {"new_node": list(range(5000))}, {"node": 1, "among": [2] * 50_000}],
    ids=["basket", "new_node", "among"],
)
@pytest.mark.slow
def test_a_huge_list_waits_with_the_slow_queries_and_quick_ones_pass_it(slow_path, huge):
    with on_one_core(), serve(slow_path, "--deadline", 0, "--queue", 0) as server:
        server.wait_until_ready()
        with contextlib.closing(server.send("/top", {"nodes": [1] * 400, "refine": True})):
            server.ask("/healthz")  # by now it has the only thread for slow queries
            assert "queue is full" in server.ask("/top", huge)[1]["error"]
            assert server.ask("/top", basket=[1, 2])[0] == server.ask("/top", node=1)[0] == 200
        wait_until(lambda: server.ask("/top", huge)[0] == 200)
