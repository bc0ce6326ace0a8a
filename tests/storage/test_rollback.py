import itertools
import os
import shutil
import signal
import sys

import pytest

import slingdb
from slingdb.api import rollback
from slingdb.storage.manifest import read_manifest
from slingdb.storage.publishing import claim, publish
from tests.graphs import ROOT, random_graph
from tests.inspection import contents, generation_of
from tests.processes import in_fork


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    for seed in range(4):
        slingdb.build(random_graph(seed), folder / str(seed)).close()
    return [folder / str(seed) for seed in range(4)]


def publish_copy(source, path, keep):
    staging = path.with_name("staging")
    shutil.copytree(generation_of(source), staging, dirs_exist_ok=True)
    with claim(path, overwrite=True):
        publish(path, staging, read_manifest(source), keep)


def history(path, built):
    """Which of `built` the index is, and is after each rollback. This uses the index up."""
    names, found = [generation_of(source).name for source in built], []
    while True:
        slingdb.verify(path)
        found.append(names.index(generation_of(path).name))
        try:
            rollback(path).close()
        except slingdb.IndexNotFoundError:
            return found


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([(0, 2), (1, 2), (2, 2), (3, 2)], [3, 2, 1]),
        ([(0, 9), (1, 9), (2, 9), (3, 1)], [3, 2]),
        ([(0, 1), (1, 1), (2, 0)], [2]),
        ([(0, 1), (1, 1), (1, 1)], [1, 0]),
        ([(0, 3), (1, 3), (0, 3), (2, 3)], [2, 0, 1]),
    ],
)
def test_rollbacks_go_back_through_the_generations_kept(tmp_path, built, steps, expected):
    for number, keep in steps:
        publish_copy(built[number], path := tmp_path / "index", keep)
    assert len(list(path.glob("generation-*"))) == len(expected)
    assert history(path, built) == expected
    assert contents(path) == contents(built[expected[-1]])
    assert len(os.listdir(path)) == 2


@pytest.fixture
def path(tmp_path, built):
    for source in built[:3]:
        publish_copy(source, tmp_path / "index", 2)
    return tmp_path / "index"


def die_at(moment, work, *arguments):
    count = itertools.count()

    def hook(event, _):
        if event in ("open", "os.rename", "os.remove", "os.rmdir", "os.mkdir") and next(count) == moment:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(hook)
    work(*arguments)


@pytest.mark.slow
@pytest.mark.parametrize("writer", ["publish", "rollback"])
def test_a_kill_at_any_moment_leaves_a_whole_history(tmp_path, path, built, writer):
    copy, seen = tmp_path / "copy", set()
    work = (rollback, copy) if writer == "rollback" else (publish_copy, built[3], copy, 2)
    for moment in itertools.count():
        shutil.rmtree(copy, ignore_errors=True)
        shutil.copytree(path, copy, copy_function=os.link)
        status = in_fork(die_at, moment, *work)
        seen.add(tuple(history(copy, built)))
        if status != -signal.SIGKILL:
            break
    after = {(1, 0)} if writer == "rollback" else {(3, 2, 1), (3, 2, 1, 0)}
    assert (status, seen) == (0, {(2, 1, 0), *after})


def test_a_failed_build_keeps_what_was_kept(path, built):
    with pytest.raises(slingdb.InputError):
        slingdb.build([(0, 1), (2,)], path, overwrite=True)
    assert history(path, built) == [2, 1, 0]


@pytest.mark.parametrize("damaged", ["file", "manifest"])
def test_a_damaged_earlier_generation_is_not_published(path, built, damaged):
    place = max(path.glob("kept-manifest-*"))
    file = place / "manifest.msgpack" if damaged == "manifest" else path / generation_of(place).name / "d.npy"
    data = file.read_bytes()
    file.write_bytes(data[:200] + bytes([data[200] ^ 1]) + data[201:])
    before = contents(path)
    with pytest.raises(slingdb.CorruptIndexError, match=f"nothing was changed.*delete {place}"):
        rollback(path)
    assert contents(path) == before
    shutil.rmtree(place)
    assert history(path, built) == [2, 0]


@pytest.mark.parametrize("manifest", [None, b"damaged"])
def test_a_rollback_mends_a_lost_manifest(path, built, manifest):
    (path / "manifest.msgpack").write_bytes(manifest) if manifest else (path / "manifest.msgpack").unlink()
    rollback(path).close()
    assert history(path, built) == [1, 0]


def test_an_index_of_the_first_format_comes_back_byte_for_byte(tmp_path, built):
    shutil.copytree(original := ROOT / "tests/storage/version_1/weighted_text", path := tmp_path / "index")
    publish_copy(built[0], path, 1)
    assert rollback(path).info.labels == "text"
    assert contents(path) == contents(original)


def test_a_rollback_needs_the_lock_an_index_and_something_kept(tmp_path, path, built, command):
    with claim(path, overwrite=True), pytest.raises(slingdb.ResourceError, match="another build or update"):
        rollback(path)
    assert "does not exist" in command("rollback", tmp_path / "no" / "where").err
    assert not (tmp_path / "no").exists()
    assert "keeps no earlier generation" in command("rollback", built[0]).err
    assert generation_of(built[1]).name in command("rollback", path, "--json").out
