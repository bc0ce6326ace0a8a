import gzip
import json
import os
import re

import pandas as pd
import pytest

import slingdb
from tests.processes import on_terminal


@pytest.fixture
def index(command):
    rows = [(user, film) for user in (1, 2, 3) for film in (1, 2, 3, 4, 5)[: user + 2]]
    return slingdb.build(
        pd.DataFrame(rows, columns=["userId", "movieId"]), "index", bipartite=("user", "film")
    )


def test_nodes_lists_and_searches(command, index):
    assert command("nodes", "index").rows == [[label] for label in index.nodes]
    assert command("nodes", "index", "--limit", 2, "user").rows == [["user:1"], ["user:2"]]
    assert json.loads(command("nodes", "index", "5", "--json").out) == {"nodes": ["film:5"]}
    assert "No label is like" in command("nodes", "index", "zebra").err


TITLES = {1: "Up", 2: "Seven, or So", 3: "It", 4: "M\x1b", 5: "Z"}


@pytest.mark.parametrize(
    ("top", "row"),
    [
        ("movieId,title,genres\n", '{},"{}",a|b'),
        ("", "{}::{}::a|b"),
        ("id\tname\n", "{}\t{}"),
        ("", "{}|{}|1995"),
        ("", "film:{};{}"),
        ("", "{} {}"),
        (",id,title\n", '0,{}.0,"{}"'),
    ],
)
def test_titles_stand_beside_the_ids_of_their_own_side(command, index, tmp_path, top, row):
    (tmp_path / "titles").write_bytes(
        gzip.compress((top + "".join(row.format(*one) + "\r\n" for one in TITLES.items())).encode("utf-16"))
    )
    listed = json.loads(command("top", "index", "film:1", "--names", "titles", "--json").out)
    assert dict(zip(listed["nodes"], listed["names"], strict=True)) == {
        f"film:{i}": TITLES[i] for i in (2, 3, 4, 5)
    }
    assert command("recommend", "index", "user:1", "--names", "titles").rows[0][::2] == ["film:4", r"M\x1b"]
    users = command("top", "index", "user:1", "--names", "titles")
    assert [cells[2] for cells in users.rows] == ["", ""]
    assert "a title for none" in users.err


def test_an_empty_file_of_titles_is_refused(command, index, tmp_path):
    (tmp_path / "titles").write_text("")
    assert "needs an ID and a title" in command("top", "index", "film:1", "--names", "titles").err


def test_export_writes_to_a_pipe_and_to_gzip(command, index, tmp_path):
    for kind in ("tsv", "csv", "jsonl"):
        command("export", "index", f"plain.{kind}", "--top", 2)
        command("export", "index", f"packed.{kind}.gz", "--top", 2)
        flags = [] if kind == "tsv" else ["--format", kind]
        piped = command("export", "index", "-", "--top", 2, *flags).out
        assert gzip.decompress((tmp_path / f"packed.{kind}.gz").read_bytes()).decode() == piped
        assert (tmp_path / f"plain.{kind}").read_text() == piped != ""


def test_a_dry_run_writes_nothing(command, tmp_path):
    (tmp_path / "edges").write_text("from,to\n1,2\n1,3\n")
    out = command("build", "edges", "new", "--dry-run").out
    assert "columns 'from' -> 'to'" in out
    assert "of temporary disk" in out
    assert json.loads(command("build", "--dry-run", "--undirected", "edges", "--json").out)["edges"] == 4
    assert os.listdir() == ["edges"]
    assert "or --dry-run" in command("build", "edges").err
    assert command("build", "edges", "--eps", 0.1, "new").status == 0


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("top index 1 --popularty 1", "Did you mean --popularity? See `slingdb top --help`"),
        ("build a b --tmp_dir=x", "Did you mean --tmp-dir? See `slingdb build --help`"),
        ("top index 1 --k 3", "Did you mean -k?"),
        ("recomend index 1", "Did you mean recommend? See `slingdb --help`"),
    ],
)
def test_a_mistyped_word_suggests_the_right_one(command, arguments, advice):
    status, _, err = command(*arguments.split())
    assert (status, advice in err) == (2, True), err


@pytest.mark.slow
def test_a_terminal_sees_whole_tasks_and_no_notice_once_kernels_are_saved(command, tmp_path):
    (tmp_path / "edges").write_text("1 2\n1 3\n")
    on_terminal("build", "edges", "index")
    screen = on_terminal("build", "edges", "index", "--overwrite")
    assert re.search(r"Pushing.* 1/1 ", screen)
    assert "Compiling" not in screen
