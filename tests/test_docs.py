"""The examples in the manual and in docstrings. `pycon` and `sh` blocks run; `text` blocks do not."""

import doctest
import gzip
import importlib
import os
import re
import sys

import pytest

import slingdb
from tests.graphs import ROOT, SHARED, needs_shared
from tests.processes import run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(pycon|python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PUBLIC_FILES = {
    "ca-GrQc.txt.gz": "graphs/ca-GrQc.txt.gz",
    "ml-latest-small/ratings.csv": "tasks/movielens/ratings.csv.gz",
    "ml-latest-small/movies.csv": "tasks/movielens/movies.csv.gz",
    "cora/edges.txt": "tasks/cora/edges.txt",
    "cora/classes.txt": "tasks/cora/classes.txt",
}


def examples():
    for page in PAGES:
        # A recipe stands alone. On other pages, a section may go on from the one before.
        for part in page.read_text().split("\n## ") if page.name == "recipes.md" else [page.read_text()]:
            if blocks := BLOCK.findall(part):
                yield pytest.param(
                    blocks,
                    id=part.partition("\n")[0],
                    marks=[needs_shared] * any(name in str(blocks) for name in PUBLIC_FILES),
                )


@pytest.mark.parametrize("blocks", list(examples()))
def test_examples_run(blocks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    for name, source in PUBLIC_FILES.items():
        if name in str(blocks):
            (tmp_path / name).parent.mkdir(exist_ok=True)
            data = (SHARED / source).read_bytes()
            (tmp_path / name).write_bytes(data if source.endswith(name[-3:]) else gzip.decompress(data))
    names = {}
    for language, code in blocks:
        if language == "sh":
            result = run("sh", "-ec", code)
            assert result.returncode == 0, result.stderr
        elif language == "python":
            exec(code, names)
        else:
            example = doctest.DocTestParser().get_doctest(code, names, "example", None, 0)
            assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
            names = example.globs


@pytest.mark.parametrize("module", ["api", "index", "groups", "reading.edge_file"])
def test_docstrings_run(module, tmp_path):
    names = {"slingdb": slingdb, "folder": tmp_path}
    failed, attempted = doctest.testmod(importlib.import_module(f"slingdb.{module}"), extraglobs=names)
    assert attempted > failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_files_exist(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    for name in re.findall(r"`([\w/]+/[\w/]*(?:\.py|\.toml|/))`", page.read_text()):
        assert (ROOT / name).exists() or (ROOT / "slingdb" / name).exists(), name
