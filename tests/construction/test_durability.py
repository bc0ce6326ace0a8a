import glob
import itertools
import os
import resource
import shutil
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

import slingdb
from tests.graphs import random_edges, random_graph
from tests.inspection import contents
from tests.processes import COMMAND, FORK, in_fork, run, wait_until

OLD, NEW = random_graph(0), random_graph(1, 60, 200)


def rebuild_and_die(path, graph, moment, mentioning="", **options):
    """Send this process SIGKILL just before its nth operation on a file."""
    count = itertools.count()

    def hook(event, arguments):
        is_file_operation = event in ("open", "os.rename", "os.remove", "os.rmdir", "os.mkdir")
        if is_file_operation and mentioning in str(arguments[0]) and next(count) == moment:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(hook)
    slingdb.build(graph, path, overwrite=True, **options)


@pytest.fixture
def whole(tmp_path):
    """What the old and the new index each look like."""
    for name, graph in (("old", OLD), ("new", NEW)):
        slingdb.build(graph, tmp_path / name).warm()
    return {name: contents(tmp_path / name) for name in ("old", "new")}


@pytest.mark.slow
def test_a_kill_at_any_moment_leaves_a_whole_index_and_a_rerun_finishes(tmp_path, whole):
    path, survivors = tmp_path / "index", []
    for moment in itertools.count():
        shutil.rmtree(path, ignore_errors=True)
        shutil.copytree(tmp_path / "old", path)
        if (status := in_fork(rebuild_and_die, path, NEW, moment)) == 0:
            break
        assert status == -signal.SIGKILL
        slingdb.verify(path)
        [survivor] = [name for name, files in whole.items() if files.items() <= contents(path).items()]
        survivors.append(survivor)
        if moment % 3 == 0:
            slingdb.build(NEW, path, overwrite=True).close()
            assert contents(path) == whole["new"]
    assert survivors.count("old") > 50
    assert survivors.count("new") > 5


def test_a_killed_first_build_is_no_index_and_needs_no_overwrite(tmp_path, whole):
    assert in_fork(rebuild_and_die, tmp_path / "index", NEW, 0, "segment") == -signal.SIGKILL
    with pytest.raises(slingdb.IndexNotFoundError, match="has not finished"):
        slingdb.open(tmp_path / "index")
    slingdb.build(NEW, tmp_path / "index").close()
    assert contents(tmp_path / "index") == whole["new"]


@pytest.mark.slow
@pytest.mark.parametrize("change", ["nothing", "options", "input", "a temporary file", "tmp_dir"])
def test_only_the_same_build_resumes(tmp_path, capsys, change):
    graph, path, scratch = random_edges(2, 2000, 8000), tmp_path / "index", tmp_path / "scratch"
    scratch.mkdir()
    options = {"memory": "4MB", "tmp_dir": scratch}
    slingdb.build(graph, tmp_path / "clean").close()
    assert in_fork(lambda: rebuild_and_die(path, graph, 6, "segment", **options)) == -signal.SIGKILL
    if change == "a temporary file":
        file = max(scratch.rglob("run-*.band7"), key=lambda file: file.stat().st_size)
        file.write_bytes(file.read_bytes()[:-10] + bytes(10))
    options |= {"options": {"c": 0.5}, "tmp_dir": {"tmp_dir": None}}.get(change, {})
    graph = graph[:-100] if change == "input" else graph
    slingdb.build(graph, path, progress=True, **options).close()
    assert ("Resuming" in capsys.readouterr().err) == (change == "nothing")
    slingdb.build(graph, tmp_path / "clean", overwrite=True, **options).close()
    assert contents(path) == contents(tmp_path / "clean")
    assert not os.listdir(scratch)


def test_an_open_reader_keeps_its_answers_even_for_new_kinds_of_query(tmp_path):
    edges = [(f"n{u}", f"n{v}") for u, v in random_edges(0, 30, 60)]
    twin, reader = (slingdb.build(edges, tmp_path / name) for name in ("twin", "index"))
    slingdb.build(NEW, tmp_path / "index", overwrite=True).close()
    shutil.rmtree(tmp_path / "index")
    assert reader.explain("n0", "n1") == twin.explain("n0", "n1")
    assert reader.top_k("n0", exclude_neighbors=True).nodes == twin.top_k("n0", exclude_neighbors=True).nodes
    assert (reader.source("n0", refine=True) == twin.source("n0", refine=True)).all()


@pytest.mark.slow
def test_opening_during_the_switch_always_succeeds(tmp_path):
    scores = {slingdb.build(graph, tmp_path, overwrite=True).pair(0, 1) for graph in (OLD, NEW)}

    def republish():
        for graph in [OLD, NEW] * 30:
            slingdb.build(graph, tmp_path, overwrite=True).close()

    (writer := FORK.Process(target=republish)).start()
    seen = set()
    while writer.is_alive():
        with slingdb.open(tmp_path) as index:
            seen.add(index.pair(0, 1))
    assert (writer.exitcode, seen) == (0, scores)


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["reading", "pushing", "sampling"])
def test_ctrl_c_stops_a_build_that_would_go_on(tmp_path, whole, stage):
    np.savetxt(tmp_path / "edges", random_edges(0, 30_000, 150_000), "%d")
    arguments, sign = {
        "reading": (["-"], "edges"),
        "pushing": ([tmp_path / "edges", "--eps", "0.001"], "run-*"),
        "sampling": ([tmp_path / "edges", "--eps", "0.02", "--correction", "sample"], "cumulative.npy"),
    }[stage]
    command = [*COMMAND, "build", arguments[0], tmp_path / "old", "--overwrite", *arguments[1:]]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: glob.glob(f"{tmp_path}/old/.slingdb-work/*/{sign}"))
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
        finally:
            process.kill()
        assert process.stderr.read().endswith("interrupted. Run the same command again to resume.\n")
    assert whole["old"].items() <= contents(tmp_path / "old").items()


@pytest.mark.parametrize("limit", [100, 5000, 100_000, 700_000])
def test_a_write_that_fails_gives_a_clear_error_and_leaves_the_old_index(tmp_path, whole, limit):
    def build_with_small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
        with pytest.raises(slingdb.ResourceError, match="the disk is full"):
            slingdb.build(random_edges(0, 1000, 4000), tmp_path / "old", overwrite=True)

    assert in_fork(build_with_small_files) == 0
    assert contents(tmp_path / "old") == whole["old"]


@pytest.mark.slow
def test_a_disk_that_is_really_full(tmp_path, whole):
    private_disk = ["unshare", "-rm", "sh", "-c"]
    mount = 'mkdir -p disk && mount -t tmpfs -o size=400k none disk && cp -r old disk && "$@"'
    if not shutil.which("unshare") or run(*private_disk, mount, "sh", "true", cwd=tmp_path).returncode:
        pytest.skip("this user cannot mount a small file system")
    np.savetxt(tmp_path / "edges", random_edges(0, 10_000, 50_000), "%d")
    script = f"{mount}; diff -r old disk/old && echo whole"
    result = run(
        *private_disk, script, "sh", *COMMAND, "build", "edges", "disk/old", "--overwrite", cwd=tmp_path
    )
    assert "slingdb: error: cannot build disk/old: the disk is full" in result.stderr
    assert result.stdout == "whole\n"


def test_a_second_build_is_refused_while_the_first_runs(tmp_path):
    started, may_finish = threading.Event(), threading.Event()

    def slow_edges():
        started.set()
        may_finish.wait(120)
        yield from [(0, 1), (0, 2)]

    (tmp_path / "edges").write_text("5 6\n")
    (first := threading.Thread(target=slingdb.build, args=(slow_edges(), tmp_path / "index"))).start()
    started.wait()
    try:
        with pytest.raises(slingdb.ResourceError, match="another build"):
            slingdb.build(NEW, tmp_path / "index", overwrite=True)
        assert "another build" in run(*COMMAND, "build", tmp_path / "edges", tmp_path / "index").stderr
    finally:
        may_finish.set()
        first.join()
    assert list(slingdb.open(tmp_path / "index").nodes) == [0, 1, 2]


def test_an_index_is_replaced_only_with_overwrite(tmp_path, whole):
    with pytest.raises(slingdb.IndexExistsError, match="overwrite"):
        slingdb.build(NEW, tmp_path / "old")
    with pytest.raises(slingdb.InputError):
        slingdb.build([(0, 1), (2,)], tmp_path / "old", overwrite=True)
    assert contents(tmp_path / "old") == whole["old"]
    (tmp_path / "old" / "notes.txt").write_text("mine")
    slingdb.build(NEW, tmp_path / "old", overwrite=True)
    assert contents(tmp_path / "old") == whole["new"] | {"notes.txt": b"mine"}


@pytest.mark.parametrize("name", ["thesis.tex", "manifest.msgpack"])
def test_what_is_not_an_index_is_never_touched(tmp_path, name):
    (tmp_path / name).write_text("mine")
    for path in (tmp_path, tmp_path / name):
        with pytest.raises(slingdb.IndexExistsError):
            slingdb.build(NEW, path, overwrite=True)
    assert contents(tmp_path) == {name: b"mine"}
