import shutil
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import distributed
import pytest

import slingdb
from tests.graphs import random_edges
from tests.processes import FORK

EDGES = random_edges(0, 1500, 6000)
EVEN = range(0, 1500, 2)
JOBS = [
    ("similar_pairs", {"k": 10}),
    ("similar_pairs", {"min_score": 0.03}),
    ("similar_pairs", {"min_score": 0.03, "nodes": range(700), "among": EVEN, "min_degree": 3}),
    ("similar_pairs", {"k": 3, "popularity": 0.25, "exclude_neighbors": True}),
    ("similar_pairs", {"k": 3, "nodes": range(40), "refine": True, "rarity": 0.5}),
    ("similar_pairs", {"min_score": 0.03, "tags": ["even"]}),
    ("similar_pairs", {"k": 3, "nodes": []}),
    ("recommendations", {"nodes": range(100), "exclude_tags": ["even"]}),
    ("recommendations", {"k": 4, "nodes": range(200), "among": EVEN, "exclude": [2, 4], "peers": 7}),
    ("recommendations", {"nodes": range(40), "method": "ridge", "rarity": 0.5}),
]


def rows(batches):
    return [row for batch in batches for row in zip(*batch, strict=True)]


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    return slingdb.build(EDGES, tmp_path_factory.mktemp("jobs") / "index", tags={"even": EVEN})


@pytest.fixture(scope="module", params=["threads", "processes", pytest.param("dask", marks=pytest.mark.slow)])
def executor(request):
    if request.param == "dask":
        settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
        cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=2, **settings)
        with cluster, cluster.get_client() as client:
            yield client
    else:
        with ThreadPoolExecutor(3) if request.param == "threads" else ProcessPoolExecutor(2, FORK) as pool:
            yield pool


@pytest.mark.parametrize(("method", "options"), JOBS)
def test_the_result_equals_a_local_one(index, executor, method, options):
    job = getattr(index, method)
    expected = rows(job(allow_unknown=True, **options))
    assert expected or options["nodes"] == []
    assert rows(job(allow_unknown=True, executor=executor, **options)) == expected


class Counting(ThreadPoolExecutor):
    """Fails every `loses`-th task, as an executor would that lost its worker."""

    def __init__(self, threads, loses=None):
        super().__init__(threads)
        self.futures = []
        self.loses = loses

    def submit(self, *task):
        if self.loses and self.futures and len(self.futures) % self.loses == 0:
            self.futures.append(Future())
            self.futures[-1].set_exception(ConnectionError("the worker is gone"))
        else:
            self.futures.append(super().submit(*task))
        return self.futures[-1]


def test_few_tasks_are_under_way_and_closing_starts_no_more(build):
    chain = build([(node // 2, node) for node in range(2, 30_000)])
    with Counting(1) as pool:
        batches = chain.similar_pairs(1, executor=pool)
        next(batches)
        batches.close()
    assert len(pool.futures) <= 10  # of 17


@pytest.mark.slow
def test_long_lists_come_in_batches_of_bounded_size(build):
    star = build([(0, leaf) for leaf in range(1, 3001)])
    with ThreadPoolExecutor(1) as pool:
        sizes = [len(batch.scores) for batch in star.similar_pairs(2999, executor=pool)]
    assert sum(sizes) == 3000 * 2999
    assert len(sizes) > 4
    assert max(sizes) < 2 << 20


def test_a_lost_task_is_run_again_but_not_for_ever(index):
    with Counting(1, loses=3) as pool:
        assert rows(index.similar_pairs(2, executor=pool)) == rows(index.similar_pairs(2))
    with Counting(1, loses=1) as pool, pytest.raises(slingdb.ResourceError, match="the worker is gone"):
        rows(index.similar_pairs(2, executor=pool))


@pytest.mark.parametrize("keep", [0, 1])
def test_workers_answer_from_the_callers_generation_or_not_at_all(tmp_path, keep):
    index = slingdb.build(EDGES[:2000], tmp_path / "index", undirected=False)
    expected = rows(index.similar_pairs(2))
    with ProcessPoolExecutor(1, FORK) as early, ProcessPoolExecutor(1, FORK) as late:
        rows(index.similar_pairs(2, executor=early))
        slingdb.update(tmp_path / "index", EDGES[2000:2100], keep=keep).close()
        assert rows(index.similar_pairs(2, executor=early)) == expected  # it has the files open
        if keep:
            assert rows(index.similar_pairs(2, executor=late)) == expected
        else:
            with pytest.raises(slingdb.IndexNotFoundError, match="was rebuilt or updated"):
                rows(index.similar_pairs(2, executor=late))


def test_a_worker_that_cannot_see_the_index_says_so(tmp_path):
    index = slingdb.build(EDGES[:100], tmp_path / "index")
    shutil.rmtree(tmp_path / "index")
    with ProcessPoolExecutor(1, FORK) as pool, pytest.raises(slingdb.IndexNotFoundError, match="cannot see"):
        rows(index.recommendations(executor=pool))


def test_a_wrong_or_closed_executor_is_a_clear_error(index):
    with pytest.raises(slingdb.InputError, match="executor must be"):
        index.similar_pairs(1, executor="tcp://scheduler:8786")
    with ThreadPoolExecutor(1) as pool:
        pass
    with pytest.raises(slingdb.ResourceError, match="could not run a task"):
        rows(index.similar_pairs(1, executor=pool))


@pytest.mark.slow
def test_a_worker_with_other_code_is_refused(index, pool_with_other_code):
    with pytest.raises(slingdb.ResourceError, match="another version of slingdb"):
        rows(index.similar_pairs(1, executor=pool_with_other_code))
