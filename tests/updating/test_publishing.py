"""An update as seen from outside: kills, readers, other writers and the disk."""

import itertools
import os
import shutil
import signal
import sys

import pytest

import slingdb
from slingdb.storage.manifest import read_manifest
from slingdb.storage.publishing import publish
from slingdb.updating import costs
from tests.inspection import contents, generation_of, records_of
from tests.processes import in_fork

pytestmark = pytest.mark.filterwarnings("ignore::slingdb.InputWarning")

EDGES = [(u // 2, u) for u in range(1, 3000)]
ADD, REMOVE = [(700, 5000), (700, 2900)], [(1400, 2801)]


def update_with(hook, path, **options):
    sys.addaudithook(hook)
    slingdb.update(path, ADD, REMOVE, **options)


@pytest.fixture
def whole(tmp_path, request, monkeypatch):
    kind = getattr(request, "param", "patch")
    slingdb.build(EDGES, tmp_path / "old").warm()
    if kind != "patch":
        slingdb.update(tmp_path / "old", [(600, 2800)]).close()
    if kind == "fold":
        monkeypatch.setattr(costs, "_LARGEST_PATCH", 0)
    slingdb.update(shutil.copytree(tmp_path / "old", tmp_path / "new"), ADD, REMOVE).close()
    assert (generation_of(tmp_path / "new") / "overlay-1.mdb").exists()
    assert ("in_offsets.npy" in read_manifest(tmp_path / "new").patched) == (kind != "fold")
    slingdb.verify(tmp_path / "new")
    return {name: contents(tmp_path / name) for name in ("old", "new")}


@pytest.mark.slow
@pytest.mark.parametrize("whole", ["patch", "second patch", "fold"], indirect=True)
def test_a_kill_at_any_moment_leaves_the_old_index_or_the_new(tmp_path, whole):
    path, survivors = tmp_path / "index", []
    for moment in itertools.count():
        count = itertools.count(-moment)

        def die(event, arguments, count=count):
            if event in ("open", "os.rename", "os.remove", "os.rmdir", "os.mkdir", "os.link") and not next(
                count
            ):
                os.kill(os.getpid(), signal.SIGKILL)

        shutil.rmtree(path, ignore_errors=True)
        if (status := in_fork(update_with, die, shutil.copytree(tmp_path / "old", path))) == 0:
            break
        assert status == -signal.SIGKILL
        slingdb.verify(path)
        [survivor] = [name for name, files in whole.items() if files.items() <= contents(path).items()]
        survivors.append(survivor)
        if survivor == "old" and moment % 5 == 0:
            slingdb.update(path, ADD, REMOVE).close()
            assert contents(path) == whole["new"]
    assert survivors.count("old") > 50
    assert survivors.count("new") > 5


def test_files_are_copied_where_links_are_refused(tmp_path, whole):
    def refuse_links(event, arguments):
        if event == "os.link":
            raise PermissionError

    with (generation_of(tmp_path / "old") / "data.mdb").open() as base:
        assert in_fork(update_with, refuse_links, tmp_path / "old") == 0
        assert os.fstat(base.fileno()).st_nlink == 0
    assert contents(tmp_path / "old") == whole["new"]


def test_an_open_reader_is_undisturbed(tmp_path, whole):
    reader = slingdb.open(tmp_path / "old")
    index = slingdb.update(tmp_path / "old", ADD, REMOVE)
    assert (reader.top_k(1400, 1).nodes, index.top_k(1400, 2).nodes) == ([1401], [1401, 5000])
    assert (reader.pair(2800, 2801), index.pair(2800, 2801)) == (pytest.approx(0.6, abs=0.01), 0)


def test_a_second_writer_is_refused(tmp_path, whole):
    def edges():
        for write in (slingdb.update, lambda path: slingdb.build(ADD, path, overwrite=True)):
            with pytest.raises(slingdb.ResourceError, match="another build"):
                write(tmp_path / "old")
        yield from ADD

    slingdb.update(tmp_path / "old", edges(), REMOVE).close()
    assert contents(tmp_path / "old") == whole["new"]


@pytest.mark.parametrize("name", ["data.mdb", "d.npy", "intervals.npy", "out_neighbors.npy", "labels.npy"])
def test_damage_is_never_carried_into_a_new_generation(tmp_path, whole, name):
    file = generation_of(tmp_path / "old") / name
    data = bytearray(file.read_bytes())
    data[data.index(records_of(tmp_path / "old")[700]) + 9 if name == "data.mdb" else 500] ^= 1
    file.write_bytes(data)
    with pytest.raises(slingdb.CorruptIndexError):
        slingdb.update(tmp_path / "old", ADD)


def test_damage_to_a_record_that_an_update_does_not_read_is_still_found_after_it(tmp_path, whole):
    file = generation_of(tmp_path / "old") / "data.mdb"
    data = bytearray(file.read_bytes())
    data[data.index(records_of(tmp_path / "old")[77]) + 9] ^= 1
    file.write_bytes(data)
    with pytest.raises(slingdb.CorruptIndexError):
        slingdb.update(tmp_path / "old", ADD).pair(77, 76)
    assert slingdb.open(tmp_path / "old").info.last_update["added"] == 2
    with pytest.raises(slingdb.CorruptIndexError, match=r"data\.mdb is damaged"):
        slingdb.verify(tmp_path / "old")


def inodes(path):
    return {file.name: file.stat().st_ino for file in generation_of(path).iterdir()}


def written_by_update(path, add=None, remove=None):
    before = inodes(path)
    slingdb.update(path, add, remove, keep=1).close()
    slingdb.verify(path)
    return {name.removesuffix(".npy") for name, inode in inodes(path).items() if before.get(name) != inode}


def test_only_the_files_that_change_are_written(tmp_path, monkeypatch):
    rows = {"in_offsets", "in_neighbors", "out_offsets", "out_neighbors"}
    weights = {"in_weights", "out_weights", "in_given_weights"}
    slingdb.build(EDGES, tmp_path / "plain").close()
    assert written_by_update(tmp_path / "plain", [(700, 2900)]) == {"patch.bin", "overlay-1.mdb"}
    assert not written_by_update(tmp_path / "plain", [(700, 2900)], [(5, 6)])
    monkeypatch.setattr(costs, "_LARGEST_PATCH", 0)
    written = written_by_update(tmp_path / "plain", [(701, 2900)])
    assert rows <= written
    assert not written & (weights | {"labels", "data.mdb"})
    slingdb.build([(*edge, 1) for edge in [*EDGES, (700, 2900)]], tmp_path / "heavy", weight=True).close()
    written = written_by_update(tmp_path / "heavy", [(700, 2900, 3)])
    assert weights <= written
    assert not written & (rows | {"small_divisors"})


def test_verify_finds_records_that_do_not_fit_the_graph(tmp_path, whole, monkeypatch):
    """The old records and corrections agree with each other, so only the recurrence can tell."""
    monkeypatch.setattr(costs, "_LARGEST_PATCH", 0)
    slingdb.update(shutil.copytree(tmp_path / "old", tmp_path / "cut"), remove=REMOVE).close()
    staging, manifest = (
        shutil.copytree(generation_of(tmp_path / "old"), tmp_path / "staging"),
        read_manifest(tmp_path / "old"),
    )
    cut = read_manifest(tmp_path / "cut")
    swapped = {name: file_id for name, file_id in cut.files.items() if name.startswith(("in_", "out_"))}
    manifest = manifest._replace(edges=cut.edges, input=cut.input)
    for name in swapped:
        shutil.copy(generation_of(tmp_path / "cut") / name, staging)
    publish(tmp_path / "old", staging, manifest._replace(files=manifest.files | swapped))
    with pytest.raises(slingdb.CorruptIndexError, match="the records prove only"):
        slingdb.verify(tmp_path / "old")
