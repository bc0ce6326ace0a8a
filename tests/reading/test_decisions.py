"""Guesses that the data contradicts, and clean input that must pass without a word."""

import random
import re

import numpy as np
import pandas as pd
import pytest

import slingdb
from tests.graphs import SHARED, needs_shared

PLACES = [("oslo", "rome"), ("rome", "bern"), ("bern", "oslo"), ("riga", "rome"), ("oslo", "riga")]
KINDS = ["rail", "air", "road", "air", "rail"]
RNG = random.Random(0)
RATINGS = [(user, item, RNG.randint(1, 5)) for user in range(1, 41) for item in RNG.sample(range(1, 91), 9)]
NETWORK = [(RNG.randrange(60), RNG.randrange(60)) for _ in range(300)]


def text_of(rows, top=""):
    return top + "".join(",".join(map(str, row)) + "\n" for row in rows)


CLEAN = {
    "path with weights": [(u, u + 1, u % 3 + 1) for u in range(50)],
    "short path with weights": [(u, u + 1, u + 2) for u in range(5)],
    "ring": [(u, (u + 1) % 30, 100 - u) for u in range(30)],
    "tree": [(u, u // 2, RNG.randrange(50)) for u in range(1, 60)],
    "star": [(0, leaf, leaf % 4) for leaf in range(1, 60)],
    "star with many weights": [(0, leaf, RNG.randrange(1000)) for leaf in range(1, 60)],
    "star turned in": [(leaf, 0, 1) for leaf in range(1, 60)],
    "years": [(1990 + u % 30, 1990 + v % 30) for u, v in NETWORK],
    "times": [(u, v, 1_300_000_000 + i) for i, (u, v) in enumerate(NETWORK)],
    "counts": [(u, v, RNG.randrange(60)) for u, v in NETWORK],
    "kinds": [(u, v, kind) for (u, v), kind in zip(PLACES, KINDS, strict=True)],
    "comments": [(f"u{u}", f"u{v}", f"seen on day {u * v}") for u, v in NETWORK],
    "few items": [(f"u{u % 3}", f"film{u % 4}", u % 5) for u in range(12)],
    "numbered names": [("user1", "user2"), ("user2", "user3"), ("user3", "user1")],
    "islands": [("Alice", "Bob"), ("Carol", "Dan"), ("Erin", "Frank")],
    "letters": [("a", "b"), ("c", "d"), ("d", "e")],
    "two rows": [(1, 2, 5), (2, 3, 1)],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CLEAN)
def test_clean_input_keeps_its_first_two_columns_and_warns_of_nothing(read, name):
    rows = CLEAN[name]
    names = ["one", "other", "extra"][: len(rows[0])]
    for graph in (text_of(rows), rows, pd.DataFrame(rows, columns=names), np.array(rows, object)):
        result = read(graph)
        assert (result.edges, result.warnings) == ({row[:2] for row in rows}, [])


@pytest.mark.parametrize(
    "row",
    [
        lambda i, u, v: (u, KINDS[i], v),
        lambda i, u, v: (i + 7, u, v),
        lambda i, u, v: (f"2021-03-0{i + 1}", u, v),
        lambda i, u, v: (1_600_000_000 + 17 * i, u, v),
        lambda i, u, v: (u, i + 0.5, v),
    ],
    ids=["relation", "row number", "date", "time", "weight"],
)
def test_a_column_that_holds_no_nodes_is_passed_over_with_a_warning(read, row):
    rows = [row(i, *edge) for i, edge in enumerate(PLACES)]
    for graph in (text_of(rows), rows, np.array(rows, object)):
        result = read(graph)
        assert result.edges == set(PLACES)
        [columns] = re.findall(r"columns=\((\d), (\d)\)", *result.warnings)
        confirmed = read(graph, columns=columns)
        assert (confirmed.edges, confirmed.warnings) == (set(PLACES), [])


@pytest.mark.parametrize(
    ("rows", "option"),
    [
        (RATINGS, "bipartite=True"),
        ([("ann", "tea"), ("bob", "tea"), ("cy", "jam"), ("ann", "jam")], "bipartite=True"),
        ([("person", "drink"), ("ann", "tea"), ("ann", "jam"), ("ann", "bob")], "header=True"),
        ([(60, 300), *NETWORK], "header=True"),
    ],
)
def test_a_doubt_keeps_the_graph_and_names_the_option(read, rows, option):
    result = read(text_of(rows))
    assert {tuple(map(str, edge)) for edge in result.edges} == {(str(u), str(v)) for u, v, *_ in rows}
    assert option in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        ([(i, u, v) for i, (u, v) in enumerate(NETWORK)], (1, 2)),
        ([(u, u * v % 4, v) for u, v in NETWORK], (0, 2)),
        ([(7 * i + 900, u, v) for i, (u, v) in enumerate(NETWORK)], (1, 2)),
        ([(f"Q{i // 9}", f"P{i % 7}", f"Q{i * 991 + 99}") for i in range(300)], (0, 2)),
        ([(7000 + u, "HAS_PART", f"part{v}") for u, v in NETWORK], (0, 2)),
        ([(i // 3, "HAS_PART", f"part{i % 700}") for i in range(3000)], (0, 2)),
    ],
)
def test_the_only_columns_that_pass_every_check_are_read_with_a_warning(read, rows, columns):
    result = read(text_of(rows))
    assert {tuple(map(str, edge)) for edge in result.edges} == {
        tuple(str(row[i]) for i in columns) for row in rows
    }
    assert f"To confirm, give columns={columns}" in " ".join(result.warnings)


def test_dates_stop_a_build_when_no_other_reading_is_evident(read):
    frame = pd.DataFrame({"posted": pd.date_range("2020", periods=2), "who": ["a", "b"], "where": ["x", "x"]})
    with pytest.raises(slingdb.InputError, match=r"'posted' holds dates.*columns=\(1, 2\)"):
        read(frame)
    assert read(frame, columns=("who", "where")).edges == {("a", "x"), ("b", "x")}


def test_names_that_only_look_like_endpoints_do_not_displace_the_first_two(read):
    rows = [(u, v, i, i + 9) for i, (u, v) in enumerate(PLACES)]
    result = read(text_of(rows, "city,twin,start_pos,end_pos\n"))
    assert (result.edges, result.warnings) == (set(PLACES), [])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("month,day,ORIGIN_AIRPORT,DESTINATION_AIRPORT", lambda i, u, v: (1, 1 + i // 99, u, v)),
        ("ride_id,kind,start_station,end_station", lambda i, u, v: (f"r{i:x}", "bike", u, v)),
        ("review_id,user_id,business_id", lambda i, u, v: (f"r{i:x}", u, v)),
        ("#Interaction ID,Interactor A,Interactor B", lambda i, u, v: (3 * i, u, v)),
    ],
)
def test_a_named_pair_displaces_columns_that_hold_no_nodes(read, header, row):
    rows = [row(i, *edge) for i, edge in enumerate(NETWORK)]
    assert read(text_of(rows, header + "\n")).edges == set(NETWORK)


def test_sides_take_their_names_in_the_order_of_source_and_target(read, capsys):
    frame = pd.DataFrame({"film_id": [1, 1], "user_id": [1, 2]})
    result = read(frame, columns=("user_id", "film_id"), bipartite=("user", "film"), progress=True)
    assert (result.nodes, result.warnings) == (["film:1", "user:1", "user:2"], [])
    assert result.report["sides"] == ["user", "film"]
    assert "column 'user_id' became 'user:', and column 'film_id' became 'film:'" in capsys.readouterr().err
    assert "swap them" in read(frame, bipartite=("user", "film")).warnings[0]
    assert read(frame, bipartite=True).report["sides"] == ["left", "right"]
    for sides in (("a", "a"), ("a",), ("a:b", "c"), ("", "b"), (1, 2)):
        with pytest.raises(slingdb.InputError, match="two different names"):
            read(frame, bipartite=sides)


def test_a_warning_points_at_the_caller_and_the_command_spells_it_with_flags(command, tmp_path):
    (tmp_path / "r.csv").write_text("user_id:token,item_id:token\n1,1\n2,1\n")
    with pytest.warns(slingdb.InputWarning, match="became one node.*bipartite=True") as caught:
        slingdb.build("r.csv", "python")
    assert caught[0].filename == __file__
    [line] = command("build", "r.csv", "plain", "--no-progress").err.splitlines()
    assert re.fullmatch("slingdb: warning: .*give --bipartite.", line)
    assert command("build", "r.csv", "sides", "--sides", "user,film", "--no-progress") == (0, "", "")
    assert list(slingdb.open("sides").nodes) == ["film:1", "user:1", "user:2"]


def test_a_flag_within_the_data_is_not_respelled(read):
    with pytest.raises(slingdb.InputError, match="'give --header'"):
        read("source,target\na,b\ngive --header\n")


def test_parallel_edges_can_count_as_weight(read):
    result = read("a c\nb c\nb c\nb c\n", count_parallel=True)
    assert (result.chances, result.report["count_parallel"]) == ({("a", "c"): 0.25, ("b", "c"): 0.75}, True)
    with pytest.raises(slingdb.InputError, match="count_parallel=True or weight=True, not both"):
        read("a c 1\n", count_parallel=True, weight=True)


CELLS = [[0, 1, 1, 0], [1, 0, 0, 0], [0, 0, 1, 1]]
ENTRIES = [(0, 1), (0, 2), (1, 0), (2, 2), (2, 3)]
NAMED = pd.DataFrame(CELLS, list("abc"), list("wxyz"))
ENDS = [[5, 6, 7, 5, 8], [6, 7, 5, 7, 6]]


def two_mode(rows, columns):
    edges = {(f"left:{rows[i]}", f"right:{columns[j]}") for i, j in ENTRIES}
    return edges | {(v, u) for u, v in edges}


@pytest.mark.parametrize(
    ("graph", "layout", "edges"),
    [
        (text_of(CELLS), "matrix", two_mode("012", "0123")),
        (CELLS, "matrix", two_mode("012", "0123")),
        (np.array(CELLS), "matrix", two_mode("012", "0123")),
        (pd.DataFrame(CELLS), "matrix", two_mode("012", "0123")),
        (NAMED, "matrix", two_mode("abc", "wxyz")),
        (NAMED.to_csv(), "matrix", two_mode("abc", "wxyz")),
        (NAMED.to_csv().replace("\n", ",\n"), "matrix", two_mode("abc", "wxyz")),
        ((NAMED * 3).to_csv(index_label="who"), "matrix", two_mode("abc", "wxyz")),
        (NAMED.reset_index(names="who"), "matrix", two_mode("abc", "wxyz")),
        (",a,b,c\na,0,2,0\nb,0,0,7\nc,0,0,0\n", "matrix", {("a", "b"), ("b", "c")}),
        ("a,b,c\n0,1,0\n0,0,1\n0,0,0\n", "matrix", {("a", "b"), ("b", "c")}),
        (text_of(ENDS), "edge_index", set(zip(*ENDS, strict=True))),
        ("to,6,7,5\nfrom,5,6,7\n", "edge_index", {(5, 6), (6, 7), (7, 5)}),
        (ENDS, "edge_index", set(zip(*ENDS, strict=True))),
        (np.array(ENDS), "edge_index", set(zip(*ENDS, strict=True))),
        (pd.DataFrame(ENDS), "edge_index", set(zip(*ENDS, strict=True))),
        (pd.DataFrame(ENDS).to_csv(index=False), "edge_index", set(zip(*ENDS, strict=True))),
    ],
)
def test_another_layout_is_refused_until_its_option_is_given(read, graph, layout, edges):
    with pytest.raises(slingdb.InputError, match=f'layout="{layout}"'):
        read(graph)
    assert read(graph, layout=layout).edges == edges


def test_a_row_of_totals_is_doubted(read):
    assert "total" in read(",x,y\na,1,0\nb,1,1\nTotal,2,1\n", layout="matrix").warnings[0]


def test_a_matrix_gives_weights(read):
    for graph in ("0 0 1\n0 0 3\n0 0 0\n", np.array([[0, 0, 1], [0, 0, 3], [0, 0, 0]])):
        assert read(graph, layout="matrix", weight=True).chances == {(0, 2): 0.25, (1, 2): 0.75}


@pytest.mark.slow
@needs_shared
def test_each_small_file_has_its_outcome(read):
    folder = SHARED / "formats" / "small"
    table = re.findall(r"^\| `(.+?)` \| (\w+) \|(.*?)\|", (folder / "README.md").read_text(), re.M)
    assert len(table) >= 25
    for name, outcome, listed in table:
        if outcome == "stop":
            with pytest.raises(slingdb.InputError, match="layout=") as stop:
                read(folder / name)
            assert read(folder / name, layout=re.findall(r'layout="(\w+)"', str(stop.value))[0]).edges
            continue
        edges = {tuple(edge.split(">")) for edge in listed.split() if ">" in edge}
        links = [edge.split("-") for edge in listed.split() if ">" not in edge]
        edges |= {(u, v) for u, v in links} | {(v, u) for u, v in links}
        assert {(str(u), str(v)) for u, v in read(folder / name).edges} == edges, name


SALES = [(f"shop{RNG.randrange(40)}", f"fruit{RNG.randrange(8)}") for _ in range(200)]


@pytest.mark.parametrize(
    "text",
    [
        text_of([(*sale, 100 + 7 * row) for row, sale in enumerate(SALES)], "shop,fruit,price\n"),
        text_of([(*sale, 1990 + row % 30) for row, sale in enumerate(SALES)]),
        text_of([(f"shop{row % 3}", f"fruit{row % 7}", 100 + 7 * row) for row in range(12)]),
    ],
    ids=["prices", "years", "short"],
)
def test_few_nodes_are_not_doubted_beside_a_column_that_holds_none(read, text):
    assert not read(text, bipartite=True).warnings


def test_a_code_that_counts_the_rows_is_doubted(read):
    orders = [(f"A{row:04}", f"c{user}", f"p{item}") for row, (user, item, _) in enumerate(RATINGS)]
    [doubt] = read(text_of(orders), bipartite=True).warnings
    assert "columns=(1, 2)" in doubt


def test_times_are_doubted_in_a_short_log(read):
    events = [(1_433_221_332 + 9 * row, 700 + row % 7, 3000 + row % 8) for row in range(28)]
    [doubt] = read(text_of(events), bipartite=True).warnings
    assert "columns=(1, 2)" in doubt
