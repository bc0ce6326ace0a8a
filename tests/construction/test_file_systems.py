"""Builds on file systems that fail or refuse. strace makes the real system calls do so."""

import re
import shutil
import signal

import numpy as np
import pytest

import slingdb
from tests.construction.test_durability import rebuild_and_die
from tests.graphs import random_edges
from tests.processes import COMMAND, in_fork, run


@pytest.fixture
def traced_build(tmp_path):
    strace = ["strace", "-f", "--seccomp-bpf", "-qq", "-y", "-o", tmp_path / "trace"]
    if not shutil.which("strace") or run(*strace, "true").returncode:
        pytest.skip("strace is missing, or may not trace here")
    np.savetxt(tmp_path / "edges", random_edges(0, 300, 1000), "%d")
    slingdb.build(tmp_path / "edges", tmp_path / "clean").close()

    def traced_build(path, call, error=None, only=()):
        options = ["-e", f"trace={call}", *["-e", f"inject={call}:error={error}"] * bool(error)]
        options += [part for place in only for part in ("-P", place)]
        return run(*strace, *options, *COMMAND, "build", tmp_path / "edges", path)

    return traced_build


@pytest.mark.slow
def test_a_file_system_may_refuse_to_sync_folders(tmp_path, traced_build):
    [generation] = (tmp_path / "clean").glob("generation-*")
    path = tmp_path / "index"
    assert traced_build(path, "fsync", "EINVAL", [tmp_path, path, path / generation.name]).returncode == 0
    assert (tmp_path / "trace").read_text().count("INJECTED") >= 3
    slingdb.verify(path)


@pytest.mark.slow
def test_every_new_folder_above_an_index_is_synced(tmp_path, traced_build):
    assert traced_build(tmp_path / "a" / "b" / "index", "fsync").returncode == 0
    synced = set(re.findall(r"fsync\(\d+<(.*?)>", (tmp_path / "trace").read_text()))
    assert {str(tmp_path / name) for name in ("", "a", "a/b", "a/b/index")} <= synced


def test_a_refusal_of_locks_is_named(tmp_path, traced_build):
    assert (
        "refuses locks (flock: No locks available)"
        in traced_build(tmp_path / "index", "flock", "ENOLCK").stderr
    )
    assert not (tmp_path / "index").exists()


@pytest.mark.slow
def test_a_full_quota_is_a_full_disk(tmp_path, traced_build):
    file = tmp_path / "index/.slingdb-work/staging/d.npy"
    assert "Raise the quota" in traced_build(tmp_path / "index", "fsync", "EDQUOT", [file]).stderr
    assert not (tmp_path / "index").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("call", "name"), [("fsync", "staging/d.npy"), ("read", "scratch/journal")])
def test_an_io_error_is_named_and_keeps_the_finished_work(tmp_path, traced_build, capsys, call, name):
    path, edges = tmp_path / "index", tmp_path / "edges"
    assert in_fork(rebuild_and_die, path, edges, 0, "segment") == -signal.SIGKILL
    message = traced_build(path, call, "EIO", [path / ".slingdb-work" / name]).stderr.splitlines()[-1]
    assert "Input/output error" in message
    assert "is full" not in message
    slingdb.build(edges, path, progress=True).close()
    assert "Resuming" in capsys.readouterr().err
