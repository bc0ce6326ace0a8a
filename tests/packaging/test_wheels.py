"""The files that a release consists of, and the Pythons that they suit."""

import os
import platform
import re
import shutil
import sys
import zipfile

import pytest

import slingdb
from tests.graphs import ROOT, random_edges
from tests.packaging.installs import check, install_for_serving, new_environment, pip, pythons_at_hand
from tests.processes import COMMAND, run, run_python

pytestmark = pytest.mark.slow

AHEAD = os.environ | {"SLINGDB_KERNELS": "", "PYTHONPATH": ""}
# Kernels that return None must count the reference, or Python 3.11 aborts when it has none left.
MANY_QUERIES = """
import sys, slingdb
index = slingdb.open(sys.argv[1])
for _ in range(30_000):
    index.source(1)
print(index.top_k(1).nodes, "numba" in sys.modules)
"""


def assert_it_answers(wheel, base, folder):
    expected = slingdb.build(random_edges(0, 50, 200), folder / "index").top_k(1).nodes
    python = install_for_serving(wheel, folder / "environment", base=base)
    assert check(python, "-c", MANY_QUERIES, folder / "index", cwd=folder).stdout == f"{expected} False\n"


def two_pythons():
    oldest, newest = pythons_at_hand()
    if oldest == newest:
        pytest.skip("only one supported version of Python is at hand")
    return oldest, newest


def test_the_wheel_suits_pip_platform_and_old_systems(dist, wheel, tmp_path):
    tag = f"manylinux_2_28_{platform.machine()}"
    assert wheel.name.endswith(f"-cp311-abi3-{tag}.whl")
    pip(sys.executable, "install", "--no-deps", "--platform", tag, "--target", tmp_path, wheel)
    extension = (tmp_path / "slingdb/compiling/_kernels.abi3.so").read_bytes()
    assert max(map(int, re.findall(rb"GLIBC_2\.(\d+)", extension))) <= 28


def test_a_wheel_from_the_oldest_python_works_on_the_newest(tmp_path):
    oldest, newest = two_pythons()
    pip(new_environment(oldest, tmp_path / "builder"), "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    assert_it_answers(next(tmp_path.glob("*.whl")), newest, tmp_path)


def test_a_wheel_from_the_sdist_and_the_newest_python_works_on_the_oldest(dist, tmp_path, monkeypatch):
    oldest, newest = two_pythons()
    monkeypatch.setenv("PYTHONSAFEPATH", "1")  # which must not cost the kernels
    [sdist] = dist.glob("*.tar.gz")
    pip(new_environment(newest, tmp_path / "builder"), "wheel", "--no-deps", "--wheel-dir", tmp_path, sdist)
    [wheel] = tmp_path.glob(f"*-cp311-abi3-linux_{platform.machine()}.whl")
    assert_it_answers(wheel, oldest, tmp_path)


def test_the_kernels_need_no_c_source(wheel, tmp_path):
    zipfile.ZipFile(wheel).extractall(tmp_path)
    (tmp_path / "slingdb/compiling/calling.c").unlink()
    slingdb.build([("ann", "tea"), ("ann", "jam")], tmp_path / "index").close()
    assert check(*COMMAND, "top", "index", "tea", cwd=tmp_path, env=AHEAD).stdout.startswith("jam\t0.59")
    assert "compiled ahead of time" in check(*COMMAND, "warm", cwd=tmp_path, env=AHEAD).stderr


def test_a_wheel_without_a_c_compiler_is_pure_and_says_why(tmp_path):
    pytest.importorskip("hatchling")
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    check(*command, cwd=ROOT, env=os.environ | {"CC": "no-such-compiler"})
    [wheel] = tmp_path.glob("*-py3-none-any.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path)
    assert not list(tmp_path.rglob("*.so"))
    explorer = "slingdb/server/explorer"
    assert sorted(os.listdir(tmp_path / explorer)) == sorted(os.listdir(ROOT / explorer))
    code = "from slingdb.compiling.extension import why_not_ahead; print(why_not_ahead())"
    assert "there is no C compiler" in run_python(code, cwd=tmp_path, env=AHEAD)


def test_only_the_kernels_that_changed_are_compiled_again(wheel, tmp_path):
    zipfile.ZipFile(wheel).extractall(tmp_path)
    shutil.copytree(ROOT / "build" / "kernels", tmp_path / "build" / "kernels")

    def compiled():
        said = check(sys.executable, "-m", "slingdb.compiling.ahead", cwd=tmp_path, env=AHEAD).stdout
        return int(re.search(r"Compiling (\d+) of", said)[1])

    for source in tmp_path.rglob("*.py"):
        source.touch()
    assert compiled() == 0
    with (tmp_path / "slingdb/query/pairs/matrix.py").open("a") as source:
        source.write("# An edit.\n")
    assert 1 <= compiled() <= 5
    assert "compiled ahead of time" in check(*COMMAND, "warm", cwd=tmp_path, env=AHEAD).stderr


def test_windows_is_told_that_it_is_not_supported():
    result = run(sys.executable, "-c", "import sys; sys.platform = 'win32'; import slingdb", cwd=ROOT)
    assert result.stderr.splitlines()[-1].startswith("ImportError: Windows is not supported")
