"""`tags` and `exclude_tags` give what `among` does, and keep its guarantees."""

import json
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import slingdb
from slingdb import Basket, NewNode
from tests.graphs import random_graph
from tests.oracle import power_method
from tests.server.servers import serve

EPS = 0.01
NODES = 701
TAGS = {"half": range(0, NODES, 2), "third": range(0, 500, 3), "few": [6, 9, 77, 700], "<b>&=": range(50)}
FILTERS = [
    (["half"], []),
    (["half", "third"], ["few"]),
    ([], ["half", "third"]),
    (["few"], []),
    (["few"], ["few"]),
]


def passing(tags, exclude_tags):
    wanted = set(range(NODES)).intersection(*map(TAGS.get, tags))
    return sorted(wanted.difference(*map(TAGS.get, exclude_tags)))


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    graph = random_graph(5, NODES, 5500)
    path = tmp_path_factory.mktemp("index")
    return slingdb.build(graph, path, eps=EPS, tags=TAGS), graph, power_method(graph), path


@pytest.mark.parametrize(("tags", "exclude_tags"), FILTERS)
@pytest.mark.parametrize(
    "options",
    [{}, {"popularity": 0.5, "min_degree": 6}, {"among": range(300), "exclude": [6], "refine": True}],
)
def test_lists_are_full_and_within_the_bound(case, tags, exclude_tags, options):
    index, graph, exact, _ = case
    degrees = graph.sign().sum(axis=0)
    boost = degrees ** options.get("popularity", 0)
    allowed = set(passing(tags, exclude_tags)) & set(options.get("among", range(NODES)))
    allowed = {v for v in allowed if degrees[v] >= options.get("min_degree", 0)} - {
        *options.get("exclude", ())
    }
    for u in (6, 41, 300):
        top = index.top_k(u, 8, tags=tags, exclude_tags=exclude_tags, **options)
        candidates = {v for v in allowed - {u} if exact[u, v] > 1e-6}
        assert set(top.nodes) <= candidates
        assert len(top.nodes) == min(8, len(candidates))
        assert (np.abs(top.scores / boost[top.nodes] - exact[u, top.nodes]) <= EPS).all()
        assert all((exact[u, v] - EPS) * boost[v] <= top.scores[-1] for v in candidates - set(top.nodes))


@pytest.mark.parametrize(("tags", "exclude_tags"), FILTERS)
def test_every_ranking_gives_what_among_does(case, tags, exclude_tags):
    index = case[0]
    for rank in (
        lambda **given: index.top_k(Basket([3, 4]), rarity=0.5, exclude_neighbors=True, **given),
        lambda **given: index.top_k(NewNode([3, 4]), min_score=0.002, **given),
        lambda **given: index.recommend(5, exclude=[2, 8], **given),
        lambda **given: index.recommend(5, method="ridge", **given),
        lambda **given: index.similar_pairs(3, nodes=range(20), **given).to_pandas().to_numpy(),
        lambda **given: index.similar_pairs(None, 0.005, range(90), **given).to_pandas().to_numpy(),
        lambda **given: index.recommendations(3, range(5), **given).to_pandas().to_numpy(),
    ):
        expected = rank(among=passing(tags, exclude_tags))
        np.testing.assert_equal(rank(tags=tags, exclude_tags=exclude_tags), expected)


@pytest.mark.slow
def test_whole_catalogues_take_tags_here_and_on_workers(case):
    index = case[0]
    assert (index.neighbor_graph(2, tags="half") != index.neighbor_graph(2, among=TAGS["half"])).nnz == 0
    with ProcessPoolExecutor(1) as executor:
        found = index.similar_pairs(2, nodes=range(9), tags=["third"], executor=executor).to_pandas()
    assert found.equals(index.similar_pairs(2, nodes=range(9), among=TAGS["third"]).to_pandas())


def test_a_node_that_is_newer_than_a_tag_lacks_it(tmp_path):
    slingdb.build([(0, v) for v in range(1, 64)], tmp_path, tags={"old": range(64)}).close()
    index = slingdb.update(tmp_path, [(0, 64), (0, 65)])
    assert index.top_k(1, exclude_tags=["old"]).nodes == [64, 65]
    assert index.top_k(65, 99, tags=["old"]).nodes == list(range(1, 64))


@pytest.mark.parametrize(
    ("tag", "advice"),
    [("Hlaf", "Did you mean 'half'"), ("th", "Did you mean 'third'"), (7, "lists them all")],
)
def test_an_unknown_tag_is_an_error_that_suggests_near_ones(case, build, tag, advice):
    for name in ("tags", "exclude_tags"):
        with pytest.raises(slingdb.InputError, match=f"{name}: there is no tag '{tag}'.*{advice}"):
            case[0].similar_pairs(1, allow_unknown=True, **{name: ["few", tag]})
    with pytest.raises(slingdb.InputError, match="This index has none"):
        build([(0, 1)]).top_k(1, tags=[tag])


@pytest.mark.slow
def test_the_command_and_the_server_take_tags(case, command):
    index, _, _, path = case
    filters = {"tags": ["half", "<b>&="], "exclude_tags": ["few"]}
    flags = ("--tags", "half", "<b>&=", "--exclude-tags", "few")
    with serve(path) as server:
        server.wait_until_ready()
        assert server.ask("/info")[1]["tags"] == {tag: len(nodes) for tag, nodes in TAGS.items()}
        for name, query, export in (
            ("top", index.top_k, ()),
            ("recommend", index.recommend, ["--recommend"]),
        ):
            expected = query(5, among=passing(**filters)).nodes
            assert json.loads(command(name, path, 5, "--json", *flags).out)["nodes"] == expected
            rows = command("export", path, "-", "-k", 10, "--nodes", 5, *export, *flags).rows
            assert [int(row[1]) for row in rows[1:]] == expected
            assert server.ask(f"/{name}", node=5, **filters)[1]["nodes"] == expected
            assert server.ask(f"/{name}", {"nodes": [5]} | filters)[1]["results"][0]["nodes"] == expected
            assert server.ask(f"/{name}", node=5, tags="hlaf")[0] == 400
