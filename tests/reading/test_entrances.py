"""The same awkward files go through every entrance, and give the same labels and the same warnings."""

import contextlib
import gzip
import io
import json
import re
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import slingdb
from tests.inspection import edges_of, tags_of
from tests.server.servers import serve

NUMBERS = [(100000, 7), (7, 8), (8, 100000), (9, 7)]
WORDS = [("zoë", "café"), ("café", "Al Li"), ("Al Li", "zoë"), ("dan", "zoë")]
RING = [(f"{word}a", f"{word}b") for word in ("ant", "bee", "cow")] + [("antb", "beea"), ("beeb", "cowa")]


def table(rows, top="source,target\n", delimiter=",", end="\n"):
    return top + "".join(delimiter.join(map(str, row)) + end for row in rows)


def workbook(rows):
    book = openpyxl.Workbook()
    for row in [("source", "target"), *rows]:
        book.active.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def json_lines(rows):
    return "".join(json.dumps({"source": u, "target": v}) + "\n" for u, v in rows)


# The file's name, its content, its rows, and the warning that it deserves.
FILES = {
    "parquet by another name": (
        "e.pq",
        pd.DataFrame(NUMBERS, columns=["source", "target"]).to_parquet(),
        NUMBERS,
        None,
    ),
    "the shorthand of R": ("e.csv", table(NUMBERS).replace("100000", "1e+05"), NUMBERS, None),
    "the decimals of pandas": ("e.csv", table(np.array(NUMBERS, float)), NUMBERS, None),
    "gzip without its extension": ("e", gzip.compress(table(NUMBERS).encode()), NUMBERS, None),
    "a workbook": ("e.xlsx", workbook(WORDS), WORDS, None),
    "json lines": ("e.log", json_lines(WORDS), WORDS, None),
    "utf-16 with tabs": ("e.txt", table(WORDS, "", "\t", "\r\n").encode("utf-16"), WORDS, None),
    "as Excel saves it": (
        "e.csv",
        table(WORDS, "\ufeffsep=;\r\nsource;target\r\n", ";", "\r\n"),
        WORDS,
        None,
    ),
    "a title and an empty row": ("e.csv", table(WORDS, "Our links,\n,\nsource,target\n"), WORDS, None),
    "quotes and padding": ("e.csv", table([(f'"{u}"', f" {v} ") for u, v in WORDS]), WORDS, None),
    "a code page": ("e.csv", table(WORDS).encode("cp1252"), WORDS, "read as cp1252"),
}
# These are about nodes, and so concern only the entrances that can add some.
SUSPECT_FILES = {
    "labels in two cases": (table([*RING, ("ANTA", "beea")]), "differ only in case"),
    "labels with other spaces": (table([*WORDS, ("Al\xa0 Li", "dan")]), "in their spaces"),
    "a header that looks like an edge": (table(RING, "giver,taker\n"), "first row, 'giver,taker'"),
    "a word for nothing": (table([*RING, ("anta", "NULL")]), "'NULL' became a node"),
    "cells of lists": (table([(u, "|".join("pqrst"[u : 2 * u + 1])) for u in range(4)]), "--split '|'"),
    "a log of changes": (
        table([("add", *RING[0]), ("delete", *RING[1])], "op,source,target\n"),
        "added and deleted",
    ),
    "users and items": (table(NUMBERS, "user,item\n"), "became one node"),
}


@pytest.fixture
def enter(command, tmp_path, monkeypatch):
    """Run a command, perhaps with a file as its standard input, and return its output and its warnings."""

    def enter(*arguments, feed=None):
        with (tmp_path / feed).open() if feed else contextlib.nullcontext(sys.stdin) as stdin:
            monkeypatch.setattr(sys, "stdin", stdin)
            outcome = command(*arguments)
        assert outcome.status == 0, outcome.err
        return outcome.out, re.findall("slingdb: warning: (.*)", outcome.err)

    return enter


def save(name, content):
    with open(name, "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)


def edges_in(path):
    with slingdb.open(path) as index:
        return set(edges_of(path, index))


def add_by_every_entrance(enter, tmp_path, name, start, *, can_stream=True):
    """Yield the new edges and the warnings of each."""
    yield None, enter("build", name, "--dry-run")[1]
    warnings = enter("build", name, "built", "--no-progress")[1]
    yield edges_in(tmp_path / "built"), warnings
    for flags, feed in [((name,), None), (("-", "--every", 0), name)][: 1 + can_stream]:
        slingdb.build([start], "index", overwrite=True).close()
        warnings = enter("update", "index", "--no-progress", "--add", *flags, feed=feed)[1]
        yield edges_in(tmp_path / "index") - {start}, warnings


@pytest.mark.parametrize("case", FILES)
def test_every_entrance_reads_a_file_alike(case, enter, tmp_path):
    name, content, rows, warning = FILES[case]
    save(name, content)
    start = (1, 2) if rows is NUMBERS else ("p", "q")
    can_stream = not re.search("parquet|gzip|workbook", case)
    added = list(add_by_every_entrance(enter, tmp_path, name, start, can_stream=can_stream))
    assert all(edges == set(rows) for edges, _ in added[1:])
    expected = added[0][1]
    assert [warning in text for text in expected] == [True] * bool(warning)
    assert all(warnings == expected for _, warnings in added)

    out, warnings = enter("pairs", "index", name)
    assert [tuple(line.split("\t")[:2]) for line in out.splitlines()] == [(str(u), str(v)) for u, v in rows]
    assert warnings == expected

    assert enter("update", "index", "--names", name, "--no-progress")[1] == expected
    with slingdb.open("index") as index:
        titles = index.names([u for u, _ in rows])
    assert [float(title) if rows is NUMBERS else title for title in titles] == [v for _, v in rows]

    assert enter("update", "index", "--tags", name, "--no-progress")[1] == expected
    with slingdb.open("index") as index:
        tagged = {
            (u, float(tag) if rows is NUMBERS else tag)
            for tag, nodes in tags_of(index).items()
            for u in nodes
        }
    assert tagged == set(rows)

    assert enter("update", "index", "--remove", name, "--no-progress")[1] == expected
    assert edges_in(tmp_path / "index") == {start}


@pytest.mark.parametrize("case", SUSPECT_FILES)
def test_every_entrance_of_edges_gives_the_same_warning(case, enter, tmp_path):
    content, warning = SUSPECT_FILES[case]
    save("e.csv", content)
    start = (1, 2) if case == "users and items" else ("x", "y")
    found = [
        [text for text in warnings if warning in text]
        for _, warnings in add_by_every_entrance(enter, tmp_path, "e.csv", start)
    ]
    assert len(found[0]) == 1
    assert found == [found[0]] * 4


@pytest.mark.parametrize("size", [3, 3000])
def test_a_new_label_is_compared_with_the_old_ones(tmp_path, size):
    slingdb.build([("Zeta", f"n{node}") for node in range(size)], tmp_path, eps=0.9).close()
    with pytest.warns(slingdb.InputWarning, match="different nodes: 'ZETA', 'Zeta'"):
        slingdb.update(tmp_path, [("ZETA", "n1")]).close()


@pytest.mark.parametrize(
    "text",
    [
        'id,year,title\n1,1990," Tea, green "\n#2,1991,"""Jam"\n',
        'Titles,,\n\n,id,name\n0,1,"Tea, green"\n1,#2,"""Jam"\n',
        '# id title\n1 Tea, green\n#2 "Jam\n3 Figs\n4 Ham\n',
        '1\tTea, green\n#2\t"Jam\n',
        '1::Tea, green::a|b\n#2::"Jam::"c\n',
    ],
)
def test_titles_may_hold_any_character(build, tmp_path, text):
    (tmp_path / "titles").write_text(text)
    assert build([("1", "#2")], names=tmp_path / "titles").names(["1", "#2"]) == ["Tea, green", '"Jam']


BLANK_TABLES = [
    {},
    {1: ""},
    {1: None, 2: " ", 3: float("nan")},
    {None: "x", "": "y"},
    pd.Series([], dtype=object),
    pd.Series({1: None}),
    pd.DataFrame(),
    pd.DataFrame({"id": [1, None], "title": ["", None]}),
    pl.DataFrame({"id": [], "title": []}),
    pa.table({"id": [None], "title": [None]}),
]
BLANK_LISTS = [[], [""], [None], [" ", ""], [[]], [("", "")], [(None, None)], np.empty((0, 2))]
BLANK_FILES = ["", "\n \n", ",\n,\n", '"",""\n', "1,\n2, \n", "id,title\n", "[]", "{}"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::slingdb.InputWarning")
@pytest.mark.parametrize("sides", [False, ("user", "item")])
def test_empty_and_blank_tables_and_lists_do_nothing_or_are_refused(command, tmp_path, sides):
    index = slingdb.build(
        [(1, 2), (1, 3), (2, 3)], "index", bipartite=sides, names={"item:3" if sides else 3: "Tea"}
    )
    u = index.nodes[0]
    before = edges_in(tmp_path / "index"), index.names(index.nodes)
    for names in BLANK_TABLES:
        assert slingdb.update("index", names=names).info.names == 1
        assert slingdb.estimate([(1, 2)], bipartite=sides, names=names).nodes == 2
        with contextlib.suppress(slingdb.InputError):
            assert slingdb.update("index", tags=names).info.tags == {}

    calls = [
        lambda blank: slingdb.estimate(blank, bipartite=sides, skip_missing=True),
        lambda blank: slingdb.estimate(blank, layout="matrix"),
        lambda blank: slingdb.estimate(blank, layout="edge_index"),
        lambda blank: slingdb.estimate([(1, 2)], columns=blank),
        lambda blank: slingdb.update("index", remove=blank, skip_missing=True),
        lambda blank: index.pairs(blank, blank),
        lambda blank: index.matrix(blank, [u]),
        lambda blank: index.matrix([u], blank),
        lambda blank: index.names(blank),
        lambda blank: index.originals(blank),
        lambda blank: index.top_k(blank),
        lambda blank: index.top_k(u, among=blank),
        lambda blank: index.top_k(u, exclude=blank),
        lambda blank: index.top_k(u, tags=blank, exclude_tags=blank),
        lambda blank: index.recommend(u, among=blank, exclude=blank),
        lambda blank: list(index.similar_pairs(1, nodes=blank)),
        lambda blank: list(index.recommendations(nodes=blank)),
    ]
    for blank in BLANK_LISTS + BLANK_TABLES:
        for call in calls:
            with contextlib.suppress(slingdb.InputError, slingdb.NodeNotFoundError):
                call(blank)

    for content in BLANK_FILES:
        save("blank", content)
        for arguments in (
            ("update", "index", "--names", "blank"),
            ("update", "index", "--tags", "blank"),
            ("update", "index", "--remove", "blank", "--skip-missing"),
            ("pairs", "index", "blank"),
            ("matrix", "index", "--us-file", "blank"),
            ("top", "index", u, "--names", "blank"),
            ("top", "index", u, "--among-file", "blank", "--exclude-file", "blank"),
        ):
            outcome = command(*arguments)
            assert outcome.status == 0 or outcome.err.startswith("slingdb: "), arguments
            assert not re.search(r"[a-z]Error", outcome.err), arguments

    with serve(tmp_path / "index") as server:
        server.wait_until_ready()
        for route in ("/pairs", "/matrix", "/top", "/recommend"):
            for blank in BLANK_LISTS[:-1]:
                lists = ({"us": blank, "vs": blank}, {"u": blank}, {"u": u, "among": blank, "exclude": blank})
                for body in (*lists, {"pairs": blank}, {}, json.dumps(blank)):
                    assert server.ask(route, body)[0] in (200, 400, 404), (route, body)
        for route in ("/top", "/recommend"):
            assert server.ask(route, u=u, among=[""], exclude=[" "])[0] in (200, 400, 404)

    with slingdb.open("index") as after:
        assert (edges_in(tmp_path / "index"), after.names(after.nodes)) == before


def test_a_whole_graph_is_refused_as_names(tmp_path):
    (tmp_path / "graph.json").write_text('{"edges": [{"source": "a", "target": "b"}]}')
    with pytest.raises(slingdb.InputError, match="holds a graph, and not a table of IDs"):
        slingdb.build([("a", "b")], names=tmp_path / "graph.json")


def test_a_list_of_labels_is_read_without_pyarrow():
    """A query reads one, and an install for serving has no PyArrow."""
    program = "import sys, slingdb.reading.line_decoder; print('pyarrow' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"


def test_unknown_nodes_in_rows_that_remove_share_no_label(tmp_path):
    slingdb.build(pd.DataFrame({"user": ["a", "b"], "item": ["x", "x"]}), tmp_path, undirected=True).close()
    log = pd.DataFrame({"user": ["a", "q"], "item": ["y", "z"], "op": ["add", "remove"]})
    with pytest.warns(slingdb.InputWarning) as caught:
        slingdb.update(tmp_path, log, op="op").close()
    assert [str(one.message) for one in caught] == ["Not in the index, and so not removed: 1 edge."]
