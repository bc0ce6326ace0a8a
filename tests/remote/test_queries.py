"""An index at a URL answers as the local one does, and fetches little."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import slingdb
from slingdb.remote import records
from slingdb.storage.btree import children, read_tree
from tests import oracle
from tests.graphs import ROOT, SHARED, needs_shared, random_edges, random_graph
from tests.processes import JIT, in_fork, run_python
from tests.storage.machines import with_page_size
from tools.robustness.trials import content_of, plain

QUERIES = {
    "pair": lambda index, at: (index.pair(at[5], at[9]), index.pair(at[5], at[-1])),
    "refined pair": lambda index, at: index.pair(at[5], at[9], refine=True),
    "pairs": lambda index, at: index.pairs(at[:1000:25], at[-1000::25]),
    "matrix": lambda index, at: index.matrix(at[:900:100], at[-5:]),
    "source": lambda index, at: index.source(at[77]),
    "top": lambda index, at: [index.top_k(node) for node in at[::150]],
    "basket": lambda index, at: index.top_k(slingdb.Basket(at[:900:100])),
    "new node": lambda index, at: index.top_k(slingdb.NewNode(at[50:53]), rarity=0.5),
    "recommend": lambda index, at: index.recommend(at[300]),
    "explain": lambda index, at: index.explain(at[3], at[4]),
    "some lists": lambda index, at: list(index.similar_pairs(5, nodes=at[::100])),
    "names": lambda index, at: (index.find("newcomer"), index.names(at[-2:])),
}


def labels_to_ask_about(index):
    """Two random nodes score 0, as two that were never fetched might. So some places get a similar pair."""
    labels = list(index.nodes)
    u = next(node for node in labels[100:] if max(index.top_k(node, 1).scores, default=0) > 0.1)
    v = index.top_k(u, 1).nodes[0]
    labels[0] = labels[3] = labels[5] = u
    labels[-1000] = labels[-5] = labels[4] = labels[9] = v
    return labels


@pytest.mark.slow
@pytest.mark.parametrize("query", QUERIES)
def test_a_first_query_answers_as_the_local_index(place, updated, query):
    place.publish(updated)
    local = slingdb.open(updated)
    labels = labels_to_ask_about(local)
    assert plain(QUERIES[query](place.open(), labels)) == plain(QUERIES[query](local, labels))


@pytest.mark.parametrize("options", [{"compact": True}, {"enhance": True}, {"bipartite": True}])
def test_variants(web, tmp_path, options):
    local = slingdb.build(random_edges(1, 1500, 3000), tmp_path / "index", **options)
    web.publish(tmp_path / "index")
    remote = web.open()
    labels = labels_to_ask_about(local)
    for query in QUERIES.values():
        assert plain(query(remote, labels)) == plain(query(local, labels))


@pytest.mark.parametrize("scheme", ["file", "memory"])
def test_other_stores_keep_the_error_bound(tmp_path, scheme):
    graph = random_graph(3)
    slingdb.build(graph, tmp_path / "index")
    url = f"{scheme}://{tmp_path}/a store"
    slingdb.publish(tmp_path / "index", url)
    scores = slingdb.open(url).matrix(range(40), range(40))
    assert abs(scores - oracle.power_method(graph, 0.6)).max() <= 0.01


RELEASED = sorted(path.parent for path in (ROOT / "tests" / "storage").glob("version_*/*/manifest.msgpack"))
assert RELEASED, "an empty list would skip the test"


@pytest.mark.slow
@pytest.mark.parametrize("path", RELEASED, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_every_format(web, path):
    web.publish(path)
    assert content_of(web.open()) == content_of(slingdb.open(path))
    assert web.open().info == slingdb.open(path).info
    assert web.verify() == slingdb.verify(path)


@pytest.mark.parametrize("page_size", [16384, 65536])
@pytest.mark.slow
def test_other_page_sizes(web, tmp_path, page_size):
    code = "import sys, slingdb, tests.graphs as g; slingdb.build(g.random_edges(1, 1500, 3000), sys.argv[1])"
    run_python(code, tmp_path / "index", env=with_page_size(tmp_path, page_size))
    web.publish(tmp_path / "index")
    local = slingdb.open(tmp_path / "index")
    labels = labels_to_ask_about(local)
    assert plain(QUERIES["top"](web.open(), labels)) == plain(QUERIES["top"](local, labels))


@pytest.mark.parametrize("is_deep", [False, True])
def test_the_top_of_a_deep_tree_comes_with_the_first_pair(web, big, cache, monkeypatch, is_deep):
    def branches(file):
        data = file.read_bytes()
        return {
            start for start in range(0, len(data), tree.page_size) if data[start + 10 : start + 12] == b"\1\0"
        }

    if is_deep:
        monkeypatch.setattr(records, "_MANY_PAGES", 0)
    web.publish(big)
    index = web.open()
    index.pair(0, index.nodes[4000])
    sound = next(big.glob("*/data.mdb"))
    tree = read_tree(sound.read_bytes())
    below_root = {page * tree.page_size for page in children(sound.read_bytes(), tree, tree.root)}
    assert len(below_root) > 2
    assert (below_root <= branches(next(cache.glob("*/*.blocks")))) == is_deep


def test_a_file_url_may_name_an_index_itself(small, cache):
    assert len(slingdb.open(small(5).as_uri())) == 5
    assert not cache.exists()


@pytest.mark.slow
def test_first_pair_without_kernels(web, big):
    web.publish(big)
    code = "import slingdb, sys; print(slingdb.open(sys.argv[1]).pair(*sys.argv[2:]), 'numba' in sys.modules)"
    pair = labels_to_ask_about(slingdb.open(big))[3:5]
    variables = JIT | {"SLINGDB_CACHE_DIR": big.parent / "jit"}
    score, has_numba = run_python(code, web.url, *pair, env=variables).split()
    assert float(score) == pytest.approx(slingdb.open(big).pair(*pair))
    assert has_numba == "False"


def test_a_batch_takes_no_more_round_trips_than_a_pair(web, big):
    web.publish(big)
    index = web.open()
    index.pair(0, 1)
    labels = list(index.nodes)
    web.proxy.reset()
    web.proxy.delay = 0.3
    index.pairs(labels[500:4000:500], labels[4500:7900:500])
    assert len(web.proxy.requests) >= 14
    assert web.proxy.round_trips <= 3


@pytest.mark.slow
def test_whole_index_jobs_fetch_in_bulk(place, big, command):
    place.publish(big)
    place.proxy.reset()
    assert command("export", place.url, "-", "--top", 3).rows == command("export", big, "-", "--top", 3).rows
    assert len(place.proxy.requests) < 25


@needs_shared
def test_shares_of_a_real_graph(s3, tmp_path):
    local = slingdb.build(SHARED / "graphs" / "email-Enron.txt.gz", tmp_path / "enron")
    s3.publish(tmp_path / "enron")
    s3.proxy.reset()
    index = s3.open()
    index.pair(100, 20_000)
    assert s3.proxy.downloaded < 0.05 * local.info.bytes
    index.top_k(30_000)
    assert s3.proxy.downloaded < 0.2 * local.info.bytes


def test_commands(s3, updated, command):
    assert "Published generation-" in command("publish", updated, s3.url).err
    for name, *arguments in (["pair", 3, 4], ["top", 9000], ["info"], ["nodes", "five"], ["verify"]):
        assert command(name, s3.url, *arguments).rows == command(name, updated, *arguments).rows


@pytest.mark.slow
def test_threads_forks_and_pickles(place, big):
    place.publish(big)
    local = slingdb.open(big)
    remote = place.open()
    labels = list(local.nodes)

    def check(first, index=remote):
        for node in labels[first::1500]:
            assert plain(index.top_k(node)) == plain(local.top_k(node))

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(check, [0, 0, 0, 100, 200, 300]))
    assert in_fork(check, 400) == 0
    check(500)
    check(600, pickle.loads(pickle.dumps(remote)))


def test_a_pickle_keeps_to_its_generation(place, small, cache, monkeypatch):
    place.publish(small(5))
    pickled = pickle.dumps(place.open())
    place.publish(small(6))
    monkeypatch.setenv("SLINGDB_CACHE_DIR", str(cache / "another machine"))
    assert pickle.loads(pickled).top_k(1).nodes == [2, 3, 4]
    place.publish(small(7))
    lost = pickle.loads(pickled)
    with pytest.raises(slingdb.IndexNotFoundError, match="rebuilt or updated"):
        lost.pair(1, 2)


@pytest.mark.slow
def test_local_use_imports_none_of_this(tmp_path):
    code = """
import sys, slingdb, slingdb.cli.main, slingdb.server
slingdb.build([(0, 1), (0, 2)], sys.argv[1])
slingdb.update(sys.argv[1], [(0, 3)]).top_k(1)
slingdb.server.create_app(sys.argv[1])
print([name for name in sys.modules if name.startswith(("slingdb.remote", "fsspec", "s3fs", "aiohttp"))])
"""
    assert run_python(code, tmp_path / "index") == "[]\n"


def test_a_missing_extra_is_named(s3, monkeypatch):
    monkeypatch.setitem(sys.modules, "s3fs", None)
    with pytest.raises(slingdb.MissingExtraError, match=r"slingdb\[s3\]"):
        s3.open()
