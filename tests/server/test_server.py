import contextlib
import os
import random
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote_from_bytes

import pytest

import slingdb
from tests.graphs import random_edges, random_graph
from tests.inspection import generation_of
from tests.processes import COMMAND, run, wait_until
from tests.server.servers import serve, serving

ODD = "a&b=c d+é/%\n<b>"
EDGES = [(ODD if u == 5 else u, ODD if v == 5 else v) for u, v in random_edges(0, 40, 100).tolist()]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("served")
    slingdb.build(EDGES, path).warm()
    return path


@pytest.fixture(scope="module")
def server(path):
    with serve(path) as server:
        yield server


def test_each_route_answers_as_python_does(server, path):
    index = slingdb.open(path)
    assert server.host == "127.0.0.1"
    assert server.ask("/pair", u=ODD, v=1) == (200, {"score": pytest.approx(index.pair(ODD, 1), abs=1e-12)})
    assert server.ask("/pair", u=ODD, v=1, refine=True) == (200, {"score": index.pair(ODD, 1, refine=True)})
    assert server.ask("/explain", u=ODD, v=1, refine=True)[0] == 400
    many = {"us": [1, ODD] * 3000, "vs": ["2", 3] * 3000}
    assert server.ask("/pairs", many) == (200, {"scores": list(index.pairs(**many))})
    filters = {"among": [ODD, *range(6, 30)], "exclude": [7], "exclude_neighbors": True, "min_score": 0.01}
    for options in ({}, {"k": 3, "refine": True, **filters}):
        top = index.top_k(1, **options)
        assert server.ask("/top", node=1, **options) == (
            200,
            {"nodes": top.nodes, "scores": list(top.scores)},
        )
    assert server.ask("/source", node=1) == (
        200,
        {"nodes": list(index.nodes), "scores": list(index.source(1))},
    )
    assert server.ask("/explain", u=1, v=2, k=1)[1]["meetings"] == [index.explain(1, 2).meetings[0]._asdict()]
    facts = dict(vars(index.info))
    assert facts.pop("names") is None
    assert server.ask("/info") == (200, facts)
    assert server.ask("/healthz") == (200, {"status": "ok"})


def test_rankings_take_groups_long_lists_and_batches(server, path):
    index = slingdb.open(path)
    members = [1, ODD]
    weights = [1, 2.5]

    def document(top):
        assert top.nodes
        return {"nodes": top.nodes, "scores": list(top.scores)}

    long_list = list(range(6, 30)) * 1000
    for route, query, options in (
        ("/top", index.top_k, {"popularity": 0.5, "min_degree": 3, "k": 4}),
        ("/recommend", index.recommend, {"peers": 5, "exclude": [7], "k": 4}),
    ):
        forms = [
            ({"node": 9}, 9),
            ({"new_node": members, "weights": weights}, slingdb.NewNode(members, weights)),
        ]
        if route == "/top":
            forms.append(({"basket": members}, slingdb.Basket(members)))
        for form, u in forms:
            expected = (200, document(query(u, **options)))
            assert server.ask(route, **form, **options) == server.ask(route, form | options) == expected
        results = [document(query(u, among=long_list, **options)) for u in (9, ODD, 9)]
        body = {"nodes": [9, ODD, 9], "among": long_list} | options
        assert server.ask(route, body) == (200, {"results": results})
    assert server.ask("/source", basket=members)[1]["scores"] == list(index.source(slingdb.Basket(members)))


def test_a_matrix_is_as_in_python(server, path):
    index = slingdb.open(path)
    us = [1, ODD, 2] * 40
    vs = [3, 1] * 50
    assert server.ask("/matrix", {"us": us, "vs": vs}) == (200, {"scores": index.matrix(us, vs).tolist()})
    assert server.ask("/matrix", {"us": us[:3]}) == (200, {"scores": index.matrix(us[:3], us[:3]).tolist()})
    assert server.ask("/matrix", {"us": [1], "vs": []}) == (200, {"scores": [[]]})


def test_batches_can_mark_unknown_nodes(server, path):
    index = slingdb.open(path)
    allowed = {"allow_unknown": True}
    score = index.pairs([1], [2])[0]
    top = index.top_k(1)
    assert server.ask("/pairs", {"us": ["x", 1, 1, "x"], "vs": [1, 2, 99, 2]} | allowed) == (
        200,
        {"scores": [None, score, None, None], "unknown": ["x", 99]},
    )
    assert server.ask("/matrix", {"us": [1, "x"], "vs": ["\ud800", 2, 1]} | allowed) == (
        200,
        {"scores": [[None, pytest.approx(score), 1], [None] * 3], "unknown": ["x", "\ud800"]},
    )
    assert server.ask("/top", {"nodes": ["x", 1]} | allowed) == (
        200,
        {"results": [None, {"nodes": top.nodes, "scores": list(top.scores)}], "unknown": ["x"]},
    )
    assert server.ask("/matrix", {"us": ["x"]} | allowed) == (200, {"scores": [[None]], "unknown": ["x"]})
    assert server.ask("/pairs", {"us": [], "vs": []} | allowed) == (200, {"scores": [], "unknown": []})


def test_a_url_over_64_kb_is_refused_in_plain_text(server):
    with contextlib.closing(server.send("/top", node="x" * 66_000)) as connection:
        response = connection.getresponse()
        assert (response.status, response.headers.get_content_type()) == (400, "text/plain")


@pytest.mark.parametrize(
    ("target", "body", "status"),
    [
        ("/top", None, 400),
        ("/top?node=1&basket=2", None, 400),
        ("/top?node=1&weights=2", None, 400),
        ("/top?basket=1&weights=-2", None, 400),
        ("/top?node=1&popularity=inf", None, 400),
        ("/top?basket=nobody", None, 404),
        ("/recommend?node=1&peers=0", None, 400),
        ("/top?k=3", {"node": 1}, 400),
        ("/top", {"basket": []}, 400),
        ("/top", {"node": 1, "among": "12"}, 400),
        ("/top", {"node": 1, "k": True}, 400),
        ("/top", {"node": 1, "popularity": 10**400}, 400),
        ("/top", {"node": 1, "nodes": [1]}, 400),
        ("/recommend", {"nodes": [1] * 1001}, 413),
        ("/pair?u=1&v=nobody", None, 404),
        ("/nowhere", None, 404),
        ("/pair?u=1", None, 400),
        ("/pair?u=1&v=2&v=3", None, 400),
        ("/pair?u=1&v=%ff", None, 400),
        ("/top?node=1&k=-1", None, 400),
        ("/top?node=1&k=many", None, 400),
        ("/top?node=1&min_score=nan", None, 400),
        ("/top?node=1&excluded=2", None, 400),
        ("/top", {"node": "nobody", "allow_unknown": True}, 404),
        ("/top", {"nodes": [1, "nobody"]}, 404),
        ("/top", {"nodes": [1], "exclude": ["nobody"]}, 404),
        ("/matrix", {"vs": [1]}, 400),
        ("/matrix?us=1", {"us": [1]}, 400),
        ("/matrix", {"us": [1], "vs": ["nobody"]}, 404),
        ("/matrix", {"us": [1] * 1001}, 413),
        ("/pairs", {"us": ["nobody"], "vs": [], "allow_unknown": True}, 400),
        ("/pair?u=1&v=2", "{}", 405),
        ("/pairs", None, 405),
        ("/pairs", "not json", 400),
        ("/pairs", "[" * 100_000, 400),
        ("/pairs", {"us": [1], "vs": []}, 400),
        ("/pairs", {"us": [None], "vs": [[1]]}, 400),
        ("/pairs", {"us": ["\ud800"], "vs": [10**400]}, 404),
        ("/pairs", {"us": [1] * 100_001, "vs": [1] * 100_001}, 413),
        ("/pairs", " " * (4 * 2**20 + 1), 413),
    ],
    ids=lambda value: str(value)[:30],
)
def test_errors_are_json(server, target, body, status):
    answer = server.ask(target, body)
    assert (answer[0], list(answer[1])) == (status, ["error"])


def test_generated_requests_never_give_a_500(server):
    rng, values = (
        random.Random(0),
        [b"1", b"2", b"", b"-1", b"1e999", b"9" * 5000, b"true", b"\0", b"\xb2", "²".encode()],
    )
    paths = server.ask("/openapi.json")[1]["paths"]
    statuses = set()
    for _ in range(800):
        route = rng.choice(["/pair", "/top", "/source", "/explain"])
        names = [
            field["name"]
            for field in paths[route]["get"]["parameters"]
            if field["required"] or rng.random() < 0.2
        ]
        query = "&".join(f"{name}={quote_from_bytes(rng.choice(values + [b'1'] * 9))}" for name in names)
        statuses.add(server.ask(f"{route}?{query}")[0])
    assert statuses == {200, 400, 404}


def test_a_token_guards_every_route_but_the_probes(path):
    with serve(path, SLINGDB_TOKEN="secret") as server:
        server.wait_until_ready()
        for route in [
            "/openapi.json",
            "/pair?u=1&v=2",
            "/top?node=1",
            "/source?node=1",
            "/explain?u=1&v=2",
            "/info",
        ]:
            for offered, status in (
                ("", 401),
                ("Bearer wrong", 401),
                ("Bearer é", 401),
                ("Bearer secret", 200),
            ):
                assert server.ask(route, headers={"Authorization": offered})[0] == status
        assert server.ask("/pairs", {"us": [], "vs": []})[0] == 401
        assert server.ask("/matrix", {"us": []})[0] == server.ask("/metrics")[0] == 401
        assert server.ask("/healthz")[0] == 200


@pytest.mark.parametrize("token", ["", "secret"])
def test_binding_beyond_loopback_warns_unless_there_is_a_token(path, token):
    if not shutil.which("unshare") or run("unshare", "-rn", "true").returncode:
        pytest.skip("this user cannot make a network with nothing but loopback in it")
    command = ["unshare", "-rn", *COMMAND, "serve", path, "--host", "0.0.0.0"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, env=os.environ | {"SLINGDB_TOKEN": token}
    ) as process:
        first_line = process.stderr.readline()
        process.kill()
    assert first_line.startswith(b"Serving" if token else b"Warning")


def test_a_port_in_use_gives_one_message(server, path):
    result = run(*COMMAND, "serve", path, "--port", server.port)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "cannot listen" in result.stderr


def test_the_factory_serves_under_another_host(path):
    factory = [sys.executable, "-m", "uvicorn", "--factory", "slingdb.server:create_app", "--port", 0]
    with serving(*factory, "--no-access-log", SLINGDB_INDEX=str(path)) as server:
        assert server.ask("/pair", u=1, v=1) == (200, {"score": 1})


@pytest.mark.slow
def test_a_generation_that_does_not_open_is_passed_over(tmp_path):
    old, new = (slingdb.build(random_graph(seed), tmp_path / str(seed)).info.generation for seed in (0, 1))
    with serve(tmp_path / "0") as server:
        server.wait_until_ready()
        os.replace(generation_of(tmp_path / "1"), tmp_path / "aside")
        os.replace(tmp_path / "1" / "manifest.msgpack", tmp_path / "0" / "manifest.msgpack")
        server.log_line(f"Staying on {old}", new)
        assert (server.ask("/info")[1]["generation"], server.ask("/top", node=1)[0]) == (old, 200)
        os.replace(tmp_path / "aside", tmp_path / "0" / new)
        wait_until(lambda: server.ask("/info")[1]["generation"] == new)


@pytest.mark.slow
def test_slow_queries_hold_up_neither_quick_ones_nor_their_own_end_at_sigterm(slow_path):
    with serve(slow_path) as server, ThreadPoolExecutor(8) as pool:
        server.ask("/top", node=1)
        slow = [pool.submit(server.ask, "/top", node=node, refine=True) for node in range(8)]
        wait_until(lambda: any(query.done() for query in slow))
        assert server.ask("/pair", u=1, v=2)[0] == server.ask("/top", node=-1)[0] == 200
        assert not all(query.done() for query in slow)
        server.process.send_signal(signal.SIGTERM)
        assert [query.result()[0] for query in slow] == [200] * 8
        assert server.process.wait(60) == 0
