"""Kernels that are compiled ahead, and each way of doing without them."""

import os
import platform
import shutil
import sys
import threading

import numpy as np
import pytest

from slingdb.compiling.extension import FILE_NAME, FOLDER
from slingdb.walks.products import sum_rows
from tests.graphs import ROOT
from tests.processes import COMMAND, JIT, run, run_python

needs_extension = pytest.mark.skipif(
    not (FOLDER / FILE_NAME).exists(), reason="the kernels were not compiled ahead: that needs a C compiler"
)
AHEAD = os.environ | {"SLINGDB_KERNELS": ""}
EVERYTHING = """
import hashlib, pathlib, sys, slingdb
from tests.graphs import random_graph
digest = hashlib.sha256()
for number, options in enumerate([{}, {"weight": True}, {"compact": True, "enhance": True},
                                  {"correction": "adaptive", "eps": 0.1}]):
    path = pathlib.Path(sys.argv[1], str(number))
    slingdb.build(random_graph(1, 300, 1500, weighted=True), path, **options).close()
    index = slingdb.update(path, [(1, 999, 2.0)])
    slingdb.verify(path)
    for file in sorted(path.glob("generation-*/*")):
        digest.update(file.read_bytes())
    nodes = index.nodes[::40]
    answers = [index.pairs(nodes, nodes[::-1]), index.matrix(nodes, nodes), index.recommend(nodes[1]).scores]
    for start in (nodes[2], slingdb.Basket(nodes), slingdb.NewNode(nodes)):
        answers += [index.source(start), index.top_k(start, refine=True, popularity=0.5).scores]
    digest.update(b"".join(answer.tobytes() for answer in answers))
print(digest.hexdigest(), "numba" in sys.modules)
"""
QUERIES = """
import sys, slingdb
from slingdb.cli.main import main
index = slingdb.open(sys.argv[1])
index.warm(), index.pairs([1], [2]), index.matrix([1], [2]), index.explain(1, 2), index.recommend(1)
index.source(slingdb.Basket([1, 2]), True), index.top_k(slingdb.NewNode([1])), list(index.similar_pairs(2))
assert main(["top", sys.argv[1], "1"]) == 0
print({"numba", "llvmlite", "pyarrow"} & set(sys.modules))
"""


@pytest.mark.slow
@needs_extension
def test_both_ways_give_the_same_bytes_and_answers(tmp_path):
    ahead = run_python(EVERYTHING, tmp_path / "ahead", env=AHEAD).split()
    on_first_use = run_python(EVERYTHING, tmp_path / "jit", env=JIT).split()
    assert (ahead[1], on_first_use[1]) == ("False", "True")
    assert ahead[0] == on_first_use[0]


@pytest.mark.slow
@needs_extension
@pytest.mark.parametrize("options", [{}, {"compact": True, "enhance": True}])
def test_no_query_imports_a_compiler(build, tmp_path, options):
    build([(0, 1), (0, 2), (3, 1)], **options)
    assert run_python(QUERIES, tmp_path / "index-0", env=AHEAD).splitlines()[-1] == "set()"


def product(edges=2):
    offsets = np.array([0, edges])
    return [offsets, np.zeros(edges, np.uint32), np.empty(0), False, np.ones(1), np.zeros(1)]


@pytest.mark.parametrize(
    ("position", "wrong"),
    [
        (0, np.array([0, 2], np.int32)),
        (0, np.array([0, 2], ">i8")),
        (0, np.array([0.0, 2.0])),
        (0, np.array([0, 9, 2, 9])[::2]),
        (0, np.array([[0, 2]])),
        (0, [0, 2]),
        (3, None),
        (5, np.frombuffer(bytes(8))),
        (slice(5, 6), []),
        (slice(6, 6), [1]),
    ],
)
def test_a_wrong_argument_is_an_error_and_nothing_is_written(position, wrong):
    arguments = product()
    out = arguments[5]
    arguments[position] = wrong
    with pytest.raises(TypeError, match="sum_rows"):
        sum_rows(*arguments)
    assert out == 0
    sum_rows(*product()[:5], out)
    assert out == 2


@pytest.mark.slow
def test_a_kernel_lets_other_threads_run():
    rows = 2000
    offsets = np.arange(rows + 1) * 20_000
    arguments = [offsets, np.zeros(offsets[-1], np.uint32), np.empty(0), False, np.ones(1), np.zeros(rows)]
    out = arguments[5]
    thread = threading.Thread(target=lambda: [sum_rows(*arguments) or out.fill(0) for _ in range(20)])
    thread.start()
    seen_half_done = False
    while thread.is_alive():
        first, last = out.take([0, -1])
        seen_half_done |= first > last
    assert seen_half_done


@pytest.mark.slow
@needs_extension
def test_warm_says_which_way_is_in_use_and_why(tmp_path):
    assert "compiled ahead of time" in run(*COMMAND, "warm", env=AHEAD).stderr
    shutil.copytree(ROOT / "slingdb", tmp_path / "slingdb", ignore=shutil.ignore_patterns("__pycache__"))
    source = tmp_path / "slingdb/walks/products.py"
    source.write_text(source.read_text().replace("out[node] = total", "out[node] = -total"))
    said = run(*COMMAND, "warm", cwd=tmp_path, env=AHEAD | {"PYTHONPATH": ""}).stderr
    assert "kernels are compiled on first use, since their sources were edited" in said
    code = """
import numpy as np
from slingdb.walks.products import sum_rows
sum_rows(np.array([0, 2]), np.zeros(2, np.uint32), np.empty(0), False, np.ones(1), out := np.zeros(1))
print(out[0])
"""
    assert run_python(code, cwd=tmp_path, env=AHEAD | {"PYTHONPATH": ""}) == "-2.0\n"


@pytest.mark.slow
@needs_extension
@pytest.mark.skipif(
    platform.machine() != "x86_64" or not shutil.which("qemu-x86_64"), reason="this needs qemu-x86_64"
)
@pytest.mark.parametrize(("processor", "lacking"), [("Nehalem", "AVX2"), ("Haswell,-movbe", "MOVBE")])
def test_an_older_processor_never_runs_them(processor, lacking):
    if lacking == "AVX2" and os.environ.get("OPENBLAS_CORETYPE"):
        pytest.skip("OPENBLAS_CORETYPE can make NumPy itself use AVX2 on any processor")
    code = """
from slingdb.compiling.extension import why_not_ahead
from slingdb.walks.products import sum_rows
print(type(sum_rows).__name__, why_not_ahead())
"""
    result = run(
        "qemu-x86_64",
        "-cpu",
        processor,
        os.path.realpath(sys.executable),
        "-c",
        code,
        env=AHEAD | {"PYTHONPATH": os.pathsep.join([str(ROOT), *sys.path])},
    )
    assert result.stdout.startswith(f"OnFirstUse this processor lacks {lacking}"), result.stderr
