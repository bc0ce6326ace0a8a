import os
import re
import resource
import tracemalloc

import numpy as np
import pytest

import slingdb
from tests.graphs import random_edges, random_graph
from tests.inspection import contents
from tests.processes import COMMAND, in_fork, run


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"weight": True}, {"compact": True, "enhance": True}], ids=str)
def test_bytes_do_not_depend_on_threads_or_memory(tmp_path, options):
    edges = random_edges(0, 3000, 30_000)
    edges = np.column_stack([edges, np.random.default_rng(0).random(len(edges))])
    built = []
    for threads, memory in ((1, "4GB"), (2, "4GB"), (2, "16MB"), (3, "1MB")):
        path = tmp_path / f"{threads}-{memory}"
        slingdb.build(edges, path, eps=0.02, threads=threads, memory=memory, **options).close()
        built.append(contents(path))
    assert all(other == built[0] for other in built[1:])


@pytest.mark.slow
def test_bytes_do_not_depend_on_bounds_checks_or_on_the_order_of_the_input(tmp_path):
    edges = random_edges(1, 500, 2000)
    slingdb.build(edges, tmp_path / "checked").close()
    np.savetxt(tmp_path / "edges.txt", edges[::-1], "%d")
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "0"}
    assert run(*COMMAND, "build", tmp_path / "edges.txt", tmp_path / "fast", env=environment).returncode == 0
    [checked], [fast] = ((tmp_path / name).glob("generation-*") for name in ("checked", "fast"))
    assert contents(checked) == contents(fast)


@pytest.mark.slow
def test_a_hub_whose_entries_exceed_the_budget_stays_within_it(tmp_path):
    leaves, budget = 20_000, 1_000_000
    edges = np.column_stack([np.zeros(leaves + 1, int), np.arange(leaves + 1)])  # the hub has a self-loop
    slingdb.build(edges, tmp_path / "roomy", c=0.9).close()
    tracemalloc.start()
    try:
        index = slingdb.build(edges, tmp_path / "tight", c=0.9, memory=budget, threads=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert index.info.entries * 12 > 30 * budget
    assert peak < 8 * budget  # the fixed buffers, and the arrays of one value a node
    assert index.pair(1, leaves) == pytest.approx(0.9, abs=0.01)
    assert contents(tmp_path / "tight") == contents(tmp_path / "roomy")


@pytest.mark.slow
def test_more_runs_than_open_files(tmp_path):
    graph = random_graph(2, 1000, 4000)
    entries = slingdb.build(graph, tmp_path / "roomy").info.entries
    assert entries / 2000 > 100  # a run holds at most 2,000 entries under this budget

    def build_with_few_files():
        allowed = len(os.listdir("/dev/fd")) + 50
        resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, allowed))
        slingdb.build(graph, tmp_path / "tight", memory="128kB", threads=2)

    assert in_fork(build_with_few_files) == 0
    assert contents(tmp_path / "tight") == contents(tmp_path / "roomy")


def test_the_estimate_is_near_the_outcome(build, capsys):
    info = build(random_edges(3, 5000, 20_000), progress=True).info
    entries, size = re.search(
        r"about ([\d,]+) entries, an index of ([\d.]+) MB", capsys.readouterr().err
    ).groups()
    assert int(entries.replace(",", "")) == pytest.approx(info.entries, rel=0.3)
    assert float(size) * 1e6 == pytest.approx(info.bytes, rel=0.4)


@pytest.mark.slow
def test_a_build_that_cannot_fit_is_refused_with_an_eps_that_would(tmp_path):
    leaves = np.arange(300_000)
    spokes = np.column_stack([leaves * 0, leaves])
    with pytest.raises(slingdb.ResourceError, match=r"not enough disk space.*eps=[\d.e-]+ would fit"):
        slingdb.build(spokes, tmp_path / "index", undirected=True, eps=1e-7)
    assert not (tmp_path / "index").exists()


def test_temporary_files_are_gone_after_success(tmp_path):
    (tmp_path / "scratch").mkdir()
    index = slingdb.build(random_graph(0), tmp_path / "index", tmp_dir=tmp_path / "scratch")
    assert not os.listdir(tmp_path / "scratch")
    assert sorted(os.listdir(tmp_path / "index")) == [index.info.generation, "manifest.msgpack"]
    assert index.info.bytes == sum(map(len, contents(tmp_path / "index").values()))


@pytest.mark.parametrize(
    ("option", "value"),
    [
        *(("c", value) for value in (0, 1, -0.5, float("nan"), "0.6", True)),
        *(("eps", value) for value in (0, 1, -1, float("inf"), 1e-12, None)),
        *(("memory", value) for value in ("lots", "", -5, 512, "1.2.3GB", None)),
        *(("threads", value) for value in (0, 1.5, "2")),
        ("correction", "guess"),
        ("delta", 0.1),
        ("seed", -1),
        ("undirected", "false"),
        ("overwrite", "no"),
        ("weight", 1.5),
        ("tmp_dir", "no/such/folder"),
        ("executor", "threads"),
    ],
)
def test_a_bad_option_is_refused_by_name(tmp_path, option, value):
    with pytest.raises(slingdb.InputError, match=f"^{option} "):
        slingdb.build([(0, 1)], tmp_path / "index", **{option: value})
    assert not (tmp_path / "index").exists()
