"""Cells that list several labels, and other tables that only a second look reads rightly."""

import json
import random
import re

import pandas as pd
import pytest

import slingdb
from slingdb.labels.rules import LabelRules
from tests.graphs import SHARED, needs_shared
from tests.inspection import edges_of

RNG = random.Random(2)
GOODS = ["mug", "vase", "rug", "lamp", "clock", "kettle", "pillow", "tray"]
CITES = {paper: RNG.sample(range(30), RNG.randint(1, 4)) for paper in range(30)}
BOUGHT = {f"c{number}": RNG.sample(GOODS, RNG.randint(2, 5)) for number in range(12)}
FAR = {paper: RNG.sample(range(10**5, 10**6), RNG.randint(1, 5)) for paper in range(12)}
LINKS = sorted({(RNG.randrange(12), RNG.randrange(12)) for _ in range(50)})


def table(rows, top=""):
    return top + "".join("\t".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.slow
@pytest.mark.parametrize("separator", ["|", ";", ",", ", ", " "])
@pytest.mark.parametrize("lists", [CITES, BOUGHT, FAR], ids=["cites", "bought", "far"])
def test_lists_get_a_warning_whose_cure_reads_them(read, lists, separator):
    rows = [(owner, separator.join(map(str, items))) for owner, items in lists.items()]
    expected = {(owner, item) for owner, items in lists.items() for item in items}
    for graph in (table(rows, "source\ttarget\n"), rows, pd.DataFrame(rows, columns=["one", "other"])):
        [split] = re.findall(r'split="(.+?)"', " ".join(read(graph).warnings))
        result = read(graph, split=split, undirected=False)
        assert (result.edges, result.warnings) == (expected, [])


@pytest.mark.parametrize(
    "label",
    [
        lambda n: f"{GOODS[n % 4].title()} {GOODS[4 + n % 3].title()}",
        lambda n: f"The {GOODS[n % 8]} of the {GOODS[n % 5]}" + " again" * (n % 3),
        lambda n: f"{GOODS[3 + n % 5]}, {GOODS[n % 3]}" + ", Jr." * (n % 4 == 0),
        lambda n: f"gi|{n}|ref|NP_{n * 7}",
        lambda n: f"({n % 3}, {n % 4})",
        lambda n: f"{n % 3}|{n % 4}",
        lambda n: f"{n + 1} High Street" + " North" * (n % 2) + " Flat B" * (n % 3 == 0),
    ],
)
def test_titles_and_keys_of_several_parts_are_no_lists(read, label):
    assert not read(table([(label(u), label(v)) for u, v in LINKS], "source\ttarget\n")).warnings
    if "|" not in label(0)[:2]:
        assert not read(table([(n, label(n)) for n in range(40)], "id\ttitle\n"), bipartite=True).warnings


def test_an_update_remembers_split(command, tmp_path):
    (tmp_path / "e.csv").write_text("1,2 3\n2,3\n")
    assert command("build", "e.csv", "index", "--split", "space").status == 0
    slingdb.update("index", [(3, "1 2"), (4, "")], [(1, "2 3")]).close()
    with slingdb.update("index", [(4, "1|2")], split="|") as index:
        assert set(edges_of(tmp_path / "index", index)) == {(2, 3), (3, 1), (3, 2), (4, 1), (4, 2)}
        assert index.info.input["split"] == " "


def test_lists_of_sources_are_not_passed_over_in_silence(read):
    text = table([("|".join(map(str, items)), owner) for owner, items in CITES.items()], "cites\tpaper\n")
    assert 'split="|" and columns=(1, 0)' in read(text).warnings[0]
    assert "the lists are in column 'cites'" in read(text, split="|").warnings[0]


def test_split_is_refused_where_it_cannot_apply(read):
    for split in ("", "ab", "x", 3):
        with pytest.raises(slingdb.InputError, match="split must be one character"):
            read("a,b\n", split=split)
    with pytest.raises(slingdb.InputError, match="no lists to split"):
        read("a b|c\n", "g.adjlist", split="|")
    with pytest.raises(slingdb.InputError, match="Leave out split"):
        read("0,1\n1,0\n", layout="matrix", split="|")


@pytest.mark.parametrize("blank", ["", "n/a", "NULL"])
def test_a_missing_weight_stops_a_build_or_is_left_out(read, blank):
    rows = [("a", "c", 1), ("d", "c", blank), ("b", "c", 3)]
    records = "".join(json.dumps(dict(zip(("from", "to", "w"), row, strict=True))) + "\n" for row in rows)
    for graph in (table(rows, "from\tto\tw\n"), rows, records, [*rows[::2], ("d", "c", None)]):
        with pytest.raises(slingdb.InputError, match="skip_missing=True"):
            read(graph, weight=True)
        result = read(graph, weight=True, skip_missing=True)
        assert result.chances == {("a", "c"): 0.25, ("b", "c"): 0.75}
        assert result.report["skipped_missing"] == 1


@pytest.mark.parametrize(
    ("top", "label"),
    [
        ("id_0\tid_1\n", lambda n: GOODS[n % 8] + "s" * (n // 8)),
        ("word1\tword2\n", lambda n: GOODS[n % 8] + "s" * (n // 8)),
        ("giver\ttaker\n", lambda n: f"P{n * 37:04}"),
        ("writer\treader\n", lambda n: f"{GOODS[n % 8]}{'s' * (n // 8)}@example.org"),
        ("Our links\t\n\t\n", lambda n: GOODS[n % 8] + "s" * (n // 8)),
    ],
)
def test_a_row_that_is_no_edge_is_left_out_from_above_text(read, top, label):
    edges = {(label(u), label(v)) for u, v in LINKS}
    assert read(table(sorted(edges), top)).edges == edges


def test_a_column_with_the_name_of_a_side_is_read(read):
    rows = [(f"c{u}", f"maker{v % 3}", f"tea{v}", f"Tea no. {v}") for u, v in LINKS]
    for header, side, column in (
        ("customer\tmaker\ttea\tblurb\n", "tea", 2),
        ("user\tmaker\titem_id\tdrink\n", "item", 2),
    ):
        result = read(table(rows, header), bipartite=(header.split()[0], side))
        assert result.report["positions"] == [0, column]
    titled = [(u, v, f"Film no. {v}") for u, v in LINKS]
    assert read(table(titled, "userId\tmovieId\tfilm\n"), bipartite=("user", "film")).report["positions"] == [
        0,
        1,
    ]


def test_ids_of_two_kinds_get_a_warning_and_ids_in_two_roles_do_not(read):
    rows = [(u, v) for u in (1, 2, 3) for v in range(u, 9)]
    assert "bipartite=True" in read(table(rows, "ShelfId\tJarId\n")).warnings[0]
    for header in ("ManagerId\tStaffId\n", "asker_id\tanswerer_id\n", "page_id\ttarget_page_id\n"):
        assert not read(table(rows, header)).warnings


def test_a_few_words_are_not_replaced_by_a_column_of_measures(read):
    rows = [(f"u{n % 40}", GOODS[n % 6], n * 7 % 190) for n in range(120)]
    assert read(table(rows), bipartite=True).report["positions"] == [0, 1]


def test_rules_for_labels_follow_from_the_notes_of_an_older_index():
    report = {"bipartite": True, "notes": []}
    assert LabelRules.stored_in(report) == (("left", "right"), False)
    report["notes"] = ["IDs written as decimals, such as 1.0 or 1e+05, were read as integers."]
    assert LabelRules.stored_in(report).decimals_are_integers


@needs_shared
def test_each_of_the_latest_shared_tables_has_its_outcome(command):
    folder = SHARED / "formats" / "tables"
    cells = r"^\| `(.+?)` \|(.*?)\| (read|told|quiet) \| (\d+) \| (\d+) \|(.*?)\|"
    for name, flags, outcome, nodes, edges, cure in re.findall(cells, (folder / "next.md").read_text(), re.M):
        flags, cure = (text.replace("&#124;", "|").replace("`", "").split() for text in (flags, cure))
        said = command("build", folder / name, "--dry-run", *flags).err
        assert outcome != "quiet" or not said, name
        assert outcome != "told" or cure[0] in said, name
        found = json.loads(command("build", folder / name, "--dry-run", "--json", *flags, *cure).out)
        assert (found["nodes"], found["edges"]) == (int(nodes), int(edges)), name
