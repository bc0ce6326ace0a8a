"""Tables as shops and collections export them: each is read rightly, or a message names the cure."""

import json
import random
import re
import shlex

import numpy as np
import pandas as pd
import polars as pl
import pytest

import slingdb
from tests.graphs import SHARED, needs_shared
from tests.inspection import edges_of

RNG = random.Random(1)
VISITS = [(user, item) for user in range(31, 40) for item in RNG.sample(range(500, 514), 4)]
LINKS = sorted({(u, v) for u in range(200, 212) for v in RNG.sample(range(200, 212), 3) if u != v})
SCORED = [(user, item) for user in range(40) for item in sorted(RNG.sample(range(44), 8))]
BASKETS = [
    ["oats", "milk", "salt", "rice"],
    ["milk", "oats"],
    ["rice"],
    ["milk", "salt", "oats"],
    ["salt", "rice"],
]
PADDED = [basket + [None] * (4 - len(basket)) for basket in BASKETS]
IN_BASKETS = [(number, item) for number, basket in enumerate(BASKETS) for item in basket]
PAIRS = [("kim", "pen"), ("kim", "ink"), ("lou", "pen"), ("lou", "cup"), ("max", "ink")]


def table(rows, top="", delimiter=","):
    return top + "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def one_way(edges):
    return {(str(u), str(v)) for u, v in edges}


def two_sided(edges):
    edges = {(f"left:{u}", f"right:{v}") for u, v in edges}
    return edges | {(v, u) for u, v in edges}


def reviews():
    for i, (user, item) in enumerate(VISITS):
        yield json.dumps({"stars": i % 5 + 1, "bought": i % 3 > 0, "reviewerID": user, "asin": item}) + "\n"


# The file's name and text, the options, the cure, and the right edges.
TOLD = {
    "stars to a flag": ("r.jsonl", "".join(reviews()), "--bipartite", "--columns 2,3", two_sided(VISITS)),
    "a kind of event": (
        "e.csv",
        table([(u, ("view", "buy")[v % 2], v) for u, v in VISITS], "who,what,which\n"),
        "--bipartite",
        "--columns 0,2",
        two_sided(VISITS),
    ),
    "an ID and its name": (
        "n.csv",
        table([(u, f"shop {u}", v, f"ware {v}") for u, v in VISITS], "shop_id,shop,ware_id,ware\n"),
        "--bipartite",
        "--columns 0,2",
        two_sided(VISITS),
    ),
    "the same with no header": (
        "r.dat",
        table([("XY", 7, f"P{u}", u + 900, f"P{v}", v + 900) for u, v in LINKS]),
        "",
        "--columns 2,4",
        one_way((f"P{u}", f"P{v}") for u, v in LINKS),
    ),
    "a type first": ("t.txt", table([(u % 2, u, v) for u, v in LINKS]), "", "--columns 1,2", one_way(LINKS)),
    "a type first, sorted beyond the sample": (
        "t.txt",
        table([(kind, u, v) for kind in (1, 2) for u, v in LINKS * 50]),
        "",
        "--columns 1,2",
        one_way(LINKS),
    ),
    "a flag before the IDs": (
        "f.csv",
        table(
            [("2021-04-05", ("true", "false")[v % 2], u, v) for u, v in VISITS], "made,gone,Shop.id,Ware.id\n"
        ),
        "--bipartite",
        "--columns 2,3",
        two_sided(VISITS),
    ),
    "many relations": (
        "k.tsv",
        table([(f"e{u}", f"r{i}", f"e{v}") for i, (u, v) in enumerate(LINKS)], delimiter="\t"),
        "",
        "--columns 0,2",
        one_way((f"e{u}", f"e{v}") for u, v in LINKS),
    ),
    "a header in SIF": ("g.sif", "one how other\np1 pp p2\np2 pp p3\np3 pp p1\n", "", "--header", None),
    "a header of letters": ("h.csv", "s,t\na,b\nb,c\nc,a\n", "", "--header", one_way(["ab", "bc", "ca"])),
    "merged ratings": ("m.dat", table(SCORED, delimiter="::"), "", "--bipartite", two_sided(SCORED)),
    "merged both ways": ("m.txt", table(SCORED), "--undirected", "--bipartite", two_sided(SCORED)),
    "merged lists": (
        "m.txt",
        table([[u, *(v for w, v in SCORED if w == u)] for u in range(40)], delimiter=" "),
        "--format adjlist",
        "--bipartite",
        two_sided(SCORED),
    ),
    "a guest": ("g.csv", table([*PAIRS, ("", "pen")]), "--bipartite", "--skip-missing", two_sided(PAIRS)),
    "NULL": ("g.csv", table([*PAIRS, ("NULL", "hat")]), "--bipartite", "--skip-missing", two_sided(PAIRS)),
    "nodes above edges": (
        "a.csv",
        table([("kim", "", ""), *(("", u, v) for u, v in PAIRS)], "_id,_start,_end\n"),
        "--no-undirected",
        "--skip-missing",
        one_way(PAIRS),
    ),
    "a return": (
        "r.csv",
        table([*((u, v, 2) for u, v in PAIRS), ("max", "hat", -1)], "user,item,quantity\n"),
        "--bipartite --weight",
        "--min-weight 0",
        two_sided(PAIRS),
    ),
    "a dislike": (
        "d.csv",
        table([*((u, v, 1) for u, v in PAIRS), ("max", "hat", 0)], "user,item,liked\n"),
        "--bipartite",
        "--min-weight 1",
        two_sided(PAIRS),
    ),
    "baskets": ("b.csv", table(BASKETS), "", "--layout baskets", two_sided(IN_BASKETS)),
    "padded baskets": (
        "b.csv",
        pd.DataFrame(PADDED).to_csv(index=False, header=["Item 1", "Item 2", "Item 3", "Item 4"]),
        "",
        "--layout baskets",
        two_sided(IN_BASKETS),
    ),
    "two stray quotes": (
        "q.tsv",
        'a\tx\na\t"y\nb\tx\nb\tz"\n',
        "",
        "--quoting none",
        one_way(["ax", ("a", '"y'), "bx", ("b", 'z"')]),
    ),
    "one stray quote": (
        "q.tsv",
        'a\tx\na\t"y\nb\tz\n',
        "",
        "--quoting none",
        one_way(["ax", ("a", '"y'), "bz"]),
    ),
    "backslashes": (
        "q.csv",
        'source,target,note\na,"x \\"1\\", 2",ok\nb,c\\,d,"\\\\"\n',
        "",
        "--quoting backslash",
        {("a", 'x "1", 2'), ("b", "c,d")},
    ),
}


def stored(path):
    return one_way(edges_of(path, slingdb.open(path)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", TOLD)
def test_a_message_names_the_cure_and_the_cure_gives_the_graph_in_silence(command, tmp_path, kind):
    name, text, options, cure, edges = TOLD[kind]
    (tmp_path / name).write_text(text)
    build = ["build", name, "index", "--overwrite", "--no-progress", "--eps", "0.9", *options.split()]
    assert cure in command(*build).err
    assert command(*build, *cure.split()) == (0, "", "")
    assert stored(tmp_path / "index") == (edges or one_way([("p1", "p2"), ("p2", "p3"), ("p3", "p1")]))


@pytest.mark.parametrize("kind", TOLD)
def test_no_advice_gives_another_graph_in_silence(command, tmp_path, kind):
    name, text, options, cure, _ = TOLD[kind]
    (tmp_path / name).write_text(text)
    build = ["build", name, "index", "--overwrite", "--no-progress", "--eps", "0.9", *options.split()]
    advice = re.findall(
        r"--(?:columns \d+,\d+|(?:format|layout|quoting) \w+|skip-missing)", command(*build).err
    )
    for other in set(advice) - {cure}:
        assert command(*build, *other.split()).err, other


def test_a_sample_with_few_sources_is_not_held_against_a_sorted_file(read):
    rows = [(f"u{user}", f"i{item}", RNG.randrange(900)) for user in range(30) for item in range(400)]
    assert read(table(rows), bipartite=True).warnings == []


def test_a_typed_header_is_no_edge(read):
    result = read(table([(u, "r", v) for u, v in LINKS], "head_id:token,relation_id:token,tail_id:token\n"))
    assert (result.edges, result.warnings) == (set(LINKS), [])


def test_crossed_sides_are_mended_by_either_option_in_the_warning(command, tmp_path):
    (tmp_path / "r.csv").write_text("item_id,user_id\n70,1\n70,2\n")
    build = ["build", "r.csv", "index", "--overwrite", "--no-progress", "--sides", "user,item"]
    cures = re.findall(r"--\w+ \w+,\w+", command(*build).err)
    assert len(cures) == 2
    for cure in cures:
        assert command(*build, *cure.split()).err == ""
        assert slingdb.open("index").nodes == ["item:70", "user:1", "user:2"]


CITED = {"paper": ["p", "q", "r", "s"], "cites": [["q", "r"], ["r"], [], None]}


@pytest.mark.parametrize(
    "graph",
    [
        pd.DataFrame(CITED),
        pl.DataFrame(CITED),
        pd.DataFrame(CITED).to_csv(index=False, header=["source", "target"]),
        pd.DataFrame(CITED).to_json(orient="records", lines=True),
        pd.DataFrame(CITED).to_parquet(),
        list(zip(*CITED.values(), strict=True)),
    ],
    ids=["pandas", "polars", "csv", "json", "parquet", "pairs"],
)
def test_each_item_of_a_list_is_an_edge(read, graph):
    result = read(graph)
    assert (result.edges, result.nodes) == (one_way(["pq", "pr", "qr"]), CITED["paper"])


def test_numbers_in_brackets_are_labels(read):
    assert read("a,[1]\nb,[2]\n").edges == {("a", "[1]"), ("b", "[2]")}


@pytest.mark.parametrize(
    "graph",
    [
        BASKETS,
        list(map(set, BASKETS)),
        pd.DataFrame(PADDED),
        pd.DataFrame({"items": BASKETS}),
        table(BASKETS, "", " "),
    ],
    ids=["lists", "sets", "padded", "a column of lists", "spaces"],
)
def test_baskets_come_in_any_table(read, graph):
    assert read(graph, layout="baskets").edges == two_sided(IN_BASKETS)


def test_baskets_are_numbered_through_all_parts(read, tmp_path):
    for number, part in enumerate((BASKETS[:2], BASKETS[2:])):
        (tmp_path / f"part-{number}.csv").write_text(table(part))
    assert read(tmp_path / "part-*.csv", layout="baskets").edges == two_sided(IN_BASKETS)


ROWS = [(1, 7, 5), (None, 7, 5), (2, 7, 4), (2, None, None), (3, 8, 1), (3, 7, -2)]
FRAME = pd.DataFrame(ROWS, columns=["user", "item", "rating"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "graph",
    [ROWS, FRAME, FRAME.convert_dtypes(), FRAME.to_numpy(), FRAME.to_csv(), FRAME.to_csv(na_rep="\\N")],
    ids=["tuples", "floats", "nullable", "array", "csv", "mysql"],
)
@pytest.mark.parametrize("weight", [None, True])
def test_rows_that_are_left_out_are_counted(read, graph, weight):
    result = read(graph, skip_missing=True, min_weight=4, weight=weight, undirected=False)
    assert result.chances == pytest.approx(
        {(1, 7): 5 / 9, (2, 7): 4 / 9} if weight else {(1, 7): 0.5, (2, 7): 0.5}
    )
    assert result.nodes == [1, 2, 7]
    assert (result.report["skipped_missing"], result.report["skipped_light"]) == (2, 2)
    assert (result.report["weight"] is not None) == bool(weight)
    assert "Left out 2 rows with a weight under 4." in result.report["notes"]


def test_an_estimate_leaves_rows_out_too():
    assert slingdb.estimate(ROWS, skip_missing=True, min_weight=4, undirected=False)[:2] == (3, 2)


def test_leaving_every_row_out_is_an_error_that_says_so(read):
    with pytest.raises(slingdb.InputError, match=r"is empty.*Left out 2 rows with a weight under 9"):
        read(np.array([[1, 2, 3], [2, 3, 4]]), min_weight=9)


def test_the_report_shows_the_first_edges_as_they_were_read(read, capsys):
    result = read("to,from\nb,a\x1b\nc,a\nd,a\ne,a\n", reverse=True, progress=True)
    assert result.report["first_edges"] == [["a\x1b", "b"], ["a", "c"], ["a", "d"]]
    assert "First edges, as read: 'a\\x1b' -> 'b', 'a' -> 'c', 'a' -> 'd'." in capsys.readouterr().err


@pytest.mark.slow
@needs_shared
def test_each_shared_table_has_its_outcome(command):
    folder = SHARED / "formats" / "tables"
    rows = [line.replace("`", "").split("|")[1:7] for line in (folder / "README.md").read_text().splitlines()]
    rows = [
        list(map(str.strip, row)) for row in rows if len(row) == 6 and re.search("read|told|stop", row[2])
    ]
    assert len(rows) >= 28
    for name, options, outcome, nodes, edges, cure in rows:
        build = ["build", folder / name, "--dry-run", "--json", "--eps", "0.9", *shlex.split(options)]
        plain = command(*build)
        if outcome == "stop":
            assert plain.status == 1, name
            continue
        assert cure.split(" ")[0] in plain.err, name
        cured = command(*build, *shlex.split(cure))
        counts = json.loads(cured.out)
        assert (counts["nodes"], counts["edges"], cured.err) == (int(nodes), int(edges), ""), name


def test_names_above_a_column_of_lists_are_a_header(read):
    result = read("id,refs\np1,\"['p2', 'p3']\"\np2,['p3']\np4,[]\n")
    assert result.edges == {("p1", "p2"), ("p1", "p3"), ("p2", "p3")}
    assert not result.warnings


@pytest.mark.parametrize(
    "top", ["item1,item2,item3,item4", "item1,item2,item3,item4,", "Item(s),Item 1,Item 2"]
)
def test_numbered_titles_are_no_basket(read, top):
    result = read(table(BASKETS, top + "\n"), layout="baskets")
    assert (result.edges, result.warnings) == (two_sided(IN_BASKETS), [])


@pytest.mark.parametrize(
    ("top", "baskets"),
    [
        ("products", BASKETS),
        ("first,second,third,fourth", BASKETS),
        ("item1,item2,...", BASKETS),
        ("item1,item2,item3", [["item7", "item2"], ["item1", "item9", "item7"]]),
        ("0,1,2", [[7, 2], [1, 9, 7]]),
    ],
)
def test_a_first_basket_that_may_be_titles_is_doubted(read, top, baskets):
    text = table(baskets, top + "\n")
    [warning] = read(text, layout="baskets").warnings
    assert "header=True" in warning
    cured = read(text, layout="baskets", header=True)
    edges = [(number, item) for number, basket in enumerate(baskets) for item in basket]
    assert (cured.edges, cured.warnings) == (two_sided(edges), [])
    assert read(text, layout="baskets", header=False).warnings == []


def test_titles_among_lists_of_items_are_doubted(read):
    [warning] = read([["item1", "item2"], *BASKETS], layout="baskets").warnings
    assert "looks like titles" in warning


@pytest.mark.slow
def test_baskets_that_start_with_their_size_are_told_and_read(read):
    rows = [[len(basket), *basket, *[""] * (4 - len(basket))] for basket in BASKETS]
    text = table(rows, "Item(s),Item 1,Item 2,Item 3,Item 4\n")
    assert "baskets" in read(text).warnings[0]
    result = read(text, layout="baskets")
    assert (result.edges, result.warnings) == (two_sided(IN_BASKETS), [])
    with pytest.raises(slingdb.InputError, match=r"basket 20000 .* number of items"):
        read(table([*rows * 4000, ["oats", "milk"]]), layout="baskets")


def test_ids_of_two_things_that_share_the_odd_number_are_doubted(read):
    rows = [(order, 5000 + (order + 7 * i) % 40) for order in range(100, 130) for i in range(3)] + [
        (100, 101)
    ]
    [warning] = read(table(rows, "order_id,part_id\n")).warnings
    assert "bipartite" in warning
    assert read(table(rows, "order_id,part_id\n"), undirected=False).warnings == []
    assert read(table(rows, "from_id,to_id\n")).warnings == []
    assert read(table(LINKS, "member_id,friend_id\n")).warnings == []


BORDERS = [("AO", "NA"), ("AO", "ZM"), ("ZM", "AO"), ("ZM", "NA"), ("NA", "AO"), ("NA", "ZM")]


def test_ids_beside_their_names_are_not_taken_for_baskets(read):
    [warning] = read(table([(u, f"Land {u}", v, f"Land {v}") for u, v in BORDERS])).warnings
    assert "columns=(0, 2)" in warning
    assert "baskets" not in warning


def test_leaving_out_a_code_that_looks_missing_is_doubted(read):
    [warning] = read(table([*BORDERS, ("AQ", "")]), skip_missing=True).warnings
    assert "'NA'" in warning
    assert read(table([*PAIRS, ("kim", "NA")]), skip_missing=True).warnings == []
