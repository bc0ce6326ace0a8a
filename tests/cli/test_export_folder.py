import os
import signal
import subprocess
from pathlib import Path

import duckdb
import pandas
import polars
import pytest

import slingdb
from tests.graphs import random_edges
from tests.processes import COMMAND, wait_until

EDGES = random_edges(0, 1600, 4000)
FOLDER = Path("lists")


def assert_all_read(expected):
    """pandas, Polars and DuckDB each read the folder as the table that Polars reads from one file."""
    table = polars.read_parquet(expected)
    assert polars.read_parquet("lists/").equals(table)
    assert polars.read_parquet("lists/").schema == table.schema
    assert pandas.read_parquet("lists/").equals(pandas.read_parquet(expected))
    assert duckdb.sql("from read_parquet('lists/*.parquet')").fetchall() == table.rows()
    return len(table)


def snapshot():
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in FOLDER.iterdir()}


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "--top 3",
        "--min-score 0.1",
        "--top 2 --ids --side film",
        "--top 2 --ids",
        "--recommend --top 2 --side user --ids --peers 3",
        "--top 1 --nodes film:1 film:1500",
        "--min-score 0.9",
        "--top 1 --nodes nobody --allow-unknown",
    ],
)
def test_the_parts_are_the_table_that_a_file_would_be(command, flags):
    sales = [(f"u{user}", film) for user, film in EDGES if user < 600]
    names = {f"film:{film}": f"Film {film}" for film in range(100)}  # so some parts have no name at all
    slingdb.build([*sales, ("u0", 1), ("u0", 1500)], "index", bipartite=("user", "film"), names=names).close()
    assert command("export", "index", "one.parquet", *flags.split()).status == 0
    result = command("export", "index", "lists/", *flags.split())
    count = assert_all_read("one.parquet")
    assert f"Wrote {count:,} pair" in result.err
    assert bool(count) != ("0.9" in flags or "nobody" in flags)
    assert (FOLDER / "_SUCCESS").exists()


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["--top 2", "--min-score 0.1"])
@pytest.mark.parametrize("has_unnamed_files", [True, False])
def test_a_second_run_writes_only_the_missing_parts(command, monkeypatch, flags, has_unnamed_files):
    if not has_unnamed_files:
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    lonely = [(node, node) for node in range(2000, 3100)]  # their parts are empty
    slingdb.build([*EDGES, *lonely], "index").close()
    command("export", "index", "one.parquet", *flags.split())
    command("export", "index", "lists/", *flags.split())
    parts = sorted(FOLDER.glob("part-*"))
    assert (len(parts), len(polars.read_parquet(parts[-1]))) == (6, 0)
    for part in (parts[0], parts[2], parts[5]):
        part.unlink()
    kept = snapshot()
    del kept["_SUCCESS"]
    (FOLDER / ".slingdb-0123abcd.partial").write_bytes(b"PAR1")
    assert "3 of 6 parts already done" in command("export", "index", "lists", *flags.split()).err
    assert kept.items() <= snapshot().items()
    assert assert_all_read("one.parquet")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "difference"),
    [
        ("--top 3 --among-file among", "--top"),
        ("--top 2 --among-file other", "--among"),
        ("--top 2 --among-file among --popularity 0.5", "--popularity"),
        ("--top 2 --among-file among --recommend", "--recommend"),
        ("--top 2 --among-file among --nodes-file among", "--nodes"),
        ("--top 2 --among-file among --ids", "--ids"),
        ("--top 2 --among-file among --tags even", "--tags"),
        ("--top 2 --among-file among --exclude-tags even", "--exclude-tags"),
        ("--top 2 --among-file among", "generation"),
    ],
)
def test_another_export_is_not_mixed_in(command, flags, difference):
    tree = [(node // 4, node) for node in range(1600)]
    slingdb.build(tree, "index", undirected=False, tags={"even": range(0, 1600, 2)}).close()
    Path("among").write_text("\n".join(map(str, range(1500))))
    Path("other").write_text("\n".join(map(str, [*range(750), *range(751, 1500), 1501])))
    command("export", "index", "lists/", "--top", 2, "--among-file", "among")
    min(FOLDER.glob("part-*")).unlink()
    before = snapshot()
    if difference == "generation":
        slingdb.update("index", tags={"even": [2, 4]}).close()
    result = command("export", "index", "lists/", *flags.split())
    assert result.status == 1
    assert "holds an export with another" in result.err
    assert difference in result.err
    assert snapshot() == before


@pytest.mark.parametrize("name", ["notes.txt", "_SUCCESS", "part-00000-of-00001.parquet"])
@pytest.mark.parametrize("is_parquet", [True, False])
def test_a_folder_with_other_files_is_left_alone(command, name, is_parquet):
    slingdb.build([(0, 1), (0, 2)], "index").close()
    FOLDER.mkdir()
    (FOLDER / name).write_text("mine")
    if is_parquet:
        polars.DataFrame({"mine": [1]}).write_parquet(FOLDER / name)
    before = snapshot(), FOLDER.stat().st_mtime_ns
    result = command("export", "index", "lists/", "--top", 1)
    assert (result.status, name in result.err) == (1, True)
    assert (snapshot(), FOLDER.stat().st_mtime_ns) == before


def test_what_cannot_be_a_folder_of_parts_is_refused(command):
    slingdb.build([(0, 1), (0, 2)], "index").close()
    Path("file").write_text("mine")
    assert "it is a file" in command("export", "index", "file/", "--top", 1).err
    assert "other files" in command("export", "index", "index", "--top", 1).err
    assert "Parquet parts" in command("export", "index", "lists/", "--top", 1, "--format", "csv").err
    assert "end it with /" in command("export", "index", "lists", "--top", 1).err
    assert sorted(os.listdir()) == ["file", "index"]


@pytest.mark.slow
def test_a_running_export_keeps_others_out_and_resumes_after_a_kill(command):
    slingdb.build(random_edges(0, 20_000, 60_000), "index", eps=0.05).close()
    export = ["export", "index", "lists/", "--top", "5"]
    with subprocess.Popen([*COMMAND, *export]) as process:
        try:
            wait_until(lambda: len(list(FOLDER.glob("part-*"))) > 1)
            process.send_signal(signal.SIGSTOP)
            assert "another export is writing" in command(*export).err
        finally:
            process.kill()
    assert not (FOLDER / "_SUCCESS").exists()
    assert len(polars.read_parquet("lists/")) == len(pandas.read_parquet("lists/")) > 0
    assert len(duckdb.sql("from 'lists/*.parquet'").fetchall()) == len(polars.read_parquet("lists/"))
    done = {name: file for name, file in snapshot().items() if name.startswith("part-")}
    assert command(*export).status == 0
    assert done.items() < snapshot().items()
    command("export", "index", "one.parquet", "--top", 5)
    assert assert_all_read("one.parquet")
    assert [name for name in os.listdir(FOLDER) if not name.startswith("part-")] == ["_SUCCESS"]
