import pandas as pd
import pytest

import slingdb
from tests.graphs import random_graph
from tests.processes import on_terminal


@pytest.fixture
def index(command):
    return slingdb.build(random_graph(0, 60, 200), "index")


def test_each_form_prints_what_python_returns(command, index, tmp_path):
    (tmp_path / "members").write_text("1\n2\n")
    for arguments, top in (
        ("top index -k 3 --popularity 0.5 --min-degree 4 7", index.top_k(7, 3, popularity=0.5, min_degree=4)),
        ("top index --basket 1 2 --weights 1 3", index.top_k(slingdb.Basket([1, 2], [1, 3]))),
        ("top index --new-node-file members", index.top_k(slingdb.NewNode([1, 2]))),
        ("recommend index 7 --peers 3 --exclude 0", index.recommend(7, peers=3, exclude=[0])),
        ("recommend index --new-node 1 2 -k 2", index.recommend(slingdb.NewNode([1, 2]), 2)),
        ("source index --basket 1 2", (index.nodes, index.source(slingdb.Basket([1, 2])))),
    ):
        assert (
            command(*arguments.split()).rows == [list(map(str, row)) for row in zip(*top, strict=True)] != []
        )


def test_export_takes_the_ranking_options_and_recommends(command, index):
    for flags, batches in (
        ("--top 2 --popularity 0.5 --among 1 2 3", index.similar_pairs(2, popularity=0.5, among=[1, 2, 3])),
        ("--recommend --peers 5 --nodes 8 9", index.recommendations(nodes=[8, 9], peers=5)),
    ):
        assert command("export", "index", "out.parquet", *flags.split()).status == 0
        expected = [list(row) for batch in batches for row in zip(*batch, strict=True)]
        assert pd.read_parquet("out.parquet").to_numpy().tolist() == expected != []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("top index", "exactly one of"),
        ("top index 1 --basket 2", "exactly one of"),
        ("top index --basket 1 --weights 1 2", "same length"),
        ("top index 1 --popularity nan", "popularity must be"),
        ("export index out.csv --top 1 --peers 3", "--peers needs --recommend"),
        ("export index out.csv --recommend --refine", "--refine does not apply"),
    ],
)
def test_a_mistake_is_named(command, index, arguments, cause):
    status, out, err = command(*arguments.split())
    assert (status, out) == (1, "")
    assert cause in err


@pytest.mark.slow
def test_a_terminal_is_told_when_a_popular_node_gets_obscure_ones(command):
    edges = [(f"fan{fan}", film) for fan in range(12) for film in ("hit", "sequel", f"rare{fan}")]
    slingdb.build(edges, "index").warm()
    assert "--popularity 0.25 or --min-degree" in on_terminal("top", "index", "hit")
    assert "--popularity" not in on_terminal("top", "index", "rare1")
    assert "--popularity" not in command("top", "index", "hit").err
    assert "no in-edges" in command("top", "index", "fan1").err
