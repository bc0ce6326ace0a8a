import os
import shutil
import sys

import pytest

from tests.graphs import ROOT, random_graph
from tests.processes import COMMAND, run, run_python

JIT = os.environ | {"SLINGDB_KERNELS": "jit"}
KERNEL = """
from slingdb.callee import number
from slingdb.compiling.jit import kernel
@kernel
def answer() -> int:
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_saved_kernels_load_from_a_read_only_folder(tmp_path, ask):
    read_only = 'mount --bind "$0" "$0" && mount -o remount,ro,bind "$0" && cd "$0" && exec "$@"'
    under = ["unshare", "-rm", "sh", "-c", read_only, tmp_path]
    if not shutil.which("unshare") or run(*under, "true").returncode:
        pytest.skip("this user cannot mount a folder read-only")
    assert [ask(), ask(under=under)] == [["compiled", "1"], ["1"]]


@pytest.mark.slow
def test_disabling_numba_gives_one_message(build, tmp_path):
    build(random_graph(0))
    environment = JIT | {"NUMBA_DISABLE_JIT": "1"}
    assert run(*COMMAND, "pair", tmp_path / "index-0", 1, 2, env=environment).returncode == 0
    for arguments in (["top", tmp_path / "index-0", 1], ["build", "-", tmp_path / "new"], ["warm"]):
        result = run(*COMMAND, *arguments, env=environment, input="1 2\n")
        assert (result.returncode, result.stderr.count("\n")) == (1, 1)
        assert "NUMBA_DISABLE_JIT is set" in result.stderr


@pytest.mark.slow
def test_warm_leaves_nothing_to_compile(tmp_path):
    said = run(*COMMAND, "warm", env=JIT).stderr
    assert "on first use, since SLINGDB_KERNELS=jit" in said
    assert "compiled and saved" in said
    code = """
import logging, sys, slingdb
logging.basicConfig(level="INFO", stream=sys.stdout)
slingdb.build([(0, 1), (0, 2)], sys.argv[1]).top_k(1)
slingdb.update(sys.argv[1], [(0, 3)]).explain(1, 3)
slingdb.verify(sys.argv[1])
"""
    assert run_python(code, tmp_path / "index", env=JIT) == ""
