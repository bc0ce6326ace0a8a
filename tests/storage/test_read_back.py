import shutil

import numpy as np
import pytest

import slingdb
from slingdb.storage.checksums import append_checksum
from slingdb.storage.manifest import read_manifest
from slingdb.storage.publishing import publish
from tests.graphs import ROOT
from tests.inspection import contents, generation_of, records_of
from tests.processes import COMMAND, run
from tests.storage.machines import with_lost_commits

STARS = [(3 * hub, 3 * hub + leaf) for hub in range(2000) for leaf in (1, 2)]
FEW = [(0, 4), (0, 5998)]
MANY = [(3 * hub, 3 * hub + 4) for hub in range(500)]


def published(path):
    return {name: data for name, data in contents(path).items() if not name.startswith(".slingdb-")}


def run_losing_commits(folder, edges, *arguments):
    """The command, with a file of the edges as its argument `EDGES`."""
    np.savetxt(folder / "edges", edges, "%d")
    arguments = [folder / "edges" if one == "EDGES" else one for one in arguments]
    return run(*COMMAND, *arguments, env=with_lost_commits(folder), cwd=ROOT)


@pytest.mark.slow
def test_an_unreadable_first_build_leaves_no_index(tmp_path):
    result = run_losing_commits(tmp_path, STARS, "build", "EDGES", tmp_path / "index")
    assert result.returncode == 1
    assert "data.mdb of the new generation cannot be read back" in result.stderr
    assert not published(tmp_path / "index")
    assert slingdb.build(tmp_path / "edges", tmp_path / "index", c=0.6).pair(1, 2) == pytest.approx(
        0.6, abs=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "edges", "name"),
    [("build", MANY, "data.mdb"), ("update", FEW, "overlay-1.mdb"), ("rebuild", MANY, "data.mdb")],
)
def test_an_unreadable_file_leaves_the_old_generation(tmp_path, kind, edges, name):
    path = tmp_path / "index"
    slingdb.build(STARS, path).close()
    before = published(path)
    arguments = (
        ["build", "EDGES", path, "--overwrite"] if kind == "build" else ["update", path, "--add", "EDGES"]
    )
    result = run_losing_commits(tmp_path, edges, *arguments)
    assert result.returncode == 1
    assert f"{name} of the new generation cannot be read back, so nothing was published" in result.stderr
    assert published(path) == before
    with slingdb.update(path, add=edges) as index:
        assert bool(index.info.last_update["rebuilt"]) == (edges is MANY)


@pytest.mark.parametrize(
    ("name", "node"), [("data.mdb", 0), ("data.mdb", 5999), ("overlay-1.mdb", 4), ("overlay-1.mdb", 5998)]
)
def test_a_bad_record_at_either_end_of_a_sealed_file_is_not_published(tmp_path, name, node):
    slingdb.build(STARS, tmp_path / "new").close()
    slingdb.update(tmp_path / "new", add=FEW).close()
    file = shutil.copytree(generation_of(tmp_path / "new"), tmp_path / "staging") / name
    data = bytearray(file.read_bytes()[:-16])
    data[data.index(records_of(tmp_path / "new")[node]) + 5] ^= 1
    file.write_bytes(data)
    manifest = read_manifest(tmp_path / "new")
    manifest = manifest._replace(files=manifest.files | {name: append_checksum(file)})

    slingdb.build(FEW, tmp_path / "index").close()
    before = contents(tmp_path / "index")
    with pytest.raises(slingdb.CorruptIndexError, match=f"{name} of the new generation"):
        publish(tmp_path / "index", file.parent, manifest)
    assert contents(tmp_path / "index") == before
