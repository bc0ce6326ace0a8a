import gzip
import itertools
import os
from pathlib import Path

import pandas as pd
import pytest

import slingdb
from slingdb.remote.location import Location

PARTS = {
    "edges/part-0.csv": b"source,target\nhub,a\n",
    "edges/part-1.csv": b"source,target\nhub,b\n",
    "edges/_SUCCESS": b"",
    "more/part-2.csv.gz": gzip.compress(b"source,target\nhub,c\n"),
    "names.csv": b"id,title\na,Apple\n",
    "table.parquet": pd.DataFrame({"source": ["hub"], "target": ["d"]}).to_parquet(),
}


@pytest.fixture
def files(s3, bucket):
    for name, content in PARTS.items():
        bucket.pipe_file(f"{s3.url}/{name}", content)
    return s3


@pytest.mark.parametrize(
    ("name", "leaves"),
    [
        ("edges/part-0.csv", "a"),
        ("edges", "ab"),
        ("edges/", "ab"),
        ("edges/*", "ab"),
        ("edges/part-?.csv", "ab"),
        ("ed*", "ab"),
        ("**/part-*", "abc"),
        ("more/part-2.csv.gz", "c"),
        ("table.parquet", "d"),
    ],
)
def test_files_folders_and_patterns(files, name, leaves):
    index = slingdb.build(f"{files.url}/{name}", storage_options=files.options)
    assert list(index.nodes) == [*leaves, "hub"]


def test_estimate_update_names_and_lists(files, tmp_path, command):
    (tmp_path / "local.csv").write_text("source,target\nhub,z\n")
    parts = [f"{files.url}/edges", tmp_path / "local.csv"]
    assert slingdb.estimate(slingdb.EdgeFile(parts, delimiter=","), storage_options=files.options).edges == 3
    assert command("build", f"{files.url}/edges", "index", "--names", f"{files.url}/names.csv").status == 0
    changes = ["--add", f"{files.url}/more", "--remove", f"{files.url}/edges/part-1.csv"]
    assert command("update", "index", *changes).status == 0
    best = slingdb.open("index").top_k("c")
    assert (best.nodes, best.names) == (["a"], ["Apple"])


@pytest.mark.parametrize("name", ["nothing.csv", "edges/*.tsv", "nothing/"])
def test_a_missing_input_is_named(files, name):
    with pytest.raises(slingdb.InputError, match="does not exist"):
        slingdb.build(f"{files.url}/{name}", storage_options=files.options)


def test_a_download_that_is_cut_is_never_a_smaller_graph(web):
    folder = Location(web.upload_url).local_path
    folder.mkdir()
    (folder / "edges.txt").write_text("".join(f"0 {leaf}\n" for leaf in range(1, 1000)))
    url = f"{web.url}/edges.txt?Signature=hunter2"
    cuts = itertools.chain([True, False], itertools.repeat(True))
    web.proxy.after = lambda exchange: setattr(exchange, "is_cut", next(cuts))
    facts = slingdb.build(url).info
    assert facts.edges == 999
    assert "hunter2" not in repr(facts)
    with pytest.raises(slingdb.ResourceError, match=r"edges\.txt: the store failed"):
        slingdb.build(url)
    assert slingdb.estimate(f"{web.upload_url}/*.txt").edges == 999


def test_a_web_url_that_ends_in_a_slash_is_a_file(web):
    folder = Location(web.upload_url).local_path
    folder.mkdir()
    (folder / "edges.txt").write_text("0 1\n0 2\n")
    assert slingdb.estimate(f"{web.url}/edges.txt?Signature=ab/").edges == 2


def test_a_url_is_never_written_to_as_a_path(small, command):
    index = small(5)
    Path("edges.txt").write_text("0 1\n")
    for words in (["build", "edges.txt"], ["update"], ["rollback"]):
        assert "slingdb publish INDEX URL" in command(*words, "s3://bucket/x").err
    assert "Export to a local file" in command("export", index, "s3://bucket/x.csv", "--top", 1).err
    with pytest.raises(slingdb.InputError, match="lost a slash"):
        slingdb.build([(0, 1)], Path("s3://bucket/x"))
    assert sorted(os.listdir()) == ["edges.txt", index.name]
