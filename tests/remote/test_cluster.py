import subprocess

import pandas
import pytest

import slingdb
from tests.processes import COMMAND, wait_until
from tools.stores.cluster import dask_cluster


def megabytes_in(folder):
    return sum(path.stat().st_blocks for path in folder.rglob("*")) * 512 / 1e6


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
