import contextlib
import json
import os
import re
import shutil
import signal
import sys

import psutil
import pytest

import slingdb
from slingdb.server.middleware import error_response
from slingdb.storage.checked_files import CheckedFiles
from slingdb.storage.manifest import read_manifest
from tests.graphs import ROOT, random_graph
from tests.inspection import generation_of, page_size_of
from tests.processes import COMMAND, run, wait_until
from tests.server.servers import flip_a_byte, on_one_core, serve, serving

TIME = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z"
ENDLESS = {"nodes": list(range(1000)), "refine": True}


@pytest.fixture
def path(tmp_path):
    slingdb.build(random_graph(0), tmp_path / "index").warm()
    return tmp_path / "index"


@pytest.mark.slow
def test_a_server_on_a_damaged_index_is_up_but_not_ready_until_it_is_rebuilt(path):
    flip_a_byte(generation_of(path) / "out_neighbors.npy")
    with serve(path) as server:
        server.log_line("not ready", "out_neighbors.npy is damaged")
        status, answer = server.ask("/readyz")
        assert (status, server.ask("/healthz")[0]) == (503, 200)
        assert "damaged" in answer["error"]
        assert str(path) not in answer["error"]
        slingdb.build(random_graph(0), path, overwrite=True).close()
        server.wait_until_ready()


@pytest.mark.slow
def test_damage_that_a_query_meets_ends_readiness_until_it_is_mended(path):
    records = generation_of(path) / "data.mdb"
    whole = records.read_bytes()
    with serve(path) as server, records.open("r+b", buffering=0) as file:
        server.wait_until_ready()
        meta_bytes = 2 * page_size_of(records)
        os.pwrite(file.fileno(), bytes(len(whole) - meta_bytes), meta_bytes)
        assert server.ask("/pair", u=1, v=2)[0] == server.ask("/readyz")[0] == 503
        server.log_line("Damage in")
        os.pwrite(file.fileno(), whole, 0)
        server.wait_until_ready()
        assert server.ask("/pair", u=1, v=2)[0] == 200


@pytest.mark.slow
def test_a_server_is_not_ready_while_it_compiles(path, tmp_path):
    with serve(path, NUMBA_CACHE_DIR=str(tmp_path / "empty"), SLINGDB_KERNELS="jit") as server:
        server.log_line("Compiling the kernels")
        assert server.ask("/readyz") == (503, {"error": "not ready: the index is loading"})
        assert server.ask("/pair", u=1, v=2)[0] == 200
        server.process.kill()


def test_a_file_that_was_checked_is_not_read_again_under_another_name(tmp_path):
    path = tmp_path / "index"
    slingdb.build(random_graph(0, 1000, 4000), path).close()
    shutil.copytree(path, tmp_path / "linked", copy_function=os.link)
    files = CheckedFiles()
    manifest = read_manifest(path)

    def bytes_read_for(folder):
        before = psutil.Process().io_counters().read_chars
        files.check(folder, manifest)
        return psutil.Process().io_counters().read_chars - before

    assert bytes_read_for(path) > 100 * bytes_read_for(tmp_path / "linked")
    flip_a_byte(generation_of(path) / "data.mdb")
    with pytest.raises(slingdb.CorruptIndexError):
        files.check(tmp_path / "linked", manifest)


@pytest.mark.slow
@pytest.mark.parametrize("log_format", ["text", "json"])
def test_the_access_log_keeps_users_text_as_text(path, log_format):
    with serve(path, "--access-log", "--log-format", log_format, SLINGDB_TOKEN="secret") as server:
        server.ask("/a%0A%1B[2Jb", headers={"Authorization": "Bearer secret"}, u=1)
        line = server.log_line("GET")
        server.process.terminate()
        rest = server.process.stderr.readlines()
    target = r"/a\n\x1b[2Jb?u=1"
    if log_format == "text":
        assert re.fullmatch(rf"{TIME} INFO \[\d+\] 127.0.0.1 GET {re.escape(target)} 404 [\d.]+ ms\n", line)
    else:
        assert json.loads(line).items() >= {"event": "request", "target": target, "status": 404}.items()
        assert all(re.fullmatch(TIME, json.loads(one)["time"]) for one in (line, *rest))
    assert "secret" not in "".join((line, *rest))


@pytest.mark.slow
def test_metrics_add_up_over_workers_and_workers_end_with_their_parent(path, tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    generation = generation_of(path).name
    with serve(path, "--workers", 2, TMPDIR=str(scratch)) as server:
        wait_until(lambda: server.samples("slingdb_ready") == {(): 2})
        assert server.samples("slingdb_generation") == {(generation,): 2}
        workers = [
            psutil.Process(int(re.search(r"\[(\d+)]", server.log_line("Now serving"))[1])) for _ in "ab"
        ]
        for idle in workers:
            idle.suspend()  # so the other one answers
            try:
                for number in range(5):
                    server.ask("/pair", u=1, v=2), server.ask("/top", node="x"), server.ask(f"/{number}")
            finally:
                idle.resume()
        errors = {("/top", "404"): 10, ("other", "404"): 10}
        wait_until(lambda: server.samples("slingdb_errors_total") == errors)
        assert server.samples("slingdb_requests_total")["/pair", "200"] == 10
        assert server.samples("slingdb_request_seconds_count")["/pair",] == 10
        workers[0].kill()
        server.log_line("Now serving")  # its replacement
        wait_until(lambda: server.samples("slingdb_generation") == {(generation,): 2})
        assert server.samples("slingdb_errors_total") == errors
        orphans = psutil.Process(server.process.pid).children()
        server.process.send_signal(signal.SIGKILL)
        try:
            wait_until(lambda: not server.is_listening(), 30)
            assert "Traceback" not in server.process.stderr.read()  # it ends when the last of them does
        finally:
            for orphan in orphans:
                with contextlib.suppress(psutil.NoSuchProcess):
                    orphan.kill()
    assert not os.listdir(scratch)


@pytest.mark.slow
def test_without_the_prometheus_client_only_metrics_fail(path):
    code = "import sys; sys.modules['prometheus_client'] = None; from slingdb.cli.main import main; main()"
    with serving(sys.executable, "-c", code, "serve", path, "--port", 0) as server:
        server.wait_until_ready()
        assert "slingdb[server]" in server.ask("/metrics")[1]["error"]


@pytest.mark.slow
def test_a_full_queue_refuses_and_abandoned_requests_give_way(slow_path):
    with on_one_core(), serve(slow_path, "--queue", 3, "--deadline", 0) as server:
        server.wait_until_ready()
        small = {"nodes": [1] * 400, "refine": True}  # parsed at once, so that they queue in this order
        held = [server.send("/top", small) for _ in range(4)]
        server.ask("/healthz")
        with contextlib.closing(server.send("/source", node=1)) as connection:
            response = connection.getresponse()
            assert (response.status, response.headers["Retry-After"]) == (503, "1")
            assert "queue is full" in json.load(response)["error"]
        assert server.ask("/pair", u=1, v=2)[0] == server.ask("/top", node=1)[0] == 200
        assert server.ask("/pair", u=1, v=2, refine=True)[0] == 503
        for connection in held:
            connection.close()
        wait_until(lambda: server.samples("slingdb_requests_total").get(("/top", "499")) == 4)
        assert server.ask("/source", node=1)[0] == 200


@pytest.mark.slow
def test_a_slow_query_meets_its_deadline_and_frees_its_thread(slow_path):
    with on_one_core(), serve(slow_path, "--deadline", 0.5, "--queue", 0) as server:
        server.wait_until_ready()
        status, answer = server.ask("/top", ENDLESS)
        assert (status, "deadline of 0.5 s" in answer["error"]) == (504, True)
        wait_until(lambda: server.ask("/source", node=-1)[0] == 200, 20)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flag", "value"), [("deadline", "nan"), ("deadline", -1), ("queue", -1), ("check-wait", -1)]
)
def test_a_bad_setting_gives_one_message(path, flag, value):
    result = run(*COMMAND, "serve", path, "--port", 0, "--workers", 2, f"--{flag}={value}")
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert f"{flag.replace('-', '_')} must be" in result.stderr


def test_an_unforeseen_error_is_json_and_hides_its_details():
    response = error_response(ZeroDivisionError("private"))
    assert (response.status_code, list(json.loads(response.body))) == (500, ["error"])
    assert b"private" not in response.body


def test_a_damaged_index_of_format_1_answers_nothing(tmp_path):
    path = shutil.copytree(ROOT / "tests" / "storage" / "version_1" / "plain", tmp_path / "index")
    u, v = slingdb.open(path).nodes[:2]
    file = generation_of(path) / "data.mdb"
    data = bytearray(file.read_bytes())
    data[-200] ^= 1
    file.write_bytes(data)
    with serve(path) as server:
        server.log_line("not ready", "data.mdb is damaged")
        assert server.ask("/pair", u=u, v=v)[0] == server.ask("/top", node=u)[0] == 503
