"""Names in an index: storing, keeping, searching and showing them. Also sides and IDs."""

import csv
import json
import pickle
import random
import shutil

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest

import slingdb
from slingdb.labels import names as stored_names
from tests.graphs import ROOT, SHARED, needs_shared, random_edges

SALES = [(1, 10), (1, 20), (2, 20), (2, 30), (3, 1), (3, 30), (3, 10)]
SIDES = {"bipartite": ("user", "item"), "undirected": True}
TITLES = {1: "Rum", 10: "Green Tea", 20: "Crème brûlée"}
ODD = ['=SUM(1,"2")', "<script>$x$ & y</script>", "two\nlines\tand \x1b[31m\x00"]


def names_in(index):
    return {label: name for label, name in zip(index.nodes, index.names(index.nodes), strict=True) if name}


def frame():
    return pd.DataFrame({"id": [1, 10, 20, 30, 99], "shelf": 7, "title": [*TITLES.values(), None, "Gone"]})


def saved(path, write):
    write(path)
    return path


SOURCES = {
    "dict": lambda _: TITLES,
    "labels": lambda _: {f"item:{key}": title for key, title in TITLES.items()},
    "pandas": lambda _: frame(),
    "indexed": lambda _: frame().set_index("id"),
    "series": lambda _: pd.Series(TITLES),
    "decimals": lambda _: frame().astype({"id": float}),
    "polars": lambda _: pl.from_pandas(frame()),
    "arrow": lambda _: pa.table(frame()),
    "csv": lambda folder: saved(folder / "titles.csv.gz", frame().to_csv),
    "parquet": lambda folder: saved(folder / "titles.parquet", frame().set_index("id").to_parquet),
}


@pytest.mark.parametrize("source", SOURCES)
def test_names_come_from_any_table_and_go_to_their_side(build, tmp_path, source):
    index = build(SALES, **SIDES, names=SOURCES[source](tmp_path))
    assert names_in(index) == {f"item:{key}": title for key, title in TITLES.items()}
    assert (index.info.names, index.sides, index.info.format_version) == (3, ("user", "item"), 3)


def test_doubtful_names_are_never_taken_in_silence(build, tmp_path):
    with pytest.warns(slingdb.InputWarning, match="No ID in names"):
        plain = build(SALES, **SIDES, names={"Rum": 1})
    assert plain.info == build(SALES, **SIDES).info
    slingdb.build(SALES, tmp_path / "shop", **SIDES, names=TITLES)
    with pytest.warns(slingdb.InputWarning, match="fit both sides, and were taken for 'item'"):
        assert names_in(slingdb.update(tmp_path / "shop", names={1: "Dark rum"}))["item:1"] == "Dark rum"
    people = slingdb.update(tmp_path / "shop", names=pd.DataFrame({"userId": [1], "name": ["Ann"]}))
    assert people.names(["user:1", "item:1"]) == ["Ann", "Dark rum"]
    (tmp_path / "open.csv").write_text('10,"Tea\n20,Jam\n')
    for bad in (["Tea"], pl.DataFrame({"id": [1]}), tmp_path / "absent.csv", tmp_path / "open.csv"):
        with pytest.raises(slingdb.InputError):
            slingdb.update(tmp_path / "shop", names=bad)
    assert slingdb.open(tmp_path / "shop").info == people.info


@pytest.mark.parametrize("compact", [False, True], ids=["mended", "rebuilt"])
def test_names_outlast_every_change(tmp_path, compact):
    edges = random_edges(0, 60, 200)
    expected = {node: f"Node {node}" for node in slingdb.build(edges).nodes[::2]}
    first = slingdb.build(edges, tmp_path, compact=compact, names=expected)
    for add, names in (
        ([(2, 9)], None),
        ([(-5, 4)], None),
        (None, {-5: "Late", 4: "Renamed"}),
        ([(-7, 4)], {-7: "Later"}),
    ):
        index = slingdb.update(tmp_path, add, names=names)
        expected |= names or {}
        assert names_in(index) == expected
        assert bool(index.info.last_update["rebuilt"]) == (compact and add is not None)
        slingdb.verify(tmp_path)
    with pytest.warns(slingdb.InputWarning, match="now text"):
        as_text = slingdb.update(tmp_path, [("x", 4)], names={4: "Again"}, keep=1)
    assert names_in(as_text) == {str(node): name for node, name in (expected | {4: "Again"}).items()}
    assert as_text.find("later") == ["-7"]
    assert names_in(slingdb.rollback(tmp_path)) == expected
    assert first.names([4]) == ["Node 4"]


def test_an_update_of_only_names_reports_like_any_other(tmp_path):
    slingdb.build(SALES, tmp_path, **SIDES)
    renamed = slingdb.update(tmp_path, names=TITLES).info.last_update
    assert renamed == slingdb.update(tmp_path).info.last_update


@pytest.mark.parametrize("file", stored_names.NAME_FILES)
def test_damaged_names_are_found_when_they_are_needed(tmp_path, file):
    generation = slingdb.build(SALES, tmp_path, **SIDES, names=TITLES).info.generation
    with (tmp_path / generation / file).open("r+b") as content:
        content.seek(130)
        content.write(b"\xff")
    index = slingdb.open(tmp_path)
    assert index.pair("item:10", "item:20") > 0
    for use in (lambda: index.names(index.find("tea")), lambda: slingdb.verify(tmp_path)):
        with pytest.raises(slingdb.CorruptIndexError, match=file):
            use()


def test_the_committed_index_with_names(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "storage" / "version_3" / "named", tmp_path / "named")
    slingdb.verify(folder)
    assert slingdb.open(folder).find("CREME") == ["item:20"]
    updated = slingdb.update(folder, [(4, 5)])
    assert names_in(updated) == {f"item:{key}": title for key, title in TITLES.items()}


def test_a_search_lists_the_best_fits_first(monkeypatch):
    monkeypatch.setattr(stored_names, "_NAMES_SCANNED_AT_ONCE", 7)
    monkeypatch.setattr("slingdb.labels.name_search._NAMES_ON_ONE_THREAD", 0)
    chance = random.Random(0)
    names = {node: " ".join(chance.choices(["a", "Ab", "bab", "BA"], k=node % 4 + 1)) for node in range(200)}
    fans = {node: chance.randint(1, 3) for node in names}
    index = slingdb.build(
        [(-fan - 1, node) for node in names for fan in range(fans[node])], names=names, eps=0.9
    )
    for text in ("a", "AB", "b a", "bab ba", "bb"):
        wanted = text.lower().split()

        def order(node, wanted=wanted):
            words = names[node].lower().split()
            return (
                words != wanted,
                sorted(words) != sorted(wanted),
                not set(wanted) <= set(words),
                set(wanted) <= set(words) and words[0] not in wanted,
                not all(any(word.startswith(one) for word in words) for one in wanted),
                -fans[node],
                len(names[node]),
                node,
            )

        matching = (node for node in names if all(one in names[node].lower() for one in wanted))
        expected = sorted(matching, key=order)
        for limit in (0, 3, 500):
            assert index.find(text, limit) == expected[:limit]


@pytest.mark.parametrize("letters", ["abcdefgh", "абвгдежз", "一二三四五六七八"])
def test_a_word_is_found_with_any_one_slip_and_not_with_two(letters):
    word, other = letters[:7], letters[7]
    index = slingdb.build([(0, 1), (0, 2)], names={1: f"x {word} (1999)", 2: "y z"}, eps=0.9)
    for at in range(len(word)):
        head, tail = word[:at], word[at:]
        for typed in (
            head + tail[1:],
            head + other + tail,
            head + other + tail[1:],
            head + tail[1::-1] + tail[2:],
        ):
            assert index.find(f"1999 {typed} x") == [1], typed
    assert index.find(word[0] + other + word[2:4] + other + word[5:]) == []
    assert index.find(f"{word} 1998") == index.find(word[0] + other + word[2]) == []


@needs_shared
def test_films_are_found_as_people_type_them():
    films = pd.read_csv(SHARED / "tasks" / "movielens" / "movies.csv.gz")
    ratings = SHARED / "tasks" / "movielens" / "ratings.csv.gz"
    index = slingdb.build(ratings, bipartite=("user", "film"), names=films, eps=0.5)
    longest = max(index.names(index.nodes), key=lambda name: len(name or ""))
    for typed, title in {
        "the matrix": "Matrix, The (1999)",
        "shawshenk": "Shawshank Redemption, The (1994)",
        "Toy Stroy": "Toy Story (1995)",
        "fiction pulp": "Pulp Fiction (1994)",
        "spiderman": "Spider-Man (2002)",
        "it": "It (2017)",
        "termin": "Terminator 2: Judgment Day (1991)",
        longest: longest,
    }.items():
        assert index.names(index.find(typed, 1)) == [title]


def test_a_search_takes_labels_names_and_a_side():
    index = slingdb.build(SALES, **SIDES, names=TITLES | {"user:2": "Téa STRAẞE"})
    assert index.find("tea") == ["user:2", "item:10"]
    assert index.find("strasse") + index.find("TEA", side="item") == ["user:2", "item:10"]
    assert index.find("1", side="item") == ["item:1", "item:10"]
    assert index.find("", 9, side="user") == ["user:1", "user:2", "user:3"]
    with pytest.raises(slingdb.NodeNotFoundError, match=r"Did you mean 'item:10' \('Green Tea'\)"):
        index.top_k("green tea")
    with pytest.raises(slingdb.InputError, match="one of user, item"):
        index.find("tea", side="film")
    with pytest.raises(slingdb.InputError, match="two sides"):
        slingdb.build(SALES).similar_pairs(1, side="user")


@pytest.mark.parametrize(
    ("ids", "are_integers"),
    [
        (["0", "-5", str(2**63 - 1)], True),
        *((["1", "2", odd], False) for odd in ("007", "-0", "-", "1-2", "a:1", str(2**63), "٣")),
    ],
)
def test_ids_are_integers_if_the_whole_side_is(ids, are_integers):
    index = slingdb.build([("ann", one) for one in ids], bipartite=("user", "item2"))
    top = index.top_k(f"item2:{ids[2]}")
    index.close()
    expected = sorted(ids[:2])
    assert top.ids == pickle.loads(pickle.dumps(top)).ids
    assert top.ids == (list(map(int, expected)) if are_integers else expected)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_frames_have_names_and_ids(library):
    index = slingdb.build([(f"u{user}", item) for user, item in SALES], **SIDES, names=TITLES)

    def rows(result, ids=True):
        made = getattr(result, f"to_{library}")(ids=ids)
        return (pa.table(made) if library == "pandas" else made.to_arrow()).to_pylist()

    top = index.top_k("item:30")
    assert [(row["node"], row["name"]) for row in rows(top)] == [(one, TITLES[one]) for one in top.ids]
    expected = [
        {"source": user, "target": item, "score": score, "source_name": None, "target_name": TITLES.get(item)}
        for user in ("u1", "u2", "u3")
        for best in [index.recommend(f"user:{user}")]
        for item, score in zip(best.ids, best.scores, strict=True)
    ]
    assert rows(index.recommendations(side="user")) == expected
    assert [row for batch in index.recommendations(side="user") for row in rows(batch)] == expected
    nothing = index.similar_pairs(min_score=0.9, side="item").to_polars(ids=True)
    assert nothing.dtypes == [pl.Int64, pl.Int64, pl.Float64, pl.String, pl.String]
    with pytest.warns(slingdb.InputWarning, match="both user and item"):
        assert {row["source"] for row in rows(index.similar_pairs(1))} == {
            "1",
            "10",
            "20",
            "30",
            "u1",
            "u2",
            "u3",
        }
    assert (
        rows(index.similar_pairs(1, nodes=["item:1", "user:u1"], side="user"), ids=False)[0]["source"]
        == "user:u1"
    )


def test_commands_store_and_show_names(command, tmp_path):
    (tmp_path / "sales.csv").write_text("user,item\n" + "".join(f"{user},{item}\n" for user, item in SALES))
    (tmp_path / "items.csv").write_text("item,title\n10,Tea\n20,Jam\n")
    (tmp_path / "more.csv").write_text("item,title\n30,Figs\n")
    assert (
        "Names for 2 of"
        in command("build", "sales.csv", "shop", "--sides", "user,item", "--names", "items.csv").err
    )
    shown = command("top", "shop", "item:1", "--names", "more.csv", "--ids", "-k", 2).rows
    assert [(row[0], row[2]) for row in shown] == [("10", "Tea"), ("30", "Figs")]
    assert "names for 3 nodes" in command("update", "shop", "--names", "more.csv").err
    answer = json.loads(command("top", "shop", "item:1", "--json", "--ids", "-k", 2).out)
    assert (answer["nodes"], answer["ids"], answer["names"]) == (
        ["item:10", "item:30"],
        [10, 30],
        ["Tea", "Figs"],
    )
    assert command("nodes", "shop", "FIG").rows == [["item:30", "Figs"]]
    assert command("nodes", "shop", "--side", "user").rows == [[f"user:{one}", ""] for one in (1, 2, 3)]
    assert ["item:10", "1.0", "Tea"] in command("source", "shop", "item:10").rows


def test_odd_names_stay_text(command, tmp_path):
    names = dict(zip((10, 20, 30), ODD, strict=True))
    index = slingdb.build(SALES, tmp_path / "shop", **SIDES, names=names)
    expected = pa.table(index.similar_pairs(3, side="item").to_pandas(ids=True)).to_pylist()
    for kind in ("csv", "tsv", "jsonl", "parquet"):
        assert command("export", "shop", f"out.{kind}", "-k", 3, "--side", "item", "--ids").status == 0
    assert pyarrow.parquet.read_table(tmp_path / "out.parquet").to_pylist() == expected
    assert list(map(json.loads, (tmp_path / "out.jsonl").read_text().splitlines())) == expected
    for kind, delimiter, formula in (("csv", ",", "'" + ODD[0]), ("tsv", "\t", ODD[0])):
        with (tmp_path / f"out.{kind}").open(newline="") as file:
            read = {row["target"]: row["target_name"] for row in csv.DictReader(file, delimiter=delimiter)}
        assert read == {"1": "", "10": formula, "20": ODD[1], "30": ODD[2]}
    assert "both user and item" in command("export", "shop", "out.csv", "-k", 3, "--ids").err
    shown = command("top", "shop", "item:1")
    assert [len(row) for row in shown.rows] == [3, 3, 3]
    assert "\x1b" not in shown.out
    assert "&lt;script&gt;" in index.top_k("item:1")._repr_html_()
