"""The wheel with `configs/serving.txt`, run by a user without rights or a home, on a read-only root."""

import json
import os
import re
import shutil
import subprocess
import tempfile

import pytest

import slingdb
from tests.graphs import ROOT, random_edges
from tests.packaging.installs import LOCKED_DOWN, can_lock_down, check, install_for_serving, megabytes_of
from tests.processes import COMMAND, run, wait_until
from tests.server.servers import serving
from tools.stores import servers

pytestmark = pytest.mark.slow

QUERIES = """
import pickle, sys, slingdb
index = pickle.loads(pickle.dumps(slingdb.open(sys.argv[1])))
index.warm()
u, v = "film:1", "film:2"
print(index.pair(u, v), index.pair(u, v, refine=True), index.pairs([u], [v]), index.matrix([u], [v]))
print(index.top_k(u, popularity=0.25), index.top_k(slingdb.Basket([u, v]), refine=True))
print(index.source(u).sum(), index.recommend("user:1"), index.recommend(slingdb.NewNode([u]), method="ridge"))
print(index.explain(u, v).to_svg(), index.find("film 12"), list(index.similar_pairs(2))[0].scores.sum())
print(list(index.recommendations(2))[0].scores.sum(), slingdb.verify(sys.argv[1]))
"""
COMMANDS = [
    "info",
    "verify",
    "pair film:1 film:2",
    "top film:1 --popularity 0.25",
    "recommend user:1",
    "source film:1",
    "explain film:1 film:2",
    "export - -k 2",
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """An index with sides and names that has been updated."""
    path = tmp_path_factory.mktemp("films") / "index"
    names = {f"film:{number}": f"Film {number}" for number in range(20)}
    slingdb.build(random_edges(0, 800, 4000), path, bipartite=("user", "film"), names=names).close()
    slingdb.update(path, [(1, 900)]).close()
    return path


@pytest.fixture(scope="module")
def python(wheel, tmp_path_factory):
    if not can_lock_down():
        pytest.skip("this needs unshare and user namespaces")
    return install_for_serving(wheel, tmp_path_factory.mktemp("serving"))


def test_it_is_small_and_lacks_the_heavy_packages(python):
    assert megabytes_of(python) <= 100
    for package in ("lmdb", "numba", "pyarrow", "tqdm"):
        assert "No module named" in run(python, "-c", f"import {package}").stderr


def test_the_user_has_no_home_and_cannot_write(python, tmp_path):
    code = "import os, sys; print(os.getuid(), os.path.expanduser('~'), os.access(sys.argv[1], os.W_OK))"
    assert check(*LOCKED_DOWN, python, "-c", code, tmp_path).stdout == "54321 ~ False\n"


def test_queries_answer_as_in_a_full_install(python, path):
    assert (
        check(*LOCKED_DOWN, python, "-c", QUERIES, path).stdout
        == check(COMMAND[0], "-c", QUERIES, path).stdout
    )
    for line in COMMANDS:
        name, *rest = line.split()
        small = check(*LOCKED_DOWN, python.with_name("slingdb"), name, path, *rest)
        assert small.stdout == check(*COMMAND, name, path, *rest).stdout != "", line
    assert "compiled ahead of time" in check(*LOCKED_DOWN, python.with_name("slingdb"), "warm").stderr


def test_verify_on_a_terminal_does_without_a_progress_bar(python, path):
    ours, theirs = os.openpty()
    with open(ours), open(theirs):
        assert subprocess.run([python.with_name("slingdb"), "verify", path], stderr=theirs).returncode == 0


def test_workers_serve_and_share_their_metrics(python, path):
    command = [*LOCKED_DOWN, python.with_name("slingdb"), "serve", path, "--port", 0, "--workers", 2]
    with serving(*command) as server:
        wait_until(lambda: server.samples("slingdb_ready") == {(): 2})
        status, answer = server.ask("/top", node="film:1")
        assert (status, answer["nodes"]) == (200, slingdb.open(path).top_k("film:1").nodes)


@pytest.mark.parametrize(
    "line",
    [
        "build {edges} {new}",
        "build {edges} --dry-run",
        "update {index} --add {edges}",
        "export {index} {new}.parquet -k 2",
    ],
)
def test_a_command_that_needs_more_names_the_cure(python, path, tmp_path, line):
    (tmp_path / "edges.txt").write_text("1 2\n")
    words = line.format(edges=tmp_path / "edges.txt", new=tmp_path / "new", index=path).split()
    result = run(python.with_name("slingdb"), *words)
    assert result.returncode == 1
    assert re.fullmatch(r"slingdb: error: .* is missing\)\. .* pip install .*\n", result.stderr)
    assert os.listdir(tmp_path) == ["edges.txt"]


@pytest.mark.parametrize(
    "call",
    [
        "slingdb.build([(1, 2)])",
        "slingdb.estimate([(1, 2)])",
        "slingdb.update(path, [(1, 2)])",
        "slingdb.open(path).top_k('film:1').to_pandas()",
        "slingdb.open(path).neighbor_graph()",
        "slingdb.open('s3://bucket/name')",
    ],
)
def test_a_call_that_needs_more_raises_missing_extra(python, path, call):
    result = run(*LOCKED_DOWN, python, "-c", f"import slingdb; path = {str(path)!r}; {call}")
    assert re.match(r"slingdb\.errors\.MissingExtraError: .*pip install", result.stderr.splitlines()[-1])


@pytest.mark.skipif(
    not shutil.which("qemu-x86_64") or os.uname().machine != "x86_64", reason="this needs qemu-x86_64"
)
@pytest.mark.parametrize("line", ["top {index} film:1", "warm", "verify {index}", "serve {index} --port 0"])
def test_an_older_processor_is_told_the_cure(python, path, line):
    emulated = ["qemu-x86_64", "-cpu", "Haswell,-movbe", python, "-m", "slingdb"]
    result = run(*emulated, *line.format(index=path).split(), cwd=path, timeout=60)
    assert result.returncode == 1
    assert "this processor lacks MOVBE" in result.stderr
    assert "pip install" in result.stderr
    assert "Traceback" not in result.stderr


@pytest.mark.skipif(not shutil.which("minio"), reason="minio is not on PATH")
def test_the_manuals_handler_answers_from_s3(python, wheel, path, tmp_path):
    with_s3 = install_for_serving(wheel, tmp_path / "environment", "s3fs")
    assert megabytes_of(with_s3) <= 140
    [handler] = re.findall(r"```py\n(.*?)```", (ROOT / "docs" / "installing.md").read_text(), re.DOTALL)
    code = handler + "import json; print(json.dumps(handler({'node': 'film:1', 'k': 3}, None)))"
    url = f"s3://{servers.BUCKET}/films"
    with servers.minio(tmp_path) as port, tempfile.TemporaryDirectory(dir="/dev/shm") as temporary:
        slingdb.publish(path, url, storage_options=servers.s3_options(port))
        variables = servers.s3_variables(port) | {"INDEX_URL": url, "TMPDIR": temporary}
        settings = [f"{name}={value}" for name, value in variables.items()]
        answer = json.loads(check(*LOCKED_DOWN, *settings, with_s3, "-c", code).stdout)
    expected = slingdb.open(path).top_k("film:1", 3, popularity=0.25)
    assert answer == {"nodes": expected.nodes, "scores": expected.scores.tolist()}
