"""`slingdb update --add - --every`, through real pipes, and the notice about generations that were kept."""

import contextlib
import gzip
import itertools
import json
import logging
import os
import random
import select
import shutil
import signal
import subprocess
import sys
import threading
import warnings

import numpy as np
import pytest

import slingdb
from slingdb.reading.feeds.feed import Feed
from slingdb.storage.publishing import claim
from tests.graphs import ROOT, SHARED, needs_shared
from tests.inspection import edges_of
from tests.oracle import power_method
from tests.processes import COMMAND, wait_until

NUMBERS = "1 2\n1 3\n2 3\n"
WORDS = "ann,tea\nann,jam\nbob,jam\n"
RATINGS = "day,user,film,stars\n1,1,1,4\n1,1,2,3\n2,2,2,5\n"
BY_RATING = {"columns": ("user", "film"), "bipartite": ("user", "film"), "weight": "stars"}


def graph_of(path):
    with slingdb.open(path) as index:
        return list(index.nodes), edges_of(path, index)


@pytest.fixture
def index_of(tmp_path):
    def index_of(text, **options):
        (tmp_path / "built.txt").write_text(text)
        with warnings.catch_warnings(action="ignore"):
            slingdb.build(tmp_path / "built.txt", tmp_path / "index", **options).close()
        return tmp_path / "index"

    return index_of


def heed_hangups():
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may run under nohup


@pytest.fixture
def start():
    """The command in a process of its own, with pipes at all three ends."""
    with contextlib.ExitStack() as stack:

        def start(path, *flags, every=0):
            command = [*COMMAND, "update", path, "--add", "-", "--every", str(every), "--json", *flags]
            pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
            process = stack.enter_context(
                subprocess.Popen(command, bufsize=0, cwd=ROOT, preexec_fn=heed_hangups, **pipes)
            )
            watchdog = threading.Timer(240, process.kill)
            watchdog.start()
            stack.callback(process.kill)
            stack.callback(watchdog.cancel)
            return process

        yield start


@pytest.fixture
def piped(command, monkeypatch):
    """The command in this process. Each piece is read and published before the next is read."""

    def piped(path, pieces, *flags, every=0):
        theirs, ours = os.pipe()
        remaining = iter(pieces)
        take = Feed.take

        def write_next():
            piece = next(remaining, None)
            if piece is None:
                writer.close()
            else:
                writer.write(piece)

        def take_and_write(*arguments, **options):
            take(*arguments, **options)
            write_next()

        with open(theirs) as reader, open(ours, "wb", 0) as writer, monkeypatch.context() as patch:
            patch.setattr(sys, "stdin", reader)
            patch.setattr(Feed, "take", take_and_write)
            write_next()
            return command("update", path, "--add", "-", "--every", every, "--json", *flags)

    return piped


def bytewise(data):
    return [bytes([byte]) for byte in data]


def linewise(data):
    return data.splitlines(keepends=True)


def at_once(data):
    return [data]


def progress_of(out):
    return [(one["stream"]["rows"], one["stream"]["lines"]) for one in map(json.loads, out.splitlines())]


FEEDS = {
    "comments and no last line end": (NUMBERS, {}, b"# edges\n3 4\n\n# more\n4\t5\n5 1", []),
    "a header that only numbers give away": (NUMBERS, {}, b"foo,bar\r\n3,4\r\n4,5\r\nfoo,bar\r\n5,6\r\n", []),
    "a title": (NUMBERS, {}, b"Our links\nfoo,bar\n3,4\n4,5\n", []),
    "a count": (NUMBERS, {}, b"3\n3 4\n4 5\n5 6\n", []),
    "carriage returns": (NUMBERS, {}, b"3 4\r4 5\r5 6\r", []),
    "decimals": (NUMBERS, {}, b"3.0,4.0\n1.0,4.0\n", []),
    "text before decimals": (NUMBERS, {}, b"3 x\n1.0 4.0\n", []),
    "a mark and turned columns": (WORDS, {}, "\ufefftarget,source\nthé,zoë\n茶,ann\n".encode(), []),
    "quoted line breaks": (WORDS, {}, b'"a\r\nb",tea\r\nann,"x,\n\n# y"\r\nbob,"""z"""\r\n', []),
    "later rows like another delimiter": (WORDS, {}, b"ann,figs\nAl Li,a b\nBo Wu,c;d\n", []),
    "spaces in a first quote": (WORDS, {}, b'ann,"a b\nc d"\nbob,figs\nal,tea\nal,jam\n', []),
    "hashtags": (WORDS, {}, b"ann,figs\n#a,#b\n# so\n", []),
    "utf-16": (WORDS, {}, "zoë,tea\r\nann,\U0001f375\r\n".encode("utf-16"), []),
    "cp1252": (WORDS, {}, "zoë,tea\nann,café\n".encode("cp1252"), []),
    "shift_jis": (WORDS, {}, "ann,表\nbob,茶\n".encode("shift_jis"), ["--encoding", "shift_jis"]),
    "no quoting": (WORDS, {}, b'"a,tea\nann,b"\n', ["--quoting", "none"]),
    "no header": (WORDS, {}, b"source,target\nann,figs\n", ["--no-header"]),
    "missing labels": (WORDS, {"skip_missing": True}, b"ann,figs\nNULL,tea\nbob,\nbob,figs\n", []),
    "sides and weights": (RATINGS, BY_RATING, b"stars,film,user\n2,1,2\n1,1,2\n5,3,3\n", []),
    "the build's positions": (RATINGS, BY_RATING, b"3,2,1,2\n3,2,1,1\n4,3,3,5\n", []),
    "light rows": ("1 2 5\n1 3 4\n", {"min_weight": 3}, b"2 3 1\n3 4 5\n4 5 2\n", []),
    "counts": (NUMBERS, {"count_parallel": True, "undirected": True}, b"1 2\n1 2\n3 4\n", []),
    "json lines": (
        RATINGS,
        BY_RATING,
        b'{"film": 1, "user": 2, "stars": 2}\n\n{"user": 3, "stars": 1, "film": 3}',
        [],
    ),
    "json arrays": (WORDS, {}, b'["ann", "figs"]\n["cy", "tea"]\n', []),
    "rows like the counts of METIS": (NUMBERS, {}, b"9001,1\n9001,260\n", []),
    "rows like a matrix": ("1 2 5\n1 3 4\n", {"weight": True}, b"0 1 1\n1 0 1\n1 1 1\n", []),
    "lists": ("1;2|3\n2;3\n", {"split": "|"}, b"3;4|5\n6;\n4;1\n", []),
    "ops": (
        RATINGS,
        BY_RATING,
        b"op,user,film,stars\n-,1,1,\n+,3,1,2\n-,3,1,\n+,1,1,1\n+,1,1,2\n",
        ["--op", "op"],
    ),
    "ops without a header": (
        WORDS,
        {},
        b"ann,tea,delete\ncy,tea,add\nann,tea,add\ncy,tea,delete\n",
        ["--op", "2"],
    ),
    "ops in json, of which many remove at first": (
        RATINGS,
        BY_RATING,
        b'{"do": -1, "user": 1, "film": 1}\n' * 22 + b'{"do": 1, "user": 1, "film": 3, "stars": 2}\n',
        ["--op", "do"],
    ),
    "tails": ("1 2 5\n1 3 4\n", {"weight": True}, b"2 3 {'weight': 2}\n4 3 {}\n", []),
}


@pytest.mark.slow
@pytest.mark.parametrize("cut", [bytewise, at_once])
@pytest.mark.parametrize("name", FEEDS)
def test_a_stream_gives_the_graph_of_one_update(name, cut, index_of, piped, command, tmp_path):
    built, options, feed, flags = FEEDS[name]
    path = index_of(built, **options)
    before = graph_of(path)
    shutil.copytree(path, tmp_path / "whole")
    (tmp_path / "feed").write_bytes(feed)
    assert command("update", "whole", "--add", "feed", *flags).status == 0
    outcome = piped(path, cut(feed), *flags)
    assert outcome.status == 0, outcome.err
    nodes, edges = graph_of(tmp_path / "whole")
    assert (nodes, edges) != before
    assert graph_of(path) == (nodes, pytest.approx(edges))


@pytest.mark.slow
def test_a_long_feed_cut_anywhere_keeps_the_bound(index_of, piped):
    rng = random.Random(1)
    edges = [(rng.randrange(60), rng.randrange(60)) for _ in range(1500)]
    data = ("src,dst,note\r\n" + "".join(f'{u},{v},"é\r\n"\r\n' for u, v in edges)).encode()
    cuts = [0, *sorted(rng.sample(range(1, len(data)), 12)), len(data)]
    path = index_of(NUMBERS)
    outcome = piped(path, [data[start:stop] for start, stop in itertools.pairwise(cuts)])
    assert progress_of(outcome.out)[-1] == (1500, 3001)
    assert len(outcome.err.splitlines()) == len(outcome.out.splitlines()) > 5
    expected = {*edges, (1, 2), (1, 3), (2, 3)}
    assert set(graph_of(path)[1]) == expected
    adjacency = np.zeros((60, 60))
    adjacency[tuple(zip(*expected, strict=True))] = 1
    assert slingdb.open(path).source(7) == pytest.approx(power_method(adjacency)[7], abs=0.01)


BAD_ROWS = {
    "a short row": (NUMBERS, {}, b"a,b\n3,4\n# c\n4,5\n6\n7,8\n", "line 5: the row has 1 field", 2, 4),
    "bytes": (NUMBERS, {}, b"3 4\n4 5\n\x81\xff 6\n7 8\n", "line 3: the text is not UTF-8", 2, 2),
    "a zero byte": (NUMBERS, {}, b"3 4\n4 \0\n", "line 2: the line has a zero byte", 1, 1),
    "utf-16": (NUMBERS, {}, "3 4\n".encode("utf-16") + b"\0\xdc\n\0", "line 2: the text is not utf-16", 1, 1),
    "an open quote": (WORDS, {}, b'al,tea\nann,"a\nb"\nbob,"c\n', "line 4: a quote is not closed", 2, 3),
    "a weight": (RATINGS, BY_RATING, b"user,film,stars\n2,1,2\n3,1,-1\n", "line 3: the weight", 1, 2),
    "a side": (
        RATINGS,
        BY_RATING,
        b"user,film,stars\n2,1,2\n3,1,1\n4,1,1\nfilm:1,2,1\n5,1,1\n",
        "line 5: ",
        3,
        4,
    ),
    "json": (NUMBERS, {}, b"[3, 4]\n[4, 5]\n[5, \n[6, 7]\n", "line 3: this is not valid JSON", 2, 2),
    "decimals among integers": (NUMBERS, {}, b"3 4\n4.0 5.0\n", "line 2: the feed mixes", 1, 1),
    "text among decimals": (NUMBERS, {}, b"3.0 4.0\nx y\n", "line 2: the feed mixes", 1, 1),
}


@pytest.mark.slow
@pytest.mark.parametrize("cut", [linewise, at_once])
@pytest.mark.parametrize("name", BAD_ROWS)
def test_a_bad_row_stops_it_after_the_rows_before(name, cut, index_of, piped):
    built, options, feed, problem, rows, lines = BAD_ROWS[name]
    path = index_of(built, **options)
    before = len(graph_of(path)[1])
    outcome = piped(path, cut(feed))
    assert outcome.status == 1
    error = outcome.err.splitlines()[-1]
    assert f"standard input, {problem}" in error
    assert f"{rows} row" in error
    assert f"from the first {lines} line" in error
    assert error.endswith(f"the feed from line {lines + 1}")
    assert len(progress_of(outcome.out)) == (1 if cut is at_once else rows)
    assert len(graph_of(path)[1]) == before + rows * (2 if options else 1)


def test_a_misreading_that_later_lines_reveal_is_an_error(index_of, piped):
    outcome = piped(index_of(WORDS), linewise(b"foo,bar\n1,2\n"))
    assert outcome.status == 1
    assert "the first were misread" in outcome.err
    assert progress_of(outcome.out) == [(1, 1)]


@pytest.mark.parametrize(
    ("feed", "problem"),
    [
        (gzip.compress(b"3 4\n", mtime=0), "compressed"),
        (b'{"links": [[3, 4]]}\n', "not one edge a line"),
        (b"<graphml>\n</graphml>\n", "format graphml"),
        (b"%%MatrixMarket matrix coordinate pattern general\n4 4 1\n3 4\n", "format mtx"),
        (b"*Vertices 2\n*Arcs\n1 2\n", "format pajek"),
        (b"PAR1\x15\0\0\0\n", "format parquet"),
    ],
)
def test_other_formats_are_refused(feed, problem, index_of, piped):
    outcome = piped(index_of(NUMBERS), bytewise(feed))
    assert (outcome.status, outcome.out) == (1, "")
    assert problem in outcome.err


@pytest.mark.parametrize(
    ("flags", "problem"),
    [
        ("--remove x", "--remove needs"),
        ("--names x", "x does not exist"),
        ("--names -", "for no other"),
        ("--position 3", "--position needs"),
        ("--tags x", "--tags needs"),
        ("--rebuild", "--rebuild needs"),
        ("--remove-nodes x", "--remove-nodes needs"),
        ("--rejects no/such/file", "cannot write to no/such/file"),
        ("--layout matrix", "--layout needs"),
        ("--add x", "needs --add - and no file"),
        ("--format adjlist", "only an edge list"),
        ("--weight 2", "no weights"),
        ("--memory lots", "memory"),
        ("--every -1", "0 or more"),
        ("--every nan", "0 or more"),
    ],
)
def test_flags_that_make_no_sense_are_refused_before_any_row(flags, problem, index_of, piped):
    outcome = piped(index_of(NUMBERS), [], *flags.split())
    assert outcome.status == 1
    assert problem in outcome.err


def test_baskets_are_refused(index_of, piped):
    outcome = piped(index_of("tea,jam\ntea,figs,ham\n", layout="baskets"), [b"tea,ham\n"])
    assert (outcome.status, outcome.out) == (1, "")
    assert "--columns" in outcome.err


def test_rows_wait_for_their_time(index_of, piped):
    outcome = piped(index_of(NUMBERS), linewise(b"3 4\n4 5\n5 6\n"), every=3600)
    assert progress_of(outcome.out) == [(3, 3)]


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_signal_publishes_whole_lines_and_breaks_no_publish(number, index_of, start):
    path = index_of(NUMBERS)
    process = start(path)
    process.stdin.write(b"3 4\n")
    assert progress_of(process.stdout.readline()) == [(1, 1)]  # with the pipe still open
    process.stdin.write(b"4 5\n5 6\n6 7")
    wait_until(lambda: (path / ".slingdb-lock").exists() or slingdb.open(path).info.edges == 6)
    process.send_signal(number)
    process.stdin.close()  # as when the writer gets the signal too
    assert process.wait() == 0
    assert b"3 rows went in" in process.stderr.read()
    assert set(graph_of(path)[1]) == {(1, 2), (1, 3), (2, 3), (3, 4), (4, 5), (5, 6)}


@pytest.mark.slow
def test_a_fast_feed_is_held_back_and_a_signal_publishes_what_waits(index_of, start):
    path = index_of(NUMBERS, count_parallel=True)
    process = start(path, "--memory", "64MB", every=3600)
    written = 0
    os.set_blocking(process.stdin.fileno(), False)
    # The first wait is for the command to start. After that, a pipe that stays full is not being read.
    while select.select([], [process.stdin], [], 120 if written < 200_000 else 3)[1]:
        written += process.stdin.write(b"1000 2000\n" * 100) or 0
        assert written < 2_000_000
    process.terminate()
    assert progress_of(process.stdout.read()) == [(written // 10, written // 10)]
    assert process.wait() == 0


@pytest.mark.slow
def test_an_index_that_was_replaced_by_another_kind_stops_it(index_of, start):
    path = index_of(NUMBERS)
    process = start(path)
    process.stdin.write(b"3 4\n")
    process.stdout.readline()
    slingdb.build([(1, 2)], path, bipartite=True, overwrite=True).close()
    process.stdin.write(b"4 5\n")
    assert process.wait() == 1
    assert b"reads its edges otherwise. 1 row went in" in process.stderr.read()


@pytest.mark.slow
def test_an_update_says_when_it_deletes_kept_generations(index_of, start, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("slingdb"), "propagate", True)  # the command turns it off
    path = index_of(NUMBERS)
    slingdb.update(path, [(3, 4)]).close()
    slingdb.update(path, [(4, 5)], keep=2).close()
    slingdb.update(path, [(5, 6)], keep=2).close()
    assert "Deleted" not in caplog.text
    slingdb.update(path, [(6, 7)]).close()
    assert "Deleted 2 earlier generations" in caplog.text
    slingdb.update(path, [(7, 8)], keep=1).close()
    _, said = start(path, "--no-progress").communicate(b"8 9\n")
    assert said.startswith(b"Deleted 1 earlier generation ")
    assert b"--keep" in said


def rejects_in(file):
    return [json.loads(line) for line in file.read_text().splitlines()]


@pytest.mark.slow
@pytest.mark.parametrize("name", FEEDS)
def test_a_feed_resumed_at_any_line_gives_the_graph_of_one_pass(name, index_of, piped):
    built, options, feed, flags = FEEDS[name]
    path = index_of(built, **options)
    reports = progress_of(piped(path, bytewise(feed), *flags, "--keep", "99").out)
    nodes, edges = graph_of(path)
    for _ in range(min(len(reports), 2)):
        slingdb.rollback(path).close()
    outcome = piped(path, [feed], *flags, "--resume")
    assert outcome.status == 0, outcome.err
    assert graph_of(path) == (nodes, pytest.approx(edges))
    assert slingdb.open(path).info.position == str(reports[-1][1])
    assert piped(path, [feed], *flags, "--resume").out == ""


@pytest.mark.parametrize(
    ("position", "problem"), [("9", "ended after 2 lines"), ("p0:17", "a count of lines")]
)
def test_resuming_another_feed_is_an_error(position, problem, index_of, piped):
    path = index_of(NUMBERS, position=position)
    outcome = piped(path, [b"3 4\n4 5\n"], "--resume")
    assert (outcome.status, outcome.out) == (1, "")
    assert problem in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize("resume", [False, True])
def test_a_build_from_a_snapshot_is_noticed_and_made_good(resume, index_of, start, piped):
    path = index_of("1 2\n3 2\n", count_parallel=True)
    process = start(path, *["--resume"] * resume)
    process.stdin.write(b"1 2\n1 2\n1 2\n")
    assert progress_of(process.stdout.readline()) == [(3, 3)]
    snapshot = [(1, 2), (3, 2), (1, 2)]
    slingdb.build(snapshot, path, count_parallel=True, overwrite=True, position="1").close()
    said = next(line for line in process.stderr if b"did not write" in line)  # though no row has come
    assert b"position '1'" in said
    assert b"up to line 3 may be lost" in said
    if resume:
        assert process.wait() == 1
        assert piped(path, [b"1 2\n1 2\n1 2\n"], "--resume").status == 0
        assert graph_of(path)[1] == pytest.approx({(1, 2): 0.8, (3, 2): 0.2})
    else:
        assert progress_of(process.communicate(b"3 2\n")[0]) == [(4, 4)]


def test_the_position_is_checked_again_before_each_batch(index_of, piped):
    path = index_of(NUMBERS)

    def pieces():
        yield b"3 4\n"
        yield b"4 5\n"
        slingdb.update(path, position="0").close()
        yield b"5 6\n"

    outcome = piped(path, pieces(), "--resume")
    assert (outcome.status, progress_of(outcome.out)) == (1, [(1, 1)])
    assert slingdb.open(path).info.position == "0"


@pytest.mark.slow
def test_a_stream_waits_for_another_writer(index_of, start):
    path = index_of(NUMBERS)
    process = start(path, "--no-progress")
    with claim(path, overwrite=True):
        process.stdin.write(b"3 4\n")
        assert b"waiting for another" in process.stderr.readline()
    assert progress_of(process.stdout.readline()) == [(1, 1)]
    slingdb.update(path, rebuild=True, wait=60).close()
    with claim(path, overwrite=True):
        process.stdin.write(b"4 5\n")
        process.terminate()
        assert process.wait() == 1
    assert b"1 row went in" in process.stderr.read()


REJECTS = {
    "rows": (NUMBERS, {}, b"a,b\n3,4\n6\n# c\n7,8,9\n4,5\n,1", [3, 5, 7], "1 field"),
    "rows like an adjacency list": (
        NUMBERS,
        {},
        b"3 4\n4 5\n5\n6 1 2 3\n7 1 2\n8 1 2 3 4\n5 6\n",
        [3, 4, 5, 6],
        "1 field",
    ),
    "only one": (NUMBERS, {}, b"source,target\n3\n", [2], "1 field"),
    "bytes": (WORDS, {}, b"al,tea\ncaf\xe9,jam\nzo\xc3\xab,tea\nx\0,y\nbo,tea\n", [2, 4], "not text"),
    "decimal marks": (
        RATINGS,
        BY_RATING,
        b"user;film;stars\n2;1;n.a.\n2;1;1,5\n3;1;1.200\n4;1;2,5\n",
        [2, 4],
        "not a finite",
    ),
    "a quote": (WORDS, {}, b'al,tea\nal,jam\nbo,"c\nbo,tea\ncy,"a\nb"\n', [3], "a quote is not closed"),
    "weights and sides": (
        RATINGS,
        BY_RATING,
        b"user,film,stars\n2,1,2\nfilm:1,2,1\n3,1,=1+1\n4,1,1\nfilm:2,2,1\n",
        [3, 4, 6],
        "wrong side",
    ),
    "json": (
        NUMBERS,
        {},
        b'{"a": \n{"a": 3, "b": 4}\n[1, 2]\n{"a": 4}\n{"a": 4, "b": 5}\n',
        [1, 3, 4],
        "JSON",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("cut", [linewise, at_once])
@pytest.mark.parametrize("name", REJECTS)
def test_bad_rows_are_set_aside_once_and_the_rest_go_in(name, cut, index_of, piped, command, tmp_path):
    built, options, feed, bad, cause = REJECTS[name]
    path = index_of(built, **options)
    shutil.copytree(path, tmp_path / "clean")
    lines = dict(enumerate(linewise(feed), 1))
    (tmp_path / "good").write_bytes(b"".join(line for number, line in lines.items() if number not in bad))
    assert command("update", "clean", "--add", "good").status == 0
    nodes, edges = graph_of(tmp_path / "clean")
    for _ in range(2):  # the second time as if it had been killed before its last publish
        outcome = piped(path, cut(feed), "--rejects", "bad", "--resume", "--keep", "1")
        assert outcome.status == 0, outcome.err
        assert graph_of(path) == (nodes, pytest.approx(edges))
        assert slingdb.open(path).info.position == str(len(lines))
        rejects = rejects_in(tmp_path / "bad")
        assert [one["line"] for one in rejects] == bad
        slingdb.rollback(path).close()
    assert cause in rejects[0]["cause"]
    texts = [lines[number].decode(errors="backslashreplace").replace("\0", r"\x00") for number in bad]
    assert [one["text"].strip() for one in rejects] == [text.strip() for text in texts]


def test_rejects_are_counted_and_a_stray_quote_holds_up_nothing_for_long(index_of, piped, tmp_path):
    (tmp_path / "bad").write_text('{"line": 1, "cau')  # as a kill may leave it
    feed = b'a,b,note\nal,tea,"so\n' + b"bo,tea,\n" * 150 + b"\x1b[2J\n"
    outcome = piped(index_of(WORDS), [feed, b"cy,tea,\n"], "--rejects", "bad", "--header")
    counts = [json.loads(line)["stream"] for line in outcome.out.splitlines()]
    assert [(one["rows"], one["rejected"]) for one in counts] == [(151, 1), (152, 1)]
    assert "and 1 rejected" in outcome.err
    written = (tmp_path / "bad").read_text()
    assert "\x1b" not in written
    assert json.loads(written.splitlines()[1])["text"] == "\x1b[2J\n"


@needs_shared
def test_raw_newlines_and_quotes_in_a_text_column(index_of, piped):
    feed = (SHARED / "formats/tables/raw-newline-in-text.tsv").read_bytes()
    path = index_of(b"".join(linewise(feed)[:3]).decode(), bipartite=("note", "rater"))
    assert piped(path, [feed], "--rejects", "bad").status == 0
    assert (slingdb.open(path).info.nodes, slingdb.open(path).info.edges) == (7, 24)


def test_new_nodes_get_their_names_and_the_file_is_read_again(index_of, piped, tmp_path):
    path = index_of(RATINGS, **BY_RATING)
    names = tmp_path / "films.csv"
    names.write_text("film,title\n1,Alien\n2,Brazil\n3,Casino\n7.0,Gandhi\n")

    def pieces():  # each is made while the one before is read
        yield b"user,film,stars\n3,3,1\n"
        yield b"1,7,1\n"
        slingdb.update(path, names={"film:3": "Casino (1995)"}).close()
        yield b"1,3,1\n"
        yield b"1,3,1\n"
        assert slingdb.open(path).names(["film:3", "film:7", "user:3"]) == ["Casino (1995)", "Gandhi", None]
        names.unlink()
        yield b"1,4,1\n"
        names.write_text("film,title\n1,Aliens\n4,Dune\n5,Eraser\n")
        yield b"1,5,1\n"

    outcome = piped(path, pieces(), "--names", names)
    assert outcome.status == 0, outcome.err
    assert "The names stay as they were" in outcome.err
    assert slingdb.open(path).names([f"film:{i}" for i in (1, 2, 4, 5)]) == [
        "Aliens",
        "Brazil",
        "Dune",
        "Eraser",
    ]


def test_names_of_nodes_that_are_all_to_come_say_their_side(index_of, piped, tmp_path):
    path = index_of(RATINGS, **BY_RATING)
    (tmp_path / "names").write_text("id,title\n8,Heat\n")
    assert "taken for 'film'" in piped(path, [b"user,film,stars\n8,8,1\n"], "--names", "names").err
    assert slingdb.open(path).names(["user:8", "film:8"]) == [None, "Heat"]


def test_a_fault_of_the_whole_feed_stops_it_and_rejects_nothing(index_of, piped, tmp_path):
    feed = b"op,user,film\nadd,1,3\nremove,1,\nadd,2,3\n"
    outcome = piped(index_of(RATINGS, **BY_RATING), [feed], "--op", "op", "--rejects", "bad")
    assert (outcome.status, rejects_in(tmp_path / "bad")) == (1, [])
    assert "looks like weights" in outcome.err


def test_a_named_format_gets_past_a_bad_first_line(index_of, piped):
    outcome = piped(
        index_of(NUMBERS), linewise(b"# so\noops\n[3, 4]\n"), "--rejects", "bad", "--format", "json"
    )
    assert (outcome.status, progress_of(outcome.out)[-1]) == (0, (1, 3))


@pytest.mark.slow
def test_flags_of_a_stream_need_one(index_of, command):
    for flags in (["--resume"], ["--rejects", "bad"]):
        assert "for a stream" in command("update", index_of(NUMBERS, overwrite=True), *flags).err
