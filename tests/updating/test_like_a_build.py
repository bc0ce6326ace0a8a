"""An update must store what a build from all the files would."""

import pandas as pd
import pytest

import slingdb
from tests.inspection import edges_of

pytestmark = pytest.mark.filterwarnings("error::slingdb.InputWarning")
SIDES = {"bipartite": ("user", "film")}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "index"


@pytest.fixture
def files(tmp_path):
    def files(*texts):
        for number, text in enumerate(texts):
            (tmp_path / f"{number}.csv").write_text(text)
        return [tmp_path / f"{number}.csv" for number in range(len(texts))]

    return files


def edges_after(path, *changes, **options):
    return edges_of(path, slingdb.update(path, *changes, **options))


@pytest.mark.parametrize(
    ("texts", "options"),
    [
        (
            ["b,a,w,cost\n1,2,9,1\n", "b,a,w,cost\n1,3,9,3\n", "cost,a,w,b\n4,4,9,1\n"],
            {"columns": ("a", "b"), "weight": "cost"},
        ),
        (["1,2\n3,2\n", "1,4\n", "5,6\n"], {"columns": (1, 0)}),
        (["7,1,2\n7,3,2\n", "7,1,4\n", "7,5,6\n"], {"columns": (2, 1)}),
        (["ann,250.0\nann,401.9\n", "bob,251.0\nbob,250.0\n"], SIDES),
        (["ann,250\nann,401.9\n", "bob,250.0\n"], SIDES),
        (["ann,250.0\n", "bob,251.0\n"], SIDES),
        (["1,100000\n1,7\n", "1,7\n2,1e+05\n"], SIDES),
        (["1,100000\n1,7\n", "1,7\n2,1e+05\n"], {}),
        (["1.0,2.0\n", "1.0,2.0\n1.0,3.0\n"], SIDES),
        (["1,2\n", "1.0,2.0\n1.0,3.0\n"], {}),
        (["1.0,2.0\n", "1,3\n"], {}),
        (["a,2.0\n", "3.0,2.0\n"], {}),
        (["a,b,5\n,b,5\nc,b,1\n", "d,b,4\nNULL,b,4\ne,b,-3\n"], {"skip_missing": True, "min_weight": 4}),
        (["a,b,5\nc,b,1\n", "d,b,4\nd,b,4\ne,b,3\n"], {"count_parallel": True, "min_weight": 4}),
        (["a,b,c\nb\n", "c,d\nd\n", "e,a,b\n"], {"layout": "baskets"}),
    ],
)
def test_an_update_stores_what_a_build_from_all_files_does(path, tmp_path, files, texts, options):
    first, *later = files(*texts)
    slingdb.build(first, path, **options).close()
    whole = slingdb.build([first, *later], tmp_path / "whole", **options)
    assert edges_after(path, later) == pytest.approx(edges_of(tmp_path / "whole", whole))


@pytest.mark.parametrize(
    "names", [("film", "user"), ("Film_ID", "User_ID"), ("movieId", "customerId"), ("title", "user")]
)
def test_columns_that_are_named_after_the_sides_go_to_those_sides(path, names):
    slingdb.build([(1, 2)], path, **SIDES).close()
    frame = pd.DataFrame([(2, 3)], columns=names)
    assert set(edges_after(path, frame, [(1, 2)])) == {("user:3", "film:2"), ("film:2", "user:3")}


def test_tuples_are_read_by_the_columns_that_the_build_took_from_tuples(path):
    slingdb.build([(2, "x", 1)], path, columns=(2, 0)).close()
    assert set(edges_after(path, [(4, "x", 3)])) == {(1, 2), (3, 4)}
    assert set(edges_after(path, [(5, 6)])) == {(1, 2), (3, 4), (5, 6)}


def test_the_header_and_the_quoting_of_the_build_are_known(path, files):
    first, second = files('v,w\na,"b\n', 'v,w\na,"c\n')
    slingdb.build(slingdb.EdgeFile(first, header=True, quoting="none"), path).close()
    assert set(edges_after(path, second)) == {("a", '"b'), ("a", '"c')}


def test_rows_without_the_header_of_a_turned_build_are_doubted(path, files):
    first, second = files("target,source\n1,2\n", "1,3\n")
    slingdb.build(first, path).close()
    with pytest.raises(slingdb.InputWarning, match=r"columns=\(1, 0\)"):
        slingdb.update(path, second)


def test_rows_without_a_header_say_which_fields_they_take_from_the_build(path, files):
    first, known, strangers = files("stars,item,user\n4,1,5\n3,2,6\n", "4,2,5\n", "700,800,9\n")
    slingdb.build(first, path, columns=("user", "item"), weight="stars", **SIDES).close()
    assert ("user:5", "film:2") in edges_after(path, known)
    for rows in (strangers, [(700, 1, 5)]):
        with pytest.raises(slingdb.InputWarning, match="Fields 2 and 1"):
            slingdb.update(path, rows)
    assert ("user:700", "film:1") in edges_after(path, [(700, 1, 5)], columns=(0, 1))


def test_decimals_that_the_build_made_integers_keep_their_nodes(path, files):
    first, second, third = files("7.0,8.0\n", "7.0,4.5\n", "4.5,8.0\n")
    slingdb.build(first, path, **SIDES).close()
    slingdb.update(path, second).close()
    assert slingdb.update(path, third).nodes == ["film:4.5", "film:8", "user:4.5", "user:7"]


@pytest.mark.parametrize("options", [SIDES, {"undirected": True}])
def test_an_id_that_comes_again_as_a_decimal_is_doubted_once(path, tmp_path, files, options):
    first, second = files("ann,10\nbob,10\nbob,20\n", "eve,10.0\neve,20.0\n")
    slingdb.build(first, path, **options).close()
    for step in (
        lambda: slingdb.update(path, second),
        lambda: slingdb.build([first, second], tmp_path / "whole", **options),
    ):
        with pytest.warns(slingdb.InputWarning) as caught:
            assert len(step()) == 7
        assert sum("'10.0' were kept as text" in str(one.message) for one in caught) == 1
        assert not any("'20.0'" in str(one.message) for one in caught)


def test_rows_that_an_update_leaves_out_are_counted_and_options_override(path):
    slingdb.build([("a", "b", 5)], path, skip_missing=True, min_weight=4).close()
    done = slingdb.update(path, [("c", "b", 3), (None, "b", 5), ("d", "b", 4)]).info.last_update
    assert (done["added"], done["skipped_missing"], done["skipped_light"]) == (1, 1, 1)
    assert {u for u, _ in edges_after(path, [("e", "b", 3)], min_weight=2)} == {"a", "d", "e"}
    assert {u for u, _ in edges_after(path, [("f", "b")], [("a", "b", 1)])} == {"d", "e", "f"}
    with pytest.raises(slingdb.InputError, match="skip_missing=True"):
        slingdb.update(path, [(None, "b", 5)], skip_missing=False)


def test_an_index_of_baskets_loses_items_by_their_edges(path):
    slingdb.build([["tea", "jam"]], path, layout="baskets", bipartite=("basket", "item")).close()
    assert set(edges_after(path, remove=[(0, "jam")])) == {("basket:0", "item:tea"), ("item:tea", "basket:0")}
    with pytest.raises(slingdb.InputError, match="To add edges, and not baskets, give columns="):
        slingdb.update(path, [("basket:0", "item:jam")])
