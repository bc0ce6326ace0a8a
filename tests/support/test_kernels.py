import os
import shutil
import sys

import numpy as np
import pytest

from slingdb.compiling.jit import SameTypes
from slingdb.query.ranking.forward import mass_at
from tests.graphs import ROOT, random_graph
from tests.processes import COMMAND, run, run_python

KERNEL = """
from slingdb.callee import number
from slingdb.compiling.jit import kernel
@kernel
def answer():
    return number()
"""
CALLEE = """
from slingdb.compiling.jit import inlined
@inlined
def number():
    return {}
"""
ASK = """
import logging, resource, sys
logging.basicConfig(level="INFO", stream=sys.stdout, format="compiled%(message).0s")
if sys.argv[1:]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
from slingdb.caller import answer
print(answer())
"""


@pytest.fixture
def ask(tmp_path):
    """Call a kernel of a copy of the package, in a new process."""
    shutil.copytree(ROOT / "slingdb", tmp_path / "slingdb", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "slingdb/caller.py").write_text(KERNEL)
    (tmp_path / "slingdb/callee.py").write_text(CALLEE.format(1))
    variables = {
        "XDG_CACHE_HOME": str(tmp_path / "user"),
        "NUMBA_CACHE_DIR": "",
        "PYTHONDONTWRITEBYTECODE": "1",
    }

    def ask(*arguments, under=()):
        result = run(*under, sys.executable, "-c", ASK, *arguments, cwd=tmp_path, env=os.environ | variables)
        assert result.returncode == 0, result.stderr
        return result.stdout.split()

    return ask


def test_an_upgrade_never_runs_the_old_kernel_and_a_damaged_one_is_compiled_again(tmp_path, ask):
    assert [ask(), ask()] == [["compiled", "1"], ["1"]]
    (tmp_path / "slingdb/callee.py").write_text(CALLEE.format(2))
    (tmp_path / "slingdb/caller.py").write_text(KERNEL + "# upgraded\n")
    assert [ask("with a failing write"), ask()] == [["compiled", "2"]] * 2
    [saved] = tmp_path.rglob("*.answer-*")
    saved.write_bytes(saved.read_bytes().replace(b"\x7fELF", b"\x7fELG"))
    assert ask() == ["compiled", "2"]
    (tmp_path / "slingdb/callee.py").write_text(CALLEE.format(3))
    assert ask() == ["compiled", "3"]


def test_saved_kernels_load_from_a_read_only_folder(tmp_path, ask):
    read_only = 'mount --bind "$0" "$0" && mount -o remount,ro,bind "$0" && cd "$0" && exec "$@"'
    under = ["unshare", "-rm", "sh", "-c", read_only, tmp_path]
    if not shutil.which("unshare") or run(*under, "true").returncode:
        pytest.skip("this user cannot mount a folder read-only")
    assert [ask(), ask(under=under)] == [["compiled", "1"], ["1"]]


def test_disabling_numba_gives_one_message(build, tmp_path):
    build(random_graph(0))
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert run(*COMMAND, "pair", tmp_path / "index-0", 1, 2, env=environment).returncode == 0
    for arguments in (["top", tmp_path / "index-0", 1], ["build", "-", tmp_path / "new"], ["warm"]):
        result = run(*COMMAND, *arguments, env=environment, input="1 2\n")
        assert (result.returncode, result.stderr.count("\n")) == (1, 1)
        assert "NUMBA_DISABLE_JIT is set" in result.stderr


def test_warm_leaves_nothing_to_compile(tmp_path):
    code = """
import gc, sys, numba, numpy as np, slingdb
from slingdb.cli.main import main
from tests.graphs import HARD, random_edges, random_graph
def loaded():
    kernels = [one for one in gc.get_objects() if type(one) is numba.core.registry.CPUDispatcher]
    kernels = [one for one in kernels if one.__module__.startswith("slingdb")]
    kernels = [one for one in kernels if "forceinline" not in one.targetoptions]
    return {(one.__name__, signature) for one in kernels for signature in one.signatures or [None]}
assert main(["warm"]) == 0
warmed, edges = loaded(), random_edges(0, 2000, 6000)
for graph, options in [
    (edges * 10**12, {"memory": "1MB", "undirected": True}),
    ([(f"n{u}", f"n{v}") for u, v in edges], {"compact": True, "enhance": True}),
    (random_graph(1, 500, 3000, weighted=True), {"weight": True, "correction": "adaptive", "eps": 0.1}),
    (HARD["star"], {"c": 0.9}),
    (HARD["no edges"], {}),
]:
    index = slingdb.build(graph, sys.argv[1], overwrite=True, **options)
    nodes = index.nodes[:: len(index) // 5]
    slingdb.verify(sys.argv[1]), index.pairs(nodes, nodes), index.matrix(nodes, nodes[:2])
    for u in nodes:
        index.explain(u, nodes[1]), index.recommend(u), index.source(u), index.top_k(u, refine=True)
        index.top_k(slingdb.Basket({u: 2.0}), min_degree=2, exclude_neighbors=True)
    list(index.similar_pairs(3, nodes=nodes))
print(sorted(name for name, signature in loaded() - warmed))
print(sorted(name for name, signature in warmed if signature is None))
"""
    assert run_python(code, tmp_path / "index") == "[]\n[]\n"


def test_warm_speaks_of_kernels_alone():
    result = run(*COMMAND, "warm")
    assert result.returncode == 0
    assert "compiled and saved" in result.stderr
    assert [line for line in result.stderr.splitlines() if "kernels" not in line] == []


def test_a_call_that_skips_numbas_typing_is_held_to_its_types():
    typed = SameTypes(mass_at)
    keys, values = np.array([1 << 4, 2 << 4, 2 << 4 | 1]), np.array([1.0, 2.0, 4.0])
    assert [typed.call(keys, values, 4, step) for step in (1, 2, 3)] == [1, 6, 0]
    with pytest.raises(TypeError, match="mass_at was first given"):
        typed.call(keys, values.astype(np.int64), 4, 1)
