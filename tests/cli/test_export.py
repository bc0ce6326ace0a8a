import csv
import json
import os
import resource
import signal
import subprocess

import pyarrow.parquet
import pytest

import slingdb
from tests.graphs import random_graph
from tests.processes import COMMAND, in_fork, wait_until

AWKWARD = ["a\tb", 'say "hi"', "two\nlines", "cr\r", "a,b", " padded ", "é😀", "007", "-5", "\x1b[2J"]
FORMULAS = ["=1+1", "+x", "-x", "@SUM(A1)", "\t=1", " =1"]


def read_delimited(path, delimiter):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


READERS = {
    "tsv": lambda path: read_delimited(path, "\t"),
    "csv": lambda path: read_delimited(path, ","),
    "jsonl": lambda path: list(map(json.loads, path.read_text().splitlines())),
    "parquet": lambda path: pyarrow.parquet.read_table(path).to_pylist(),
}


def exported(path):
    return [(row["source"], row["target"], float(row["score"])) for row in READERS[path.suffix[1:]](path)]


@pytest.mark.parametrize("extension", READERS)
def test_labels_and_scores_survive(command, tmp_path, extension):
    labels = AWKWARD if extension == "csv" else AWKWARD + FORMULAS
    index = slingdb.build([("hub", label) for label in labels], "index")
    score = next(index.similar_pairs(min_score=0.5)).scores[0]
    assert score == pytest.approx(0.6, abs=0.01)
    assert command("export", "index", f"out.{extension}", "--min-score", 0.5).status == 0
    expected = [(u, v, score) for u in sorted(labels) for v in sorted(labels) if u < v]
    assert exported(tmp_path / f"out.{extension}") == expected
    assert command("export", "index", f"out.{extension}", "--min-score", 0.9).status == 0
    assert exported(tmp_path / f"out.{extension}") == []


def test_csv_writes_formulas_as_text_and_says_so(command, tmp_path):
    slingdb.build([("hub", label) for label in ["a", *FORMULAS]], "index")
    assert (
        "apostrophe before 6 labels" in command("export", "index", "out.csv", "--top", 9, "--nodes", "a").err
    )
    assert [target for _, target, _ in exported(tmp_path / "out.csv")] == [
        "'" + text for text in sorted(FORMULAS)
    ]


@pytest.mark.parametrize("extension", ["jsonl", "parquet"])
def test_integer_labels_stay_integers(command, tmp_path, extension):
    index = slingdb.build(random_graph(0, 600, 1500), "index")
    command("export", "index", f"out.{extension}", "--top", 2, "--min-score", 0.05)
    expected = [
        (u, *row) for u in index.nodes for row in zip(*index.top_k(u, 2, min_score=0.05), strict=True)
    ]
    assert exported(tmp_path / f"out.{extension}") == expected


@pytest.mark.parametrize("extension", READERS)
def test_a_failed_export_leaves_the_old_file(command, tmp_path, extension):
    slingdb.build(random_graph(0, 600, 1500), "index").warm()
    out = tmp_path / f"out.{extension}"
    out.write_text("old")

    def export_to_a_full_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
        assert "the disk is full" in command("export", "index", out, "--top", 10).err

    assert in_fork(export_to_a_full_disk) == 0
    assert (out.read_text(), sorted(os.listdir())) == ("old", ["index", out.name])


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGHUP])
def test_a_stopped_export_leaves_no_partial_file(tmp_path, stop):
    slingdb.build([(0, leaf) for leaf in range(1, 20_000)], tmp_path / "index").close()
    with subprocess.Popen(
        [*COMMAND, "export", "index", "out.tsv", "--min-score", "0.1"],
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL),  # the tests may run under nohup
    ) as process:
        try:
            wait_until(lambda: list(tmp_path.glob("*.partial")))
            process.send_signal(stop)
            assert process.wait(60) == -stop
        finally:
            process.kill()
    assert os.listdir(tmp_path) == ["index"]
