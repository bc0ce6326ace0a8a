import subprocess
from concurrent.futures import ProcessPoolExecutor

import pandas
import pytest

import slingdb
from tests.processes import COMMAND, FORK, wait_until
from tools.stores.cluster import dask_cluster


def megabytes_in(folder):
    return sum(path.stat().st_blocks for path in folder.rglob("*")) * 512 / 1e6


@pytest.mark.parametrize("has_own", [True, False])
def test_a_worker_uses_the_callers_cache_unless_it_names_one(small, tmp_path, cache, monkeypatch, has_own):
    url = (tmp_path / "store").as_uri()
    slingdb.publish(small(5), url)
    if not has_own:
        monkeypatch.delenv("SLINGDB_CACHE_DIR")
        monkeypatch.setenv("XDG_CACHE_HOME", str(cache))
    with slingdb.open(url, cache_dir=tmp_path / "callers") as index, ProcessPoolExecutor(1, FORK) as pool:
        assert index.similar_pairs(1, executor=pool).to_pandas()["target"].tolist() == [2, 1, 1, 1]
    assert cache.exists() == has_own


@pytest.mark.slow
def test_workers_with_their_own_caches_export_from_a_store_though_one_is_killed(s3, big, tmp_path, cache):
    s3.publish(big)
    lists = tmp_path / "lists"
    with dask_cluster(tmp_path, {}) as cluster:
        flags = ["--top", "5", "--rarity", "0.5", "--scheduler", cluster.address]
        with subprocess.Popen([*COMMAND, "export", s3.url, f"{lists}/", *flags]) as export:
            try:
                wait_until(lambda: all(megabytes_in(own) > 8 for own in cluster.caches) or export.poll())
                cluster.workers[0].kill()
                assert not (lists / "_SUCCESS").exists()
                assert export.wait(120) == 0
            finally:
                export.kill()
    assert megabytes_in(cache) < 2  # the command itself fetched no records
    with slingdb.open(big) as local:
        assert pandas.read_parquet(lists).equals(local.similar_pairs(5, rarity=0.5).to_pandas())
