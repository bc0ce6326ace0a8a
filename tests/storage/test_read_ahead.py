import re
from pathlib import Path

import pytest

import slingdb
from slingdb.storage.generation import open_generation
from tests.graphs import random_graph


def is_read_ahead(folder):
    """As the system sees the one mapping of the records."""
    pattern = rf"{re.escape(str(folder))}/[^\n]*data\.mdb\n.*?VmFlags:([^\n]*)"
    (flags,) = re.findall(pattern, Path("/proc/self/smaps").read_text(), re.DOTALL)
    return "rr" not in flags.split()


@pytest.fixture
def path(tmp_path):
    slingdb.build(random_graph(0, 1000, 4000), tmp_path).close()
    return tmp_path


def test_exports_read_ahead_until_the_last_ends_and_small_jobs_do_not(path):
    index = slingdb.open(path)
    few = iter(index.similar_pairs(3, nodes=index.nodes[:20]))
    next(few)
    assert not is_read_ahead(path)
    first = iter(index.similar_pairs(3))
    second = iter(index.recommendations())
    next(first)
    next(second)
    list(first)
    assert is_read_ahead(path)
    list(second)
    assert not is_read_ahead(path)


def test_what_verify_opens_is_read_ahead(path):
    generation = open_generation(path, every_byte=True)
    generation.records.read(0)
    assert is_read_ahead(path)
